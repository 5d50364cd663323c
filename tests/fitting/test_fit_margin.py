"""`fit_margin`: the automatic choice, the words, zeros and lists of candidates."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, special, stats

import copulax as cx

approx, R = pytest.approx, np.random.default_rng
LEVELS = (np.arange(20_000) + 0.5) / 20_000


def draws(distribution, n, seed=1):
    return distribution.rvs(n, random_state=seed).astype(float)


def with_zeros(x, share):
    return np.where(R(2).random(len(x)) < share, 0.0, x)


RAIN = with_zeros(draws(stats.gamma(0.8, scale=9), 2000), 0.69)
CLAIMS = with_zeros(draws(stats.poisson(1.5), 2000), 0.3)
TWO_PEAKS = np.append(draws(stats.norm(-4), 300), draws(stats.norm(4), 500))


@pytest.mark.parametrize(
    ("family", "x"),
    [
        ("gamma", draws(stats.gamma(3, scale=1e-9), 5000)),
        ("lognorm", draws(stats.lognorm(1, scale=1e9), 50_000)),
        ("t", draws(stats.t(3, -5), 5000)),
        ("norm", draws(stats.norm(0, 3), 5000).round(1)),
        ("beta", draws(stats.beta(2, 0.8), 500)),
        ("beta", 100 * draws(stats.beta(5, 2), 1500)),
        ("norm", draws(stats.norm(1e9), 300)),
        ("uniform", draws(stats.uniform(-3, 7), 500)),
        ("nbinom", draws(stats.nbinom(3, 0.2), 3000)),
        ("zero-inflated poisson", CLAIMS),
        ("zero-inflated gamma", RAIN),
        ("empirical", R(1).choice([0.5, 2.5, 6, 9, 13], 200)),
        ("empirical", R(1).choice(np.geomspace(1e3, 1e7, 20), 400) + 0.5),
        ("empirical", R(1).integers(1, 6, 400)),
        ("empirical", draws(stats.expon(), 500).clip(max=1.5)),
        ("kernel", TWO_PEAKS),
        ("tails", np.append(draws(stats.uniform(1, 2), 2000), 9 * draws(stats.pareto(2), 1000))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_auto_suits_the_column(family, x):
    result = cx.fit_margin(x)
    assert (result.family, result.converged) == (family, True)
    values = result.margin.ppf(LEVELS)
    assert abs(values.mean() - x.mean()) < 2 * x.std() / np.sqrt(len(x))
    assert values.min() >= 0 or x.min() < 0
    assert (values == 0).mean() == approx((x == 0).mean(), abs=0.02)
    assert (values == values.round()).all() == (x == x.round()).all()


def test_auto_draws_counts_with_their_means():
    for x in R(1).poisson([1, 2], (500, 2)).T:
        result = cx.fit_margin(x)
        assert result.margin.mean() == approx(x.mean())
        assert result.loglik == approx(result.margin.logpmf(x).sum())


def test_auto_finds_a_pareto_tail():
    truth = stats.pareto(1.5, scale=1e5)
    margin = cx.fit_margin(draws(truth, 2000)).margin
    assert (margin.mean(), margin.ppf(0.995)) == approx((truth.mean(), truth.ppf(0.995)), rel=0.15)


def test_a_mean_is_infinite_only_if_the_data_demand_it():
    x = draws(stats.pareto(1.3), 30, seed=24)
    assert cx.fit_margin(x, cx.Margin("pareto", loc=0)).params["b"] < 1
    assert cx.fit_margin(x).margin.ppf(1 - 1e-12) < 1e12 / 5
    assert cx.fit_margin(draws(stats.pareto(0.7), 1000)).margin.mean() == np.inf


def test_real_losses_and_rain_keep_their_support_zeros_and_mean(real):
    loss, weather = real("loss"), real("weather")
    for x in (loss["loss"], loss["alae"], weather["new_york_precipitation"]):
        values = cx.fit_margin(x).margin.ppf(LEVELS)
        assert values.min() >= 0
        assert (values == 0).mean() == approx((x == 0).mean(), abs=1e-4)
        assert abs(values.mean() - x.mean()) < 1.5 * x.sem()


def test_the_result_shows_its_candidates():
    x = pd.Series(draws(stats.gamma(3), 1000), name="peak")
    result = cx.fit_margin(x)
    aics = [candidate.aic for candidate in result.candidates]
    assert len(aics) > 4
    assert aics == sorted(aics)
    assert result.aic == aics[0] == approx(4 - 2 * result.margin.logpdf(x).sum())
    assert str(result).startswith("Margin of peak: gamma, fitted to 1,000 rows")
    assert "strays from the data's" in result._repr_html_().replace("&#x27;", "'")
    assert pickle.loads(pickle.dumps(result)).params == result.params
    assert "no family fits" in str(cx.fit_margin(TWO_PEAKS))


def test_auto_with_censoring_and_weights():
    x, limits = draws(stats.lognorm(1), 4000), draws(stats.expon(scale=3), 4000, seed=2)
    result = cx.fit_margin(np.minimum(x, limits), censored=x > limits)
    known = stats.CensoredData.right_censored(np.minimum(x, limits), x > limits)
    shape, _, scale = stats.lognorm.fit(known, floc=0)
    assert result.params == approx({"s": shape, "scale": scale}, rel=1e-3)
    # Weighting a gamma by its value adds 1 to its shape.
    x = draws(stats.gamma(2), 5000)
    assert cx.fit_margin(x, weights=x).params == approx({"a": 3, "scale": 1}, rel=0.06)


def test_a_resample_repeats_the_choice():
    x = np.column_stack([RAIN, CLAIMS])[:300]
    result = cx.fit_joint(x, "frank", "auto")
    errors = cx.bootstrap(result, 12, rng=1).stderr
    assert errors["0: probability"] == approx(np.sqrt(0.69 * 0.31 / 300), rel=0.5)


def test_zeros_and_a_positive_family():
    result, wet = cx.fit_margin(RAIN, cx.ZeroInflated("gamma")), RAIN[RAIN > 0]
    shape, _, scale = stats.gamma.fit(wet, floc=0)
    share = (RAIN == 0).mean()
    assert result.params == approx({"probability": share, "a": shape, "scale": scale}, rel=1e-5)
    of_zeros = len(RAIN) * (special.xlogy(share, share) + special.xlogy(1 - share, 1 - share))
    assert result.aic == approx(6 - 2 * (of_zeros + stats.gamma(shape, 0, scale).logpdf(wet).sum()))
    assert set(cx.fit_margin(RAIN, cx.ZeroInflated("gamma", 0.5)).params) == {"a", "scale"}
    assert cx.fit_margin(RAIN, cx.ZeroInflated(stats.expon(0, 7))).params == {"probability": share}
    for word in ("empirical", "kernel", "tails", "auto"):
        margin = cx.fit_margin(RAIN, cx.ZeroInflated(word)).margin
        assert margin.cdf([-1e-9, 0]) == approx([0, share])


@pytest.mark.parametrize("side", [0, 1, -1])
def test_zero_inflated_counts_reach_the_greatest_likelihood(side):
    weights = R(3).gamma(3, size=len(CLAIMS))
    beyond = (side * (CLAIMS - 2) > 0) & (np.arange(len(CLAIMS)) % 2 == 0)

    def cost(values):
        share, counts = values[0], stats.poisson(values[1])
        exact = share * (CLAIMS == 0) + (1 - share) * counts.pmf(CLAIMS)
        tail = (1 - share) * counts.sf(2) if side > 0 else share + (1 - share) * counts.cdf(1)
        return -(weights * np.log(np.where(beyond, tail, exact))).sum() / weights.mean()

    best = optimize.minimize(cost, [0.3, 1.5], method="Nelder-Mead", tol=1e-7)
    result = cx.fit_margin(
        np.where(beyond, 2, CLAIMS),
        cx.ZeroInflated(stats.poisson),
        weights=weights,
        censored=side * beyond,
    )
    assert list(result.params.values()) == approx(best.x, rel=1e-4)
    assert result.loglik == approx(-best.fun)


def test_a_trace_may_be_a_zero():
    traces = (RAIN < 1) & (np.arange(len(RAIN)) % 2 == 0)
    x = np.where(traces, 1, RAIN)

    def cost(values):
        share, rest = values[0], stats.expon(scale=values[1])
        exact = np.where(x == 0, share, (1 - share) * rest.pdf(x))
        return -np.log(np.where(traces, share + (1 - share) * rest.cdf(1), exact)).sum()

    best = optimize.minimize(cost, [0.7, 7], method="Nelder-Mead", tol=1e-7)
    result = cx.fit_margin(x, cx.ZeroInflated("expon"), censored=-1 * traces)
    assert list(result.params.values()) == approx(best.x, rel=1e-4)


def test_a_smooth_margin_says_that_it_loses_the_zeros():
    assert "ZeroInflated('kernel')" in cx.fit_margin(RAIN, "kernel").notes[0]


def test_a_limit_below_1_makes_no_share():
    x = draws(stats.gamma(2), 300)
    assert cx.fit_margin(x.clip(max=0.8), censored=x > 0.8).margin.sf(1) > 0.5


def test_counts_with_too_few_zeros_are_not_inflated():
    x = draws(stats.binom(4, 0.5), 500)
    result = cx.fit_margin(x, cx.ZeroInflated("poisson"))
    assert result.params == approx({"probability": 0, "mu": x.mean()})


@pytest.mark.parametrize("word", ["kernel", "tails"])
def test_the_words_keep_within_natural_bounds(word):
    for x, high in [
        (draws(stats.lognorm(2, scale=1e4), 500), np.inf),
        (draws(stats.beta(0.7, 3), 500), 1),
        (100 * draws(stats.beta(5, 0.8), 500), 100),
        (draws(stats.norm(80, 20), 500).clip(0, 100), 100),
    ]:
        least, greatest = cx.fit_margin(x, word).margin.ppf([0, 1])
        assert 0 <= least <= x.min() <= x.max() <= greatest <= high


def test_kernel_margins_of_real_data(real):
    assert cx.fit_margin(real("loss")["loss"], "kernel").margin.ppf(0) == 0
    for _, x in real("rdj")[["INTC", "MSFT", "GE"]].items():
        assert np.isfinite(cx.fit_margin(x[:900], "kernel").margin.logpdf(x[900:])).all()


def test_tails_go_on_beyond_a_limit():
    truth = stats.lomax(2, scale=10)
    x, limit = draws(truth, 20_000), truth.ppf(0.98)
    margin = cx.fit_margin(x.clip(max=limit), "tails", censored=x > limit).margin
    assert margin.ppf([0.5, 0.99, 0.995]) == approx(truth.ppf([0.5, 0.99, 0.995]), rel=0.12)
    margin = cx.fit_margin(x.clip(min=1), "tails", censored=-1 * (x < 1)).margin
    assert margin.cdf([0, 0.5, 1]) == approx(truth.cdf([0, 0.5, 1]), abs=0.015)


def test_a_list_of_candidates():
    x = draws(stats.lognorm(1), 500)
    result = cx.fit_margin(x, ["norm", "kernel", cx.Margin("lognorm", loc=0), stats.uniform(0, 1)])
    assert [candidate.family for candidate in result.candidates] == ["lognorm", "norm", "kernel"]
    assert list(result.failures) == ["uniform"]
    assert cx.fit_margin(TWO_PEAKS, ["norm", "kernel"]).family == "kernel"
    assert "strays" in cx.fit_margin(TWO_PEAKS, "norm").notes[0]
    counts = cx.fit_margin(CLAIMS, ["poisson", cx.ZeroInflated("poisson")])
    assert counts.family == "zero-inflated poisson"
    for data, mixed in [(CLAIMS, "poisson"), (RAIN, cx.ZeroInflated("gamma"))]:
        with pytest.raises(cx.ParameterError, match="do not compare"):
            cx.fit_margin(data, [mixed, "norm"])


@pytest.mark.parametrize(
    ("x", "label"),
    [
        (["a", "b", None, "b", "b"], "b"),
        (pd.Series(["a", "b", None, "b", "b"], dtype="category"), "b"),
        (pl.Series(["a", "b", None, "b", "b"]), "b"),
        (pd.Series([False, True, None, True, True], dtype="boolean"), True),
        (pl.Series([False, True, None, True, True]), True),
        (np.array([False, True, True, True]), True),
    ],
)
def test_labels(x, label):
    result = cx.fit_margin(x, nan_policy="omit")
    assert isinstance(result.margin, cx.CategoricalMargin)
    assert (result.margin.pmf(label), result.nobs) == (0.75, 4)
    assert result.aic == approx(2 - 2 * np.log(0.25 * 0.75**3))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, np.nan, 2], {}, "missing value"),
        ([1, np.inf, 2], {}, "infinite"),
        ([2, 2, 2], {}, "2 different values"),
        (np.ones((5, 2)), {}, "fit_joint takes a table"),
        (["a", "b", "a"], {"margin": "gamma"}, "holds labels"),
        ([0, 0, 3], {"margin": cx.ZeroInflated("gamma")}, "besides 0"),
        ([-1, 2, 3], {"margin": cx.Margin("gamma", loc=0)}, "cannot take"),
        ([1, 2, 3], {"censored": [0, 2, 0]}, "censoring"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(cx.CopulaError, match=message):
        cx.fit_margin(x, **options)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("family", ["norm", "logistic"])
def test_a_limit_whose_tail_underflows_has_a_likelihood(family, side):
    x = np.append(draws(stats.norm(), 3000), side * 1e4)
    result = cx.fit_margin(x, family, censored=side * (x == side * 1e4))
    tail = result.margin.logsf(1e4) if side > 0 else result.margin.logcdf(-1e4)
    assert result.loglik == approx(result.margin.logpdf(x[:-1]).sum() + tail, abs=0.01)


def test_a_count_far_beyond_the_others_is_censored_exactly():
    x = np.append(draws(stats.poisson(2), 500), 5000)
    result = cx.fit_margin(x, "poisson", censored=x == 5000)

    def cost(mu):
        beyond = special.logsumexp(stats.poisson.logpmf(np.arange(5001, 5100), mu))
        return -stats.poisson.logpmf(x[:-1], mu).sum() - beyond

    best = optimize.minimize_scalar(cost, bounds=(1, 100), method="bounded")
    assert result.converged
    assert (result.params["mu"], result.loglik) == approx((best.x, -best.fun), rel=1e-5)


@pytest.mark.parametrize("truth", [stats.poisson(1e9), stats.skellam(1e4, 3e3)])
def test_large_counts_are_not_taken_for_a_limit(truth):
    x = draws(truth, 20, seed=3)
    limit = np.sort(x)[15]
    result = cx.fit_margin(x.clip(max=limit), truth.dist.name, censored=x > limit)
    assert result.converged
    assert result.loglik > truth.logpmf(x[x <= limit]).sum() + 4 * truth.logsf(limit)


@pytest.mark.parametrize("seed", range(4))
def test_a_stray_mean_does_not_give_way_to_none(seed):
    assert cx.fit_margin(R(seed).lognormal(0, 4, 1000)).family == "lognorm"


def test_a_held_tail_index_is_noted():
    result = cx.fit_margin(draws(stats.pareto(1.3), 30, seed=24))
    assert "so that there is a mean" in result.notes[0]


@pytest.mark.parametrize(
    ("family", "x"),
    [
        ("zero-inflated lognorm", np.append(np.zeros(2000), draws(stats.lognorm(2), 20))),
        ("zero-inflated norm", with_zeros(draws(stats.norm(), 2000), 0.02)),
        ("uniform", 1.7e9 + R(3).uniform(0, 3e7, 500).round()),
    ],
    ids=["few claims", "few zeros", "whole ends"],
)
def test_auto_sees_through_zeros_and_rounding(family, x):
    assert cx.fit_margin(x).family == family


def test_auto_tries_no_family_that_is_out_of_the_question():
    def tried(x):
        return {candidate.family for candidate in cx.fit_margin(x).candidates}

    assert "beta" not in tried(1e-9 * draws(stats.gamma(2), 300))
    for sign in (1, -1):
        assert "genextreme" not in tried(sign * draws(stats.gamma(0.1), 300))


def test_a_small_heap_on_a_cap_is_noted():
    x = draws(stats.lognorm(1), 1000)
    assert "3% of the values equal" in cx.fit_margin(x.clip(max=np.sort(x)[-30])).notes[-1]


def test_mass_beyond_the_last_limit_is_noted():
    x, known = TWO_PEAKS.clip(max=4.5), {"censored": TWO_PEAKS > 4.5}
    for word in ("kernel", "empirical", "tails"):
        assert "of the mass above 4.5" in cx.fit_margin(x, word, **known).notes[0]


def test_a_gap_before_a_limit_is_no_heavy_tail():
    result = cx.fit_margin(TWO_PEAKS.clip(max=2.2), censored=TWO_PEAKS > 2.2)
    assert result.margin.ppf(0.99) < 100


@pytest.mark.parametrize("sign", [1, -1])
def test_two_clusters_get_the_better_sign_of_skewness(sign):
    rng = R(3)
    x = np.append(rng.normal(0, 1, 60), rng.normal(12, 1, 40))
    by_scipy = stats.pearson3.logpdf(x, *stats.pearson3.fit(x)).sum()
    assert cx.fit_margin(sign * x, "pearson3").loglik > by_scipy - 1e-3
