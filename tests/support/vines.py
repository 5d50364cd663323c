"""Random vines, and their density by the recursive definition."""

import functools
import itertools

import numpy as np

import copulax as cx


def random_structure(dim, rng, truncation=None):
    values = [(j, ()) for j in range(dim)]
    edges = []
    for _ in range(dim - 1 if truncation is None else truncation):
        tree = []
        for given, group in itertools.groupby(sorted(values, key=lambda x: x[1]), lambda x: x[1]):
            nodes = rng.permutation([variable for variable, _ in group]).tolist()
            tree += [(j, nodes[rng.integers(k)], given) for k, j in enumerate(nodes) if k]
        values = [
            (a, tuple(sorted((*given, b)))) for x, y, given in tree for a, b in ((x, y), (y, x))
        ]
        edges += tree
    return cx.VineStructure(dim, edges)


MIXED = [
    cx.Tawn(0.4, 0.9, 3).rotate(90),
    cx.Clayton(1.5).rotate(270),
    cx.StudentT(0.4, 4.5),
    cx.Independence(),
    cx.Gumbel(1.7).rotate(180),
    cx.Frank(3).rotate(90),
    cx.BB1(0.5, 1.3),
    cx.Joe(1.6),
    cx.Tawn(0.8, 0.3, 2),
    cx.Gaussian(0.3).rotate(270),
    cx.BB7(1.3, 0.6).rotate(90),
    cx.BB6(1.2, 1.2),
    cx.BB8(2, 0.8).rotate(180),
]


def random_vine(dim, seed, truncation=None, copulas=MIXED):
    rng = np.random.default_rng(seed)
    structure = random_structure(dim, rng, truncation)
    return cx.Vine(structure, [copulas[rng.integers(len(copulas))] for _ in structure.edges])


def naive_logpdf(vine, u):
    copulas = dict(zip(vine.structure.edges, itertools.chain(*vine.pair_copulas), strict=True))

    def arguments(edge):
        return np.column_stack([conditional(j, frozenset(edge.given)) for j in edge[:2]])

    @functools.cache
    def conditional(j, given):
        if not given:
            return u[:, j]
        (edge,) = (e for e in copulas if j in e[:2] and {*e[:2], *e.given} == given | {j})
        return (copulas[edge].hfunc2 if j == edge.first else copulas[edge].hfunc1)(arguments(edge))

    return sum((c.logpdf(arguments(edge)) for edge, c in copulas.items()), np.zeros(len(u)))
