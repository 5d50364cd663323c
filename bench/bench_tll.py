"""The nonparametric pair: its fit, and a vine of such pairs."""

import tempfile
from pathlib import Path

import numpy as np
import pyvinecopulib as pv
from harness import OURS, THREADS, Race, entries, run
from sources import mixed_vine

import copulax as cx

PAIR, VINE = cx.Gumbel(2), mixed_vine(8)
ONLY_TLL = {"family_set": [pv.BicopFamily.tll], "num_threads": THREADS}


def ranks_of(truth):
    return lambda n: np.asfortranarray(cx.pseudo_obs(truth.sample(n, rng=1)))


def predicts_as_well(truth):
    """Less smoothing always raises a smoother's own likelihood, so new rows must judge."""

    def agree(ours, theirs, u):
        new = truth.sample(20_000, rng=2)
        gaps = ours.logpdf(new) - np.log(theirs.pdf(new))
        assert gaps.mean() > -1e-3 * (u.shape[1] - 1) - 3 * gaps.std() / len(gaps) ** 0.5

    return agree


def fitted(n):
    vine = cx.fit_vine(VINE.sample(max(n // 20, 500), rng=1), "tll").copula
    with tempfile.TemporaryDirectory() as folder:
        cx.save(vine, Path(folder, "vine.json"), format="vinecopulib")
        return n, vine, pv.Vinecop.from_file(str(Path(folder, "vine.json")))


def same_taus(ours, theirs, job):
    np.testing.assert_allclose(cx.kendall_tau(ours), cx.kendall_tau(theirs), atol=5 / job[0] ** 0.5)


FIT = {
    OURS: lambda u: lambda: cx.fit(u, "tll", uniform=True).copula,
    "pyvinecopulib": lambda u: (
        lambda: pv.Bicop.from_data(u, controls=pv.FitControlsBicop(**ONLY_TLL))
    ),
}
SELECTION = {
    OURS: lambda u: lambda: cx.fit_vine(u, "tll", uniform=True).copula,
    "pyvinecopulib": lambda u: (
        lambda: pv.Vinecop.from_data(u, controls=pv.FitControlsVinecop(**ONLY_TLL))
    ),
}
DRAWS = {
    OURS: lambda job: lambda: job[1].sample(job[0], rng=1),
    "pyvinecopulib": lambda job: lambda: job[2].sample(job[0], num_threads=THREADS),
}


@entries(
    Race("TLL fit, 100,000 rows", 100_000, ranks_of(PAIR), predicts_as_well(PAIR), FIT, 100, 500),
    Race("TLL vine, 5,000 x 8", 5000, ranks_of(VINE), predicts_as_well(VINE), SELECTION, 8, 30),
    Race("100,000 draws of that TLL vine", 100_000, fitted, same_taus, DRAWS, 4, 10),
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
