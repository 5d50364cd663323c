"""The ends of a continuous family's support: which move, and what the density does there."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...._core.types import Floats
from ...._numerics.taylor import quietly
from ...._observations.recorded import Column
from .family import Family, Shapes
from .shapes import FreeShapes

LOWER, UPPER = 0, 1
# Where the density is read: these shares of the way from an end to the nearer quartile.
_PROBES = np.array([1e-6, 1e-8])


class End(NamedTuple):
    # Whether estimates can put it at one finite place or another.
    moves: bool
    # Where it is, if they cannot.
    place: float
    # Whether it is finite for some shapes only.
    comes_and_goes: bool = False


@quietly
def ends_of(family: Family, held: Mapping[str, float]) -> tuple[End, End]:
    shapes = FreeShapes(family, held)
    grid = shapes.grid()

    def end(standard: Floats, infinity: float) -> End:
        finite = np.isfinite(standard)
        if not finite.any():
            return End(False, infinity)
        is_one = standard.min() == standard.max()
        if is_one and "loc" in held and (standard[0] == 0 or "scale" in held):
            return End(False, held["loc"] + held.get("scale", 1.0) * float(standard[0]))
        return End(True, infinity, not finite.all())

    low, high = family.ends(shapes.at(grid))
    return end(np.ravel(low), -math.inf), end(np.ravel(high), math.inf)


@quietly
def power_at_end(family: Family, shapes: Shapes, side: int) -> float:
    """Near this end the density is the distance to this power. Below 0, it has a pole."""
    end = np.ravel(family.ends(shapes)[side])[0]
    if not np.isfinite(end):
        return math.inf
    quartile = family.ppf(np.array([(0.25, 0.75)[side]]), shapes)
    further, nearer = family.logpdf(end + (quartile - end) * _PROBES, shapes)[0]
    if quartile[0, 0] == end:  # a quarter of the mass is within rounding of it
        return -1.0
    power = float((further - nearer) / math.log(_PROBES[0] / _PROBES[1]))
    return math.inf if math.isnan(power) else power


def censored_at_ends(column: Column, ends: Iterable[float]) -> Column:
    """With each value on an end known only to be nearer to it than halfway to the next.

    The density there is mostly 0 or infinite, and either would decide a fit.
    """
    x = column.values
    for end, outward in zip(ends, (-1.0, 1.0), strict=True):
        on_end = x == end
        if column.flags is not None:
            on_end &= column.flags != -outward
        if on_end.any() and len(others := x[(x - end) * outward < 0]):
            following = others.min() if outward < 0 else others.max()
            halfway = (end + following) / 2
            column = column._replace(
                values=np.where(on_end, following if halfway == end else halfway, column.values),
                flags=np.where(on_end, outward, 0.0 if column.flags is None else column.flags),
            )
    return column
