"""Roots of many monotone functions at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Floats, Integers
from .taylor import quietly


@quietly
def invert_increasing(
    function: Callable[[Floats, Integers], Floats], target: Floats, low: Any, high: Any
) -> Floats:
    """For each row, the x in [low, high] at which function(x, rows) crosses `target`.

    The function may jump, or be infinite. A target that it never reaches gives the nearer end.
    """
    from scipy.optimize.elementwise import find_root

    low, high = (np.broadcast_to(end, target.shape).astype(np.float64) for end in (low, high))
    if not len(target):
        return target.copy()

    def gap(x: Floats, rows: Any) -> Floats:
        rows = rows.astype(np.int64)
        return np.asarray(np.nan_to_num(function(x, rows) - target[rows], posinf=1e9, neginf=-1e9))

    found = find_root(
        gap, (low, high), args=(np.arange(len(target)),), tolerances={"xatol": 1e-15, "fatol": 0}
    )
    x = np.where(found.status == -1, np.where(found.f_bracket[0] > 0, low, high), found.x)
    return np.where(np.isnan(target), np.nan, x)
