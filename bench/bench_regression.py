"""Conditional quantiles from a fitted vine regression."""

import numpy as np
import peers
import pyvinecopulib as pv
from harness import OURS, THREADS, Race, entries, run
from pyvinecopulib.sklearn import VineRegressor
from scipy import special
from sources import mixed_vine

from copulax.sklearn import CopulaRegressor

LEVELS = np.array([0.1, 0.5, 0.9])
ROWS = 1000


def fitted_and_held_out(n):
    """The response, in the first column, is an end of the vine's path."""
    vine = mixed_vine(6)
    joined = [j for edge in vine.structure.trees[0] for j in edge[:2]]
    columns = sorted(range(6), key=joined.count)
    # The peer takes milliseconds for a row, so a quick run predicts few.
    held_out = n if n == ROWS else n // 5
    table = special.ndtri(vine.sample(n + held_out, rng=1))[:, columns]
    return table[:n], table[n:]


def no_more_loss(ours, theirs, job):
    """In pinball loss, within two standard errors of the rows' differences."""

    def losses(predicted):
        errors = job[1][:, :1] - predicted
        return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)

    excess = losses(ours) - losses(theirs)
    assert excess.mean() <= 2 * excess.std() / len(excess) ** 0.5


def predicting(model):
    def prepare(job):
        fitted, held_out = job
        model.fit(fitted[:, 1:], fitted[:, 0])
        return lambda: model.predict(held_out[:, 1:])

    return prepare


CONTROLS = pv.FitControlsVinecop(
    family_set=peers.pv_families(peers.SEVEN), selection_criterion="aic", num_threads=THREADS
)
QUANTILES = {
    OURS: predicting(CopulaRegressor(LEVELS, families=peers.SEVEN)),
    "pyvinecopulib": predicting(
        VineRegressor(mean=False, quantiles=LEVELS, controls=CONTROLS, n_jobs=THREADS)
    ),
}
TITLE = "three regression quantiles for 1,000 rows, five covariates, seven"


@entries(Race(TITLE, ROWS, fitted_and_held_out, no_more_loss, QUANTILES, 500, 2000))
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
