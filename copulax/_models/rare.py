"""Probabilities that are too small to be a difference of cdfs. Bounds are folded."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.types import Floats
from .cells import width

# A difference of terms near 1 that comes to more than this still has about seven digits.
SMALL = 1e-8
# The error of such a difference, as a share of its largest term.
ROUNDING = 1e-15
# A figure whose error may be a greater share of it is not given as exact.
_TOLERATED = 1e-5


class Mass(NamedTuple):
    """Probabilities, with what cancellation may have added to each; 0 where that is negligible."""

    value: Floats
    error: Floats

    @classmethod
    def exact(cls, value: Floats) -> "Mass":
        return cls(value, np.zeros(len(value)))

    @property
    def lost(self) -> NDArray[np.bool_]:
        """The rows that have too few digits left."""
        return np.asarray(self.error > _TOLERATED * self.value)

    def plus(self, other: "Mass", weight: float = 1.0) -> "Mass":
        return Mass(self.value + weight * other.value, self.error + weight * other.error)


def is_bounded(lower: Floats, upper: Floats) -> NDArray[np.bool_]:
    """Which sides of the boxes leave out any of (0, 1]."""
    return np.asarray((lower != 0) | (upper != 1))


def mass_on_segments(segments: Floats, lower: Floats, upper: Floats) -> Floats:
    """The boxes' shares of segments (u0, v0, u1, v1, mass), each measured from its nearer end."""

    def stretch(start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Where the way from `start` to `end` enters and leaves each box."""
        ends = [width(start, bound) / (end - start) for bound in (lower, upper)]
        return np.minimum(*ends).max(axis=1).clip(0), np.maximum(*ends).min(axis=1).clip(max=1)

    total = np.zeros(len(lower))
    for segment in segments[segments[:, 4] > 0]:
        enters, leaves = stretch(segment[:2], segment[2:4])
        back_in, back_out = stretch(segment[2:4], segment[:2])
        share = np.where(leaves < 0.5, leaves - enters, back_out - back_in)
        total += segment[4] * np.maximum(share, 0)
    return total
