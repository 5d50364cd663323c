"""The empirical distribution function of a sample, at any points."""

from typing import Any

import numpy as np

from .._kernels import dominance
from .._types import Floats, Integers
from .ranking import Ranks


def count_at_or_below(sample: Floats, points: Floats) -> Integers:
    """For each point, the rows of `sample` that exceed it in no column."""
    if len(points) <= 16:
        return np.array([(sample <= point).all(axis=1).sum() for point in points], dtype=np.int64)
    places: Any = np.ascontiguousarray(Ranks.of(sample, "ordinal").labels.T)
    limits = np.empty(points.shape, dtype=places.dtype)
    for column, ordered in enumerate(np.sort(sample.T, axis=1)):
        limits[:, column] = np.searchsorted(ordered, points[:, column], side="right")
    return dominance.count_below(places, limits)
