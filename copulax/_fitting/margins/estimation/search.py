"""The best member of a continuous family by one criterion, in few passes over the rows."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ...._core.types import Floats
from ...._optimise.stencil import Ascent, Outcome, ascend, by_simplex
from .criteria import Criterion
from .layouts import Layout
from .sample import Sample

# Coordinates that are held at an infinity, which puts an end of the support on an extreme value.
Pins: TypeAlias = Mapping[int, float]

# How the bins of a compressed sample grow: for the search, and for polishing its result.
COARSE, FINE = 0.2, 0.02
# Up to so many terms, compressing saves less than it costs: for the search, and for polishing.
_FEW, _MODERATE = 250, 4000
# All rows are not searched if they differ from the fine sample by less than this, times the root of
# their number. The optimum then moves by about this share of a standard error.
_AGREEMENT = 1e-4
# A family with several shapes can have several peaks, and a search from one start can stall.
_MOST_STARTS = 3
# Two starts that end within this of each other have found the same peak.
_SAME = 1e-4


class Search:
    def __init__(
        self, layout: Layout, sample: Sample, criterion: Callable[[float | None], Criterion]
    ) -> None:
        """`criterion` takes the growth of the bins, or None for all rows."""
        self.layout, self.rows = layout, sample.rows
        self.criterion = functools.cache(criterion)
        self.stages: list[float | None] = [None]
        if sample.size > _FEW:
            self.stages = [COARSE, None] if sample.size <= _MODERATE else [COARSE, FINE, None]

    def scores(self, points: Floats, stage: float | None) -> Floats:
        scores = np.full(len(points), -np.inf)
        members, valid = self.layout.members(points)
        if valid.any():
            scores[valid] = self.criterion(stage)(self.layout.family, members)
        return scores

    def best_starts(self, shape_points: Floats) -> list[Floats]:
        """The best first, and no two with the same shapes."""
        points = self.layout.starts(shape_points)
        scores = self.scores(points, self.stages[0])
        best: dict[bytes, Floats] = {}
        for k in np.argsort(-scores)[: np.isfinite(scores).sum()]:
            best.setdefault(points[k, : self.layout.shapes.count].tobytes(), points[k])
        return list(best.values())[:_MOST_STARTS]

    def _climb(
        self,
        start: Ascent,
        stage: float | None,
        pins: Pins,
        abandon: Callable[[Floats], bool] | None,
        persist: bool,
    ) -> Ascent:
        """If Newton's method stalls and it is to `persist`, the simplex method takes over."""
        moving = [k for k in range(len(start.point)) if k not in pins]
        reach = self.layout.reach[moving]

        def whole(parts: Floats) -> Floats:
            points = np.tile(start.point, (len(parts), 1))
            points[:, moving] = parts
            return points

        def function(parts: Floats) -> Floats:
            return self.scores(whole(parts), stage)

        def is_lost(part: Floats) -> bool:
            return abandon is not None and abandon(whole(part[None])[0])

        found = ascend(function, start.point[moving], self.rows, reach, is_lost, start.basis)
        stalled = found.outcome is Outcome.STALLED and found.value > -math.inf
        if stalled and persist and not self.layout.shapes.are_hopeless(whole(found.point[None])[0]):
            found = by_simplex(function, found, reach)
            if is_lost(found.point):
                found = found._replace(outcome=Outcome.ABANDONED)
            elif self.layout.shapes.runs_off(whole(found.point[None])[0]):
                found = found._replace(outcome=Outcome.STALLED)
        return found._replace(point=whole(found.point[None])[0])

    def run(
        self, starts: Sequence[Floats], pins: Pins, abandon: Callable[[Floats], bool] | None = None
    ) -> Ascent:
        """Follows the first start, and the others if that is not enough."""
        first, *later = self.stages
        ascents: list[Ascent] = []
        for point in starts:
            ascents.append(
                self._climb(Ascent(point, 0.0, Outcome.STALLED), first, pins, abandon, False)
            )
            heights = [ascent.value for ascent in ascents]
            is_sure = self.layout.shapes.count < 2 or (len(heights) > 1 and np.ptp(heights) < _SAME)
            if is_sure and ascents[-1].outcome is not Outcome.STALLED:
                break
        best = max(ascents, key=lambda ascent: ascent.value)
        if not later and best.outcome is Outcome.STALLED:
            later = [first]
        persist = True
        for stage in later:
            if best.outcome is Outcome.ABANDONED:
                break
            if stage is None and FINE in later:
                value = float(self.scores(best.point[None], None)[0])
                agrees = abs(value - best.value) < _AGREEMENT * math.sqrt(self.rows)
                if agrees or best.outcome is Outcome.STALLED:
                    return best._replace(value=value)
            best = self._climb(best, stage, pins, abandon, persist)
            persist = best.outcome is not Outcome.STALLED
        return best
