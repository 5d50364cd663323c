"""Models that the benchmarks draw their data from."""

import numpy as np

import copulax as cx


def mixed_vine(dim, trees=None):
    """A D-vine of the default families, with dependence that fades from tree to tree."""
    rng = np.random.default_rng(0)
    structure = cx.VineStructure.dvine(rng.permutation(dim), truncation=trees)
    makers = [
        cx.Gaussian.from_tau,
        lambda tau: cx.StudentT.from_tau(tau, df=5),
        *(family.from_tau for family in (cx.Clayton, cx.Gumbel, cx.Frank, cx.Joe)),
    ]
    copulas = [
        makers[k % 6](rng.uniform(0.4, 0.7) * 0.55 ** len(edge.given)).rotate(90 * (k % 4))
        for k, edge in enumerate(structure.edges)
    ]
    return cx.Vine(structure, copulas)


def student_rows(n):
    common = np.random.default_rng(0).normal(size=(20, 40)) + np.linspace(-1, 1, 40)
    return cx.StudentT(np.corrcoef(common), 5).sample(n, rng=1)
