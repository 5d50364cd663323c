"""Margins, whole distributions, and correlation matching."""

import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import copulax as cx

approx = pytest.approx
JOINT = cx.Joint(cx.Gumbel(2), [stats.gamma(3, scale=2), stats.norm(10, 2)])
DATA = JOINT.sample(2000, rng=1)


def test_normal_margins_give_the_multivariate_normal():
    joint = cx.Joint(cx.Gaussian(0.6), [stats.norm(1, 2), stats.Normal(mu=-3, sigma=0.5)])
    normal = stats.multivariate_normal([1, -3], [[4, 0.6], [0.6, 0.25]])
    x = np.array([[0, -3], [4, -2.5], [41, 6]])
    np.testing.assert_allclose(joint.logpdf(x), normal.logpdf(x), rtol=1e-11)
    np.testing.assert_allclose(joint.cdf(x), normal.cdf(x), atol=1e-5)
    assert joint.exceedance([41, 6]) == approx(joint.cdf([-39, -12]), rel=1e-9, abs=0)
    draws = joint.sample(50_000, rng=1, given={0: 5})
    assert (draws[:, 0] == 5).all()
    assert (draws[:, 1].mean(), draws[:, 1].std()) == approx((-2.4, 0.4), abs=0.01)


@pytest.mark.parametrize(
    "copula", [cx.Gumbel(2), cx.Joe(2, 3), cx.Gaussian(cx.AR1(0.6, 3))], ids=lambda c: c.family
)
def test_return_periods_count_events(copula):
    joint, x = cx.Joint(copula, [stats.expon()] * copula.dim), np.array([2, 1.5, 1])[: copula.dim]
    draws = joint.sample(60_000, rng=1)
    level = joint.cdf(x, rng=1).value
    events = {
        "and": (draws > x).all(axis=1),
        "or": (draws > x).any(axis=1),
        "kendall": cx.kendall_scores(draws) > level,
    }
    for kind, happened in events.items():
        period, error = joint.return_period(x, kind, interarrival=0.5, rng=1)
        assert period == approx(0.5 / happened.mean(), rel=0.05)
        assert error < 0.05 * period
    assert copula.family == "gaussian" or joint.return_period([x], "or")[0] == approx(
        1 / (1 - level)
    )


def test_kernel_margin_by_definition():
    data, x = np.append(stats.cauchy.rvs(size=500, random_state=1), 1e12), np.linspace(-8, 8, 99)
    margin = cx.KernelMargin(data, 0.7)
    t = np.clip((x[:, None] - data) / 0.7, -1, 1)
    np.testing.assert_allclose(
        margin.cdf(x), (0.5 + 0.75 * t - 0.25 * t**3).mean(axis=1), atol=1e-13
    )
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(
            np.exp(margin.logpdf(x)), 0.75 * (1 - t * t).mean(axis=1) / 0.7, atol=1e-13
        )
    q = np.linspace(0, 0.997, 50)
    np.testing.assert_allclose(margin.cdf(margin.ppf(q)), q, atol=1e-12)
    np.testing.assert_allclose(margin.sf(x), 1 - margin.cdf(x), atol=1e-14)


def test_empirical_margin():
    margin = cx.EmpiricalMargin(DATA[:, 0])
    np.testing.assert_array_equal(margin.ppf(margin.cdf(DATA[:, 0])), DATA[:, 0])
    with pytest.raises(cx.NotSupportedError, match="no density"):
        margin.logpdf(1)


def test_automatic_margins_are_ones_that_converge(real):
    assert cx.fit_joint(real("loss")[["loss", "alae"]], "frank", "auto").converged


def lomax_shape(x):
    """The root of the likelihood equations."""

    def shape(scale):
        return 1 / np.log1p(x / scale).mean()

    return shape(optimize.brentq(lambda s: (shape(s) + 1) * (x / (x + s)).mean() - 1, 1e3, 1e5))


def test_lomax_margins_of_the_losses(real):
    loss = real("loss")[["loss", "alae"]]
    result = cx.fit_joint(loss, "frank", cx.Margin(stats.lomax, loc=0))
    shapes = [found["c"] for found in result.margin_params]
    assert shapes == approx([lomax_shape(loss[name]) for name in loss], abs=1e-8)
    # The book's optimiser stops 3e-5 short of the second root.
    assert shapes == approx([1.23766, 2.22304], abs=5e-5)
    assert (result.params["theta"], result.copula_loglik) == approx((3.114, 172.570), abs=5e-4)
    assert (result.nparams, result.loglik) == (5, approx(result.joint.logpdf(loss).sum()))
    assert "Margin of column 'alae': lomax c=2.223" in str(result)


@pytest.mark.parametrize(("family", "dim"), [("gumbel", 2), ("gaussian", 3), ("vine", 3)])
def test_full_likelihood_reaches_the_optimum(family, dim):
    x = cx.Joint(cx.Gumbel(2, dim), [stats.gamma(3, scale=2)] * dim).sample(400, rng=1)
    options = {"families": ["gumbel"]} if family == "vine" else {}
    staged, whole = (
        cx.fit_joint(x, family, cx.Margin("gamma", loc=0), method, **options)
        for method in ("ifm", "ml")
    )
    assert whole.converged
    assert staged.loglik < whole.loglik == approx(whole.joint.logpdf(x).sum())

    def cost(values):
        return (
            -cx.Joint(whole.copula, [stats.gamma(a, scale=b) for a, b in values.reshape(-1, 2)])
            .logpdf(x)
            .sum()
        )

    start = np.ravel([list(found.values()) for found in whole.margin_params])
    assert -optimize.minimize(cost, start, options={"maxiter": 3}).fun < whole.loglik + 1e-4
    assert "maximum likelihood" in str(whole)


def test_automatic_margins_and_selection():
    x = cx.Joint(cx.Clayton(2), [stats.lognorm(1, scale=3e6), stats.t(3, -5, 1e-3)]).sample(
        8000, rng=1
    )
    result = cx.fit_joint(x, margins="auto")
    assert [margin.dist.name for margin in result.joint.margins] == ["lognorm", "t"]
    assert (result.family, result.converged) == ("clayton", True)
    assert result.margin_params[1] == approx({"df": 3, "loc": -5, "scale": 1e-3}, rel=0.1)


@pytest.mark.parametrize("family", [stats.expon, stats.uniform])
def test_a_support_that_ends_on_an_observation(family):
    x = cx.Joint(cx.Clayton(2), [family(3, 7)] * 2).sample(2000, rng=1)
    result = cx.fit_joint(x, "clayton", family)
    assert result.margin_params[0] == approx({"loc": 3, "scale": 7}, rel=0.05)
    assert result.params["theta"] == approx(2, abs=0.25)


@pytest.mark.parametrize(
    "margins",
    [
        "empirical",
        "kernel",
        {"b": stats.norm},
        [stats.gamma(3, scale=2), stats.Normal(mu=10, sigma=2)],
    ],
)
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_frames_come_back_and_models_are_saved(library, margins, tmp_path):
    result = cx.fit_joint(library.DataFrame({"a": DATA[:, 0], "b": DATA[:, 1]}), "gumbel", margins)
    cx.save(result, tmp_path / "model.json")
    for joint in (cx.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result)).joint):
        draws = joint.sample(3000, rng=1, given=None)
        assert joint == result.joint == eval(repr(joint), vars(cx))
        assert (type(draws), list(draws.columns)) == (library.DataFrame, ["a", "b"])
        assert stats.ks_2samp(np.asarray(draws)[:, 0], DATA[:, 0]).pvalue > 0.01
        assert np.asarray(joint.sample(500, rng=1, given={"b": 14}))[:, 0].mean() > 10


def test_standard_errors_of_a_joint_fit():
    assert cx.fit_joint(DATA, "gumbel").stderr == cx.fit(DATA, "gumbel").stderr
    errors = cx.bootstrap(cx.fit_joint(DATA, "gumbel", stats.norm), 60, rng=1).stderr
    assert errors["1: loc"] == approx(2 / np.sqrt(2000), rel=0.25)


def test_truncated_moments():
    one, exact = cx.truncated_normal_moments(-9, -7), stats.truncnorm(-9, -7)
    assert (one.mean, one.product) == approx((exact.mean(), exact.moment(2)))
    normal = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    x, w = np.polynomial.legendre.leggauss(40)
    a, b = np.meshgrid(-1 + x, 1.25 + 0.75 * x, indexing="ij")
    masses = np.outer(w, 0.75 * w) * normal.pdf(np.dstack([a, b]))
    two = cx.truncated_normal_moments([-2, 0.5], [0, 2], 0.6)
    assert [two.probability, *two.mean, two.product] == approx(
        [masses.sum(), *((masses * f).sum() / masses.sum() for f in (a, b, a * b))]
    )


def test_matching_closed_forms():
    lognormals = [stats.lognorm(1)] * 2
    assert cx.match_correlation(0.5, lognormals) == approx(0.6201145, abs=1e-3)
    assert cx.implied_correlation(-0.7, [stats.lognorm(0.5), stats.lognorm(1.5)]) == approx(
        np.expm1(-0.7 * 0.75) / np.sqrt(np.expm1(0.25) * np.expm1(2.25)), abs=1e-4
    )
    # The error of the lines falls with the square of their length.
    for breakpoints in (81, 161, 321):
        found = cx.match_correlation(-0.4, [stats.uniform()] * 2, breakpoints=breakpoints)
        assert found == approx(2 * np.sin(-0.4 * np.pi / 6), abs=breakpoints**-2.0)
    assert cx.match_correlation(0.4, [stats.bernoulli(0.5)] * 2) == approx(
        np.sin(0.2 * np.pi), abs=1e-3
    )
    with pytest.raises(cx.ParameterError, match=r"attainable range is \[-0\.36\d+, 1\.0000\]"):
        cx.match_correlation(-0.5, lognormals)


def test_generated_samples_have_the_target():
    target = np.array([[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]])
    draws = cx.joint_with_correlation(
        target, [stats.expon(), stats.poisson(2), stats.beta(2, 5)]
    ).sample(200_000, rng=1)
    np.testing.assert_allclose(np.corrcoef(draws.T), target, atol=0.008)
    frame = pd.DataFrame(DATA, columns=["a", "b"])
    again = cx.joint_with_correlation(None, frame).sample(200_000, rng=1)
    assert again.corr().loc["a", "b"] == approx(frame.corr().loc["a", "b"], abs=0.005)
    assert cx.match_correlation(0.5, list(DATA.T)) == cx.match_correlation(0.5, DATA)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cx.Joint(cx.Gumbel(2), [stats.norm()]), "list of 2"),
        (lambda: cx.Joint(cx.Gumbel(2), [stats.gamma] * 2), "parameters set"),
        (lambda: cx.Joint(cx.Gumbel(2), [stats.gamma(-1)] * 2), "no member"),
        (lambda: JOINT.sample(3, given={0: -1}), "outside"),
        (lambda: cx.Margin(stats.gamma, shape=2), "a, loc, scale"),
        (lambda: cx.fit_joint(DATA, "gumbel", "gaussian"), "'empirical', 'kernel'"),
        (lambda: cx.fit_joint(DATA, "gumbel", method="ml"), "parametric margin"),
        (
            lambda: cx.fit_joint(-DATA, "gumbel", cx.Margin("gamma", loc=0)),
            "cannot take the values of column 0",
        ),
        (lambda: cx.fit_joint(DATA, "gumbel", stats.uniform(0, 1)), "outside its margin"),
        (lambda: cx.match_correlation(0.5, [stats.cauchy(), stats.norm()]), "no finite variance"),
        (lambda: cx.match_correlation(-0.45, [stats.expon()] * 3), "not all together"),
        (
            lambda: cx.save(cx.Joint(cx.Joe(2), [stats.exp(stats.Normal())] * 2), "unwritten.json"),
            "cannot be saved",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cx.CopulaError, match=message):
        call()


@pytest.mark.parametrize(("low", "width"), [(0.5, 1e-12), (-3, 1e-9), (30, 1), (-9, 30)])
def test_moments_of_narrow_and_far_intervals(low, width):
    high = low + width
    with mp.workdps(300):
        mass = mp.ncdf(high) - mp.ncdf(low)
        square = 1 + (low * mp.npdf(low) - high * mp.npdf(high)) / mass
        expected = [float(x) for x in (mass, (mp.npdf(low) - mp.npdf(high)) / mass, square)]
    found = cx.truncated_normal_moments(low, high)
    assert found.probability == pytest.approx(expected[0], rel=1e-12, abs=0)
    assert found[1:] == pytest.approx(expected[1:], rel=1e-12, abs=1e-14)
