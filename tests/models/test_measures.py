"""tau, rho, tails and the Kendall function, each against a second route."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate
from support import oracle
from support.cases import EXTREME, TYPICAL, spread_rotations

import copulax as cx
from copulax._models import measures
from copulax._models.family import OneParameter
from copulax._models.kendall import kendall_by_quadrature
from copulax._models.registry import FAMILIES

ONE_PARAMETER = [family for family in FAMILIES if issubclass(family, OneParameter)]
NEAR_SERIES_SWITCH = [
    *(cx.Frank(theta) for theta in (0.01, 1.99, 2.01)),
    *(cx.Joe(theta) for theta in (1.8, 1.83, 2, 2.2, 2.25)),
    *(cx.AMH(theta) for theta in (-1, -0.71, 0.49, 0.51, 0.69, 1)),
]


@pytest.mark.parametrize("c", spread_rotations(TYPICAL) + NEAR_SERIES_SWITCH, ids=repr)
def test_tau_and_rho_by_cubature(c):
    # The definitions, over the four triangles between the diagonals, where a cdf has its ridges.
    x, w = np.polynomial.legendre.leggauss(120)
    angle = np.pi / 2 * (x + 1)
    s, w = (1 - np.cos(angle)) / 2, w * np.sin(angle) * np.pi / 4
    reach, along = (a.ravel() for a in np.meshgrid(s, s - 0.5, indexing="ij"))
    triangle = reach * (0.5 + 1j * along)
    turned = np.concatenate([triangle * 1j**k for k in range(4)])
    points = 0.5 + np.transpose([turned.real, turned.imag])
    weights = np.tile(np.outer(w, w).ravel() * reach / 2, 4)
    assert c.rho() == pytest.approx(12 * weights @ c.cdf(points) - 3, abs=1e-9)
    assert c.tau() == pytest.approx(
        1 - 4 * weights @ (c.hfunc1(points) * c.hfunc2(points)), abs=1e-7
    )


@pytest.mark.parametrize(
    "c", [m for m in EXTREME if m.family in oracle.GENERATORS and m.params], ids=repr
)
def test_extreme_tau_by_the_generator(c):
    def ratio(t):
        with mp.workdps(oracle.DIGITS):
            jet = oracle.generator(c, t)
            return jet.value / jet.first

    cuts = [1e-14, 1e-6, 1e-3, 0.01, 0.05, 0.3, 0.9, 0.99, 0.999, 1 - 1e-6, 1 - 1e-14]
    expected = 1 + 4 * mp.quad(ratio, cuts, method="gauss-legendre", maxdegree=4)
    assert c.tau() == pytest.approx(float(expected), abs=1e-8)


@pytest.mark.parametrize("c", [cx.Frank(400), cx.Gaussian(-0.99988), cx.AMH(1)], ids=repr)
def test_quadrature_meets_closed_forms_at_strong_dependence(c):
    assert measures.rho_by_quadrature(c) == pytest.approx(c.rho(), abs=1e-11)
    assert measures.tau_by_quadrature(c) == pytest.approx(c.tau(), abs=1e-11)


def test_gumbel_rho_is_not_interpolated():
    assert cx.Gumbel(1.5).rho() == pytest.approx(0.476661, abs=5e-7)


@pytest.mark.parametrize("measure", ["tau", "rho"])
@pytest.mark.parametrize("family", ONE_PARAMETER)
def test_inverses(family, measure):
    (parameter,) = family._parameters
    ends = [
        x if parameter.contains(x) else y
        for x, y in zip((parameter.low, parameter.high), parameter.search, strict=True)
    ]
    low, high = (getattr(family(end), measure)() for end in ends)
    invert = getattr(family, f"from_{measure}")
    for target in (-0.97, -0.15, -1e-6, 0, 1e-6, 0.02, 0.3, 0.8, 0.99):
        if low - 1e-14 <= target <= high:
            assert getattr(invert(target), measure)() == pytest.approx(target, abs=1e-12)
        else:
            with pytest.raises(cx.ParameterError, match="lies between"):
                invert(target)
    for target in (1, -1.5, np.nan, "0.5"):
        with pytest.raises(cx.ParameterError, match=measure):
            invert(target)


def test_student_inverses():
    assert cx.StudentT.from_tau(1 / 3, df=4).corr == pytest.approx(0.5)
    assert cx.StudentT.from_rho(-0.4, df=3).rho() == pytest.approx(-0.4, abs=1e-12)


@pytest.mark.parametrize("c", spread_rotations([*TYPICAL, cx.AMH(1), cx.BB8(3, 1)]), ids=repr)
def test_tail_coefficients_are_limits(c):
    t = 1e-250
    limits = c.cdf([t, t]) / t, c.rotate(180).cdf([t, t]) / t
    assert c.tail_dependence() == pytest.approx(limits, abs=1e-9)


KENDALL = [*spread_rotations(TYPICAL), cx.Clayton(-0.6), cx.Gaussian(0.9995), cx.Gaussian(-0.99)]


@pytest.mark.parametrize("c", KENDALL, ids=repr)
def test_kendall_function(c):
    t = np.array([0.001, 0.05, 0.3, 0.7, 0.97])
    levels = c.cdf(c.sample(20_000, rng=1))
    np.testing.assert_allclose(c.kendall_cdf(t), (levels[:, None] <= t).mean(axis=0), atol=0.015)
    area = integrate.tanhsinh(c.kendall_cdf, 0, 1, minlevel=4, maxlevel=4).integral
    assert 3 - 4 * area == pytest.approx(c.tau(), abs=1e-9)
    np.testing.assert_array_equal(c.kendall_cdf([0, 1, np.nan]), [0, 1, np.nan])


@pytest.mark.parametrize("c", [cx.Gumbel(2), cx.Clayton(50), cx.Frank(-9), cx.Joe(1.1)], ids=repr)
def test_generic_kendall_function_meets_the_generator(c):
    for t in (np.array([1e-200, 1e-9, 0.2, 1 - 1e-9]), np.linspace(1e-4, 0.9999, 3000)):
        np.testing.assert_allclose(kendall_by_quadrature(c, t), c.kendall_cdf(t), 1e-9)


def test_bounds_and_independence():
    t = np.array([0, 0.2, 1])
    np.testing.assert_array_equal(cx.Comonotone(4).kendall_cdf(t), t)
    np.testing.assert_array_equal(cx.Countermonotone().kendall_cdf(t), 1)
    log = -np.log(0.2)
    assert cx.Independence(3).kendall_cdf(0.2) == pytest.approx(0.2 * (1 + log + log**2 / 2))
    assert cx.Comonotone().rotate(90) == cx.Countermonotone()
    assert cx.Countermonotone().rotate(270) == cx.Comonotone()
    assert cx.Comonotone(3).prob([0.1, 0.2, 0], [0.9, 0.5, 1]) == pytest.approx(0.3)
    assert cx.Independence(3).prob([0.1, 0.2, 0], [0.9, 0.5, 1]) == pytest.approx(0.24)
    assert (np.ptp(cx.Comonotone(3).sample(9, rng=1), axis=1) == 0).all()
    with pytest.raises(cx.NotSupportedError, match="no density"):
        cx.Comonotone().pdf([0.5, 0.5])
    with pytest.raises(cx.NotSupportedError, match="needs 2 variables"):
        cx.Independence(3).hfunc1([0.5, 0.5, 0.5])
    with pytest.raises(cx.NotSupportedError, match="no generator"):
        cx.Gumbel(2).rotate(90).generator(0.5)


def test_rho_of_a_t_copula_with_tiny_df_nears_its_tau():
    # In the limit the mass lies on the two diagonals, where the two measures agree.
    gaps = [cx.StudentT(0.5, df).rho() - 1 / 3 for df in (0.01, 0.02)]
    assert 2 * gaps[0] - gaps[1] == pytest.approx(0, abs=1e-4)
