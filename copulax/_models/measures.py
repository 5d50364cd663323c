"""Dependence measures of any pair copula with a density, by quadrature."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._core.types import Floats
from .._numerics.quadrature import refine
from .._numerics.roots import root_between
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
