"""Standard errors where values tie, are no ranks, or lie very near to a line."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

pytestmark = pytest.mark.filterwarnings("ignore:Few distinct")


def first(value):
    return np.ravel(value)[np.ndim(value) // 2]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("method", "ties"),
    [("irho", "average"), ("itau", "average"), ("mpl", "average"), ("mpl", "max")],
)
def test_heavy_ties_against_the_jackknife(method, ties, dim):
    x = np.maximum(cx.Gaussian(cx.Exchangeable(0.7, dim)).sample(250, rng=0), 0.6)

    def fit(rows):
        return cx.fit(rows, "gaussian", method, discrete=False, ties=ties)

    left_out = [first(fit(np.delete(x, i, axis=0)).params["corr"]) for i in range(250)]
    assert first(fit(x).stderr["corr"]) == pytest.approx(np.std(left_out) * 249**0.5, rel=0.1)


def test_rho_of_columns_that_are_mostly_one_value():
    x = np.maximum(cx.Gaussian(0.7).sample(500, rng=0), 0.6)
    assert cx.fit(x, "gaussian", "irho").stderr["corr"] == pytest.approx(0.037, abs=5e-4)


@pytest.mark.parametrize("weights", [None, np.linspace(1, 2, 800)], ids=["equal", "weighted"])
@pytest.mark.parametrize("kind", ["pair", "three", "t", "vine"])
def test_uniforms_that_are_no_ranks_get_the_errors_of_ranks(kind, weights):
    u = cx.Clayton(2, 2 if kind == "pair" else 3).sample(800, rng=78)
    if kind != "pair":
        u[0] = 1e-7, 2e-7, 1.5e-7
    fit, family = cx.fit_vine if kind == "vine" else cx.fit, "t" if kind == "t" else "clayton"
    given, ranked = (fit(u, family, uniform=flag, weights=weights) for flag in (True, False))
    for name in set(ranked.stderr) - {"df"}:
        assert first(given.stderr[name]) == pytest.approx(first(ranked.stderr[name]), rel=0.25)


def test_the_pairs_of_a_t_copula_with_cells_agree_with_the_bootstrap():
    u = cx.StudentT(cx.AR1(0.6, 3), 3).sample(1500, rng=1)
    result = cx.fit(stats.poisson(3).ppf(u), "t")
    resampled = cx.bootstrap(result, 40, rng=1).stderr
    for name, error in result.stderr.items():
        np.testing.assert_allclose(error, resampled[name], rtol=0.35)


def test_intervals_cover_where_the_ranks_bias_the_estimate():
    model = cx.Clayton.from_tau(0.95)
    results = [cx.fit(model.sample(200, rng=seed), "clayton") for seed in range(60)]
    intervals = [result.confint()["theta"] for result in results]
    assert np.mean([low < model.theta < high for low, high in intervals]) >= 0.91
    spread = np.std([result.params["theta"] for result in results])
    assert np.mean([high - low for low, high in intervals]) < 7 * spread


def test_a_uniform_far_nearer_to_a_corner_than_its_rank():
    result = cx.fit(cx.Clayton(2).sample(800, rng=78), "clayton", uniform=True)
    assert result.stderr["theta"] == pytest.approx(0.14, abs=0.02)
