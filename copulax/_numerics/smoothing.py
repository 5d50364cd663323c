"""A kernel estimate of one distribution, in O(log n) for each point and linear memory."""

import numpy as np

from .._core.types import Floats, Integers

# A normal distribution's interquartile range, in standard deviations.
_NORMAL_IQR = 1.349
# The factors of the half-widths with the least integrated squared error for normal data.
_DENSITY_WIDTH = 2.345
_CDF_WIDTH = 3.572


def _weighted_summary(sample: Floats, weights: Floats) -> tuple[float, Floats, float]:
    """The standard deviation, the quartiles, and Kish's effective size."""
    centred = sample - np.average(sample, weights=weights)
    deviation = np.sqrt(np.average(centred**2, weights=weights))
    order = np.argsort(sample, kind="stable")
    # Each value stands at the middle of its weight; equal weights then give NumPy's quantiles.
    places = weights[order].cumsum() - weights[order] / 2
    levels = places[0] + (places[-1] - places[0]) * np.array([0.25, 0.75])
    quartiles = np.interp(levels, places, sample[order])
    return deviation, quartiles, weights.sum() ** 2 / (weights**2).sum()


def reference_bandwidth(
    sample: Floats, for_density: bool = False, weights: Floats | None = None
) -> float:
    """The half-width of Epanechnikov's kernel that would be best for normal data."""
    if weights is None:
        deviation, quartiles, n = (
            sample.std(),
            np.quantile(sample, [0.25, 0.75]),
            float(len(sample)),
        )
    else:
        deviation, quartiles, n = _weighted_summary(sample, weights)
    spread = min(deviation, (quartiles[1] - quartiles[0]) / _NORMAL_IQR)
    if not spread > 1e-100:
        # Ties have closed the gap between the quartiles.
        spread = deviation
    best = _DENSITY_WIDTH * n**-0.2 if for_density else _CDF_WIDTH * n ** (-1 / 3)
    return float(spread * best)


class RunningWeights:
    """The weight on each side of a place in an ordered sample. Without weights, the count."""

    def __init__(self, size: int, weights: Floats | None) -> None:
        self._size = size
        self.total: float = size
        self._before = self._after = None
        if weights is not None:
            self._before = np.append(0, weights.cumsum())
            self.total = self._before[-1]
            # Summed from the top, so that a light upper tail keeps its digits.
            after = np.append(weights[::-1].cumsum()[::-1], 0)
            self._after = after / after[0] * self.total

    def before(self, places: Integers) -> Floats | Integers:
        """The weight of the values before each place."""
        return places if self._before is None else self._before[places]

    def after(self, places: Integers) -> Floats | Integers:
        """The weight of the values from each place on."""
        return self._size - places if self._after is None else self._after[places]


class KernelSmoother:
    """The kernel is a polynomial, so a window's sum follows from running sums of powers.

    Powers are taken about the first value in each stretch one bandwidth long, which keeps them
    small however far the data range.
    """

    def __init__(self, ordered: Floats, bandwidth: float, weights: Floats | None = None) -> None:
        self.ordered, self.bandwidth = ordered, bandwidth
        cells = np.floor((ordered - ordered[len(ordered) // 2]) / bandwidth)
        opens = np.append(True, cells[1:] != cells[:-1])
        self.cell = opens.cumsum() - 1
        self.starts = np.append(np.flatnonzero(opens), len(ordered))
        offsets = (ordered - ordered[self.starts[self.cell]]) / bandwidth
        powers = (offsets**k if weights is None else weights * offsets**k for k in (1, 2, 3))
        self.sums = [np.append(0, power.cumsum()) for power in powers]
        self.running = RunningWeights(len(ordered), weights)

    def __call__(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The cdf, its complement, and the density."""
        total, width, x = self.running.total, self.bandwidth, np.clip(x, -1e200, 1e200)
        before, after = self.running.before, self.running.after
        low = np.searchsorted(self.ordered, x - width, side="right")
        high = np.searchsorted(self.ordered, x + width, side="right")
        odd, density = np.zeros(len(x)), np.zeros(len(x))
        rows, first = np.arange(len(x)), low
        while (open_ := first < high[rows]).any():
            rows, first = rows[open_], first[open_]
            last = np.minimum(self.starts[self.cell[first] + 1], high[rows])
            t = (x[rows] - self.ordered[self.starts[self.cell[first]]]) / width
            count = before(last) - before(first)
            m1, m2, m3 = (s[last] - s[first] for s in self.sums)
            odd[rows] += 0.75 * (count * t - m1) - 0.25 * (
                ((count * t - 3 * m1) * t + 3 * m2) * t - m3
            )
            density[rows] += 0.75 * (count - ((count * t - 2 * m1) * t + m2))
            first = last
        middle, blank = (before(high) - before(low)) / 2, np.where(np.isnan(x), np.nan, 0)
        return (
            np.clip((before(low) + middle + odd) / total, 0, 1) + blank,
            np.clip((after(high) + middle - odd) / total, 0, 1) + blank,
            np.maximum(density, 0) / (total * width) + blank,
        )
