"""Cells of a pair that has no kernel, from its probabilities, h-functions and density.

Each figure is first taken as a difference. Where that cancels, it is instead the mean of the
derivative over the cell, which is a sum of positive terms. Points here are plain probabilities.
"""

from typing import Protocol

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.folding import BELOW_ONE, FLOOR, unfold
from .._numerics.roots import conditional_quantiles
from .._numerics.taylor import quietly
from .base import interior
from .cells import CANCELLED, complement, mean_over_cells, relative_width


class Pair(Protocol):
    """What cells need of a pair copula."""

    def _logpdf(self, u: Floats) -> Floats: ...

    def _pdf(self, u: Floats) -> Floats: ...

    def _hfunc1(self, u: Floats) -> Floats: ...

    def _hfunc2(self, u: Floats) -> Floats: ...

    def _prob(self, lower: Floats, upper: Floats) -> Floats: ...

    def _folded_cells(
        self,
        operation: Operation,
        a: Floats,
        b: Floats,
        left_a: Floats | None,
        left_b: Floats | None,
    ) -> Floats: ...


def _with_column(points: Floats, column: int, values: Floats | float) -> Floats:
    out = points.copy()
    out[:, column] = values
    return out


def _hfunc(pair: Pair, points: Floats, given: int) -> Floats:
    points = _with_column(points, given, np.clip(points[:, given], FLOOR, BELOW_ONE))
    return pair._hfunc1(points) if given == 0 else pair._hfunc2(points)


def _mean_on_line(pair: Pair, low: Floats, high: Floats, cell: int) -> Floats:
    """The mean density where the column `cell` is an interval and the other is exact."""
    start = _with_column(high, cell, low[:, cell])
    mass = _hfunc(pair, high, 1 - cell) - _hfunc(pair, start, 1 - cell)
    means = mass / (high - low)[:, cell]
    # An h-function may itself be a difference, so only its absolute error is known to be small.
    lost = np.flatnonzero(~(mass > CANCELLED))

    def density(x: Floats, rows: Integers) -> Floats:
        return pair._pdf(interior(_with_column(high[lost[rows]], cell, x)))

    means[lost] = mean_over_cells(density, low[lost, cell], high[lost, cell])
    return means


def _mean_on_rectangle(pair: Pair, low: Floats, high: Floats) -> Floats:
    mass = pair._prob(low, high)
    means: Floats = mass / (high - low).prod(axis=1)
    narrower = relative_width(low, high).argmin(axis=1)
    for column in (0, 1):
        lost = np.flatnonzero(~(mass > CANCELLED) & (narrower == column))
        means[lost] = _mean_of_lines(pair, low[lost], high[lost], column)
    return means


def _mean_of_lines(pair: Pair, low: Floats, high: Floats, across: int) -> Floats:
    """A rectangle's mean density, by quadrature in the column `across`."""

    def on_line(x: Floats, rows: Integers) -> Floats:
        return _mean_on_line(pair, low[rows], _with_column(high[rows], across, x), 1 - across)

    return mean_over_cells(on_line, low[:, across], high[:, across])


@quietly
def log_likelihood(pair: Pair, low: Floats, high: Floats) -> Floats:
    """The log of each row's mean density over its point, line or rectangle."""
    first, second = (low < high).T
    out = np.empty(len(high))
    if (rows := ~first & ~second).any():
        out[rows] = pair._logpdf(interior(high[rows]))
    for cell, rows in enumerate([first & ~second, second & ~first]):
        if rows.any():
            out[rows] = np.log(_mean_on_line(pair, low[rows], high[rows], cell))
    if (rows := first & second).any():
        out[rows] = np.log(_mean_on_rectangle(pair, low[rows], high[rows]))
    return out


@quietly
def hfunc_given_cell(pair: Pair, low: Floats, high: Floats, given: int) -> Floats:
    """The other column's cdf at its upper bound, given the cell of the column `given`."""
    widths = (high - low)[:, given]
    mass = pair._prob(_with_column(low, 1 - given, 0.0), high)
    out = mass / widths
    exact = widths == 0
    if exact.any():
        out[exact] = _hfunc(pair, high[exact], given)
    lost = np.flatnonzero(~(mass > CANCELLED) & ~exact)

    def hfunc(x: Floats, rows: Integers) -> Floats:
        return _hfunc(pair, _with_column(high[lost[rows]], given, x), given)

    out[lost] = mean_over_cells(hfunc, low[lost, given], high[lost, given])
    free = high[:, 1 - given]
    return interior(np.where((free == 0) | (free == 1), free, out))


def hinv_given_cell(pair: Pair, level: Floats, left: Floats, upper: Floats, given: int) -> Floats:
    """The inverse of the pair's own h-function given the cells (left, upper], all folded."""

    def evaluate(operation: Operation, v: Floats, rows: Integers) -> Floats:
        if given == 0:
            return pair._folded_cells(operation, upper[rows], v, left[rows], None)
        return pair._folded_cells(operation, v, upper[rows], None, left[rows])

    def logit_cdf(v: Floats, rows: Integers) -> Floats:
        cdf = evaluate(Operation.HFUNC1 if given == 0 else Operation.HFUNC2, v, rows)
        return np.asarray(np.log(unfold(cdf)) - np.log(complement(cdf)))

    def density(v: Floats, rows: Integers) -> Floats:
        return np.exp(evaluate(Operation.LOGPDF, v, rows))

    return interior(conditional_quantiles(unfold(level), logit_cdf, density))
