"""Archimax copulas, against the families that they contain and against mpmath."""

import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import copulax as cx
from copulax._kernels.pair import Operation

approx = pytest.approx
# Folded: -q stands for 1 - q.
LEVELS = [1e-200, 1e-30, 1e-6, 0.02, 0.3, 0.5, -0.2, -1e-3, -1e-9, -1e-30]
A, B = np.array(list(itertools.product(LEVELS, repeat=2))).T.copy()
INNER = np.random.default_rng(1).uniform(0.02, 0.98, (40, 2))
ARCHIMEDEAN = [
    *(cx.Clayton(theta) for theta in (-0.9, -0.4, -0.2, -1e-9, 0, 2, 60)),
    *(cx.Frank(theta) for theta in (-30, 1e-9, 4, 900)),
    *(cx.AMH(theta) for theta in (-1, 0.7, 1)),
    *(cx.Independence(), cx.Gumbel(3), cx.Joe(1.5), cx.Joe(80)),
    *(cx.BB1(1, 2), cx.BB6(2, 1.5), cx.BB7(2, 3), cx.BB8(3, 0.7), cx.BB8(3, 1)),
]
EXTREME = [
    *(cx.Gumbel(4), cx.Tawn(0.3, 0.8, 4), cx.Galambos(1), cx.AsymmetricGalambos(0.9, 0.5, 2)),
    *(cx.HuslerReiss(1.5), cx.TEV(0.6, 3), cx.Schlather(0.2)),
]


@pytest.mark.parametrize(
    ("built", "known"),
    [
        *(
            (cx.Archimax(inner(theta), cx.Gumbel(delta)), family(theta, delta))
            for inner, family in [(cx.Clayton, cx.BB1), (cx.Joe, cx.BB6)]
            for theta, delta in [(1, 1), (1.2, 1.01), (2, 3), (40, 15)]
        ),
        *((cx.Archimax(part, cx.Independence()), part) for part in ARCHIMEDEAN),
        *((cx.Archimax(cx.Independence(), part), part) for part in EXTREME),
    ],
    ids=repr,
)
def test_the_families_that_it_contains_in_both_tails(built, known):
    def both(operation, a=A, b=B):
        return built._folded(operation, a, b), known._folded(operation, a, b)

    np.testing.assert_allclose(*both(Operation.LOGPDF), rtol=1e-9, atol=1e-9)
    for operation in (Operation.HFUNC1, Operation.HFUNC2):
        found, wanted = both(operation)
        gap = found - wanted
        assert (np.abs(gap - np.rint(gap)) <= 1e-8 * np.abs(wanted) + 1e-250).all()
    u = np.column_stack([A, B]) % 1
    np.testing.assert_allclose(built.cdf(u), known.cdf(u), rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(built.hinv2(INNER), known.hinv2(INNER), rtol=1e-9)
    assert built.tau() == approx(known.tau(), abs=1e-9)
    assert built.tail_dependence() == approx(known.tail_dependence(), abs=1e-12)
    t = [0, 0.01, 0.5, 0.99]
    assert built.kendall_cdf(t) == approx(known.kendall_cdf(t), abs=1e-9)


@pytest.mark.parametrize("angle", [90, 180, 270])
def test_rare_corners(angle):
    built, known = cx.Archimax(cx.Clayton(1), cx.Gumbel(2)), cx.BB1(1, 2)
    corners = np.array([[1e-12, 3e-12], [1e-9, 1e-14], [1e-10, 0.3]])
    found, wanted = (c.rotate(angle).prob(0 * corners, corners) for c in (built, known))
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


def clayton(theta):
    theta = mp.mpf(theta)
    return lambda t: (t**-theta - 1) / theta, lambda s: max(1 + theta * s, 0) ** (-1 / theta)


def frank(theta):
    whole = mp.expm1(-theta)
    return (
        lambda t: -mp.log(mp.expm1(-theta * t) / whole),
        lambda s: -mp.log1p(whole * mp.exp(-s)) / theta,
    )


def tawn(x, y):
    a, b = mp.mpf(0.3), mp.mpf(0.8)
    return (1 - a) * x + (1 - b) * y + ((a * x) ** 4 + (b * y) ** 4) ** 0.25


def husler_reiss(x, y):
    return x * mp.ncdf(0.5 + mp.log(x / y)) + y * mp.ncdf(0.5 - mp.log(x / y))


@pytest.mark.parametrize(
    ("c", "generator", "tail"),
    [
        (cx.Archimax(cx.Clayton(2), cx.Tawn(0.3, 0.8, 4)), lambda: clayton(2), tawn),
        (cx.Archimax(cx.Clayton(-0.5), cx.Tawn(0.3, 0.8, 4)), lambda: clayton(-0.5), tawn),
        (cx.Archimax(cx.Frank(-6), cx.HuslerReiss(2)), lambda: frank(-6), husler_reiss),
        (
            cx.Archimax(cx.Frank(8), cx.Galambos(2)),
            lambda: frank(8),
            lambda x, y: x + y - (x**-2 + y**-2) ** -0.5,
        ),
    ],
    ids=range(4),
)
def test_against_mpmath(c, generator, tail):
    points = np.array(list(itertools.product([1e-9, 0.1, 0.6, 1 - 1e-7], [1e-8, 0.4, 1 - 1e-9])))
    with mp.workdps(120):
        phi, psi = generator()

        def cdf(u, v):
            return psi(tail(phi(u), phi(v)))

        for function, orders in [(c.cdf, (0, 0)), (c.hfunc1, (1, 0)), (c.hfunc2, (0, 1))]:
            wanted = [float(mp.diff(cdf, point, orders, h=1e-40)) for point in points.tolist()]
            np.testing.assert_allclose(function(points), wanted, rtol=1e-10, atol=1e-70)
        wanted = [float(mp.diff(cdf, point, (1, 1), h=1e-30)) for point in points.tolist()]
        np.testing.assert_allclose(c.pdf(points), wanted, rtol=1e-10, atol=1e-50)


@pytest.mark.parametrize("given", [0, 1])
def test_a_finite_phi_keeps_its_digits_in_the_opposite_corners(given):
    c = cx.Archimax(cx.Clayton(-0.8), cx.Tawn(0.3, 0.8, 4))
    points = np.array([[1 - 2.0**-k, 2.0**-k] for k in (12, 20, 35, 52)])[:, :: 1 - 2 * given]
    with mp.workdps(120):
        phi, psi = clayton(-0.8)

        def cdf(u, v):
            return psi(tawn(phi(u), phi(v)))

        hfunc = (c.hfunc2, (0, 1)) if given else (c.hfunc1, (1, 0))
        for function, orders in [(c.cdf, (0, 0)), hfunc, (c.pdf, (1, 1))]:
            wanted = [float(mp.diff(cdf, point, orders, h=1e-40)) for point in points.tolist()]
            np.testing.assert_allclose(function(points), wanted, rtol=1e-11)


def test_users_functions_give_what_the_families_do():
    own = cx.Archimax(
        cx.Archimedean(lambda t: t**-2.0 - 1),
        cx.ExtremeValue(lambda t: 0.7 - 0.5 * t + ((0.3 - 0.3 * t) ** 4 + (0.8 * t) ** 4) ** 0.25),
    )
    known = cx.Archimax(cx.Clayton(2), cx.Tawn(0.3, 0.8, 4))
    for name in ("cdf", "pdf", "hfunc1", "hfunc2", "hinv1"):
        found, wanted = (getattr(c, name)(INNER) for c in (own, known))
        np.testing.assert_allclose(found, wanted, rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(own.sample(50, rng=1), known.sample(50, rng=1), rtol=1e-6)
    assert own.tau() == approx(known.tau(), abs=1e-9)
    assert own.tail_dependence() == approx(known.tail_dependence(), abs=1e-5)
    with pytest.raises(cx.DataError, match="range of doubles"):
        own.pdf([1e-200, 0.5])


@pytest.mark.parametrize(
    "c",
    [
        cx.Archimax(cx.Frank(-8), cx.AsymmetricGalambos(0.9, 0.4, 3)),
        cx.Archimax(cx.Clayton(-0.7), cx.HuslerReiss(1)),
        cx.Archimax(cx.Clayton(300), cx.Gumbel(2)),
        cx.Archimax(cx.Joe(2), cx.MarshallOlkin(0.3, 0.8)),
        cx.Archimax(cx.Countermonotone(), cx.Galambos(1)),
        cx.Archimax(cx.AMH(-1), cx.ExtremeValue([1, 0.8, 0.75, 0.85, 1])),
        cx.Archimax(cx.Clayton(-0.5), cx.Comonotone()),
    ],
    ids=range(7),
)
def test_draws_follow_the_cdf(c):
    n = 40_000
    u = c.sample(n, rng=2)
    points = np.array(list(itertools.product([0.01, 0.2, 0.5, 0.8, 0.99, 1], repeat=2)))
    low, high = stats.binom.interval(1 - 1e-5, n, c.cdf(points))
    counts = (u[:, None] <= points).all(axis=2).sum(axis=0)
    assert ((low <= counts) & (counts <= high)).all()
    assert cx.kendall_tau(u)[0, 1] == approx(c.tau(), abs=0.012)
    assert (c.cdf(u) <= 1e-12).mean() == approx(c.kendall_cdf(0), abs=0.01)
    if c._has_density():
        assert stats.kstest(c.hfunc1(u), "uniform").pvalue > 1e-3


def test_a_used_model_is_pickled_and_transposed():
    c = cx.Archimax(cx.Frank(3), cx.Tawn(0.3, 0.8, 4))
    density = c.pdf(INNER)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(c)).pdf(INNER), density)
    np.testing.assert_allclose(c.margin([1, 0]).pdf(INNER[:, ::-1]), density, rtol=1e-12)


def test_its_fit_reaches_the_optimum():
    u = cx.BB1(1, 2).rotate(90).sample(1000, rng=1)
    result = cx.fit(u, cx.Archimax(cx.Clayton(0), cx.Gumbel(1)).rotate(90))
    assert (result.nparams, result.converged) == (2, True)
    assert result.loglik == approx(cx.fit(u, "bb1", rotation=90).loglik, abs=1e-5)

    def model(x):
        return cx.Archimax(cx.Frank(x[0]), cx.Galambos(abs(x[1])))

    u = model([-4, 1.5]).sample(300, rng=1)
    best = optimize.minimize(lambda x: -model(x).logpdf(u).sum(), [-4, 1.5], method="Nelder-Mead")
    assert cx.fit(u, model([1, 0.5]), uniform=True).loglik >= -best.fun - 1e-5


def test_a_start_on_the_plateau_is_left():
    true = cx.Archimax(cx.Clayton(10), cx.Galambos(4))
    u, flat = true.sample(40, rng=1), cx.Archimax(cx.Clayton(0), cx.Galambos(0))
    assert cx.fit(u, flat).loglik == approx(cx.fit(u, true).loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((cx.Gaussian(0.5), cx.Gumbel(2)), "archimedean must be an unrotated"),
        ((cx.Clayton(2).rotate(180), cx.Gumbel(2)), "archimedean must be an unrotated"),
        ((cx.Clayton(2), cx.Joe(2)), "extreme_value must be an unrotated"),
        ((cx.Clayton(2), cx.Gumbel(2).rotate(90)), "extreme_value must be an unrotated"),
        ((cx.Clayton(2, 3), cx.Gumbel(2)), "two variables"),
    ],
)
def test_wrong_parts(parts, message):
    with pytest.raises(cx.ParameterError, match=message):
        cx.Archimax(*parts)
