"""Intervals for parameters that can stand in for each other, as BB6's and BB8's can.

Their likelihood has a long, bent ridge, of which the curvature at the top says too little.
"""

import math
from collections.abc import Callable

from .._core.errors import CopulaError
from .._models.parameter import Free
from .intervals import Interval

# The curvature is read this share of the way to the interval's ends.
_NEAR = 0.05
# An end stays if the profile has fallen there by this share of what the curvature foretells.
_ENOUGH = 0.98
_HALVINGS = 8


def along_profile(
    interval: Interval, error: float, reach: float, free: Free, profile: Callable[[float], float]
) -> Interval:
    """Stretched until the profile log-likelihood has fallen as its parabola does at `reach` errors.

    So the level comes from the standard error, which allows for the ranks and the weights. Those
    only add to the variance, so the fall is at least that of a likelihood-ratio test.
    """
    centre, (first, last), arm = free.value, free.span, reach * error
    step = min(_NEAR * arm, centre - first, last - centre)
    if not step > 0:
        return interval

    def height(value: float) -> float:
        try:
            return profile(value)
        except CopulaError:
            return -math.inf

    top = height(centre)
    fall = (top - (height(centre - step) + height(centre + step)) / 2) * (arm / step) ** 2
    fall = max(fall, reach**2 / 2) if math.isfinite(fall) else reach**2 / 2

    def stretched(end: float, limit: float) -> float:
        if (end - limit) * (limit - centre) >= 0 or height(end) < top - _ENOUGH * fall:
            return end
        inside = end
        while height(outside := min(max(2 * inside - centre, first), last)) > top - fall:
            if outside == limit:
                return limit
            inside = outside
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if height(middle) > top - fall else (inside, middle)
        return outside

    return stretched(interval[0], first), stretched(interval[1], last)
