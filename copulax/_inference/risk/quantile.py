"""An exact quantile of a stream, in memory that grows as the root of its length."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._models.estimate import Estimate

# The window spans this many standard deviations of the quantile's rank on each side, so later
# values carry the quantile out of it with a chance below 1e-20.
_WINDOW = 10


class RunningQuantile:
    """Keeps the distinct values near the quantile with their counts, and counts those below."""

    def __init__(self, level: float) -> None:
        self.level, self.n, self.below = level, 0, 0
        self.low, self.high = -math.inf, math.inf
        self.values: Floats = np.empty(0)
        self.counts: Any = np.empty(0)

    def add(self, values: Floats) -> None:
        self.n += len(values)
        self.below += int(np.count_nonzero(values < self.low))
        inside = values[(values >= self.low) & (values <= self.high)]
        merged, places = np.unique(np.append(self.values, inside), return_inverse=True)
        self.values = merged
        self.counts = np.bincount(places, np.append(self.counts, np.ones(len(inside))))
        reach = _WINDOW * (self._rank_deviation() + _WINDOW)
        first, last = self._place(-reach), self._place(reach)
        if first > 0:
            self.low = self.values[first]
        if last < len(self.values) - 1:
            self.high = self.values[last]
        self.below += int(self.counts[:first].sum())
        self.values, self.counts = self.values[first : last + 1], self.counts[first : last + 1]

    def _rank(self) -> int:
        # The slack keeps a whole n * level from rounding up to the next rank.
        return math.ceil(self.n * self.level * (1 - 4e-16))

    def _rank_deviation(self) -> float:
        return math.sqrt(self.n * self.level * (1 - self.level))

    def _place(self, shift: float) -> int:
        """Where the value is kept whose rank is this far from the quantile's."""
        place = np.searchsorted(self.below + np.cumsum(self.counts), self._rank() + shift)
        return min(int(place), len(self.values) - 1)

    def neighbours(self) -> tuple[float, float]:
        """The values between which the quantile of other draws would mostly fall."""
        shift = 2 * self._rank_deviation()
        return self.values[self._place(-shift)], self.values[self._place(shift)]

    def estimate(self) -> Estimate:
        """With the error of Maritz and Jarrett (1978), which needs no density and suits atoms."""
        value, rank = float(self.values[self._place(0)]), self._rank()
        shares = (self.below + np.cumsum(self.counts[:-1])) / self.n
        chances = np.diff(special.betainc(rank, self.n - rank + 1, shares), prepend=0, append=1)
        unit = float(self.values[-1] - self.values[0]) or 1.0
        gaps = (self.values - value) / unit
        variance = np.sum(chances * (gaps - np.sum(chances * gaps)) ** 2)
        return Estimate(value, unit * math.sqrt(max(variance, 0)))
