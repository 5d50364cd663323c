"""Estimating a continuous family: by likelihood where that has a maximum, and else by spacings.

The likelihood is climbed until it peaks, or until an end of the support reaches an extreme value.
Where the density jumps at that end, the maximum lies there, so the end is pinned and the rest is
searched on. Otherwise the likelihood is unbounded, and the product of spacings takes its place.
"""

import functools
import math
from collections.abc import Mapping

import numpy as np

from ...._core.types import Floats, Integers
from ...._optimise.stencil import Ascent, Outcome
from .criteria import Criterion, likelihood, spacings
from .ends import LOWER, UPPER, End, power_at_end
from .family import Family
from .layouts import Layout
from .members import ROUNDING
from .rounding import holding_the_extremes
from .sample import Sample, grouped, quantiles
from .search import FINE, Pins, Search
from .solution import LIKELIHOOD, PROFILE, SPACINGS, Solution

# An end has reached an extreme when their distance is this share of that to the third value.
# A peak would be at a share near the density's power there, so only at a jump can it be nearer.
_REACHED = 1e-4
# A density whose power at an end is within this of 0 jumps there.
_NO_POWER = 1e-3
# A density times the distance to the nearest other value is about a probability. Above this, the
# law has shrunk to a spike on one value.
_SPIKE = 100.0
# A value with this share of the rows is watched for a spike at every step.
_PILE = 0.05
# The grid of starting shapes is stretched while none of its members can take the sample.
_STRETCHES = (1.0, 2.5, 5.5)
# How many quantiles SciPy's own fit is given, when it is asked for a start.
_THINNED = 200


class _Estimator:
    def __init__(self, layout: Layout, sample: Sample) -> None:
        self.layout, self.sample, self.family = layout, sample, layout.family
        self.likelihood = Search(layout, sample, functools.partial(likelihood, sample))
        values = sample.recorded.values
        third = min(2, len(values) - 1)
        self.reached = _REACHED * np.abs(values[[third, -1 - third]] - layout.extremes)
        self.moving = [side for side in (LOWER, UPPER) if layout.ends[side].moves]
        self.piles = np.flatnonzero(sample.counts > max(1, _PILE * sample.rows))

    def _shapes_by_scipy(self) -> Floats:
        """For families whose shapes are tied to each other or to the data, as ends are."""
        held, levels = self.layout.held, np.linspace(0, 1, _THINNED)
        few = quantiles(self.sample.recorded, levels.tolist())
        loc = held.get("loc", float(np.median(few)))
        scale = held.get("scale", float(np.abs(few - loc).mean()))
        standard = {"loc": 0.0, "scale": 1.0}
        fixed = {f"f{name}": standard.get(name, value) for name, value in held.items()}
        try:
            values = self.family.distribution.fit((few - loc) / scale, **fixed)
        except (ValueError, RuntimeError, NotImplementedError):
            return self.layout.shapes.grid()
        return self.layout.shapes.coordinates(dict(zip(self.family.names, values, strict=True)))[
            None
        ]

    def starts(self, search: Search) -> list[Floats]:
        for stretch in _STRETCHES:
            grid = self.layout.shapes.grid(stretch)
            if len(grid) and (starts := search.best_starts(grid)):
                return starts
        return search.best_starts(self._shapes_by_scipy()) if self.layout.shapes.count else []

    def sides_reached(self, point: Floats) -> list[int]:
        if not self.moving:
            return []
        members, _ = self.layout.members(point[None])
        positions = members.standardised(self.layout.extremes)[0]
        ends = np.append(members.low, members.high)
        rounding = 4 * ROUNDING * (np.abs(positions) + abs(members.start[0, 0]))
        near = np.abs(positions - ends) <= self.reached * members.rate[0, 0] + rounding
        return [side for side in self.moving if near[side]]

    def _powers(self, point: Floats, side: int) -> list[float]:
        """At these shapes and at others nearby, which tells a rule from a coincidence."""
        return [
            power_at_end(self.family, self.layout.shapes.at(point[None] + shift), side)
            for shift in (0.0, 0.05)
        ]

    def _jumps_at(self, point: Floats, side: int) -> bool:
        return all(abs(power) < _NO_POWER for power in self._powers(point, side))

    def _is_spike(self, point: Floats, among: Integers) -> bool:
        """On one of the exact values at these places."""
        values = self.sample.exact.values
        if len(values) < 2 or not len(among):
            return False
        members, _ = self.layout.members(point[None])
        before = np.where(among > 0, values[among] - values[among - 1], np.inf)
        after = np.where(
            among + 1 < len(values), values.take(among + 1, mode="clip") - values[among], np.inf
        )
        logs = self.family.logpdf(members.standardised(values[among]), members.shapes)
        return bool(
            (logs + np.log(np.minimum(before, after) * members.rate) > math.log(_SPIKE)).any()
        )

    def _pinned(self, point: Floats, side: int, pins: Pins) -> tuple[Floats, Pins]:
        options = [(k, value) for k, value in self.layout.pins(side) if k not in pins]
        if not options:
            return point, pins
        trials = np.tile(point, (len(options), 1))
        for trial, (k, value) in zip(trials, options, strict=True):
            trial[k] = value
        scores = self.likelihood.scores(trials, self.likelihood.stages[0])
        for best in np.argsort(scores)[::-1]:
            if scores[best] > -math.inf and side in self.sides_reached(trials[best]):
                return trials[best], {**pins, options[best][0]: options[best][1]}
        return point, pins

    def by_likelihood(self, starts: list[Floats], may_pin: bool) -> tuple[Ascent, str]:
        """The outcome is ABANDONED at a spike, or if an end reached an extreme and cannot stay."""
        pins: Pins = {}
        settled: set[int] = set()

        def is_lost(point: Floats) -> bool:
            reaches_another = not settled.issuperset(self.sides_reached(point))
            return reaches_another or self._is_spike(point, self.piles)

        while True:
            ascent = self.likelihood.run(starts, pins, is_lost)
            point, sides = ascent.point, set(self.sides_reached(ascent.point)) - settled
            if not sides:
                return ascent, PROFILE if settled else LIKELIHOOD
            if not (may_pin and all(self._jumps_at(point, side) for side in sides)):
                return ascent._replace(outcome=Outcome.ABANDONED), LIKELIHOOD
            for side in sides:
                point, pins = self._pinned(point, side, pins)
            starts = [point]
            settled.update(sides)

    def by_spacings(self, exactly: bool) -> Ascent | None:
        """`exactly` lets no density stand for an interval, since that might be a spike again."""
        sample = grouped(self.sample, FINE) if exactly else self.sample

        def criterion(growth: float | None) -> Criterion:
            return spacings(sample, growth, 0.0 if exactly else growth or FINE)

        search = Search(self.layout, sample, criterion)
        starts = self.starts(search) if len(sample.counts) else []
        return search.run(starts, {}) if starts else None

    def _or_skewed_the_other_way(self, peak: Ascent) -> Ascent:
        """Between two clusters of values, each sign of the skewness has a peak."""
        if not self.layout.shapes.count:
            return peak
        starts = self.likelihood.best_starts(-peak.point[None, :1])
        other = self.by_likelihood(starts, may_pin=False)[0] if starts else peak
        return other if other.outcome is Outcome.PEAK and other.value > peak.value else peak

    def solve(self, clear_of_ends: bool) -> tuple[Ascent, str] | None:
        starts = self.starts(self.likelihood)
        if not starts:
            return None
        ascent, method = self.by_likelihood(starts, not clear_of_ends)
        if ascent.outcome is Outcome.PEAK and self.family.key == "pearson3":
            ascent = self._or_skewed_the_other_way(ascent)
        # Newton's method leaves a basis, and cannot have settled on a spike.
        if ascent.outcome is Outcome.PEAK and ascent.basis is not None:
            return ascent, method
        is_lost = ascent.outcome is Outcome.ABANDONED
        if not (is_lost or self._is_spike(ascent.point, np.arange(len(self.sample.counts)))):
            return ascent, method
        sides = self.sides_reached(ascent.point) if is_lost else []
        spaced = self.by_spacings(exactly=not sides)
        if spaced is None:
            return ascent._replace(outcome=Outcome.STALLED), method
        if sides and all(self._powers(spaced.point, side)[0] > _NO_POWER for side in sides):
            # The density has no pole after all, so the first climb may have passed a peak.
            again, method = self.by_likelihood([spaced.point], not clear_of_ends)
            if again.outcome is Outcome.PEAK:
                return again, method
        return spaced, SPACINGS


def fit_continuous(
    family: Family,
    held: Mapping[str, float],
    ends: tuple[End, End],
    sample: Sample,
    clear_of_ends: bool,
) -> Solution | None:
    """None if no member gives the sample a likelihood."""
    layout = Layout.of(family, held, ends, sample)
    found = _Estimator(layout, sample).solve(clear_of_ends)
    if found is None:
        return None
    ascent, method = found
    estimates = zip(family.names, layout.members(ascent.point[None])[0].values(), strict=True)
    values = tuple(held.get(name, value) for name, value in estimates)
    if any(end.moves for end in ends):
        values = holding_the_extremes(family, held, values, layout.extremes)
    return Solution(values, method, *layout.shapes.verdict(ascent, layout.reach))
