"""What tied data say of the empirical copula that they would have had without their ties.

All is counted in rows, from 0 to n. The copula is known where both coordinates are at the edge of
a tie. In between, a test may use only what holds however the ties are broken.
"""

import math

import numpy as np

from .._core.types import Floats, Integers
from .._ranks.empirical import count_below
from .._ranks.ranking import Ranks

# Inside a cell that has the share w of the rows, a slope may stray by this times w^2 from what
# its neighbours suggest. So nothing is assumed of a cell that has half of them.
_STRAY = 2.0
# The standard deviation of an empirical copula is about this over the root of n.
_NOISE = 0.2
# A count that lies on its bound must stay within it, or rounding would beat resamples of 0.
_ROUNDING = 1e-12


class Cells:
    """The ties of one column, as intervals of places."""

    def __init__(self, values: Floats) -> None:
        sizes = np.unique(values, return_counts=True)[1]
        self.n = len(values)
        self.widths = np.repeat(sizes, sizes)
        self.tops = np.repeat(sizes.cumsum(), sizes)

    def around(self, x: Floats) -> tuple[Integers, Integers, Floats]:
        """The start and the width of the cell that holds each x, and the share of it below x."""
        place = np.minimum(x.astype(np.int64), self.n - 1)
        width = self.widths[place]
        start = self.tops[place] - width
        return start, width, (x - start) / width

    def blur(self, x: Floats) -> Floats:
        """About how much the ties hide at each x, over the sampling error."""
        _, width, share = self.around(x)
        hidden = width * np.minimum(share, 1 - share) * np.minimum(0.5, 2 * width / self.n)
        return np.asarray(hidden / (_NOISE * math.sqrt(self.n)))


def weight_for(blur: Floats) -> Floats:
    """Points that ties hide can show nothing, and at full weight their noise would cost power."""
    return 1 / (1 + blur**2)


class Checkerboard:
    """The counts of a pair, interpolated across its cells."""

    def __init__(self, pair: Floats) -> None:
        self.n, self.places = len(pair), Ranks.of(pair, "ordinal").labels.T
        self.cells = [Cells(column) for column in pair.T]

    def count(self, points: Floats) -> Floats:
        (x, width, s), (y, height, t) = map(Cells.around, self.cells, points.T)
        corners = np.empty((2, 2, len(points), 2), dtype=self.places.dtype)
        corners[..., 0], corners[..., 1] = [[x], [x + width]], [y, y + height]
        counts = count_below(self.places, corners.reshape(-1, 2)).reshape(2, 2, -1)
        below, above = (1 - s) * counts[0] + s * counts[1]
        return np.asarray((1 - t) * below + t * above)

    def bounds(self, points: Floats) -> tuple[Floats, Floats]:
        """The least and the most rows that can lie below each point."""
        middle = self.count(points)
        (down, up), (further_down, further_up) = (self._room(points, j) for j in range(2))
        rounding = _ROUNDING * self.n
        return middle - down - further_down - rounding, middle + up + further_up + rounding

    def _room(self, points: Floats, j: int) -> tuple[Floats, Floats]:
        """How far the count can lie below and above its chord across a cell of column j.

        A function that bends one way lies between its chord and the extended chords of the
        stretches beside it. Where there is no such stretch, its slope is still within [0, 1].
        """
        start, width, share = self.cells[j].around(points[:, j])
        knots = np.clip(start + np.arange(-1, 3)[:, None] * width, 0, self.n)
        moved = np.tile(points, (len(knots), 1))
        moved[:, j] = knots.ravel()
        counts = self.count(moved).reshape(knots.shape)
        lengths = np.diff(knots, axis=0)
        before, own, after = np.diff(counts, axis=0) / np.maximum(lengths, 1)
        stray = _STRAY * (width / self.n) ** 2

        def reach(beside: Floats, length: Integers) -> tuple[Floats, Floats]:
            """How much the slope can fall and rise, towards that end of the cell."""
            unknown = 2 * length < width
            fall = np.where(unknown, 1, np.maximum(own - beside, 0) + stray)
            rise = np.where(unknown, 1, np.maximum(beside - own, 0) + stray)
            return np.minimum(fall, own), np.minimum(rise, 1 - own)

        fall_before, rise_before = reach(before, lengths[0])
        fall_after, rise_after = reach(after, lengths[2])
        below: Floats = np.minimum(share * fall_before, (1 - share) * rise_after)
        above: Floats = np.minimum(share * rise_before, (1 - share) * fall_after)
        return below * width.astype(np.float64), above * width.astype(np.float64)


def distance_outside(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(values - np.clip(values, low, high))
