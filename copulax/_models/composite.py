"""Pairs that are built from other copulas, and are as precise near the edges as those are.

Plain arithmetic is faster, and serves all rows but the few that come near an edge.
"""

import abc
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.folding import (
    fold,
    from_log,
    log_of,
    logit_of,
    off_the_edges,
    side_by_side,
    unfold,
)
from .._numerics.roots import conditional_quantiles
from .._numerics.taylor import quietly
from . import many_cells
from .base import Copula
from .cells import CANCELLED, complement
from .generic import GenericPair
from .many_cells import CellMass
from .pair import GIVEN_COLUMN, PairCopula
from .rare import ROUNDING, Mass

HFUNC = (Operation.HFUNC1, Operation.HFUNC2)


def power(folded: Floats, exponent: float) -> Floats:
    return off_the_edges(from_log(exponent * log_of(folded)))


def log_share_below(copula: PairCopula, a: Floats, b: Floats, given: int) -> Floats:
    """log P(the other column is at most its value | the `given` one is at most its own)."""
    upper = side_by_side([a, b])
    lower = np.zeros_like(upper)
    below = copula._folded_prob(lower, upper).value
    lower[:, 1 - given], upper[:, 1 - given] = upper[:, 1 - given], 1
    above = copula._folded_prob(lower, upper).value
    whole = unfold(upper[:, given])
    return log_of(fold(below / whole, above / whole))


@quietly
def with_upper_corners(
    mass: Mass, lower: Floats, upper: Floats, factors: Sequence[tuple[Copula, Floats, int]]
) -> Mass:
    """`mass`, with the boxes that reach (1, 1) found without differences of cdfs.

    The cdf is the product of copula(u ** powers) ** times, over the `factors`.
    """
    rows = np.flatnonzero((upper == 1).all(axis=1))
    levels = lower[rows]
    if_independent = complement(levels).prod(axis=1)
    log_ratio, error = np.zeros(len(rows)), ROUNDING * if_independent
    for copula, powers, times in factors:
        roots = side_by_side([power(levels[:, j], powers[j]) for j in (0, 1)])
        both = copula._exceedance(roots)
        # A cdf is above u v by as much as the upper corner's mass is above (1 - u) (1 - v).
        excess = both.value - complement(roots).prod(axis=1)
        log_ratio += times * np.log1p(np.maximum(excess / unfold(roots).prod(axis=1), -1))
        error += times * both.error
    value = if_independent + unfold(levels).prod(axis=1) * np.expm1(log_ratio)
    mass.value[rows], mass.error[rows] = np.maximum(value, 0), error
    return mass


def _near_an_edge(folded: Floats) -> NDArray[np.bool_]:
    """Whether a plain probability would hold fewer than ten digits of the distance."""
    return np.asarray(np.abs(np.abs(folded) - 0.5) > 0.5 - CANCELLED)


class CompositePair(GenericPair):
    """A subclass gives its density and h-functions once more, on folded values."""

    @abc.abstractmethod
    def _ingredients(self) -> Sequence[Copula]: ...

    @abc.abstractmethod
    def _edge_logpdf(self, a: Floats, b: Floats) -> Floats: ...

    @abc.abstractmethod
    def _edge_hfunc(self, a: Floats, b: Floats, given: int) -> Floats: ...

    def _blur(self) -> float:
        return max((c._blur() for c in self._ingredients() if isinstance(c, PairCopula)), default=0)

    def _rounded_edges(self) -> set[int]:
        return {edge for copula in self._ingredients() for edge in copula._rounded_edges()}

    @quietly
    def _folded(self, operation: Operation, a: Floats, b: Floats) -> Floats:
        out = super()._folded(operation, a, b)
        near = _near_an_edge(a) | _near_an_edge(b)
        if operation != Operation.LOGPDF:
            near |= _near_an_edge(out)
        rows = np.flatnonzero(near & ~np.isnan(a + b))
        if not len(rows):
            return out
        a, b = off_the_edges(a[rows]), off_the_edges(b[rows])
        if operation == Operation.LOGPDF:
            out[rows] = self._edge_logpdf(a, b)
        elif operation in HFUNC:
            out[rows] = off_the_edges(self._edge_hfunc(a, b, GIVEN_COLUMN[operation]))
        else:
            out[rows] = self._edge_hinv(a, b, GIVEN_COLUMN[operation])
        return out

    def _edge_hinv(self, a: Floats, b: Floats, given: int) -> Floats:
        def points(v: Floats, rows: Integers) -> tuple[Floats, Floats]:
            return (a[rows], v) if given == 0 else (v, b[rows])

        def logit_cdf(v: Floats, rows: Integers) -> Floats:
            return logit_of(off_the_edges(self._edge_hfunc(*points(v, rows), given)))

        def density(v: Floats, rows: Integers) -> Floats:
            return np.exp(self._edge_logpdf(*points(v, rows)))

        levels = b if given == 0 else a
        slope = density if self._has_density() else None
        return conditional_quantiles(levels, logit_cdf, slope, folded=True)

    def _cells_without_kernel(
        self, operation: Operation, a: Floats, b: Floats, left_a: Floats, left_b: Floats
    ) -> Floats:
        if operation != Operation.LOGPDF:
            return super()._cells_without_kernel(operation, a, b, left_a, left_b)
        low, high = side_by_side([left_a, left_b]), side_by_side([a, b])
        far = (np.minimum(unfold(high), 1 - unfold(low)) < CANCELLED).any(axis=1)
        out = np.empty(len(a))
        out[far] = many_cells.log_likelihood(self, low[far], high[far])
        out[~far] = super()._cells_without_kernel(operation, *high[~far].T, *low[~far].T)
        return out

    def _cell_mass(self, low: Floats, high: Floats, cells: list[int]) -> CellMass:
        if self.dim > 2:
            return super()._cell_mass(low, high, cells)
        if len(cells) == 2:
            mass = self._prob(unfold(low), unfold(high))
            return CellMass(np.log(mass), mass)
        bounds = off_the_edges(low), off_the_edges(high)
        start, end = (self._edge_hfunc(x[:, 0], x[:, 1], 1 - cells[0]) for x in bounds)
        return CellMass.between(start, end)
