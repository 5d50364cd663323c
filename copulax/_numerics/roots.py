"""Roots: of one function, or of many monotone ones at once."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._core.types import Floats, Integers
from .taylor import quietly

Function: TypeAlias = Callable[[Floats, Integers], Floats]
# The function's slope, from (x, rows, its value); and a first guess.
Newton: TypeAlias = tuple[Callable[[Floats, Integers, Floats], Floats], Floats]


def root_between(function: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """By Brent's method."""
    from scipy.optimize import brentq

    # SciPy puts its function in a reference cycle, which would keep all that ours holds in memory.
    return float(brentq(lambda x, f: f(x), a, b, (function,), tolerance, maxiter=2000))


def _by_newton(
    function: Function, target: Floats, low: Floats, high: Floats, newton: Newton
) -> Floats:
    """NaN in the rows that a few steps do not settle."""
    found, rows = np.full(len(target), np.nan), np.arange(len(target))
    x = np.clip(newton[1], low, high)
    for _ in range(12):
        value = function(x, rows)
        gap = value - target
        step = gap / newton[0](x, rows, value)
        # Bisecting what is known of the bracket ends the cycles that a bend can cause.
        low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
        x = x - np.clip(step, -4, 4)
        inside = (low <= x) & (x <= high)
        done = inside & (np.maximum(np.abs(step), np.abs(gap)) < 3e-8)
        found[rows[done]] = x[done]
        x = np.where(inside, x, (low + high) / 2)
        if done.any():
            left = np.flatnonzero(~done)
            x, rows, target, low, high = x[left], rows[left], target[left], low[left], high[left]
        if not len(rows):
            break
    return found


@quietly
def invert_increasing(
    function: Function, target: Floats, low: Any, high: Any, newton: Newton | None = None
) -> Floats:
    """For each row, the x in [low, high] at which function(x, rows) crosses `target`.

    The function may jump, or be infinite. A target that it never reaches gives the nearer end.
    """
    low, high = (np.broadcast_to(end, target.shape).astype(np.float64) for end in (low, high))
    if newton is None or not len(target):
        return _by_bracket(function, target, low, high)
    x = _by_newton(function, target, low, high, newton)
    rest = np.flatnonzero(np.isnan(x))
    x[rest] = _by_bracket(
        lambda at, rows: function(at, rest[rows]), target[rest], low[rest], high[rest]
    )
    return x


def _by_bracket(function: Function, target: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.optimize.elementwise import find_root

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
