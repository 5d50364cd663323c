"""What the values of a discrete column stand for, in memory and across partitions alike."""

import numpy as np

from .._core.types import Floats, Integers

# A row with a greater share of the weight is a line of a table of frequencies, and no point.
_WEIGHTY_SHARE = 0.1


def cell_bounds(
    before: Floats, at: Floats, counts: Floats | Integers, shares: Floats | None
) -> tuple[Floats, Floats]:
    """Each distinct value's upper bound and left limit, from F(x-), F(x) and its number of rows.

    `shares` has each value's share of the weight, if rows have weights. An untied value is a point
    within its own step, so it keeps its order among the cells. Among equal rows that is its rank
    over n + 1, and a weight of 1 among whole ones acts as a single row among repeated ones.
    """
    is_cell = counts > 1
    if shares is not None:
        is_cell |= shares > _WEIGHTY_SHARE
    point = at / (1 + (at - before))
    return np.where(is_cell, at, point), np.where(is_cell, before, point)
