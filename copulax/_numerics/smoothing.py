"""A kernel estimate of one distribution, in O(log n) for each point and linear memory."""

import numpy as np

from .._core.types import Floats, Integers
from .folding import unfold
from .roots import invert_increasing
from .taylor import quietly

# A normal distribution's interquartile range, in standard deviations.
_NORMAL_IQR = 1.349
# The factor of the half-width with the least integrated squared error for normal data.
_CDF_WIDTH = 3.572


def reference_bandwidth(sample: Floats) -> float:
    """The half-width of Epanechnikov's kernel that would be best for the cdf of normal data."""
    deviation, quartiles = sample.std(), np.quantile(sample, [0.25, 0.75])
    spread = min(deviation, (quartiles[1] - quartiles[0]) / _NORMAL_IQR)
    if not spread > 1e-100:
        # Ties have closed the gap between the quartiles.
        spread = deviation
    return float(spread * (_CDF_WIDTH * len(sample) ** (-1 / 3)))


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


class Epanechnikov:
    """The plain kernel estimate, as a distribution."""

    def __init__(self, ordered: Floats, bandwidth: float, weights: Floats | None) -> None:
        self._ordered, self._bandwidth = ordered, bandwidth
        self._smoother = KernelSmoother(ordered, bandwidth, weights)

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        return self._smoother(x)[:2]

    @quietly
    def logpdf(self, x: Floats) -> Floats:
        return np.asarray(np.log(self._smoother(x)[2]))

    def quantile(self, folded: Floats) -> Floats:
        q, values = unfold(folded), self._ordered
        order = np.argsort(q)  # in order, the searches stay in cache
        ends = values[[0, -1]] + self._bandwidth * np.array([-1, 1])
        knots = np.sort(np.concatenate([ends, values[:: len(values) // 20_000 + 1]]))
        k = np.searchsorted(self._smoother(knots)[0], q[order]).clip(1, len(knots) - 1)
        out = np.empty_like(q)
        out[order] = invert_increasing(
            lambda x, _: self._smoother(x)[0], q[order], knots[k - 1], knots[k]
        )
        return out
