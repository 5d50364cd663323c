"""A scale on which one bandwidth suits a whole sample, however skewed or heavy its tails."""

import math

import numpy as np

from .._core.types import Floats

# The scale is nearly straight within this many interquartile ranges of the median.
_STRAIGHT_RANGES = 2.0
# A bound this many ranges from the sample says nothing of its shape, and would cost digits.
_DISTANT_RANGES = 1e3
# A density that grows by this factor on the way to a bound has a pole there...
_POLE_GROWTH = 2.5
# ...if this many rows show it. Chance gives a level density that look once in 60 times.
_POLE_ROWS = 8


class Quantiles:
    """Of ordered values, each of which stands at the middle of its share."""

    def __init__(self, ordered: Floats, shares: Floats) -> None:
        self.ordered, self.levels = ordered, shares.cumsum() - shares / 2
        self.effective_size = float(1 / np.sum(shares**2))

    def __call__(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.levels, self.ordered))


def _offset(quantiles: Quantiles, bound: float, upper: bool) -> float | None:
    """How far from a bound the scale stays straight: as far as the density has no pole."""
    first, last = quantiles.ordered[[0, -1]]
    if abs(bound - (last if upper else first)) > _DISTANT_RANGES * (last - first):
        return None
    halvings = max(int(math.log2(quantiles.effective_size / _POLE_ROWS)), 2)
    levels = 0.5 ** np.arange(2, halvings + 1)
    # Any less would be lost in rounding, or leave the rest of the sample too little of the scale.
    least = max(1e-12 * abs(bound), 1e-30 * (last - first))
    distances = np.maximum(np.abs(quantiles(1 - levels if upper else levels) - bound), least)
    densities = levels / distances
    highest_nearer = np.maximum.accumulate(densities[::-1])[::-1]
    return float(distances[np.argmax(highest_nearer <= _POLE_GROWTH * densities)])


class WorkingScale:
    """The log of the distance from each bound plus an offset; then asinh, about the median."""

    def __init__(self, quantiles: Quantiles, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._above, self._below = _offset(quantiles, low, False), _offset(quantiles, high, True)
        points = quantiles(np.array([0, 0.25, 0.5, 0.75, 1]))
        self.median = float(points[2])
        first, lower, self._centre, upper, last = self._link(points)
        self._spread = _STRAIGHT_RANGES * max(upper - lower, 1e-30 * (last - first))

    def _link(self, x: Floats) -> Floats:
        if self._above is None and self._below is None:
            return x
        z = np.zeros(len(x))
        if self._above is not None:
            z += np.log1p((x - self._low) / self._above)
        if self._below is not None:
            z -= np.log1p((self._high - x) / self._below)
        return z

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(np.arcsinh((self._link(x) - self._centre) / self._spread))

    def slope(self, x: Floats) -> Floats:
        slope = np.full(len(x), float(self._above is None and self._below is None))
        if self._above is not None:
            slope += 1 / (x - self._low + self._above)
        if self._below is not None:
            slope += 1 / (self._high - x + self._below)
        return np.asarray(slope / np.hypot(self._spread, self._link(x) - self._centre))

    def inverse(self, y: Floats) -> Floats:
        z = self._centre + self._spread * np.sinh(y)
        low, high, above, below = self._low, self._high, self._above, self._below
        if above is None:
            return z if below is None else high - below * np.expm1(-z)
        if below is None:
            return low + above * np.expm1(z)
        # Each half is measured from its own bound, to keep the digits there.
        odds, width = np.exp(z) * above / below, high - low
        from_low = (odds * (width + below) - above) / (1 + odds)
        from_high = (width + above - odds * below) / (1 + odds)
        return np.where(from_low < from_high, low + from_low, high - from_high)
