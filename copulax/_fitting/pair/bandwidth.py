"""The kernel of a local-likelihood fit, by vinecopulib's rule, from binned normal scores."""

import math

import numpy as np

from ..._core.types import Floats

# A kernel that followed a stronger correlation would be too thin.
_STRONGEST = 0.95
# Conditional expectations are moving means over this share of the rows on either side.
_HALF_WINDOW = 0.2
# Alternating them 2^5 times leaves only the strongest pair of transformations.
_DOUBLINGS = 5
# The least correlation that counts, in its own standard errors.
_LEAST_IN_ERRORS = 0.2
_NO_VARIANCE = 1e-12


def _correlation(shares: Floats, first: Floats, second: Floats, blur: float = 0.0) -> float:
    """Of two functions of the bins. Binning has added `blur` to the variance of each."""
    rows, columns = shares.sum(axis=1), shares.sum(axis=0)
    first, second = first - rows @ first, second - columns @ second
    variances = rows @ first**2 - blur, columns @ second**2 - blur
    if min(variances) < _NO_VARIANCE:
        return 0.0
    return float(np.clip(first @ shares @ second / math.sqrt(math.prod(variances)), -1, 1))


def correlation_of_scores(shares: Floats, centres: Floats) -> float:
    # Sharing a row between two bins adds a sixth of their squared distance to its variance.
    return _correlation(shares, centres, centres, (centres[1] - centres[0]) ** 2 / 6)


def _moving_mean(shares: Floats) -> Floats:
    """The matrix from a function of the columns to its centred mean about each row."""
    mass = shares.sum(axis=1)
    ends = mass.cumsum()
    middles = np.clip(ends - mass / 2, _HALF_WINDOW, 1 - _HALF_WINDOW)[:, None]
    inside = np.minimum(ends, middles + _HALF_WINDOW) - np.maximum(
        ends - mass, middles - _HALF_WINDOW
    )
    means = np.maximum(inside, 0) @ (shares / np.maximum(mass, 1e-300)[:, None])
    return np.asarray((means - mass @ means) / (2 * _HALF_WINDOW))


def maximal_correlation(shares: Floats, centres: Floats) -> float:
    """By the alternating conditional expectations of Breiman and Friedman (1985)."""
    to_first, to_second = _moving_mean(shares), _moving_mean(shares.T)
    turn = to_first @ to_second
    for _ in range(_DOUBLINGS):
        turn = turn @ turn
        turn /= np.abs(turn).max() or 1.0
    # The start is lopsided, so that it has a part in any symmetric dependence too.
    first = turn @ (centres + np.abs(centres))
    first /= np.abs(first).max() or 1.0
    second = to_second @ first
    return abs(_correlation(shares, first, second / (np.abs(second).max() or 1.0)))


def kernel_shape(shares: Floats, centres: Floats, n: float, degree: int) -> tuple[float, float]:
    """The kernel's variance and correlation. It narrows where dependence is not monotone."""
    linear = min(max(correlation_of_scores(shares, centres), -_STRONGEST), _STRONGEST)
    maximal = maximal_correlation(shares, centres)
    # A correlation of 0 by symmetry or by chance must not shrink the kernel to nothing.
    ratio = max(abs(linear), _LEAST_IN_ERRORS / math.sqrt(n)) / maximal if maximal else 1.0
    rate = 1.5 * n ** (-1 / (2 * degree + 1)) if degree else n ** (-1 / 3)
    return rate * ratio ** (maximal / 2), linear
