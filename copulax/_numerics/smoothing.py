"""A kernel estimate of one distribution, in O(log n) for each point and linear memory."""

import numpy as np

from .._core.types import Floats

# A normal distribution's interquartile range, in standard deviations.
_NORMAL_IQR = 1.349
# The factors of the half-widths with the least integrated squared error for normal data.
_DENSITY_WIDTH = 2.345
_CDF_WIDTH = 3.572


def reference_bandwidth(sample: Floats, for_density: bool = False) -> float:
    """The half-width of Epanechnikov's kernel that would be best for normal data."""
    quartiles = np.quantile(sample, [0.25, 0.75])
    spread = min(sample.std(), (quartiles[1] - quartiles[0]) / _NORMAL_IQR)
    if not spread > 1e-100:
        # Ties have closed the gap between the quartiles.
        spread = sample.std()
    n = len(sample)
    best = _DENSITY_WIDTH * n**-0.2 if for_density else _CDF_WIDTH * n ** (-1 / 3)
    return float(spread * best)


class KernelSmoother:
    """The kernel is a polynomial, so a window's sum follows from running sums of powers.

    Powers are taken about the first value in each stretch one bandwidth long, which keeps them
    small however far the data range.
    """

    def __init__(self, ordered: Floats, bandwidth: float) -> None:
        self.ordered, self.bandwidth = ordered, bandwidth
        cells = np.floor((ordered - ordered[len(ordered) // 2]) / bandwidth)
        opens = np.append(True, cells[1:] != cells[:-1])
        self.cell = opens.cumsum() - 1
        self.starts = np.append(np.flatnonzero(opens), len(ordered))
        offsets = (ordered - ordered[self.starts[self.cell]]) / bandwidth
        self.sums = [np.append(0, (offsets**k).cumsum()) for k in (1, 2, 3)]

    def __call__(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The cdf, its complement, and the density."""
        n, width, x = len(self.ordered), self.bandwidth, np.clip(x, -1e200, 1e200)
        low = np.searchsorted(self.ordered, x - width, side="right")
        high = np.searchsorted(self.ordered, x + width, side="right")
        odd, density = np.zeros(len(x)), np.zeros(len(x))
        rows, first = np.arange(len(x)), low
        while (open_ := first < high[rows]).any():
            rows, first = rows[open_], first[open_]
            last = np.minimum(self.starts[self.cell[first] + 1], high[rows])
            t = (x[rows] - self.ordered[self.starts[self.cell[first]]]) / width
            count, (m1, m2, m3) = last - first, (s[last] - s[first] for s in self.sums)
            odd[rows] += 0.75 * (count * t - m1) - 0.25 * (
                ((count * t - 3 * m1) * t + 3 * m2) * t - m3
            )
            density[rows] += 0.75 * (count - ((count * t - 2 * m1) * t + m2))
            first = last
        middle, blank = (high - low) / 2, np.where(np.isnan(x), np.nan, 0)
        return (
            np.clip((low + middle + odd) / n, 0, 1) + blank,
            np.clip((n - high + middle - odd) / n, 0, 1) + blank,
            np.maximum(density, 0) / (n * width) + blank,
        )
