"""Counts and weights. We start from the raw values; the peer is given its bounds ready made."""

import numpy as np
import peers
import pyvinecopulib as pv
from harness import OURS, THREADS, Race, entries, run
from scipy import stats
from sources import mixed_vine

import copulax as cx


def with_counts(model, counts):
    def make(n):
        x = model.sample(n, rng=1)
        x[:, counts] = stats.poisson(3).ppf(x[:, counts])
        return x, counts

    return make


def bounds(x, counts):
    """In the peer's layout, with its types of variable."""
    upper = cx.pseudo_obs(x)
    left = upper.copy()
    for j in counts:
        ordered, ends = np.sort(x[:, j]), []
        for side in ("left", "right"):
            ends.append(np.searchsorted(ordered, x[:, j], side) / len(x))
        tied = ends[1] - ends[0] > 1.5 / len(x)
        left[tied, j], upper[tied, j] = ends[0][tied], ends[1][tied]
    types = ["d" if j in counts else "c" for j in range(x.shape[1])]
    return np.asfortranarray(np.column_stack([upper, left])), types


def our_pair(job):
    return lambda: cx.fit(job[0], "gumbel", discrete=job[1]).params["theta"]


def their_pair(job):
    (u, types), controls = bounds(*job), pv.FitControlsBicop(num_threads=THREADS)

    def call():
        model = pv.Bicop(family=pv.BicopFamily.gumbel, var_types=types)
        model.fit(u, controls)
        return model.parameters[0, 0]

    return call


def vine_controls(**more):
    families = peers.pv_families(peers.SEVEN)
    return pv.FitControlsVinecop(
        family_set=families, selection_criterion="aic", num_threads=THREADS, **more
    )


def our_vine(job):
    return lambda: cx.fit_vine(job[0], discrete=job[1]).aic


def their_vine(job):
    u, types = bounds(*job)
    return lambda: pv.Vinecop.from_data(u, controls=vine_controls(), var_types=types).aic()


def weighted(n):
    weights = np.random.default_rng(1).gamma(2, size=n)
    return mixed_vine(8).sample(n, rng=1), weights / weights.mean()


def our_weighted_vine(job):
    return lambda: cx.fit_vine(job[0], weights=job[1], uniform=True).aic


def their_weighted_vine(job):
    u, controls = np.asfortranarray(job[0]), vine_controls(weights=job[1])
    return lambda: pv.Vinecop.from_data(u, controls=controls).aic()


def as_likely(ours, theirs, job):
    """By the exact likelihood of each estimate, since the peer's takes narrow cells for points."""
    u, _ = bounds(*job)
    our_rows, their_rows = (cx.Gumbel(x).logpdf(u[:, :2], left=u[:, 2:]) for x in (ours, theirs))
    assert our_rows.sum() >= their_rows.sum() - 1e-3


def as_good(ours, theirs, _):
    assert ours <= theirs + 1e-3 * abs(theirs)


PAIR = {OURS: our_pair, "pyvinecopulib": their_pair}
VINE = {OURS: our_vine, "pyvinecopulib": their_vine}
WEIGHTED = {OURS: our_weighted_vine, "pyvinecopulib": their_weighted_vine}
TWO_COUNTS, ONE_COUNT = with_counts(cx.Gumbel(2), [0, 1]), with_counts(cx.Gumbel(2), [0])
FOUR_COUNTS = with_counts(mixed_vine(8), [0, 2, 4, 6])


@entries(
    Race("Gumbel fit, two count columns, 1e5", 10**5, TWO_COUNTS, as_likely, PAIR, 100, 300),
    Race("the same, a count and a continuous column", 10**5, ONE_COUNT, as_likely, PAIR, 30, 80),
    Race("vine selection, 5,000 x 8, four of counts", 5000, FOUR_COUNTS, as_good, VINE, 15, 50),
    Race("weighted vine selection, 5,000 x 8", 5000, weighted, as_good, WEIGHTED, 30, 80),
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
