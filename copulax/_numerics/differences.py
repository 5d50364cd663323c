"""Derivatives by finite differences, wherever there is no exact one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def difference(
    function: Callable[[Any], Any],
    step: Any,
    *,
    here: Any = None,
    room: tuple[float, float] = (math.inf, math.inf),
    order: int = 2,
) -> Any:
    """The derivative at 0 of a function of an offset, which gives a number or an array.

    Parameters
    ----------
    step : float, or an array with a step for each entry of the result
    here : optional
        The function's value at 0, if it is known.
    room : (float, float)
        How far the offset may go below and above 0. The steps keep within that.
    order : {2, 1}
        The power of the step in the error. Given `here`, it is also the number of calls.
    """
    below, above = room
    longest = step if isinstance(step, float) else np.max(step)
    if order == 2 and longest <= min(below, above):
        return (function(step) - function(-step)) / (2 * step)
    if order * longest > above:
        step = -step
    if here is None:
        here = function(0 * step)
    rise = function(step) - here
    if order == 1:
        return rise / step
    return (4 * rise - (function(2 * step) - here)) / (2 * step)
