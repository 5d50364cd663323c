"""Whether a function's slope jumps."""

from collections.abc import Callable

import numpy as np

from .._core.types import Floats
from .taylor import quietly

# Each zoom quarters the step. More would let rounding pass for a jump.
_ZOOMS = 7


@quietly
def largest_kink(function: Callable[[Floats], Floats], grid: Floats) -> float:
    """The greatest jump of the slope on an even grid, as a share of 1 plus the slope's size.

    It zooms in on the sharpest bend near each point. A smooth bend flattens, and a kink does not.
    """
    centres, step = grid, grid[1] - grid[0]
    for _ in range(_ZOOMS):
        step /= 4
        near = centres[:, None] + step * np.arange(-5, 6)
        slopes = np.diff(function(near.ravel()).reshape(near.shape)) / step
        jumps = np.nan_to_num(np.abs(np.diff(slopes)) / (1 + np.abs(slopes[:, 1:])), posinf=0)
        centres = near[np.arange(len(near)), 1 + jumps.argmax(axis=1)]
    return float(jumps.max())
