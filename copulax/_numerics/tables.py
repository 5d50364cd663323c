"""Tables of the normal and t distributions, for the kernels (src/_kernels/pair/elliptical.pxi).

With r = -log(4 u (1 - u)) and the quantile's depth as defined there, the cdf table holds
r / depth - 1 and the quantile table depth / r - 1. Both are smooth in log(df) too, so they are
built once for a band of df. A new df then costs a small matrix product, which also gives the
derivative in df that fitting needs.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.types import Floats

_TERMS = 16
_DF_TERMS = 24


class KernelTable(NamedTuple):
    offset: float
    coefficients: Floats  # (value or derivative in df, piece, power)


class Tables(NamedTuple):
    quantile: KernelTable
    cdf: KernelTable


def _chebyshev(terms: int) -> tuple[Floats, Floats]:
    """Nodes in (-1, 1), and the matrix that takes values there to coefficients."""
    angles = np.pi * (np.arange(terms) + 0.5) / terms
    matrix = np.cos(np.outer(angles, np.arange(terms))) * (2 / terms)
    matrix[:, 0] /= 2
    return np.cos(angles).astype(np.float64), matrix


def _pieces(offset: float) -> tuple[Floats, Floats]:
    """The starts and widths of half octaves of x + offset, up to where e^-x underflows."""
    piece = np.arange(2 * round(math.log2(512 / offset)) + 1)
    widths = offset * 2.0 ** (piece // 2 - 1)
    return np.asarray((2 + piece % 2) * widths - offset, dtype=np.float64), widths


def _fit(function: Callable[[Floats], Floats], offset: float) -> Floats:
    """Each piece's coefficients, in powers of a variable that spans (-1/2, 1/2)."""
    nodes, to_chebyshev = _chebyshev(_TERMS)
    starts, widths = _pieces(offset)
    values = function(starts[:, None] + widths[:, None] * (nodes + 1) / 2)
    to_powers = np.zeros((_TERMS, _TERMS))
    for k in range(_TERMS):
        to_powers[k, : k + 1] = np.polynomial.chebyshev.cheb2poly([0] * k + [1])
    mean = values.mean(axis=-1, keepdims=True)
    powers = ((values - mean) @ to_chebyshev) @ to_powers * 2.0 ** np.arange(_TERMS)
    powers[..., :1] += mean
    return np.asarray(powers)


def _invert(cdf: Floats, offset: float, r: Floats) -> Floats:
    """depth / r - 1 at r, by Newton's method on a stack of cdf tables."""
    starts, widths = _pieces(offset)
    layer = np.arange(len(cdf))[:, None, None]
    depth = np.broadcast_to(r, (len(cdf), *r.shape))
    for _ in range(60):
        piece = np.searchsorted(starts, depth, side="right") - 1
        t = (depth - starts[piece]) / widths[piece] - 0.5
        value = slope = np.zeros_like(t)
        for coefficient in np.moveaxis(cdf[layer, piece], -1, 0)[::-1]:
            value, slope = value * t + coefficient, slope * t + value
        shift_slope = value + depth * slope / widths[piece]
        step = ((depth - r) + depth * value) / (1 + shift_slope)
        if np.all(np.abs(step) < 1e-9 * depth):
            break
        depth = np.maximum(depth - step, depth / 4)
    return np.asarray((step * shift_slope - depth * value) / r)


def _cdf_values(depth: Floats, central: Floats, log_scaled_tail: Floats) -> Floats:
    """r / depth - 1, from P(|X| < x) and log(P(|X| > x)) + depth."""
    near = -np.log1p(-(np.minimum(central, 0.7) ** 2)) - depth
    return np.where(central < 0.7, near, -log_scaled_tail - np.log1p(central)) / depth


def _normal_values(depth: Floats) -> Floats:
    root = np.sqrt(depth)
    return _cdf_values(depth, special.erf(root), np.log(special.erfcx(root)))


def _student_values(df: float, depth: Floats) -> Floats:
    # The incomplete beta function serves until it nears underflow. From there the tail is
    # continued by its Laplace integral, which Gauss-Laguerre then gets to full precision.
    junction = min(30.0, 20 * df)
    near = depth < junction
    at = np.append(depth[near], junction)
    cosine, sine = np.exp(-2 * at / df), -np.expm1(-2 * at / df)
    tail = np.where(
        cosine < 0.5, special.betainc(df / 2, 0.5, cosine), special.betaincc(0.5, df / 2, sine)
    )
    nodes, weights = _laguerre()
    beyond = np.append(depth[~near], junction)
    integral = (-np.expm1(-2 * (beyond[:, None] + nodes) / df)) ** -0.5 @ weights

    log_scaled = np.empty_like(depth)
    scaled = np.log(tail * np.exp(at))
    log_scaled[near] = scaled[:-1]
    log_scaled[~near] = scaled[-1] + np.log(integral[:-1] / integral[-1])
    central = -np.expm1(log_scaled - depth)
    small = np.where(sine < 0.5, special.betainc(0.5, df / 2, sine), 1 - tail)
    central[near] = small[:-1]
    return _cdf_values(depth, central, log_scaled)


@functools.cache
def _laguerre() -> tuple[Floats, Floats]:
    return np.polynomial.laguerre.laggauss(14)


@functools.cache
def normal_tables() -> Tables:
    offset = 4.0
    cdf = _fit(_normal_values, offset)[None]
    quantile = _fit(functools.partial(_invert, cdf, offset), offset)
    return Tables(*(KernelTable(offset, np.concatenate([c, 0 * c])) for c in (quantile, cdf)))


@functools.cache
def _band(index: int) -> tuple[float, Floats, Floats]:
    """For df within a factor 2 of 4^index: the offset, and both tables as series in log2(df)."""
    centre = 4.0**index
    # Small df bring singularities close to 0, which need shorter first pieces.
    offset = min(4.0, centre**2 / 2)
    nodes, to_chebyshev = _chebyshev(_DF_TERMS)
    cdf = _fit(lambda x: np.stack([_student_values(centre * 2**node, x) for node in nodes]), offset)
    quantile = _fit(functools.partial(_invert, cdf, offset), offset)
    first, second = (to_chebyshev.T @ c.reshape(_DF_TERMS, -1) for c in (quantile, cdf))
    return offset, first, second


@functools.lru_cache(maxsize=16)
def _student_table(df: float, which: int) -> KernelTable:
    index = round(math.log2(df) / 2)
    x = math.log2(df / 4.0**index)
    band = _band(index)
    values, slopes = [1.0, x], [0.0, 1 / (df * math.log(2))]
    for _ in range(2, _DF_TERMS):
        slopes.append(2 * (values[-1] * slopes[1] + x * slopes[-1]) - slopes[-2])
        values.append(2 * x * values[-1] - values[-2])
    coefficients = np.array([values, slopes]) @ band[1:][which]
    return KernelTable(band[0], coefficients.reshape(2, -1, _TERMS))


def student_quantile_table(df: float) -> KernelTable:
    return _student_table(df, 0)


def student_tables(df: float) -> Tables:
    return Tables(_student_table(df, 0), _student_table(df, 1))
