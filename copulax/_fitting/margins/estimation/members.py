"""Several members of a continuous family, to be scored in one call."""

from typing import Any, NamedTuple

import numpy as np

from ...._core.types import Floats

# How far inside an end a value must be for a formula to see it so: relatively, and at 0.
ROUNDING, _LEAST = 4 * np.finfo(np.float64).eps, 1e-300


def inside(low: Any, high: Any) -> tuple[Any, Any]:
    """The nearest that standardised values come to these ends of a support."""
    return (
        low * (1 + np.sign(low) * ROUNDING) + _LEAST,
        high * (1 - np.sign(high) * ROUNDING) - _LEAST,
    )


class Members(NamedTuple):
    """Every array is a column, with a row for each member.

    A value x stands at `start + (x - origin) * rate` in standard units. Unlike loc and scale, that
    keeps the tiny distance from an extreme value to an end, however large both are.
    """

    shapes: list[Floats]
    origin: float
    start: Floats
    rate: Floats
    # The ends of the support in standard units.
    low: Floats
    high: Floats

    def standardised(self, x: Floats) -> Floats:
        return np.asarray(self.start + (x - self.origin) * self.rate)

    def take(self, rows: Any) -> "Members":
        columns = (column[rows] for column in (self.start, self.rate, self.low, self.high))
        return Members([shape[rows] for shape in self.shapes], self.origin, *columns)

    def values(self) -> tuple[float, ...]:
        """The first member's shapes, loc and scale."""
        scale = 1 / self.rate[0, 0]
        loc = self.origin - self.start[0, 0] * scale
        return tuple(map(float, (*(shape[0, 0] for shape in self.shapes), loc, scale)))
