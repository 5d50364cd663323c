"""Standard errors and the bootstrap, with cells, censoring, weights and gaps."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx


def counts(u, source):
    return stats.poisson(1.5).ppf(u), {"discrete": True}


def zeros(u, source):
    return np.maximum(u, [0.6, 0]), {"discrete": True}


def censoring(u, source):
    high, low = source.uniform(0.3, 1.2, len(u)), source.uniform(-0.2, 0.6, len(u))
    x = np.column_stack([np.minimum(u[:, 0], high), np.maximum(u[:, 1], low)])
    return x, {"censored": dict(enumerate(np.sign(u - x).T))}


def known_censoring(u, source):
    x, options = censoring(u, source)
    return x, {**options, "uniform": "known"}


def weights(u, source):
    return u, {"weights": source.gamma(1.5, size=len(u))}


def gaps(u, source):
    return np.where(source.random(u.shape) < 0.3, np.nan, u), {"nan_policy": "pairwise"}


def everything(u, source):
    x, options = censoring(u, source)
    x[:, 0] = np.floor(6 * x[:, 0])
    x[:, 0] -= options["censored"][0]  # it is above the count below its limit's
    options.update(weights(x, source)[1], discrete=[0])
    return gaps(x, source)[0], {**options, "nan_policy": "pairwise"}


KINDS = [counts, zeros, censoring, known_censoring, weights, gaps, everything]


def fitted(kind, model, n, seed):
    source = np.random.default_rng(seed)
    x, options = kind(model.sample(n, rng=source), source)
    return cx.fit(x, model.family, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [cx.Gumbel(2.5), cx.Frank(-5)], ids=str)
def test_errors_are_the_spread_over_samples(model, kind):
    results = [fitted(kind, model, 1000, seed) for seed in range(300)]
    spread = np.std([result.params["theta"] for result in results])
    # The spread of 300 estimates is itself known to 4%.
    assert np.mean([result.stderr["theta"] for result in results[:20]]) == approx(spread, rel=0.14)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bootstrap_agrees_with_them(kind):
    result = fitted(kind, cx.Gumbel(2.5), 1500, 1)
    resampled = cx.bootstrap(result, 300, rng=1)
    assert resampled.stderr == approx(result.stderr, rel=0.14)
    assert abs(resampled.samples["theta"].mean() - result.params["theta"]) < result.stderr["theta"]


@pytest.mark.parametrize("kind", [counts, censoring, everything])
def test_errors_are_the_jackknifes(kind):
    source = np.random.default_rng(1)
    x, options = kind(cx.Gaussian(0.6).sample(600, rng=source), source)
    given = options.pop("weights", np.ones(len(x)))

    def without(row):
        return cx.fit(x, "gaussian", weights=given * (np.arange(len(x)) != row), **options)

    estimates = [without(row).params["corr"] for row in range(len(x))]
    jackknife = np.std(estimates) * np.sqrt(len(x) - 1)
    assert without(-1).stderr["corr"] == approx(jackknife, rel=0.04)


@pytest.mark.parametrize("kind", [counts, weights, gaps])
def test_many_columns_and_vines_resample_with_all_that_is_known(kind):
    source = np.random.default_rng(1)
    x, options = kind(cx.Gaussian(cx.AR1(0.6, 3)).sample(500, rng=source), source)
    of_pair = cx.fit(x[:, :2], "gaussian", **options).stderr["corr"]
    assert cx.fit(x, "gaussian", **options).stderr["corr"][0, 1] == approx(of_pair, rel=0.2)
    assert cx.fit_vine(x, "gaussian", **options).stderr["0, 1: corr"] == approx(of_pair, rel=0.2)


def test_censoring_on_both_sides_is_resampled():
    u = cx.Gumbel(2).sample(400, rng=1)
    x = np.column_stack([u[:, 0].clip(0.2, 0.8), u[:, 1]])
    result = cx.fit(x, "gumbel", censored={0: np.sign(u - x)[:, 0]})
    # With fixed limits, that is the same as two cells.
    assert result.stderr == approx(cx.fit(x, "gumbel").stderr, rel=0.15)


def test_weighted_margins_and_copula_by_one_likelihood_take_the_sandwich():
    source = np.random.default_rng(1)
    x, options = weights(stats.norm.ppf(cx.Gaussian(0.5).sample(2000, rng=source)), source)
    result = cx.fit_joint(x, "gaussian", stats.norm, "ml", **options)
    shares = options["weights"] / options["weights"].sum()
    centred = x - shares @ x
    a, b = (centred / np.sqrt(shares @ centred**2)).T
    corr = shares @ (a * b)
    influences = {"0: loc": centred[:, 0], "corr": a * b - corr * (a * a + b * b) / 2}
    assert result.params["corr"] == approx(corr, abs=1e-6)
    for name, influence in influences.items():
        assert result.stderr[name] == approx(np.linalg.norm(shares * influence), rel=1e-3)
