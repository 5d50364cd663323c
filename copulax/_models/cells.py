"""Cells (left, upper] of folded probabilities, and means over them that keep their digits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .._numerics.folding import BELOW_ONE, FLOOR, unfold
from .._numerics.quadrature import unit_rule

# A difference that is a smaller share of its terms has fewer than ten digits left.
CANCELLED = 1e-6
# A cell is narrow if it spans this share of its distance to the nearer edge, or less. A density
# varies on the scale of that distance, so a few nodes integrate it.
_NARROW = 1e-3
_NARROW_NODES = 5
# About 50 nodes that crowd toward a wide cell's ends, where a small probability has its mass.
_WIDE_LEVEL = 3
# Rows at a time, so that nodes within nodes stay within a few megabytes.
_QUADRATURE_ROWS = 2048


class Cells(NamedTuple):
    """One column's folded bounds. Without left limits, its values are exact."""

    upper: Floats
    left: Floats | None = None

    def take(self, rows: slice) -> "Cells":
        return Cells(self.upper[rows], None if self.left is None else self.left[rows])

    @property
    def lower(self) -> Floats:
        """The left limits, which for exact values are the values."""
        return self.upper if self.left is None else self.left


def point_within(cells: Cells, shares: Floats) -> Floats:
    """The plain probabilities at these shares of the way across the cells."""
    low, high = unfold(cells.lower), unfold(cells.upper)
    return np.asarray(np.minimum(low + shares * (high - low), high))


def reflect(folded: Floats) -> Floats:
    """The folded form of 1 - p, with no rounding."""
    return np.where((folded == 0) | (folded == 1), 1 - folded, -folded)


def complement(folded: Floats) -> Floats:
    """1 - p as a plain probability."""
    return (folded >= 0) - folded


def width(left: Floats, upper: Floats) -> Floats:
    """upper - left, from whichever tail holds them."""
    same_tail = (left < 0) == (upper < 0)
    across = np.where(upper < 0, (1 - left) + upper, (upper - 1) - left)
    return np.where(same_tail, upper - left, across)


def relative_width(low: Floats, high: Floats) -> Floats:
    """Of plain bounds: the width over the distance to the nearer edge."""
    return np.asarray((high - low) / np.maximum(np.minimum(low, 1 - high), FLOOR))


def mean_over_cells(
    function: Callable[[Floats, Integers], Floats], low: Floats, high: Floats
) -> Floats:
    """For each row, the mean of ``function(x, rows)`` between its plain bounds, by quadrature."""
    roots, weights = np.polynomial.legendre.leggauss(_NARROW_NODES)
    narrow = relative_width(low, high) <= _NARROW
    rules = [(narrow, (roots + 1) / 2, weights / 2), (~narrow, *unit_rule(_WIDE_LEVEL))]
    means = np.empty(len(low))
    for chosen, nodes, shares in rules:
        all_rows = np.flatnonzero(chosen)
        for start in range(0, len(all_rows), _QUADRATURE_ROWS):
            rows = all_rows[start : start + _QUADRATURE_ROWS]
            x = low[rows, None] + (high - low)[rows, None] * nodes
            values = function(np.clip(x.ravel(), FLOOR, BELOW_ONE), rows.repeat(len(nodes)))
            means[rows] = (values.reshape(x.shape) * shares).sum(axis=1)
    return means
