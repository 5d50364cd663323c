"""Dependence measures of any pair copula with a density, by quadrature."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._core.types import Floats, Integers
from .._numerics.folding import BELOW_ONE
from .._numerics.interpolation import evaluate_smooth
from .._numerics.quadrature import refine, unit_rule
from .._numerics.roots import invert_increasing, root_between
from .estimate import NoExactFormError
from .pair import PairCopula
from .parameter import Scale

# A t copula's rho differs from the Gaussian's by about 1 / df, which is then below the
# quadrature's error.
_GAUSSIAN_DF = 1e11


def _expectation(
    copula: PairCopula, statistic: Callable[[Floats, Floats], Floats], finest: int
) -> float:
    """The mean of statistic((u, w), v) for v = hinv1(u, w): smooth even at strong dependence."""

    def estimate(nodes: Floats, weights: Floats) -> float:
        grid = np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        values = statistic(grid, copula._hinv1(grid)).reshape(len(nodes), -1)
        return float(np.sum(values * weights * weights[:, None]))

    return refine(estimate, finest)


def rho_by_quadrature(copula: PairCopula, finest: int = 7) -> float:
    # Subtracting independence inside the integral keeps a small rho accurate.
    rho = 12 * _expectation(copula, lambda grid, v: (grid[:, 0] - 0.5) * (v - grid[:, 1]), finest)
    return min(max(rho, -1.0), 1.0)


def student_rho(corr: float, df: float) -> float:
    """(6 / pi) E asin(corr sqrt(G1 / (G + G1) G2 / (G + G2))), for gamma variables of shape df / 2.

    B = G1 / (G + G1) and T = G2 / (G + G1 + G2) are independent betas, integrated by quantile.
    """
    if df > _GAUSSIAN_DF:
        return 6 / math.pi * math.asin(corr / 2)

    def logits(a: float, b: float, p: Floats) -> Floats:
        x = special.betaincinv(a, b, p)
        # Where x underflows, the cdf is its leading power.
        leading = (np.log(p) + math.log(a) + special.betaln(a, b)) / a
        return np.where(x < 1e-100, leading, special.logit(x))

    def beta(b: float, nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Logits and weights, split where a small df makes the values leap from 0 to 1."""
        a, below = df / 2, b / (df / 2 + b)
        values = [logits(a, b, below * nodes), -logits(b, a, (1 - below) * nodes)]
        return np.concatenate(values), np.concatenate([below * weights, (1 - below) * weights])

    def estimate(nodes: Floats, weights: Floats) -> float:
        (b, on_b), (t, on_t) = (beta(x, nodes, weights) for x in (df / 2, df))
        product = special.expit(b)[:, None] * special.expit(t - special.log_expit(-b)[:, None])
        angles = np.arcsin(corr * np.sqrt(product))
        return 6 / math.pi * float(np.sum(angles * on_t * on_b[:, None]))

    return refine(estimate, finest=7)


def tau_by_quadrature(copula: PairCopula, finest: int = 7) -> float:
    def excess(grid: Floats, v: Floats) -> Floats:
        return copula._cdf(np.column_stack([grid[:, 0], v])) - grid[:, 0] * grid[:, 1]

    return 4 * _expectation(copula, excess, finest)


def rho_from_cdf(copula: PairCopula) -> float:
    """Spearman's rho, over the four triangles between the diagonals, where a cdf has ridges."""

    def estimate(nodes: Floats, weights: Floats) -> float:
        triangle = np.outer(nodes, 0.5 + 1j * (nodes - 0.5)).ravel()
        turned = np.concatenate([triangle * 1j**k for k in range(4)])
        u = np.clip(0.5 + np.column_stack([turned.real, turned.imag]), 0, 1)
        excess = (copula._cdf(u) - u.prod(axis=1)).reshape(4, len(nodes), -1)
        return float(6 * np.sum(excess * np.outer(weights * nodes, weights)))

    return refine(estimate, finest=5)


def corner_tail(copula: PairCopula, far_u: bool, far_v: bool) -> float:
    """Tail dependence in one corner, by Aitken's extrapolation over shrinking squares."""
    sides = 2.0 ** -np.array([[14], [18], [22]])
    far = np.array([far_u, far_v])
    a, b, c = copula._prob(np.where(far, 1 - sides, 0), np.where(far, 1, sides)) / sides[:, 0]
    # Steps that hardly shrink would make the extrapolation divide by almost nothing.
    converging = abs(c - b) < 0.9 * abs(b - a)
    limit = c - (c - b) ** 2 / (c - 2 * b + a) if converging else c
    return min(max(round(float(limit), 6), 0.0), 1.0) + 0.0


def solve_increasing(
    function: Callable[[float], float], target: float, span: tuple[float, float], scale: Scale
) -> tuple[float, bool]:
    """Where in `span` an increasing measure is nearest to `target`, and whether it is there."""
    below, above = function(span[0]) - target, function(span[1]) - target
    # Where the range starts at independence, quadrature misses its 0 by a rounding error or so.
    slack = 1e-14 if abs(target) < 1e-13 else 0.0
    if below >= -slack:
        return span[0], below <= slack
    if above <= 0:
        return span[1], above == 0
    if target == 0 and span[0] < 0 < span[1] and function(0.0) == 0:
        return 0.0, True
    low, high = scale.forward(span[0]), scale.forward(span[1])

    def at(z: float) -> float:
        return min(max(scale.back(z), span[0]), span[1])

    root = root_between(lambda z: function(at(z)) - target, low, high, 1e-300)
    return at(root), True


def _level_point(
    cdf: Callable[[Floats], Floats], t: Floats, u: Floats | None, high: Floats
) -> Floats:
    """The v in [t, high] with cdf(u, v) = t; on the diagonal if `u` is None."""

    def log_cdf(log_v: Floats, rows: Integers) -> Floats:
        v = np.exp(log_v)
        return np.log(np.maximum(cdf(np.column_stack([v if u is None else u[rows], v])), 1e-320))

    return np.asarray(np.exp(invert_increasing(log_cdf, np.log(t), np.log(t), np.log(high))))


def _kendall(copula: PairCopula, t: Floats) -> Floats:
    """t, plus the mass under the two arms of the level curve C = t beyond the diagonal."""
    nodes, weights = unit_rule(4 if t.min() > 1e-8 else 5)
    corner = _level_point(copula._cdf, t, None, (1 + t) / 2)[:, None]
    u = corner ** (1 - nodes)
    level, high = (np.broadcast_to(x, u.shape).ravel() for x in (t[:, None], corner))
    # Each arm has its h-function and the order of its columns. Equal arms need only one.
    arms = [(copula._hfunc1, 1)]
    if not copula._is_exchangeable():
        arms.append((copula._hfunc2, -1))
    weights = weights * 2 / len(arms)
    total = t
    for hfunc, order in arms:

        def cdf(points: Floats, order: int = order) -> Floats:
            return copula._cdf(points[:, ::order])

        curve = np.column_stack([u.ravel(), _level_point(cdf, level, u.ravel(), high)])
        below = hfunc(curve[:, ::order]).reshape(u.shape)
        total = total - np.log(corner[:, 0]) * np.sum(below * u * weights, axis=1)
    return total


def _levels_on_lattice(part: PairCopula, copula: PairCopula) -> Floats:
    """The copula's cdf at a Fibonacci lattice, mapped to follow `part`."""
    size, stride = 121_393, 75_025
    k = np.arange(size)
    points = (np.column_stack([k, k * stride % size]) + 0.5) / size
    return np.sort(copula._cdf(part._inverse_rosenblatt(points)))


def kendall_function(copula: PairCopula, t: Floats) -> Floats:
    if copula.dim > 2:
        raise NoExactFormError.of(copula, "Kendall function in more than two dimensions")
    if copula._has_density() or not len(t):
        return kendall_by_quadrature(copula, t)
    # A singular part may lie along a level curve, so K can jump, and mass is counted instead.
    total = np.zeros_like(t)
    for weight, part in copula._parts():
        levels = _levels_on_lattice(part, copula)
        total += weight * np.searchsorted(levels, t + 1e-13, side="right") / len(levels)
    return total


def kendall_by_quadrature(copula: PairCopula, t: Floats) -> Floats:
    def log_kendall(logit: Floats) -> Floats:
        return np.log(_kendall(copula, np.minimum(special.expit(logit), BELOW_ONE)))

    if not len(t):
        return t
    # A copula without a kernel is seldom smooth or exact enough for more.
    tolerance = 1e-5 if copula._pair_kernel() is None else 1e-11
    return np.exp(evaluate_smooth(log_kendall, special.logit(np.maximum(t, 1e-300)), tolerance))
