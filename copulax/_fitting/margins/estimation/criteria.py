"""What a family is fitted by: its likelihood, or the product of its spacings.

Both are weighted sums of log densities at points and of log probabilities of intervals.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._core.types import Floats, Integers
from .family import Family
from .far_tails import DECAY_STEP, UNDERFLOW, log_tail_of_counts
from .members import Members, inside
from .sample import Points, Sample, compressed, quantiles

# A difference of tails below this share of them has lost half its digits.
_CANCELLED = 1e-8
# No array of one evaluation has many more entries than this, so that all stay in the cache.
_MOST_ENTRIES = 40_000


class Intervals(NamedTuple):
    """Each runs from an `outer` edge, which is further out in the tail, to an `inner` one."""

    edges: Floats
    outer: Integers
    inner: Integers
    weights: Floats

    @classmethod
    def of(cls, outer: Floats, inner: Floats, weights: Floats) -> "Intervals":
        edges, places = np.unique(np.append(outer, inner), return_inverse=True)
        return cls(edges, places[: len(outer)], places[len(outer) :], weights)


def _by_density(family: Family, outer: Floats, inner: Floats, shapes: list[Floats]) -> Any:
    """Log probabilities of intervals, supposing that the log density is straight across each."""
    endless = np.isinf(outer)
    near = np.where(endless, inner + np.sign(outer) * DECAY_STEP * np.abs(inner), outer)
    at_inner, at_near = family.logpdf(inner, shapes), family.logpdf(near, shapes)
    fall = np.maximum(np.abs(at_inner - at_near), UNDERFLOW)
    covered = np.where(endless, at_near < at_inner, -np.expm1(-fall))
    return np.maximum(at_inner, at_near) + np.log(np.abs(near - inner) * covered / fall)


def _log_probabilities(family: Family, members: Members, of: Intervals, upper: bool) -> Any:
    unclipped = members.standardised(of.edges)
    z = np.clip(unclipped, *inside(members.low, members.high))
    finite = np.isfinite(of.edges)
    tails = np.zeros(z.shape)
    tails[:, finite] = (family.sf if upper else family.cdf)(z[:, finite], members.shapes)
    larger = tails[:, of.inner]
    chances = larger - tails[:, of.outer]
    logs = np.log(chances)
    lost = chances <= _CANCELLED * larger + UNDERFLOW
    if lost.any():
        rows, places = np.nonzero(lost)
        outer, inner = of.outer[places], of.inner[places]
        start = np.where(finite[outer], z[rows, outer], unclipped[rows, outer])
        shapes = [shape[rows, 0] for shape in members.shapes]
        mended = _by_density(family, start, z[rows, inner], shapes)
        # Standardising can round the edges of a narrow interval onto one number.
        width = np.abs(of.edges[outer] - of.edges[inner]) * members.rate[rows, 0]
        narrow = family.logpdf(z[rows, inner], shapes) + np.log(width)
        mended = np.where(start == z[rows, inner], narrow, mended)
        # Beside an end of the support the density says nothing, but the tail itself is exact.
        keeps = ~np.isfinite(mended) | (~finite[outer] & (chances[lost] > UNDERFLOW))
        logs[lost] = np.where(keeps, logs[lost], mended)
    return logs


class Criterion(NamedTuple):
    points: Points
    # Those whose probabilities come from the cdf, and those whose come from its complement.
    lower: Intervals
    upper: Intervals
    # What is added so that criteria of one sample, however compressed, can be compared.
    constant: float = 0.0

    def __call__(self, family: Family, members: Members) -> Floats:
        size = len(self.points.values) + len(self.lower.edges) + len(self.upper.edges)
        count, at_once = len(members.rate), max(1, _MOST_ENTRIES // size)
        if count > at_once:
            parts = (members.take(slice(k, k + at_once)) for k in range(0, count, at_once))
            return np.concatenate([self(family, part) for part in parts])
        total = self.constant + np.log(members.rate[:, 0]) * self.points.weights.sum()
        limits = inside(members.low, members.high)
        for first in range(0, len(self.points.values), _MOST_ENTRIES):
            values, weights = (part[first : first + _MOST_ENTRIES] for part in self.points)
            z = np.clip(members.standardised(values), *limits)
            total += (family.logpdf(z, members.shapes) * weights).sum(axis=1)
        for intervals, upper in ((self.lower, False), (self.upper, True)):
            if len(intervals.weights):
                logs = _log_probabilities(family, members, intervals, upper)
                total += (logs * intervals.weights).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)


def _tail(limits: Points, end: float) -> Floats:
    """Rows of outer edges, inner edges and weights."""
    return np.array([np.full(len(limits.values), end), *limits])


def _fewer(points: Points, growth: float | None) -> Points:
    return points if growth is None else compressed(points, growth)


def likelihood(sample: Sample, growth: float | None) -> Criterion:
    """`growth` compresses the sample, as in `compressed`."""
    return Criterion(
        _fewer(sample.exact, growth),
        Intervals.of(*_tail(_fewer(sample.below, growth), -np.inf)),
        Intervals.of(*_tail(_fewer(sample.above, growth), np.inf)),
    )


def _spacings_and_cells(sample: Sample) -> Floats:
    """Rows of left edges, right edges and weights, in order of the intervals' middles."""
    values, weights = sample.exact
    each = weights / sample.counts
    edges, beside = np.hstack([-np.inf, values, np.inf]), np.hstack([each[0], each, each[-1]])
    spacings = np.array([edges[:-1], edges[1:], (beside[:-1] + beside[1:]) / 2])
    tied = np.flatnonzero(sample.counts > 1)
    if not len(tied):
        return spacings
    halfway = (edges[:-1] + edges[1:]) / 2
    cells = np.array([halfway[tied], halfway[tied + 1], (weights - each)[tied]])
    # Between neighbouring doubles there is no halfway, and so no cell.
    cells[:2] = np.where(cells[0] < cells[1], cells[:2], [edges[tied], edges[tied + 2]])
    return np.insert(spacings, tied + 1, cells, axis=1)


def spacings(sample: Sample, growth: float | None, narrow: float) -> Criterion:
    """The log product of spacings (Cheng and Amin, 1983; Ranneby, 1984), which is never above 0.

    A spacing has the mean weight of the rows at its edges. Rows that repeat a value would have
    spacings of 0, so they count by its cell, which reaches halfway to each neighbour: for rounded
    data that is their likelihood. Censored rows count by their tails.

    An interval counts by the density at its middle if it is `narrow`, as a share of its distance
    from the extremes. That errs by about narrow^2 / 24 of its probability.
    """
    left, right, weights = intervals = _spacings_and_cells(sample)
    middles, widths = (left + right) / 2, right - left
    first, median, third = quantiles(sample.exact, [0.25, 0.5, 0.75])
    room = np.minimum(left - sample.exact.values[0], sample.exact.values[-1] - right)
    is_narrow = widths < narrow * np.minimum(room, np.abs(middles - median) + (third - first))
    wide, is_upper = intervals[:, ~is_narrow], middles[~is_narrow] > median
    below, above = _fewer(sample.below, growth), _fewer(sample.above, growth)
    return Criterion(
        _fewer(Points(middles[is_narrow], weights[is_narrow]), growth),
        Intervals.of(*np.hstack([wide[:, ~is_upper], _tail(below, -np.inf)])),
        Intervals.of(*np.hstack([wide[[1, 0, 2]][:, is_upper], _tail(above, np.inf)])),
        float((weights[is_narrow] * np.log(widths[is_narrow])).sum()),
    )


def loglik(family: Family, sample: Sample, values: Sequence[Any]) -> Floats:
    """Of either kind of family, by SciPy's methods. Values may be columns, for many members."""
    distribution, step = family.distribution, int(family.is_discrete)

    def log_mass(x: Floats) -> Any:
        return (distribution.logpmf if family.is_discrete else distribution.logpdf)(x, *values)

    total = (log_mass(sample.exact.values) * sample.exact.weights).sum(axis=-1)
    for (limits, weights), tail, shift, outward in (
        (sample.below, distribution.cdf, step, -1),
        (sample.above, distribution.sf, 0, 1),
    ):
        if len(limits):
            chances = tail(limits - shift, *values)
            if family.is_discrete:
                logs = log_tail_of_counts(chances, log_mass, limits, outward)
            else:
                logs = np.log(chances)
            total = total + (logs * weights).sum(axis=-1)
    return np.where(np.isfinite(total), total, -np.inf)
