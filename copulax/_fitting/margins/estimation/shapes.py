"""The shapes that a search moves, and what it means when they run off."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...._core.types import Floats
from ...._optimise.stencil import Ascent, Outcome
from .family import Family, Shape

# Coordinates to start from, with fewer for each shape where there are many. They avoid 0, where
# families tend to be special: a symmetric member, or one whose density jumps at an end.
_SIGNED_STARTS = ((-1.5, -0.5, -0.15, 0.15, 0.5, 1.5), (-1.2, 0.3, 1.2))
_OTHER_STARTS = ((-2.0, -0.7, 0.4, 1.2, 2.5), (-0.7, 0.4, 1.5))
_MANY_SHAPES = 3
# A search that finds no peak with a coordinate beyond this is on its way to a limit.
_FAR = 5.0
# This near the limit of a search, a peak is one of rounding errors.
_NOISY = 2.0
# A shape with less than this share in a direction does not move along it.
_STILL = 0.05
# Beyond this a stalled search is not worth continuing by slower means.
_HOPELESS = 9.0
# What a family becomes as one shape grows (1) or falls (-1) without bound.
_LIMITS = {
    ("beta", "b", 1): "gamma",
    ("betabinom", "a", 1): "binom",
    ("betabinom", "b", 1): "binom",
    ("binom", "n", 1): "poisson",
    ("chi2", "df", 1): "norm",
    ("fisk", "c", 1): "logistic",
    ("gamma", "a", 1): "norm",
    ("invgamma", "a", 1): "norm",
    ("invgauss", "mu", -1): "norm",
    ("invweibull", "c", 1): "gumbel_r",
    ("johnsonsu", "a", -1): "lognorm",
    ("johnsonsu", "b", 1): "norm",
    ("lognorm", "s", -1): "norm",
    ("lomax", "c", 1): "expon",
    ("nbinom", "n", 1): "poisson",
    ("pareto", "b", 1): "expon",
    ("t", "df", 1): "norm",
    ("weibull_max", "c", 1): "gumbel_r",
    ("weibull_min", "c", 1): "gumbel_l",
}
# Their shapes are as large as the counts, and no sample makes them grow without bound.
_SIZED_BY_THE_DATA = ("poisson", "skellam")
NO_OPTIMUM = "the search stopped short of an optimum"


def limit_note(family: Family, shape: Shape, direction: int) -> str:
    bound = shape.high if direction > 0 else shape.low
    course = f"{shape.name} {'grows' if direction > 0 else 'falls'}"
    course += " without bound" if math.isinf(bound) else f" to {bound:g}"
    limit = _LIMITS.get((family.key, shape.name, direction))
    goal = "a limit outside the family" if limit is None else f"{limit!r}, which fits as well"
    return f"{family.distribution.name} has no optimum here: as {course}, it runs off to {goal}"


class FreeShapes:
    """They are the first coordinates of a point."""

    def __init__(self, family: Family, held: Mapping[str, float]) -> None:
        self.family, self.held = family, held
        self.free = [shape for shape in family.shapes if shape.name not in held]
        self.count = len(self.free)

    def at(self, points: Floats) -> list[Floats]:
        """All shapes, free or held, with a row for each point."""
        moved = {shape.name: shape.at(points[:, k, None]) for k, shape in enumerate(self.free)}
        return [
            moved[name] if name in moved else np.full((len(points), 1), self.held[name])
            for name, *_ in self.family.shapes
        ]

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        return np.array([shape.coordinate(values[shape.name]) for shape in self.free])

    def grid(self, stretch: float = 1.0) -> Floats:
        """Points to start from, at which the family has members."""
        sparse = self.count >= _MANY_SHAPES or not self.family.has_quantiles
        axes = [
            (_SIGNED_STARTS if shape.low == -math.inf else _OTHER_STARTS)[sparse]
            for shape in self.free
        ]
        points: Floats = stretch * np.array(list(itertools.product(*axes)))
        if not self.family.shapes:
            return points
        return np.asarray(points[np.ravel(self.family.has_member(self.at(points)))])

    def _furthest(self, point: Floats) -> tuple[Shape, int, bool]:
        """The shape furthest out, its direction, and whether the family has a member that way."""
        k = int(np.abs(point[: self.count]).argmax())
        shape, direction = self.free[k], 1 if point[k] > 0 else -1
        bound = shape.high if direction > 0 else shape.low
        return shape, direction, shape.is_closed and math.isfinite(bound)

    def runs_off(self, point: Floats) -> bool:
        """Whether a shape is far towards an open end of its range."""
        coordinates = point[: self.count]
        outward = -coordinates if self.family.key in _SIZED_BY_THE_DATA else np.abs(coordinates)
        return bool((outward > _FAR).any()) and not self._furthest(point)[2]

    def are_hopeless(self, point: Floats) -> bool:
        return self.runs_off(point) and bool(np.abs(point[: self.count]).max() > _HOPELESS)

    def verdict(self, ascent: Ascent, reach: Floats) -> tuple[bool, tuple[str, ...]]:
        """Whether a search ended at an optimum, and what to say if it did not."""
        if ascent.outcome is Outcome.STALLED and not self.runs_off(ascent.point):
            return False, (NO_OPTIMUM,)
        within = np.abs(ascent.point[: self.count]) < reach[: self.count] - _NOISY
        if not self.count or (ascent.outcome is Outcome.PEAK and within.all()):
            return True, ()
        if ascent.basis is not None and not self.runs_off(ascent.point):
            flattest = np.abs(ascent.basis[:, 0])
            if flattest[: self.count].max() < _STILL * flattest.max():
                return True, ()  # only loc or scale is loose, as when an end is within rounding
        shape, direction, is_member = self._furthest(ascent.point)
        return (True, ()) if is_member else (False, (limit_note(self.family, shape, direction),))
