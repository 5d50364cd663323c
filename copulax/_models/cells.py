"""Cells (left, upper] of folded probabilities, and means over them that keep their digits."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._core.types import Floats, Integers
from .._numerics.folding import BELOW_ONE, FLOOR, fold, unfold
from .._numerics.quadrature import unit_rule

# A difference that is a smaller share of its terms has fewer than ten digits left.
CANCELLED = 1e-6
# A cell is narrow if it spans this share of its distance to the nearer edge, or less. A density
# varies on the scale of that distance, so a few nodes integrate it.
_NARROW = 1e-3
_NARROW_NODES = 5
# The same nodes are tried on a cell up to this share. They keep nine digits if the function's log
# varies by less than this much among them, as it does unless the dependence is strong.
_SHORT, _FLAT = 0.1, 0.1
# About 50 nodes that crowd toward a wide cell's ends, where a small probability has its mass.
_WIDE_LEVEL = 3
# Rows at a time, so that nodes within nodes stay within a few megabytes.
_QUADRATURE_ROWS = 2048


class Cells(NamedTuple):
    """One column's folded bounds. Without left limits, its values are exact."""

    upper: Floats
    left: Floats | None = None

    def take(self, rows: slice | Integers) -> "Cells":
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


def points_between(low: Floats, high: Floats, shares: Floats, rest: Floats) -> Floats:
    """The folded points at these shares of the way between folded bounds. `rest` is 1 - shares."""
    size = width(low, high)
    return fold(np.maximum(unfold(low) + size * shares, FLOOR), complement(high) + size * rest)


def middle(cells: Cells) -> Floats:
    """The folded middle of each cell."""
    if cells.left is None:
        return cells.upper
    half = np.array(0.5)
    return points_between(cells.left, cells.upper, half, half)


@functools.cache
def _narrow_rule() -> tuple[Floats, Floats]:
    roots, weights = np.polynomial.legendre.leggauss(_NARROW_NODES)
    return (roots + 1) / 2, weights / 2


def _batches(chosen: NDArray[np.bool_]) -> list[Integers]:
    rows = np.flatnonzero(chosen)
    return [rows[k : k + _QUADRATURE_ROWS] for k in range(0, len(rows), _QUADRATURE_ROWS)]


def mean_over_cells(
    function: Callable[[Floats, Integers], Floats], low: Floats, high: Floats
) -> Floats:
    """For each row, the mean of ``function(x, rows)`` between its plain bounds, by quadrature."""
    means, narrow = np.empty(len(low)), relative_width(low, high) <= _NARROW
    for chosen, (nodes, shares) in ((narrow, _narrow_rule()), (~narrow, unit_rule(_WIDE_LEVEL))):
        for rows in _batches(chosen):
            x = low[rows, None] + (high - low)[rows, None] * nodes
            values = function(np.clip(x.ravel(), FLOOR, BELOW_ONE), rows.repeat(len(nodes)))
            means[rows] = (values.reshape(x.shape) * shares).sum(axis=1)
    return means


def log_mean_over_cells(
    log_function: Callable[[Floats, Integers], Floats], low: Floats, high: Floats
) -> Floats:
    """As `mean_over_cells`, in logs, and with folded bounds and points."""
    sizes = width(low, high) / np.maximum(np.minimum(unfold(low), complement(high)), FLOOR)
    logs, is_flat = np.empty(len(low)), np.zeros(len(low), dtype=bool)

    def integrate(chosen: NDArray[np.bool_], nodes: Floats, shares: Floats) -> None:
        for rows in _batches(chosen):
            x = points_between(low[rows, None], high[rows, None], nodes, nodes[::-1])
            values = log_function(x.ravel(), rows.repeat(len(nodes))).reshape(x.shape)
            logs[rows] = special.logsumexp(values + np.log(shares), axis=1)
            is_flat[rows] = values.max(axis=1) < values.min(axis=1) + _FLAT

    integrate(sizes <= _SHORT, *_narrow_rule())
    integrate(~(is_flat | (sizes <= _NARROW)), *unit_rule(_WIDE_LEVEL))
    return logs
