"""`ZeroInflated` and `TailMargin` as distributions."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import copulax as cx

approx = pytest.approx
RAIN = cx.ZeroInflated(stats.gamma(0.8, scale=9), 0.7)
PROFIT = cx.ZeroInflated(stats.norm(1, 2), 0.25)
CLAIMS = cx.ZeroInflated(stats.poisson(3), 0.3)


def draws(distribution, n, seed=1):
    return distribution.rvs(n, random_state=seed)


@pytest.mark.parametrize("margin", [RAIN, PROFIT, CLAIMS])
def test_zeros_are_mixed_with_the_rest(margin):
    x, share, rest = np.array([-3, -1e-300, 0, 1, 2.5, 60]), margin.probability, margin.margin
    assert margin.cdf(x) == approx(share * (x >= 0) + (1 - share) * rest.cdf(x), rel=1e-9)
    assert margin.sf(x) == approx(share * (x < 0) + (1 - share) * rest.sf(x), rel=1e-9, abs=0)
    if margin is CLAIMS:
        expected = share * (x == 0) + (1 - share) * rest.pmf(x)
    else:
        expected = np.where(x == 0, share, (1 - share) * rest.pdf(x))
    assert np.exp(margin.logpdf(x)) == approx(expected, rel=1e-9, abs=0)
    assert np.isnan([margin.cdf(np.nan), margin.ppf(np.nan), margin.logpdf(np.nan)]).all()


def test_quantiles_with_zeros_invert_the_cdf_in_both_tails():
    for margin, x in [(RAIN, [0, 0.1, 5, 900]), (PROFIT, [-40, -1, 0, 0.5, 40])]:
        x = np.array(x, dtype=float)
        assert margin._quantile(margin._folded_cdf(x)) == approx(x, rel=1e-7)
    counts = np.arange(15.0)
    assert (CLAIMS.ppf(CLAIMS.cdf(counts)) == counts).all()
    assert (CLAIMS._quantile(CLAIMS._folded_cdf(counts)) == counts).all()
    assert RAIN.ppf([0, 0.3, 0.7, 1]).tolist() == [0, 0, 0, np.inf]
    assert PROFIT.ppf([0, 0.3, 1]).tolist() == [-np.inf, 0, np.inf]


def test_the_atom_reaches_the_copula_as_a_cell():
    joint = cx.Joint(cx.Gaussian(0.6), [RAIN, stats.norm()])
    dry = stats.norm.cdf((stats.norm.ppf(0.7) - 0.6 * 0.5) / 0.8) * stats.norm.pdf(0.5)
    u = [RAIN.cdf(4), stats.norm.cdf(0.5)]
    wet = joint.copula.pdf(u) * 0.3 * RAIN.margin.pdf(4) * stats.norm.pdf(0.5)
    assert joint.pdf([[0, 0.5], [4, 0.5], [-1, 0.5]]) == approx([dry, wet, 0])
    rain = joint.sample(40_000, rng=1)[:, 0]
    assert ((rain == 0).mean(), rain.mean()) == approx((0.7, 0.3 * 7.2), rel=0.04)


@pytest.mark.parametrize(
    "recipe",
    [cx.ZeroInflated("gamma"), cx.ZeroInflated("kernel", 0.2), cx.ZeroInflated(RAIN.margin)],
)
def test_a_recipe_is_no_margin(recipe):
    assert pickle.loads(pickle.dumps(recipe)) == recipe
    with pytest.raises(cx.ParameterError, match="yet to be estimated"):
        cx.Joint(cx.Gumbel(2), [recipe, stats.norm()])
    with pytest.raises(cx.ParameterError, match="yet to be estimated"):
        recipe.cdf(1)


SAMPLES = {
    "t": draws(stats.t(3), 3000),
    "lognormal": draws(stats.lognorm(1.5, scale=1e4), 2000),
    "crowding 0": draws(stats.gamma(0.1, scale=1e3), 1000),
    "shares": draws(stats.beta(5, 1.2), 500),
    "rounded": draws(stats.expon(scale=2), 2000).round(),
    "two clusters": np.append(draws(stats.norm(-50), 333), draws(stats.norm(50), 700)),
    "few": draws(stats.norm(), 20),
}
samples = pytest.mark.parametrize("x", SAMPLES.values(), ids=SAMPLES)


@samples
def test_a_tail_margin_is_a_distribution(x):
    margin = cx.TailMargin(x)
    levels = np.array([1e-4, 0.01, 0.2, 0.5, 0.77, 0.99, 1 - 1e-4])
    points = margin.ppf(levels)
    assert margin.cdf(points) == approx(levels, rel=1e-8)
    assert margin.sf(points) == approx(1 - levels, rel=1e-8)
    grid = margin.ppf(np.linspace(0.01, 0.99, 20_001))
    assert integrate.trapezoid(np.exp(margin.logpdf(grid)), grid) == approx(0.98, abs=0.02)
    assert np.isfinite(margin.logpdf(x)).all()
    assert np.isnan([margin.cdf(np.nan), margin.ppf(np.nan), margin.logpdf(np.nan)]).all()
    assert margin.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert margin.ppf(0) >= (0 if x.min() >= 0 else -np.inf)
    between = np.unique(x)[:-1] + np.diff(np.unique(x)) / 2
    strays = margin.cdf(between) - stats.ecdf(x).cdf.evaluate(between)
    assert np.abs(strays).max() < 0.6 / np.sqrt(len(x))


def test_tails_are_generalised_pareto():
    x = draws(stats.t(3), 20_000)
    margin = cx.TailMargin(x, thresholds=(-2, 2.5))
    assert margin.thresholds == (-2, 2.5)
    for (shape, scale), excess in zip(
        margin.tails, [-2 - x[x < -2], x[x > 2.5] - 2.5], strict=True
    ):
        assert (shape, 0, scale) == approx(stats.genpareto.fit(excess, floc=0), abs=0.02)
    shape, scale = margin.tails[1]
    far, tail = np.array([3, 1e3, 1e30]), stats.genpareto(shape, 2.5, scale)
    assert margin.sf(far) == approx((x > 2.5).mean() * tail.sf(far), rel=1e-10, abs=0)
    assert margin.logpdf(far) == approx(np.log((x > 2.5).mean()) + tail.logpdf(far))
    assert margin._quantile(-margin.sf(far)) == approx(far)


def test_tails_keep_within_bounds():
    shares = SAMPLES["shares"]
    assert cx.TailMargin(shares).bounds == (0, 1)
    assert cx.TailMargin(100 * shares).ppf(1) <= 100
    assert cx.TailMargin(-SAMPLES["lognormal"]).ppf(1) <= 0
    assert cx.TailMargin(shares + 5, bounds=(None, 6)).ppf(1) <= 6
    assert cx.TailMargin(shares, thresholds=(-np.inf, None)).ppf(0) == shares.min()
    # A long tail is no percentage, though it stops short of 100.
    assert cx.TailMargin(95 * SAMPLES["lognormal"] / SAMPLES["lognormal"].max()).ppf(1) == np.inf


def test_a_tail_loses_its_mean_only_if_the_data_demand_it():
    shapes = [cx.TailMargin(1e3 * draws(stats.pareto(1.5), 60, k)).tails[1][0] for k in range(40)]
    assert np.mean(np.array(shapes) >= 1) <= 0.05
    assert cx.TailMargin(draws(stats.pareto(0.5), 5000)).tails[1][0] == approx(2, abs=0.4)


def test_weights_count_as_repeats_in_a_tail():
    x = draws(stats.t(3), 40_000)
    repeats = 1 + 3 * (x > 4)
    margin, repeated = cx.TailMargin(x, weights=repeats, thresholds=(-2, 2)), x.repeat(repeats)
    assert margin.cdf([-2, 2]) == approx([(repeated < -2).mean(), (repeated <= 2).mean()])
    shape, _, scale = stats.genpareto.fit(repeated[repeated > 2] - 2, floc=0)
    assert margin.tails[1] == approx((shape, scale), abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thresholds": (1, -1)}, "ascending"),
        ({"thresholds": (None, 1e9)}, "beyond each"),
        ({"bounds": (0, None)}, "outside the bounds"),
        ({"tails": (None, None)}, "go together"),
    ],
)
def test_a_tail_margin_refuses(options, message):
    with pytest.raises(cx.CopulaError, match=message):
        cx.TailMargin(SAMPLES["t"], **options)


@samples
def test_saved_and_pickled(x, tmp_path, monkeypatch):
    margins = [cx.TailMargin(x), cx.ZeroInflated(cx.TailMargin(x), 0.1), RAIN, CLAIMS]
    joint = cx.Joint(cx.Gumbel(2, 4), margins)
    cx.save(joint, tmp_path / "model.json")
    monkeypatch.delattr(cx.TailMargin, "_fit")
    for copy in (cx.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(joint))):
        assert copy == joint == eval(repr(joint), vars(cx))
        assert (copy.sample(50, rng=1) == joint.sample(50, rng=1)).all()
