"""Cells of a copula of many variables, from the masses that it gives. Bounds are folded.

Where a mass cancels, the figure is instead a mean across one of the row's cells, of the figure
with that column exact.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._core.errors import NotSupportedError
from .._core.types import Floats, Integers
from .._numerics.folding import FLOOR, off_the_edges, unfold
from .._numerics.taylor import quietly
from .cells import CANCELLED, complement, log_mean_over_cells, width

# Each mean multiplies a row's work by up to 50.
_MOST_NESTED_MEANS = 3
# A conditional probability this small may have met the floor.
_FLOORED = 1e-290


class CellMass(NamedTuple):
    """For rows with cells in the same columns: their probability, as a density in the others."""

    log: Floats
    # Its size beside the terms of which it is a difference.
    share_of_terms: Floats

    @classmethod
    def between(cls, start: Floats, end: Floats) -> "CellMass":
        """The difference of two folded values of a conditional cdf."""
        mass = np.maximum(width(start, end), 0)
        share = mass / np.minimum(unfold(end), complement(start))
        return cls(np.log(mass), np.where(mass > _FLOORED, share, 0))


class ManyCopula(Protocol):
    """What cells need of a copula."""

    def _folded_logpdf(self, columns: Sequence[Floats]) -> Floats: ...

    def _cell_mass(self, low: Floats, high: Floats, cells: list[int]) -> CellMass: ...


def no_cell_likelihood(model: object, which: str) -> NotSupportedError:
    return NotSupportedError(
        f"this {type(model).__name__} has no exact likelihood for {which}, which left= or margins "
        "with atoms ask for. A pair has one, and so has a Vine with discrete=."
    )


def log_likelihood(copula: ManyCopula, low: Floats, high: Floats) -> Floats:
    """The log of each row's mean density over its cells, or NaN if a bound is missing."""
    out = np.full(len(high), np.nan)
    known = np.flatnonzero(~np.isnan(low + high).any(axis=1))
    is_cell = width(low, high) > 0
    # The last atom of a margin ends at the floor, which stands for the edge.
    high = np.where(is_cell, np.where(high == -FLOOR, 1.0, high), off_the_edges(high))
    low = np.where(is_cell, low, high)
    patterns, pattern_of = np.unique(is_cell[known], axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        rows = known[pattern_of.ravel() == k]
        cells = np.flatnonzero(pattern).tolist()
        out[rows] = _log_mean(copula, low[rows], high[rows], cells, _MOST_NESTED_MEANS)
    return out


@quietly
def _log_mean(
    copula: ManyCopula, low: Floats, high: Floats, cells: list[int], means_left: int
) -> Floats:
    if not cells:
        return copula._folded_logpdf(list(high.T))
    mass, widths = copula._cell_mass(low, high, cells), width(low[:, cells], high[:, cells])
    out: Floats = mass.log - np.log(widths).sum(axis=1)
    lost = ~(mass.share_of_terms > CANCELLED)
    if lost.any() and not means_left:
        raise no_cell_likelihood(copula, "a row of so many cells with so little probability")
    narrowest = np.array(cells)[(widths / unfold(high[:, cells])).argmin(axis=1)]
    for column in np.unique(narrowest[lost]).tolist():
        rows = lost & (narrowest == column)
        out[rows] = _log_mean_across(copula, low[rows], high[rows], cells, column, means_left)
    return out


def _log_mean_across(
    copula: ManyCopula, low: Floats, high: Floats, cells: list[int], column: int, means_left: int
) -> Floats:
    others = [j for j in cells if j != column]

    def with_column_exact(x: Floats, rows: Integers) -> Floats:
        starts, ends = low[rows], high[rows]
        starts[:, column] = ends[:, column] = x
        return _log_mean(copula, starts, ends, others, means_left - 1)

    return log_mean_over_cells(with_column_exact, low[:, column], high[:, column])
