"""Archimedean copulas from a user's function or distribution."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx


def test_a_users_generator_knows_where_doubles_fail_it():
    strong = cx.Archimedean(lambda t: t**-100.0 - 1)
    assert strong.logpdf([0.005, 0.002]) == approx(cx.Clayton(100).logpdf([0.005, 0.002]))
    with pytest.raises(cx.DataError, match="range of doubles"):
        strong.logpdf([0.005, 1e-4])
    assert cx.Archimedean(lambda t: (-np.log(t)) ** 30).tau() == approx(29 / 30)
    textbook = cx.Archimedean(lambda t: -np.log(1 - (1 - t) ** 6))
    assert textbook.tail_dependence() == approx(cx.Joe(6).tail_dependence(), abs=1e-3)
    assert not cx.Archimedean(lambda t: 1 - t**0.5, 3)._has_density()
    for dim in (5, 6, 8):
        with pytest.raises(cx.ParameterError, match=f"not {dim}-monotone"):
            cx.Archimedean(lambda t: -np.log(np.expm1(0.1 * t) / np.expm1(0.1)), dim)
    with pytest.raises(cx.NotSupportedError, match="inverse="):
        cx.Archimedean(lambda t: -np.log(t), 15)
    assert cx.Archimedean(inverse=lambda s: np.exp(-s), dim=30).logpdf([0.6] * 30) == approx(
        0, abs=1e-10
    )


def scalar_gumbel(t):
    import math

    return (-math.log(t)) ** 2


USERS = {
    "phi": (lambda: cx.Archimedean(lambda t: (-np.log(t)) ** 2.5, 5), cx.Gumbel(2.5, 5), 1e-9),
    "psi": (lambda: cx.Archimedean(lambda s: (1 + s) ** -0.5, 4), cx.Clayton(2, 4), 1e-9),
    "joe": (lambda: cx.Archimedean(inverse=lambda s: 1 - (-np.expm1(-s)) ** 0.5), cx.Joe(2), 1e-9),
    "scalar": (lambda: cx.Archimedean(scalar_gumbel, 3), cx.Gumbel(2, 3), 1e-6),
    "bounded": (lambda: cx.Archimedean(lambda t: 1 - t**0.3, 3), cx.Clayton(-0.3, 3), 1e-8),
    "gamma": (lambda: cx.Archimedean(frailty=stats.gamma(0.5), dim=3), cx.Clayton(2, 3), 1e-8),
    "logser": (lambda: cx.Archimedean(frailty=stats.logser(1 - np.exp(-3))), cx.Frank(3), 1e-8),
    "radial": (lambda: cx.Archimedean(radial=stats.gamma(3), dim=3), cx.Independence(3), 1e-8),
    "lambda": (
        lambda: cx.Archimedean(kendall_lambda=lambda t: t * np.log(t) / 2),
        cx.Gumbel(2),
        1e-9,
    ),
}


@pytest.mark.parametrize("kind", USERS)
def test_a_users_generator_meets_the_built_in_family(kind):
    make, known, tolerance = USERS[kind]
    c, u = make(), known.sample(40, rng=1)
    for name in ("cdf", "logpdf", "rosenblatt"):
        np.testing.assert_allclose(getattr(c, name)(u), getattr(known, name)(u), atol=tolerance)
    np.testing.assert_allclose(c.inverse_rosenblatt(u), known.inverse_rosenblatt(u), atol=tolerance)
    t = u[:, 0]
    np.testing.assert_allclose(c.kendall_cdf(t), known.kendall_cdf(t), atol=tolerance)
    np.testing.assert_allclose(c.generator_inverse(c.generator(t)), t, atol=1e-10)
    np.testing.assert_allclose(
        c.generator(t) / c.generator_derivative(t), known.kendall_lambda(t), 1e-7
    )
    assert (c.tau(), c.rho()) == approx((known.tau(), known.rho()), abs=1e-7)
    assert c.tail_dependence() == approx(known.tail_dependence(), abs=1e-3)
    assert cx.kendall_tau(c.sample(3000, rng=1))[0, 1] == approx(known.tau(), abs=0.04)


def test_a_users_generator_rotates_and_sits_in_a_vine():
    c, known = cx.Archimedean(lambda t: t**-2.0 - 1), cx.Clayton(2)
    u = np.random.default_rng(1).uniform(0.05, 0.95, (30, 3))
    for angle in (90, 180, 270):
        for name in ("cdf", "pdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
            found, expected = (getattr(m.rotate(angle), name)(u[:, :2]) for m in (c, known))
            np.testing.assert_allclose(found, expected, atol=1e-9)
        np.testing.assert_allclose(c.rotate(angle).sample(3000, rng=1).mean(), 0.5, atol=0.02)
        assert c.rotate(angle).tail_dependence() == approx(
            known.rotate(angle).tail_dependence(), abs=1e-4
        )
    path = cx.VineStructure.dvine(range(3))
    ours, theirs = (cx.Vine(path, [m, m.rotate(90), m]).logpdf(u) for m in (c, known))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_a_users_singular_generators():
    for c in (cx.Archimedean(lambda t: (1 - t) ** 2), cx.Archimedean(radial=stats.randint(1, 3))):
        with pytest.raises(cx.NotSupportedError, match="no density"):
            c.pdf([0.5, 0.5])
        u = c.sample(4000, rng=1)
        assert stats.kstest(u[:, 1], "uniform").pvalue > 1e-3
        assert cx.kendall_tau(u)[0, 1] == approx(c.tau(), abs=0.04)
    assert cx.Archimedean(lambda t: (1 - t) ** 2).kendall_cdf(0) == approx(0.5)
