"""How each row's terms change with the bounds of one of its values."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Floats, Integers
from .._models.cells import width
from .._numerics.differences import difference
from .._observations.block import Block

# One or more terms for each row of a block, as (terms, rows). A row that has a gap gives 0.
Terms: TypeAlias = Callable[[Block], Floats]

# A bound moves by this share of its room: to one side if the terms are exact, and else to both.
_SHORT_STEP, _LONG_STEP = 1e-6, 1e-4
# A bound this near an edge is on it, and stays there.
_ON_THE_EDGE = 1e-290
# A cell narrower than this share of its room is a point, since no step fits inside it.
_POINT = 1e-8


class Slopes(NamedTuple):
    """The derivatives of some terms in a column's bounds, each as (terms, rows)."""

    upper: Floats
    # None if the column has only exact values.
    left: Floats | None = None

    def take(self, rows: Integers | slice) -> "Slopes":
        return Slopes(self.upper[:, rows], None if self.left is None else self.left[:, rows])


def _from_nearer_edge(bounds: Floats) -> Floats:
    """Folded, so that a short step is not lost to rounding."""
    return np.asarray(bounds - ((bounds > 0.5) & (bounds < 1)))


def _room(folded: Floats) -> Floats:
    """The distance to the nearer edge; 0 on an edge and in a gap."""
    distance = np.abs(folded)
    return np.where((distance > _ON_THE_EDGE) & (distance < 1), distance, 0.0)


def bound_slopes(terms: Terms, block: Block, j: int, here: Floats | None = None) -> Slopes:
    """The terms' derivatives in column j. `here`, their values, spares a call if those are exact.

    An exact value among cells has half of its slope in each bound. A narrow cell moves as a whole
    and then by its upper bound, so that the errors of that short step cancel between its ends.
    """
    upper, limits = _from_nearer_edge(block.columns[j]), block.left[j]
    left = None if limits is None else _from_nearer_edge(limits)

    def slope(of_upper: Floats, of_left: Floats) -> Floats:
        def moved(share: float) -> Floats:
            columns, lefts = list(block.columns), list(block.left)
            columns[j] = upper + share * of_upper
            if left is not None:
                lefts[j] = left + share * of_left
            return terms(Block(columns, lefts, None, block.has_gaps))

        if here is None or block.has_cells:
            change = difference(moved, _LONG_STEP)
        else:
            change = difference(moved, _SHORT_STEP, here=here, order=1)
        reach = np.maximum(of_upper, of_left)
        return np.asarray(change / np.where(reach > 0, reach, np.inf))

    upper_room = _room(upper)
    if left is None:
        return Slopes(slope(upper_room, upper_room))
    left_room, size = _room(left), np.nan_to_num(width(left, upper))
    room = np.minimum(upper_room, left_room)
    is_narrow, is_point = size <= room, size <= _POINT * room
    upper_step = np.where(is_point, 0.0, np.minimum(upper_room, size))
    in_upper = slope(upper_step, np.zeros(block.size))
    left_step = np.where(is_narrow, room, np.minimum(left_room, size))
    rest = slope(np.where(is_narrow, room, 0.0), left_step)
    in_upper = np.where(is_point, rest / 2, in_upper)
    return Slopes(in_upper, np.where(is_narrow, rest - in_upper, rest))
