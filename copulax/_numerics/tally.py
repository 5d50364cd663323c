"""A sample as its distinct values, each with its share."""

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats

# Shares and percentages.
_CEILINGS = (1.0, 100.0)
# A sample crowds a ceiling if the top of its bulk, nine rows in ten, is a third of the way there.
_BULK, _CROWDING = 0.9, 1 / 3
# With a median below this share of the ceiling, that is only a long tail.
_LEAST_MEDIAN = 0.03
# A record of this many times that is beyond an exponential tail.
_LONG_TAIL = 4


class Tally(NamedTuple):
    """Distinct values in ascending order, with positive masses that sum to 1.

    Attributes
    ----------
    size : float
        The number of rows; with weights, Kish's effective number.
    below, above : float
        The part of the first mass that censoring leaves somewhere below its value, and the part of
        the last that it leaves above.
    """

    values: Floats
    masses: Floats
    size: float
    below: float = 0.0
    above: float = 0.0

    @classmethod
    def of(cls, sample: Floats, weights: Floats | None = None) -> "Tally":
        """From finite values and positive weights."""
        if weights is None:
            values, counts = np.unique(sample, return_counts=True)
            return cls(values, counts / len(sample), len(sample))
        values, value_of = np.unique(sample, return_inverse=True)
        return cls(values, np.bincount(value_of, weights) / weights.sum(), effective_size(weights))

    def mirrored(self) -> "Tally":
        return Tally(-self.values[::-1], self.masses[::-1], self.size, self.above, self.below)

    def quantile(self, levels: float | Floats) -> Floats:
        places = np.searchsorted(self.masses.cumsum(), levels)
        return np.asarray(self.values[np.minimum(places, len(self.values) - 1)])

    def natural_bounds(self, generous: bool = False) -> tuple[float, float]:
        """0 for values of one sign; 1 or 100 for those that look like shares or percentages.

        A sample that happens to stop short of such a ceiling is not bounded by it. `generous`
        takes the ceiling in doubt, for an estimate that goes little beyond the sample anyway.
        """
        least, greatest = self.values[0], self.values[-1]
        if least < 0:
            return -math.inf, 0.0 if greatest <= 0 else math.inf
        ceiling = next((ceiling for ceiling in _CEILINGS if greatest <= ceiling), math.inf)
        median, bulk = self.quantile(np.array([0.5, _BULK]))
        crowded = bulk >= _CROWDING * ceiling and median >= _LEAST_MEDIAN * ceiling
        bounded = greatest == ceiling or crowded
        if generous and not bounded:
            bounded = ceiling == 1 or ceiling / 2 < greatest <= _LONG_TAIL * bulk
        return 0.0, ceiling if bounded else math.inf


def effective_size(weights: Floats) -> float:
    """Kish's."""
    return float(weights.sum() ** 2 / (weights**2).sum())
