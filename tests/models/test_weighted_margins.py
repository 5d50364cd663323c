"""Empirical and kernel margins of weighted values."""

import pickle

import numpy as np
import pytest

import copulax as cx

RNG = np.random.default_rng(1)
X, COUNTS = RNG.gamma(2, size=60).round(1), RNG.integers(0, 5, 60)
AT, LEVELS = np.linspace(-1, 9, 41), np.array([0, 0.013, 0.31, 0.52, 0.977, 1, np.nan])
KINDS = pytest.mark.parametrize("kind", [cx.EmpiricalMargin, cx.KernelMargin])


@pytest.mark.parametrize("scale", [1, 1e-300, 1e307])
def test_whole_weights_repeat_the_values(scale):
    for kind, options in [(cx.EmpiricalMargin, {}), (cx.KernelMargin, {"bandwidth": 0.7})]:
        found = kind(X, weights=COUNTS * scale, **options)
        expected = kind(X.repeat(COUNTS), **options)
        np.testing.assert_allclose(found.cdf(AT), expected.cdf(AT), atol=1e-13)
        np.testing.assert_allclose(found.sf(AT), expected.sf(AT), atol=1e-13)
        np.testing.assert_allclose(found.ppf(LEVELS), expected.ppf(LEVELS), atol=1e-6)


def test_the_kernel_density_and_its_default_bandwidth():
    x, weights = RNG.uniform(size=500), RNG.exponential(size=500)
    margin = cx.KernelMargin(x, 0.2, weights=weights)
    t = (x[:9, None] - x) / margin.bandwidth
    density = np.average(0.75 * np.maximum(1 - t**2, 0), 1, weights) / margin.bandwidth
    np.testing.assert_allclose(np.exp(margin.logpdf(x[:9])), density)
    nearly_equal = cx.KernelMargin(X**3, weights=1 + 1e-12 * COUNTS)
    assert nearly_equal.bandwidth == pytest.approx(cx.KernelMargin(X**3).bandwidth)


def test_steps_and_a_light_upper_tail():
    margin = cx.EmpiricalMargin(X, weights=COUNTS)
    np.testing.assert_array_equal(margin.ppf(margin.cdf(margin.data)), margin.data)
    light = cx.EmpiricalMargin([1, 2, 3], weights=[1, 1, 2e-30])
    assert light.sf(2) == pytest.approx(1e-30, rel=1e-14, abs=0)


@KINDS
def test_they_are_values(kind):
    margin = kind(X, weights=COUNTS)
    assert margin == kind(X[::-1], weights=4 * COUNTS[::-1]) == pickle.loads(pickle.dumps(margin))
    assert margin == eval(repr(margin), vars(cx)) != kind(X[COUNTS > 0])
    assert kind(X, weights=3 * (COUNTS > 0)) == kind(X[COUNTS > 0])
    assert "weights" not in repr(kind(X))


@KINDS
@pytest.mark.parametrize(
    "weights", [[1, 1], [1, -1, 1], [1, np.nan, 1], [1, np.inf, 1], [0, 0, 0], [0, 1, 0], "a"]
)
def test_bad_weights(kind, weights):
    with pytest.raises(cx.DataError, match="weights"):
        kind([1, 2, 3], weights=weights)
