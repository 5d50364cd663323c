"""Log densities of the usual families, at loc 0 and scale 1, inside the support.

SciPy's own want every shape repeated for every value, and some underflow in a tail. These take a
column of shapes against rows of values, so a normalising constant is computed once for each row.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ...._core.types import Floats

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Stands for a shape of 0 that is divided by; the limit is then reached to rounding.
_ALMOST_ZERO = 1e-30
# From here on three terms of Stirling's series are exact to rounding.
_STIRLING = 50


def _nonzero(shape: Floats) -> Floats:
    return np.where(shape == 0, _ALMOST_ZERO, shape)


def _normal(z: Floats) -> Any:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


def _logistic(z: Floats) -> Any:
    below = -np.abs(z)
    return below - 2 * np.log1p(np.exp(below))


def _gumbel(z: Floats) -> Any:
    return -z - np.exp(-z)


def _of_logs(density: Callable[[Floats], Floats], z: Floats, power: Floats) -> Any:
    """For a variable whose log, times `power`, has this density."""
    logs = np.log(z)
    return density(power * logs) - logs + np.log(np.abs(power))


def _student(z: Floats, df: Floats) -> Any:
    constant = np.log(special.poch(df / 2, 0.5) / np.sqrt(df * np.pi))
    return constant - (df + 1) / 2 * np.log1p(z * z / df)


def _extreme_value(z: Floats, c: Floats) -> Any:
    logs = np.log1p(-_nonzero(c) * z)
    return _gumbel(-logs / _nonzero(c)) - logs


def _pearson(z: Floats, skew: Floats) -> Any:
    half = _nonzero(skew) / 2
    a, stretch = half**-2, half * z
    series = (1 / 12 - (1 / 360 - 1 / (1260 * a * a)) / (a * a)) / a + _LOG_ROOT_TWO_PI
    constant = np.where(a > _STIRLING, series, special.gammaln(a) - (a - 0.5) * np.log(a) + a)
    logs = np.log1p(stretch)
    # Where the difference would be all rounding, the law is normal.
    return np.where(np.abs(half) < 1e-7, -0.5 * z * z, a * (logs - stretch) - logs) - constant


def _johnson(z: Floats, a: Floats, b: Floats) -> Any:
    return _normal(a + b * np.arcsinh(z)) + np.log(b) - 0.5 * np.log1p(z * z)


LOG_DENSITIES: dict[str, Callable[..., Any]] = {
    "beta": lambda z, a, b: (a - 1) * np.log(z) + (b - 1) * np.log1p(-z) - special.betaln(a, b),
    "fisk": lambda z, c: _of_logs(_logistic, z, c),
    "gamma": lambda z, a: (a - 1) * np.log(z) - z - special.gammaln(a),
    "genextreme": _extreme_value,
    "genpareto": lambda z, c: -(1 + 1 / _nonzero(c)) * np.log1p(_nonzero(c) * z),
    "invweibull": lambda z, c: _of_logs(_gumbel, z, c),
    "johnsonsu": _johnson,
    "logistic": _logistic,
    "lognorm": lambda z, s: _of_logs(_normal, z, 1 / s),
    "lomax": lambda z, c: np.log(c) - (c + 1) * np.log1p(z),
    "pareto": lambda z, b: np.log(b) - (b + 1) * np.log(z),
    "pearson3": _pearson,
    "t": _student,
    "weibull_min": lambda z, c: _of_logs(_gumbel, z, -c),
}
