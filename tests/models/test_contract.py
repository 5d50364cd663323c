"""What every registered family must satisfy, by checks that need no formula of its own."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from support.cases import EXTREME, TYPICAL, spread_rotations, with_rotations

import copulax as cx
from copulax._kernels.pair import Operation, Output

pytestmark = pytest.mark.kernels

GRIDS = [
    cx.TLL(np.random.default_rng(0).exponential(size=(5, 5))),
    cx.fit(cx.Tawn(0.5, 0.9, 3).sample(500, rng=1), "tll").copula.rotate(90),
]
SHARP_GRIDS = [cx.TLL(np.eye(12)), cx.fit(cx.Gumbel(40).sample(5000, rng=1), "tll").copula]
SMOOTH = with_rotations(TYPICAL) + GRIDS
DENSE = SMOOTH + spread_rotations(EXTREME) + SHARP_GRIDS
ALL = [*DENSE, cx.Comonotone(), cx.Countermonotone()]
smooth, dense, every = (pytest.mark.parametrize("c", m, ids=repr) for m in (SMOOTH, DENSE, ALL))

AXIS = np.array([0, 1e-300, 1e-12, 1e-3, *np.linspace(0.05, 0.95, 13), 0.999, 1 - 1e-12, 1])
GRID = np.array(list(itertools.product(AXIS, AXIS)))
INNER = np.random.default_rng(1).uniform(0.02, 0.98, (60, 2))
OPERATIONS = ["cdf", "pdf", "logpdf", "hfunc1", "hfunc2", "hinv1", "hinv2"]


@every
def test_margins_bounds_and_volumes(c):
    cdf = c.cdf(GRID).reshape(len(AXIS), -1)
    assert not cdf[0].any()
    assert not cdf[:, 0].any()
    np.testing.assert_array_equal(cdf[-1], AXIS)
    np.testing.assert_array_equal(cdf[:, -1], AXIS)
    assert (cdf <= np.minimum.outer(AXIS, AXIS)).all()
    assert (cdf >= np.maximum(np.add.outer(AXIS, AXIS) - 1, 0) - 3e-16).all()
    assert np.diff(np.diff(cdf, axis=0), axis=1).min() > -1e-12


@dense
def test_edges_give_no_nan(c):
    assert not np.isnan(c.logpdf(GRID)).any()
    assert (c.pdf(GRID) >= 0).all()
    for name in ("hfunc1", "hfunc2", "hinv1", "hinv2"):
        values = getattr(c, name)(GRID).reshape(len(AXIS), -1)
        values = values if name.endswith("1") else values.T
        assert (values[:, 0] == 0).all()
        assert (values[:, -1] == 1).all()
        assert (np.diff(values) >= -1e-12 * values[:, 1:]).all(), name


def derivative(function, points, axis, step=1e-4):
    shift = step * np.eye(points.shape[1])[axis]
    near, far = (function(points + k * shift) - function(points - k * shift) for k in (1, 2))
    return (8 * near - far) / (12 * step)


@smooth
def test_derivatives(c):
    close = {"rtol": 1e-7, "atol": 1e-8}
    # A difference must not straddle a kink.
    u = INNER[(np.abs(INNER[..., None] - getattr(c, "knots", [0])) > 2e-4).all(axis=(1, 2))]
    np.testing.assert_allclose(c.hfunc1(u), derivative(c.cdf, u, 0), **close)
    np.testing.assert_allclose(c.hfunc2(u), derivative(c.cdf, u, 1), **close)
    np.testing.assert_allclose(c.pdf(u), derivative(c.hfunc1, u, 1), **close)
    np.testing.assert_allclose(c.pdf(u), derivative(c.hfunc2, u, 0), **close)


@dense
def test_gradient(c):
    u = c.sample(203, rng=2)
    # Differences need room around each row, which the edge of a support does not give.
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    u = u[np.isfinite(sum(c.logpdf(k + (u - k) * 0.9999) for k in corners))]
    loglik, gradient, products = c._kernel.loglik(u[:, 0], u[:, 1])
    assert loglik == pytest.approx(c.logpdf(u).sum(), rel=1e-12, abs=1e-10)
    free = [] if isinstance(c, cx.TLL) else zip(c._parameters, c._values, strict=True)
    for k, (parameter, value) in enumerate(free):
        # One-sided, since the value may be on a bound; the step suits the steepest row.
        step = min(1e-4 / max(products[k][k], 1e-20) ** 0.5, 1e-4 * max(abs(value), 1))
        step *= 1 if parameter.contains(value + 4 * step) else -1

        def rows(shift, k=k, value=value):
            values = [*c._values[:k], value + shift, *c._values[k + 1 :]]
            return c._of(values, c.rotation).logpdf(u)

        while np.abs(rows(4 * step) - 4 * rows(step) + 3 * rows(0)).max() > 1e-6:
            step /= 10
        slopes = sum(w * rows(j * step) for j, w in enumerate([-25, 48, -36, 16, -3])) / (12 * step)
        size = np.abs(slopes).sum() + 1e-3
        assert gradient[k] == pytest.approx(slopes.sum(), abs=2e-5 * size)
        assert products[k][k] == pytest.approx((slopes**2).sum(), rel=1e-3, abs=1e-9)


def folded(c, operation, a, b):
    out = np.empty(len(a))
    c._kernel.map(operation, a, b, out, Output.FOLDED)
    return out


def to_logit(x):
    return np.where(x < 0, -1, 1) * special.logit(np.abs(x))


def from_logit(y):
    return np.where(y > 0, -1, 1) * special.expit(-np.abs(y))


@dense
def test_inverses_in_both_tails(c):
    logits = [-680, -200, -30, -6, -1, 0.2, 2, 9, 36, 150, 680]
    given, w = from_logit(np.array(list(itertools.product(logits, logits)))).T
    for forward, inverse, order in [
        (Operation.HFUNC1, Operation.HINV1, 1),
        (Operation.HFUNC2, Operation.HINV2, -1),
    ]:
        y = to_logit(folded(c, inverse, *(given, w)[::order]))
        # The answer is right if the level is crossed within a relative 1e-9 of it.
        below, above = (
            to_logit(folded(c, forward, *(given, from_logit(y + shift))[::order]))
            for shift in (-1e-9, 1e-9)
        )
        slack = 1e-12 * (1 + np.abs(to_logit(w)))
        assert ((below <= to_logit(w) + slack) | (y < -699)).all()
        assert ((above >= to_logit(w) - slack) | (y > 699)).all()


@smooth
def test_rosenblatt_round_trip(c):
    u = c.inverse_rosenblatt(INNER)
    np.testing.assert_allclose(c.rosenblatt(u), INNER, rtol=1e-11)
    np.testing.assert_array_equal(u[:, 0], INNER[:, 0])


@pytest.mark.threaded
@every
def test_draws(c):
    n = 20_000
    u = c.sample(n, rng=3)
    assert u.shape == (n, 2)
    assert 0 < u.min() <= u.max() < 1
    points = np.array(list(itertools.product([0.03, 0.3, 0.6, 0.95, 1], repeat=2)))
    counts = (u[:, None] <= points).all(axis=2).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-6, n, c.cdf(points))
    assert ((low <= counts) & (counts <= high)).all()
    assert cx.kendall_tau(u)[0, 1] == pytest.approx(c.tau(), abs=0.025)
    assert cx.spearman_rho(u)[0, 1] == pytest.approx(c.rho(), abs=0.035)


@smooth
def test_corner_boxes_match_quadrature(c):
    for far in itertools.product([False, True], repeat=2):
        sides = np.array([2.0**-40, 2.0**-38])
        lower, upper = np.where(far, 1 - sides, 0), np.where(far, 1, sides)

        def conditional(s, far=far, sides=sides):
            a = (-1 if far[0] else 1) * np.maximum(s.ravel() * sides[0], 1e-300)
            b = np.full(a.shape, -sides[1] if far[1] else sides[1])
            h = folded(c, Operation.HFUNC1, a, b)
            near = np.where((h < 0) == far[1], np.abs(h), 1 - np.abs(h))
            return near.reshape(s.shape)

        expected = sides[0] * integrate.tanhsinh(conditional, 0, 1, minlevel=6).integral
        assert c.prob(lower, upper) == pytest.approx(expected, rel=1e-8, abs=0)


@every
def test_prob_is_inclusion_exclusion(c):
    low, high = np.minimum(INNER[:30], INNER[30:]), np.maximum(INNER[:30], INNER[30:])
    mixed = [np.column_stack([a[:, 0], b[:, 1]]) for a, b in ((low, high), (high, low))]
    expected = c.cdf(high) + c.cdf(low) - c.cdf(mixed[0]) - c.cdf(mixed[1])
    np.testing.assert_allclose(c.prob(low, high), expected, atol=1e-12)
    assert c.prob([0, 0], [1, 1]) == 1


@every
def test_nan_stays_in_its_row(c):
    u = INNER[:37].copy()
    u[3, 0] = u[35, 1] = np.nan
    missing = np.isnan(u).any(axis=1)
    for name in [*OPERATIONS, "rosenblatt", "inverse_rosenblatt"]:
        if c in DENSE or "pdf" not in name:
            result = getattr(c, name)(u)
            assert np.isnan(result[missing]).all()
            np.testing.assert_array_equal(result[~missing], getattr(c, name)(u[~missing]))


@pytest.mark.parametrize("c", TYPICAL + GRIDS, ids=repr)
def test_a_row_does_not_depend_on_its_neighbours(c):
    u = np.concatenate([GRID, np.random.default_rng(4).random((700, 2))])
    for name in OPERATIONS:
        whole = getattr(c, name)(u)
        for n in (0, 1, 7, 8, 9, 31, 32, 33, 511, 512, 513, 1024):
            np.testing.assert_array_equal(getattr(c, name)(u[5 : 5 + n]), whole[5 : 5 + n])
        assert getattr(c, name)(u[-1]) == whole[-1]


@pytest.mark.parametrize("c", TYPICAL + GRIDS, ids=repr)
def test_rotation_convention(c):
    u, v = INNER.T
    for angle, turned in {90: (v, 1 - u), 180: (1 - u, 1 - v), 270: (1 - v, u)}.items():
        np.testing.assert_allclose(c.rotate(angle).pdf(INNER), c.pdf(np.transpose(turned)), 1e-11)
        assert c in GRIDS or c.rotate(angle).params == c.params
        assert c.rotate(angle).rotate(360 - angle) == c


@every
def test_value_semantics(c):
    c.cdf([0.5, 0.5])
    # A large grid is too long to print.
    rebuilt = cx.TLL(c.density) if repr(c).startswith("<TLL") else eval(repr(c), vars(cx))
    for twin in (rebuilt, pickle.loads(pickle.dumps(c))):
        assert twin == c
        assert hash(twin) == hash(c)
        np.testing.assert_array_equal(twin.sample(5, rng=1), c.sample(5, rng=1))
    assert type(c)(**c.params).rotate(getattr(c, "rotation", 0)) == c
    assert c != cx.Gumbel(1.2345)
    with pytest.raises(AttributeError, match="immutable"):
        c.theta = 3
