"""Keeping the extreme values inside a support, when loc and scale are rounded to doubles."""

from collections.abc import Mapping

import numpy as np

from ...._core.types import Floats
from .family import Family
from .members import inside

# Moves of 1 to 4^11 roundings are tried.
_MOVES = 4.0 ** np.arange(12)


def holding_the_extremes(
    family: Family, held: Mapping[str, float], values: tuple[float, ...], extremes: Floats
) -> tuple[float, ...]:
    """The nearest loc and scale with which SciPy finds both extremes strictly inside."""
    *shapes, loc, scale = values
    low, high = inside(*map(np.ravel, family.ends([np.array([shape]) for shape in shapes])))

    def holds(loc: float, scale: float) -> bool:
        least, greatest = (extremes - loc) / scale
        return bool(low[0] <= least and greatest <= high[0])

    if holds(loc, scale):
        return values
    down, up = np.spacing(np.maximum(np.abs(extremes), abs(loc))) + scale * 1e-300
    shifts = (0.0,) if "loc" in held else (0.0, -down, up)
    stretch = max(4 * max(down, up) / (extremes[1] - extremes[0]), np.spacing(1.0))
    stretches = (0.0,) if "scale" in held else (0.0, np.spacing(1.0), stretch, -np.spacing(1.0))
    for size in _MOVES:
        for change in stretches:
            for shift in shifts:
                moved = float(loc + size * shift), float(scale * (1 + size * change))
                if holds(*moved):
                    return (*shapes, *moved)
    return values
