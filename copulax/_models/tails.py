"""Limits in the corners of the square, with their errors.

A corner's tail function at (x, y) is the limit, as t shrinks, of the mass in the corner's box with
sides t x and t y, divided by t (Joe, Li and Nikoloulopoulos, 2010). At (1, 1) it is the coefficient
of tail dependence. A construction's coefficient needs its ingredients' functions at other points.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.display import describe_measure
from .._core.errors import warn
from .._core.types import Floats

# Whether u, and v, are near 1.
Corner: TypeAlias = tuple[bool, bool]
LOWER: Corner = (False, False)
UPPER: Corner = (True, True)

# A coefficient that may be wrong by more than this has not settled.
_SETTLED = 1e-3
# A smaller box would leave a difference of cdfs with fewer than nine digits.
_SIDES = 2.0 ** -np.array([[10], [14], [18], [22]])
# Steps below this are rounding.
_STILL = 1e-6
# A step that is this share of the last makes Aitken's formula divide by almost nothing.
_STALLED = 0.99
# Steps that shrink more slowly than this must be geometric, so that two extrapolations agree to
# a small share of their reach. Those of a logarithm agree to about a quarter.
_SLOW, _GEOMETRIC = 0.7, 0.05


class Limit(NamedTuple):
    """A limit, and how far from it the truth may be. The error is 0 where a formula gave it."""

    value: Any
    error: Any = 0.0

    @property
    def settled(self) -> bool:
        return bool(np.all(self.error <= _SETTLED))

    def through(self, function: Callable[[Any], Any]) -> "Limit":
        """Its image under a monotone function of numbers that are not negative."""
        value = function(self.value)
        if not np.any(self.error):
            return Limit(value)
        low, high = np.maximum(self.value - self.error, 0), self.value + self.error
        return Limit(value, np.maximum(abs(function(low) - value), abs(function(high) - value)))

    def describe(self, digits: int) -> str:
        return describe_measure(self.value, digits) + ("" if self.settled else " (not settled)")


def weighted_sum(terms: Sequence[tuple[float, Limit]]) -> Limit:
    return Limit(
        sum((weight * limit.value for weight, limit in terms), 0.0),
        sum((weight * limit.error for weight, limit in terms), 0.0),
    )


def checked(model: object, limits: tuple[Limit, Limit]) -> tuple[Any, Any]:
    """The lower and the upper coefficient, with a warning of each that has not settled."""
    for side, limit in zip(("lower", "upper"), limits, strict=True):
        if not limit.settled:
            warn(
                f"The {side} tail dependence of this {type(model).__name__} is extrapolated, and "
                f"has not settled: {describe_measure(limit.value)} may be far from the limit. "
                "prob gives the mass in a corner at the level that matters to you."
            )
    return limits[0].value, limits[1].value


def before_rotation(
    rotation: int, corner: Corner, x: float, y: float
) -> tuple[Corner, float, float]:
    """The same box, as the unrotated copula sees it."""
    far_u, far_v = corner[0] != (rotation in (90, 180)), corner[1] != (rotation in (180, 270))
    return ((far_v, far_u), y, x) if rotation % 180 else ((far_u, far_v), x, y)


def archimedean_tail(corner: Corner, x: float, y: float, index: float) -> float:
    """In the lower or upper corner, from the generator's index of variation there."""
    near, far = min(x, y), max(x, y)
    if corner == LOWER:
        return near * float((1 + (near / far) ** index) ** (-1 / index)) if index > 0 else 0.0
    return (
        near + far - far * float((1 + (near / far) ** index) ** (1 / index)) if index > 1 else 0.0
    )


def extrapolate(values: Floats) -> Limit:
    """Aitken's limit of four values, checked against that of the first three."""
    steps, last = np.diff(values).tolist(), float(values[-1])
    if not np.isfinite(values).all():
        return Limit(last, math.inf)
    if max(abs(steps[1]), abs(steps[2])) < _STILL:
        return Limit(last, abs(steps[2]))
    if not (abs(steps[2]) < _STALLED * abs(steps[1]) and abs(steps[1]) < _STALLED * abs(steps[0])):
        return Limit(last, 1.0)
    earlier, limit = (
        float(values[k + 1]) - steps[k] ** 2 / (steps[k] - steps[k - 1]) for k in (1, 2)
    )
    error = abs(limit - earlier)
    if steps[2] / steps[1] > _SLOW and error > _GEOMETRIC * abs(limit - last):
        error = 1.0
    return Limit(limit, error)


def from_shrinking_boxes(
    prob: Callable[[Floats, Floats], Floats], corner: Corner, x: float, y: float
) -> Limit:
    scale, far = max(x, y), np.array(corner)
    sides = _SIDES * np.array([x, y]) / scale
    shares = prob(np.where(far, 1 - sides, 0), np.where(far, 1, sides)) / _SIDES[:, 0]
    limit = extrapolate(shares)
    # Shares that are falling have their limit between the last of them and 0.
    error = min(limit.error, shares[-1] if shares[-1] <= shares[-2] else 1.0)
    value = min(max(round(limit.value, 6) * scale, 0.0), x, y) + 0.0
    return Limit(value, max(float(error), 0.0) * scale)
