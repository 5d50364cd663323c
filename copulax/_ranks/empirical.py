"""The empirical distribution function of a sample, at any points."""

from typing import Any

import numpy as np

from .._core.types import Floats, Integers, Labels
from .._kernels import concordance, dominance
from .ranking import Ranks


def count_at_or_below(sample: Floats, points: Floats) -> Integers:
    """For each point, the rows of `sample` that exceed it in no column."""
    if len(points) <= 16:
        return np.array([(sample <= point).all(axis=1).sum() for point in points], dtype=np.int64)
    places: Any = np.ascontiguousarray(Ranks.of(sample, "ordinal").labels.T)
    limits = np.empty(points.shape, dtype=places.dtype)
    for column, ordered in enumerate(np.sort(sample.T, axis=1)):
        limits[:, column] = np.searchsorted(ordered, points[:, column], side="right")
    return count_below(places, limits)


def count_below(places: Labels, limits: Any) -> Integers:
    """For each row of limits, the rows of `places` below it; each column is a permutation."""
    limits = limits.astype(places.dtype, copy=False)
    if places.shape[1] > 2:
        by_row: Any = np.ascontiguousarray(places)
        return dominance.count_below(by_row, np.ascontiguousarray(limits))
    sequence: Any = np.empty(len(places), dtype=places.dtype)
    sequence[places[:, 0]] = places[:, 1]
    x, y = np.ascontiguousarray(limits.T)
    return concordance.count_in_corners(sequence, x, y).astype(np.int64)
