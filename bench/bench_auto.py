"""Choosing margins among many families, against SciPy fitting one."""

import numpy as np
from harness import OURS, Race, entries, run
from scipy import stats

import copulax as cx


def two_columns(n):
    margins = [stats.gamma(3, scale=2), stats.t(5)]
    return list(np.ascontiguousarray(cx.Joint(cx.Gumbel(2), margins).sample(n, rng=1).T))


def chosen(columns):
    return lambda: [cx.fit_margin(x).margin for x in columns]


def gammas(columns):
    return lambda: [stats.gamma(*stats.gamma.fit(x)) for x in columns]


def as_likely(ours, theirs, columns):
    def loglik(margins):
        return sum(margin.logpdf(x).sum() for margin, x in zip(margins, columns, strict=True))

    assert loglik(ours) >= loglik(theirs) - 1e-3


ENTRANTS = {OURS: chosen, "scipy.stats.gamma.fit": gammas}


@entries(Race('"auto" margins, 1e6 x 2', 10**6, two_columns, as_likely, ENTRANTS, 1))
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
