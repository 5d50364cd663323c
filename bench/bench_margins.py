"""Distributions on the data's scale. Each entrant has its model ready, tables included."""

import numpy as np
import openturns as ot
import pyvinecopulib as pv
from harness import OURS, THREADS, Race, entries, run
from scipy import stats

import copulax as cx

COPULA, MARGINS = cx.Gumbel(2), [stats.gamma(3, scale=2), stats.t(4)]
TRUTH = cx.Joint(COPULA, MARGINS)
# The rows from which kernel margins are estimated.
SEEN = TRUTH.sample(10**4, rng=1)


def our_kernel_model():
    return cx.Joint(
        COPULA, [cx.KernelMargin(SEEN[:, 0], bounds=(0, None)), cx.KernelMargin(SEEN[:, 1])]
    )


def their_kernel_model():
    pair = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[2.0]]))
    vine = pv.Vinecop.from_structure(pv.DVineStructure([1, 2]), pair_copulas=[[pair]])
    margins = [pv.core.Kde1d(xmin=0), pv.core.Kde1d()]
    for margin, column in zip(margins, SEEN.T, strict=True):
        margin.fit(np.array(column))
    return pv.Vinedist(vine, margins)


def draws_of(build, **options):
    def entrant(n):
        model = build()
        return lambda: model.sample(n, **options)

    return entrant


def density_of(build):
    def entrant(x):
        model = build()
        return lambda: model.logpdf(x)

    return entrant


def openturns_draws(n):
    model = ot.JointDistribution([ot.Gamma(3, 0.5), ot.Student(4)], ot.GumbelCopula(2))
    return lambda: model.getSample(n)


def follow_the_truth(slack):
    """`slack` is for margins that were estimated."""

    def agree(ours, theirs, n):
        noise = 3 / np.sqrt(n)
        for x in map(np.asarray, (ours, theirs)):
            assert x.shape == (n, 2)
            assert abs(stats.kendalltau(*x.T).statistic - COPULA.tau()) < noise
            for column, margin in zip(x.T, MARGINS, strict=True):
                assert stats.kstest(column, margin.cdf).statistic < noise + slack

    return agree


def as_likely(ours, theirs, _):
    """The peer gives some new rows no density, and those are not held against it."""
    assert np.isfinite(ours).all()
    possible = np.isfinite(theirs)
    assert np.mean(ours[possible] - theirs[possible]) >= -1e-3


def new_rows(n):
    return TRUTH.sample(n, rng=2)


KERNEL_DRAWS = {
    OURS: draws_of(our_kernel_model, rng=1),
    "pyvinecopulib": draws_of(their_kernel_model, num_threads=THREADS),
}
KERNEL_DENSITY = {
    OURS: density_of(our_kernel_model),
    "pyvinecopulib": density_of(their_kernel_model),
}
DRAWS = {OURS: draws_of(lambda: TRUTH, rng=1), "openturns": openturns_draws}


@entries(
    Race("kernel margins, 1e6 x 2 draws", 10**6, int, follow_the_truth(0.015), KERNEL_DRAWS, 5, 12),
    Race("kernel margins, 1e6 x 2 logpdf", 10**6, new_rows, as_likely, KERNEL_DENSITY, 5, 12),
    Race("gamma and t margins, 1e6 draws", 10**6, int, follow_the_truth(0), DRAWS, 15, 30),
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
