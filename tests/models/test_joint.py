"""Margins and whole distributions."""

import numpy as np
import pytest
from scipy import stats
from support.joints import DATA, JOINT

import copulax as cx

approx = pytest.approx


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
