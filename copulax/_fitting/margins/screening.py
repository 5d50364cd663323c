"""A long column in a few hundred weighted rows, on which many families are quick to fit."""

import numpy as np

from ..._core.qualifiers import normalised
from ..._core.types import Floats, Integers
from ..._numerics.tally import Tally
from ..._observations.recorded import Column

# Up to this many rows, a fit's cost is all overhead.
_SHORT = 2000
# Bins of equal mass, but ever smaller ones in each tail, where families differ most.
_EVEN_BINS, _TAIL_BINS, _TAIL_SHARE = 400, 100, 0.025


def bin_ends(tally: Tally) -> Integers:
    """The place of the last value in each bin. The first and the last value have their own."""
    count = len(tally.values)
    if count <= _EVEN_BINS + 2 * _TAIL_BINS:
        return np.arange(count)
    tail = np.geomspace(min(1 / tally.size, _TAIL_SHARE), _TAIL_SHARE, _TAIL_BINS)
    levels = np.r_[tail, np.linspace(0, 1, _EVEN_BINS + 1), 1 - tail]
    places = np.searchsorted(tally.masses.cumsum(), levels).clip(max=count - 1)
    # A value with many ties ends a bin and starts one, so that it does not absorb its neighbours.
    tied = places[(places > 0) & (tally.masses[places] > 1 / _EVEN_BINS)]
    return np.unique(np.r_[places, tied - 1, count - 2, count - 1])


def _binned(tally: Tally) -> tuple[Floats, Floats]:
    """Each bin's median, which unlike its mean suits every scale; and its mass."""
    ends, reached = bin_ends(tally), tally.masses.cumsum()
    starts = np.append(0, ends[:-1] + 1)
    masses = np.add.reduceat(tally.masses, starts)
    middles = np.searchsorted(reached, reached[ends] - masses / 2).clip(starts, ends)
    return tally.values[middles], masses


def screen_of(column: Column, tally: Tally) -> Column:
    """The column itself, if it is short."""
    if len(column.values) <= _SHORT:
        return column
    if column.flags is None:
        values, masses = _binned(tally)
        return Column(values, normalised(masses))
    weights = np.ones(len(column.values)) if column.weights is None else column.weights
    parts = []
    for flag in np.unique(column.flags):
        rows = column.flags == flag
        values, masses = _binned(Tally.of(column.values[rows], weights[rows]))
        parts.append([values, masses * weights[rows].sum(), np.full(len(values), flag)])
    values, masses, flags = np.concatenate(parts, axis=1)
    return Column(values, normalised(masses), flags)
