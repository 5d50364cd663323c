"""Estimates of the Pickands function and of tail dependence."""

import numpy as np
import pytest

import copulax as cx


@pytest.mark.parametrize("method", ["cfg", "pickands"])
def test_pickands_estimators(method):
    truth, t = cx.Tawn(0.4, 0.9, 3), np.linspace(0, 1, 21)
    x = truth.sample(300, rng=1)
    logs = -np.log(cx.pseudo_obs(x))
    with np.errstate(divide="ignore"):
        xi = np.minimum(logs[:, :1] / (1 - t), logs[:, 1:] / t)
    raw = xi.mean(axis=0) if method == "pickands" else np.euler_gamma + np.log(xi).mean(axis=0)
    level, back = (1, np.reciprocal) if method == "pickands" else (0, lambda y: np.exp(-y))
    np.testing.assert_allclose(cx.estimate_pickands(x, method, corrected=False)(t), back(raw))
    corrected = back(raw - (1 - t) * (raw[0] - level) - t * (raw[-1] - level))
    estimate = cx.estimate_pickands(x, method)
    np.testing.assert_allclose(estimate(t), corrected)
    assert cx.check_copula(estimate.copula())
    assert np.abs(estimate.copula().pickands(t) - corrected).max() < 0.03
    large = cx.estimate_pickands(truth.sample(100_000, rng=1), method, convex=True)
    np.testing.assert_allclose(large(t), truth.pickands(t), atol=0.004)


@pytest.mark.parametrize("source", [cx.Gaussian(-0.8), cx.Gaussian(0.9999)], ids=repr)
def test_the_projection_is_valid_whatever_the_data(source):
    assert cx.check_copula(cx.estimate_pickands(source.sample(200, rng=1)).copula())


def test_tail_curves():
    c, q = cx.BB1(1, 2), np.array([0.01, 0.1, 1])
    lower, upper = cx.empirical_tail_dependence(c.sample(200_000, rng=1), q)
    np.testing.assert_allclose(lower, c.cdf(np.column_stack([q, q])) / q, atol=0.025)
    np.testing.assert_allclose(upper, c.survival().cdf(np.column_stack([q, q])) / q, atol=0.025)
