"""Coordinates for a continuous family, in which every point's support holds the sample.

After the shapes come coordinates for loc and scale, but not those two themselves. They say where
given values of the sample stand in the family, measured from its quartiles on a line that puts the
ends of the support at infinity. So the distance from an extreme to an end is searched by its log,
and a change of shape leaves the bulk of the law in place, which straightens ridges.
"""

import abc
import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._core.types import Floats
from .ends import LOWER, UPPER, End
from .family import Family
from .members import Members, inside
from .sample import Sample, quantiles
from .shapes import FreeShapes

_QUARTILES = np.array([0.25, 0.75])
# An end this many interquartile ranges away cannot matter, and measuring from it would cost digits.
_REMOTE = 1e7
# An end that comes and goes with a shape is felt by this power of its nearness, so that its coming
# leaves no kink.
_SMOOTH = 3.0
# The coordinates of shapes stay within this. Beyond, loc would cancel the digits of the values.
_REACH, _REACH_WITH_LOC_HELD = 14.0, 30.0
# A sample whose range in standard units is beyond this, or its reciprocal, is about to overflow.
_WIDEST = 1e200
_SCALE_STARTS = (-9.0, -5.0, -3.0, -1.5, 0.0, 1.5, 4.0)


class _Line(NamedTuple):
    """For each member, an increasing map from its support onto the whole line."""

    low: Floats
    high: Floats
    power: float

    def forward(self, z: Floats) -> Any:
        has_low, has_high = self.low > -np.inf, self.high < np.inf
        above, below = np.log(z - self.low), np.log(self.high - z)
        if not has_high.any():
            return np.where(has_low, above, z)
        log_share = np.log1p((z - self.high) / (self.high - self.low))
        both = above - np.log(-np.expm1(self.power * log_share)) / self.power
        return np.where(has_low, np.where(has_high, both, above), np.where(has_high, -below, z))

    def back(self, y: Floats) -> Any:
        has_low, has_high = self.low > -np.inf, self.high < np.inf
        if not has_high.any():
            return np.where(has_low, self.low + np.exp(y), y)
        width = self.high - self.low
        share = np.exp(special.log_expit(self.power * (y - np.log(width))) / self.power)
        from_low = self.low + np.where(has_high, width * share, np.exp(y))
        return np.where(has_low, from_low, np.where(has_high, self.high - np.exp(-y), y))


class _Standard(NamedTuple):
    """Members at loc 0 and scale 1."""

    shapes: list[Floats]
    low: Floats
    high: Floats
    quartiles: Floats


class Layout(abc.ABC):
    # How many coordinates follow the shapes.
    placing: int

    def __init__(
        self, family: Family, held: Mapping[str, float], ends: tuple[End, End], sample: Sample
    ) -> None:
        self.family, self.held, self.ends = family, held, ends
        self.shapes = FreeShapes(family, held)
        self.extremes = np.array(sample.extremes)
        recorded = sample.recorded
        first, self.median, third = quantiles(recorded, [0.25, 0.5, 0.75])
        self.quartiles = np.clip([first, third], *self.extremes)
        if self.quartiles[0] == self.quartiles[1]:
            self.quartiles = self.extremes
        # On each side, the extreme if an end may come near it; and the shares below those values.
        self.anchors = np.where([end.moves for end in ends], self.extremes, self.quartiles)
        places, reached = np.searchsorted(recorded.values, self.anchors), recorded.weights.cumsum()
        levels = (reached[places] - recorded.weights[places] / 2) / reached[-1]
        self.levels = np.clip(levels, 0.5 / sample.rows, 1 - 0.5 / sample.rows)
        shape_reach = _REACH_WITH_LOC_HELD if "loc" in held else _REACH
        self.reach = np.array([shape_reach] * self.shapes.count + [math.inf] * self.placing)

    @staticmethod
    def of(
        family: Family, held: Mapping[str, float], ends: tuple[End, End], sample: Sample
    ) -> "Layout":
        if "loc" in held:
            return (_ShapesOnly if "scale" in held else _ScaleFree)(family, held, ends, sample)
        if "scale" in held:
            return _LocFree(family, held, ends, sample)
        has_ends = ends[LOWER].moves or ends[UPPER].moves
        return (_BothFree if has_ends else _Endless)(family, held, ends, sample)

    @functools.cached_property
    def _plain_quartiles(self) -> Floats:
        """Those of one member, which stand for all where quantiles are slow or there is but one."""
        grid = self.shapes.grid()
        return self.family.ppf(_QUARTILES, self.shapes.at(grid[len(grid) // 2][None]))

    def _standard(self, points: Floats) -> _Standard:
        shapes, zeros = self.shapes.at(points), np.zeros((len(points), 1))
        low, high = (end + zeros for end in self.family.ends(shapes))
        if not self.placing:
            return _Standard(shapes, low, high, zeros)
        if self.shapes.count and self.family.has_quantiles:
            quartiles = self.family.ppf(_QUARTILES, shapes)
        else:
            quartiles = self._plain_quartiles
        return _Standard(shapes, low, high, np.clip(quartiles, *inside(low, high)))

    def members(self, points: Floats) -> tuple[Members, Any]:
        """The members at those of the points that have one, and which points those are."""
        valid = np.ones(len(points), dtype=bool)
        if self.shapes.count:
            valid &= np.ravel(self.family.has_member(self.shapes.at(points)))
        chosen = points[valid]
        standard = self._standard(chosen)
        origin, start, rate = self._place(standard, chosen[:, self.shapes.count :])
        members = Members(standard.shapes, origin, start, rate, standard.low, standard.high)
        span = rate * (self.extremes[1] - self.extremes[0])
        placed = (np.isfinite(start) & (span > 1 / _WIDEST) & (span < _WIDEST))[:, 0]
        valid[valid] = placed
        return (members if placed.all() else members.take(placed)), valid

    def starts(self, shape_points: Floats) -> Floats:
        """Points with these coordinates of the shapes."""
        placings = self._placings(self._standard(shape_points))
        points = np.vstack([np.hstack([shape_points, placing]) for placing in placings])
        return np.asarray(points[np.isfinite(points).all(axis=1)])

    def pins(self, side: int) -> list[tuple[int, float]]:
        """Each coordinate and value that may put this end on its extreme."""
        return [(self.shapes.count, end) for end in (-math.inf, math.inf) if self.placing]

    def _walled(self, standard: _Standard, origin: float, start: Floats, rate: Floats) -> Floats:
        """The rates, but NaN where an end that no coordinate controls cuts off a value."""
        least, greatest = (start + (self.extremes - origin) * rate).T[:, :, None]
        return np.where((least >= standard.low) & (greatest <= standard.high), rate, np.nan)

    @abc.abstractmethod
    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        """The origin, start and rate of `Members`."""

    @abc.abstractmethod
    def _placings(self, standard: _Standard) -> list[Floats]: ...


class _ShapesOnly(Layout):
    placing = 0

    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        loc, start = self.held["loc"], np.zeros((len(placing), 1))
        return loc, start, self._walled(standard, loc, start, start + 1 / self.held["scale"])

    def _placings(self, standard: _Standard) -> list[Floats]:
        return [standard.low[:, :0]]


class _ScaleFree(Layout):
    """Its coordinate is the log of the rate over that which matches the quartiles."""

    placing = 1

    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        loc, size = self.held["loc"], np.abs(standard.quartiles).sum(axis=1, keepdims=True)
        matching = size / np.abs(self.quartiles - loc).sum()
        if not (self.ends[LOWER].moves or self.ends[UPPER].moves):
            # The narrower the law is for its distance from loc, the less its scale can change.
            narrowness = np.diff(standard.quartiles) / size
            return loc, np.zeros_like(placing), matching * np.exp(placing * narrowness)
        least, most = np.zeros_like(placing), np.full_like(placing, np.inf)
        sides = zip((standard.low, standard.high), self.extremes - loc, (-1, 1), strict=True)
        for end, distance, outward in sides:
            if distance * outward > 0:
                most = np.minimum(most, end / distance)
            elif distance:
                least = np.maximum(least, end / distance)
            else:
                most = np.where(end * outward > 0, most, np.nan)
        wanted, room = np.log(matching) + placing, np.log(most - least)
        excess = np.exp(-np.logaddexp(-_SMOOTH * wanted, -_SMOOTH * room) / _SMOOTH)
        return loc, np.zeros_like(placing), least + excess

    def _placings(self, standard: _Standard) -> list[Floats]:
        starts = _SCALE_STARTS if any(end.moves for end in self.ends) else (0.0,)
        return [np.full_like(standard.low, start) for start in starts]


class _Endless(Layout):
    """On the whole line: where the median stands, and the log of the rate over the matching one."""

    placing = 2

    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        spread = np.diff(standard.quartiles)
        start = standard.quartiles[:, :1] + spread * (1 + placing[:, :1]) / 2
        return float(self.median), start, spread / np.diff(self.quartiles) * np.exp(placing[:, 1:])

    def _placings(self, standard: _Standard) -> list[Floats]:
        # A light tail may give a far outlier no density, unless the law is as wide as the range.
        wide = np.log(np.diff(self.quartiles) / np.diff(self.extremes))[0]
        return [np.tile([0.0, rate], (len(standard.low), 1)) for rate in (0.0, wide)]


class _Anchored(Layout):
    """Its coordinates say where anchors stand, with the family's quartiles at -1 and 1."""

    @functools.cached_property
    def _side(self) -> int:
        """Whose anchor is the origin."""
        return UPPER if self.ends[UPPER].moves and not self.ends[LOWER].moves else LOWER

    def _line(self, standard: _Standard) -> tuple[_Line, Floats, Floats]:
        """With the middle of the quartiles on it, and half their distance."""
        low, high, quartiles = standard.low, standard.high, standard.quartiles
        if any(end.comes_and_goes for end in self.ends):
            remote = _REMOTE * np.diff(quartiles) + 1
            low, high = np.where(low < -remote, -np.inf, low), np.where(high > remote, np.inf, high)
        line = _Line(low, high, _SMOOTH if self.ends[UPPER].comes_and_goes else 1.0)
        first, third = line.forward(quartiles).T[:, :, None]
        return line, (first + third) / 2, (third - first) / 2

    def _positions(self, standard: _Standard, placing: Floats) -> Floats:
        line, middle, unit = self._line(standard)
        return np.asarray(line.back(middle + unit * placing))

    def _both_placings(self, standard: _Standard) -> list[Floats]:
        """With the anchors at their own levels, and with the quartiles matched."""
        line, middle, unit = self._line(standard)
        shares = (self.anchors - self.quartiles[0]) / np.diff(self.quartiles)
        positions = [standard.quartiles[:, :1] + shares * np.diff(standard.quartiles)]
        if self.family.has_quantiles:
            positions.append(self.family.ppf(self.levels, standard.shapes))
        normal = special.ndtri(self.levels) / special.ndtri(0.75) + np.zeros_like(middle)
        return [*((line.forward(z) - middle) / unit for z in positions), normal]


class _LocFree(_Anchored):
    placing = 1

    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        origin, rate = (
            float(self.anchors[self._side]),
            np.full_like(placing, 1 / self.held["scale"]),
        )
        start = self._positions(standard, placing)
        return origin, start, self._walled(standard, origin, start, rate)

    def _placings(self, standard: _Standard) -> list[Floats]:
        placings = [both[:, self._side, None] for both in self._both_placings(standard)]
        # Hard by the end, the other extreme has the most room.
        return [*placings, placings[-1] * 10]


class _BothFree(_Anchored):
    placing = 2

    def _place(self, standard: _Standard, placing: Floats) -> tuple[float, Floats, Floats]:
        positions = self._positions(standard, placing)
        rate = (positions[:, 1:] - positions[:, :1]) / (self.anchors[1] - self.anchors[0])
        return float(self.anchors[self._side]), positions[:, self._side, None], rate

    def _placings(self, standard: _Standard) -> list[Floats]:
        return self._both_placings(standard)

    def pins(self, side: int) -> list[tuple[int, float]]:
        return [(self.shapes.count + side, math.inf if side == UPPER else -math.inf)]
