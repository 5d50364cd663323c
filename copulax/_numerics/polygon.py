"""A few straight pieces that follow a sample's distribution function."""

import itertools
import math

import numpy as np

from .._core.types import Floats, Integers

# A histogram's best number of bins grows as the cube root of the rows.
_PIECES_PER_CUBE_ROOT = 2
# Kolmogorov's statistic exceeds this for a quarter of the samples that are spread evenly.
_UNEVEN = 1.0


def corners(points: Floats, levels: Floats, size: float) -> Integers:
    """Which points to keep, the ends among them. Both points and levels ascend strictly.

    Pieces start with equal masses. One whose rows are unevenly spread, as across a gap between two
    clusters, is cut where it strays most. So the polygon is always within sampling error.
    """
    count = math.ceil(_PIECES_PER_CUBE_ROOT * size ** (1 / 3))
    even = np.searchsorted(levels, np.linspace(levels[0], levels[-1], count + 1)[:-1])
    kept = {*even.tolist(), len(points) - 1}
    pieces = list(itertools.pairwise(sorted(kept)))
    while pieces:
        first, last = pieces.pop()
        x, level = points[first : last + 1], levels[first : last + 1]
        mass = level[-1] - level[0]
        strays = np.abs(level - level[0] - mass * ((x - x[0]) / (x[-1] - x[0])))
        cut = first + int(strays.argmax())
        if first < cut < last and strays.max() > _UNEVEN * math.sqrt(mass / size):
            kept.add(cut)
            pieces += [(first, cut), (cut, last)]
    return np.array(sorted(kept))
