"""Every family against mpmath, over the whole promised range."""

import mpmath as mp
import numpy as np
import pytest
from support import oracle
from support.cases import EXTREME, TYPICAL, spread_rotations, with_rotations
from support.points import AXIS, POINTS

import copulax as cx

pytestmark = pytest.mark.kernels
MODELS = with_rotations(TYPICAL) + spread_rotations(EXTREME)


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(oracle.DIGITS):
        yield


def assert_close(actual, expected, points, *, rtol, floor):
    expected = np.array([float(x) for x in expected])
    with np.errstate(invalid="ignore"):
        error = np.abs(actual - expected) / np.maximum(np.abs(expected), floor)
    error[actual == expected] = 0
    worst = np.argmax(np.nan_to_num(error, nan=np.inf))
    assert error[worst] <= rtol, (points[worst].tolist(), actual[worst], expected[worst])


@pytest.mark.parametrize("copula", MODELS, ids=repr)
def test_values(copula, remembered):
    def compute():
        rows = (oracle.exact(copula, u, v) for u, v in POINTS)
        return [[None if x is None else float(x) for x in row] for row in rows]

    logpdf, hfunc1, hfunc2, cdf = zip(*remembered(compute), strict=True)
    rtol = 1e-8 if "df" in copula.params else 1e-10
    assert_close(copula.logpdf(POINTS), logpdf, POINTS, rtol=rtol, floor=1)
    assert_close(copula.hfunc1(POINTS), hfunc1, POINTS, rtol=10 * rtol, floor=1e-290)
    assert_close(copula.hfunc2(POINTS), hfunc2, POINTS, rtol=10 * rtol, floor=1e-290)
    if not isinstance(copula, cx.Gaussian | cx.StudentT):  # theirs need a quadrature, below
        assert_close(copula.cdf(POINTS), cdf, POINTS, rtol=1e-9, floor=1e-290)


@pytest.mark.parametrize(
    ("copula", "u", "v"),
    [
        (cx.Gaussian(0.5), 0.3, 0.8),
        (cx.Gaussian(0.5), 1e-100, 1e-120),
        (cx.Gaussian(-0.9), 1e-5, 1e-4),
        (cx.Gaussian(-0.9), 1e-30, 1 - 1e-12),
        (cx.Gaussian(0.99988), 0.4, 0.401),
        (cx.Gaussian(0.2), 1e-280, 0.5),
        (cx.StudentT(0.5, 4.5), 0.3, 0.8),
        (cx.StudentT(-0.8, 2.2), 1e-200, 1e-201),
        (cx.StudentT(0.3, 1), 0.01, 0.99),
        (cx.StudentT(-0.6, 40), 1e-30, 1e-20),
    ],
    ids=repr,
)
def test_elliptical_cdf(copula, u, v, remembered):
    expected = remembered(lambda: float(oracle.elliptical_cdf(copula, u, v)))
    assert copula.cdf([u, v]) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "copula", [m for m in TYPICAL + EXTREME if hasattr(m, "generator")], ids=repr
)
def test_generator(copula):
    t = np.array(AXIS)
    jets = [oracle.generator(copula, x) for x in t]
    close = {"rtol": 1e-10, "floor": 1e-290}
    assert_close(copula.generator(t), [j.value for j in jets], t, **close)
    assert_close(copula.generator_derivative(t), [j.first for j in jets], t, **close)
    assert_close(copula.kendall_lambda(t), [j.value / j.first for j in jets], t, **close)
    s = np.array([1e-200, 1e-12, 0.01, 0.9, 30, 600, 1e200])
    s = s[s < copula.generator(0)]
    expected = [oracle.generator_inverse(copula, mp.mpf(x)) for x in s]
    assert_close(copula.generator_inverse(s), expected, s, **close)
    assert copula.generator(1) == 0
    assert copula.generator_inverse([0, copula.generator(0), np.inf]).tolist() == [1, 0, 0]


@pytest.mark.parametrize("k", [1, 2, 3, 10, 100])
def test_debye(k, remembered):
    x = np.array([1e-12, 0.3, 1.99, 2.01, k + 0.99, k + 1.01, 3 * k + 9, 700, -0.5, -7, -900])

    def by_quadrature(x):
        def integrand(s):
            return s**k * x / mp.expm1(x * s)

        cuts = np.linspace(0, min(1, (3 * k + 50) / x) if x > 0 else 1, 9).tolist()
        cuts = sorted({*cuts, *(min(j / abs(x), cuts[-1]) for j in (4, 12, 40))})
        size = max(map(integrand, cuts[1:]))  # mpmath's tolerance is absolute
        return float(
            k * size * mp.quad(lambda s: integrand(s) / size, cuts, method="gauss-legendre")
        )

    with mp.workdps(20):
        expected = remembered(lambda: [by_quadrature(value) for value in x.tolist()])
    assert_close(cx.debye(k, x), expected, x, rtol=1e-13, floor=1e-300)
    np.testing.assert_array_equal(cx.debye(k, [0, np.inf, -np.inf, np.nan]), [1, 0, np.inf, np.nan])


@pytest.mark.parametrize("u", [1e-40, 0.004, 0.3])
def test_an_inverse_holds_where_a_power_of_v_underflows(u):
    model = cx.BB7(9, 4).rotate(180)
    reached = oracle.exact(model, u, model.hinv1([u, 1e-300])).hfunc1
    assert float(reached * 1e300) == pytest.approx(1, rel=1e-11)
