"""A column in order, with equal values merged; and a few weighted points that stand for many."""

import math
from typing import NamedTuple

import numpy as np

from ...._core.types import Floats, Integers
from ...._observations.recorded import Column


class Points(NamedTuple):
    """Ascending values, with their weights."""

    values: Floats
    weights: Floats


def _merged(values: Floats, weights: Floats | None) -> tuple[Points, Floats]:
    """The distinct values, and how many rows have each."""
    if not len(values):
        return Points(values, values), values
    if weights is None:
        values = np.sort(values)
    else:
        order = np.argsort(values)
        values, weights = values[order], weights[order]
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    counts = np.diff(firsts, append=len(values)).astype(np.float64)
    totals = counts if weights is None else np.add.reduceat(weights, firsts)
    return Points(values[firsts], totals), counts


class Sample(NamedTuple):
    exact: Points
    # How many rows have each exact value.
    counts: Floats
    # The limits of the rows whose true values are below them, and of those that are above.
    below: Points
    above: Points
    rows: int

    @classmethod
    def of(cls, column: Column) -> "Sample":
        x, weights, flags = column.values, column.weights, column.flags
        if flags is None:
            none = Points(x[:0], x[:0])
            return cls(*_merged(x, weights), none, none, len(x))
        (exact, counts), (below, _), (above, _) = (
            _merged(x[rows], None if weights is None else weights[rows])
            for rows in (flags == 0, flags < 0, flags > 0)
        )
        return cls(exact, counts, below, above, len(x))

    @property
    def size(self) -> int:
        """How many terms its likelihood has."""
        return len(self.exact.values) + len(self.below.values) + len(self.above.values)

    @property
    def is_censored(self) -> bool:
        return self.size > len(self.exact.values)

    @property
    def extremes(self) -> tuple[float, float]:
        """What a support must reach down to, and up to."""
        least = np.append(self.exact.values[:1], self.below.values[:1])
        greatest = np.append(self.exact.values[-1:], self.above.values[-1:])
        return float(least.min(initial=math.inf)), float(greatest.max(initial=-math.inf))

    @property
    def recorded(self) -> Points:
        """All values, as if none were censored."""
        if not self.is_censored:
            return self.exact
        values, weights = map(np.concatenate, zip(self.exact, self.below, self.above, strict=True))
        return _merged(values, weights)[0]


def _bin_edges(count: int, growth: float) -> Integers:
    """Bins hold the share `growth` of the values between them and the nearer extreme, or one."""
    steps = np.arange(math.ceil(math.log(count / 2) / math.log1p(growth)))
    lower = ((1 + growth) ** steps).astype(np.int64)
    return np.unique(np.concatenate([[0, count // 2, count], lower, count - lower]))


def compressed(points: Points, growth: float) -> Points:
    """Two points for each bin, with its weight and its first three moments: Gauss's rule.

    A smooth function's sum over them errs by about growth^4 / 1000 for each row. The extremes stay.
    """
    if len(points.values) * growth < 4:
        return points
    values, weights = points
    edges = _bin_edges(len(values), growth)
    firsts, sizes = edges[:-1], np.diff(edges)
    lows, highs = values[firsts], values[edges[1:] - 1]
    widths = np.where(highs > lows, highs - lows, 1.0)
    totals = np.add.reduceat(weights, firsts)
    offsets = (values - lows.repeat(sizes)) / widths.repeat(sizes)
    means = np.add.reduceat(weights * offsets, firsts) / totals
    offsets -= means.repeat(sizes)
    squares = weights * offsets * offsets
    variances = np.add.reduceat(squares, firsts) / totals
    leans = np.nan_to_num(np.add.reduceat(squares * offsets, firsts) / totals / variances / 2)
    reaches = np.sqrt(variances + leans * leans)
    upper_shares = np.where(reaches > 0, (1 - leans / reaches) / 2, 0.0)
    nodes = np.column_stack([leans - reaches, leans + reaches]) + means[:, None]
    nodes = np.clip(lows[:, None] + widths[:, None] * nodes, lows[:, None], highs[:, None])
    shares = totals[:, None] * np.column_stack([1 - upper_shares, upper_shares])
    return Points(nodes[shares > 0], shares[shares > 0])


def grouped(sample: Sample, growth: float) -> Sample:
    """With the exact values of each bin tied at its middle one."""
    if len(sample.counts) * growth < 4:
        return sample
    edges = _bin_edges(len(sample.counts), growth)
    weights, counts = (
        np.add.reduceat(x, edges[:-1]) for x in (sample.exact.weights, sample.counts)
    )
    middles = sample.exact.values[(edges[:-1] + edges[1:] - 1) // 2]
    return sample._replace(exact=Points(middles, weights), counts=counts)


def quantiles(points: Points, levels: list[float]) -> Floats:
    reached = points.weights.cumsum()
    return np.asarray(points.values[np.searchsorted(reached, reached[-1] * np.array(levels))])
