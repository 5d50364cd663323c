"""Continuous margins that answer large calls from tables. docs/accuracy.md states the error."""

import abc

import numpy as np

from ..._core.types import Floats
from ..._numerics.folding import fold, unfold
from ..._numerics.piecewise import POINTS_PER_PIECE, Piecewise, tabulate
from ..._numerics.taylor import quietly
from ..cells import complement, width
from ..value import cached
from .marginal import Marginal

# A tenth of the error that is promised, since it is checked only at some points of each piece.
_TOLERANCE = 1e-11
# No table can beat the rounding of the quantiles that it is made from.
_ROUNDING = 4 * np.finfo(np.float64).eps
# The tails' probabilities at the first edges: half octaves, from 2^-19 to 1/2. Few points lie
# further out, and there some of SciPy's families turn to slow quadrature.
_LEVELS = 2.0 ** (np.arange(-38, -1) / 2)
_BOTH_TAILS = np.append(-_LEVELS[::-1], _LEVELS)
# A table takes some milliseconds to build, as do this many points of a closed form.
USUAL_TABLE_SIZE = 2**16


def _unknown(x: Floats) -> Floats:
    return np.full(len(x), np.nan)


class TabulatedMarginal(Marginal):
    """A subclass gives the exact functions, which serve small calls and all that tables leave out.

    The size of a call alone decides, so that no value depends on what was asked before.
    """

    @abc.abstractmethod
    def _exact_tails(self, x: Floats) -> tuple[Floats, Floats]: ...

    @abc.abstractmethod
    def _exact_logpdf(self, x: Floats) -> Floats: ...

    @abc.abstractmethod
    def _exact_quantile(self, q: Floats) -> Floats: ...

    def _kinks(self) -> Floats:
        """Where the density is known not to be smooth. Pieces end there without a search."""
        return np.empty(0)

    @cached
    def _table_size(self) -> int | None:
        """The fewest points that repay a table, which may probe as many; None for no tables."""
        return USUAL_TABLE_SIZE + 2 * POINTS_PER_PIECE * len(self._kinks())

    def _uses_tables(self, x: Floats) -> bool:
        return self._table_size is not None and len(x) >= self._table_size

    def _exact_folded_cdf(self, x: Floats) -> Floats:
        return fold(*self._exact_tails(x))

    def _tails(self, x: Floats) -> tuple[Floats, Floats]:
        if not self._uses_tables(x):
            return self._exact_tails(x)
        folded = self._cdf_table(x, _unknown)
        below, above = unfold(folded), complement(folded)
        # Folding would put a floor under the upper tail.
        if len(rows := np.flatnonzero(np.isnan(folded))):
            below[rows], above[rows] = self._exact_tails(x[rows])
        return below, above

    def _folded_cdf(self, x: Floats) -> Floats:
        exact = self._exact_folded_cdf
        return self._cdf_table(x, exact) if self._uses_tables(x) else exact(x)

    def _logpdf(self, x: Floats) -> Floats:
        exact = self._exact_logpdf
        return self._logpdf_table(x, exact) if self._uses_tables(x) else exact(x)

    def _quantile(self, q: Floats) -> Floats:
        exact = self._exact_quantile
        return self._quantile_table(q, exact) if self._uses_tables(q) else exact(q)

    def _replace_by_quantiles(self, levels: Floats) -> None:
        if self._uses_tables(levels):
            self._quantile_table(levels, self._exact_quantile, out=levels)
        else:
            super()._replace_by_quantiles(levels)

    @cached
    @quietly
    def _quantile_table(self) -> Piecewise:
        def probe(q: Floats) -> tuple[Floats, Floats]:
            x = self._exact_quantile(q.ravel()).reshape(q.shape)
            # The least slope turns an error in probability into one in x, on the safe side.
            slope = np.fmin.reduce(np.diff(x) / np.diff(q), axis=1, keepdims=True).clip(min=0)
            return x, np.maximum(_TOLERANCE * np.abs(q) * slope, _ROUNDING * np.abs(x))

        def chance(starts: Floats, stops: Floats) -> Floats:
            # The piece around 0 holds both far tails.
            return np.where(starts * stops > 0, stops - starts, 0)

        kinks = self._exact_folded_cdf(self._kinks())
        edges = np.union1d(_BOTH_TAILS, kinks[np.abs(kinks) > _LEVELS[0]])
        least, most = self._exact_quantile(np.array([_LEVELS[0], -_LEVELS[0]]))
        return tabulate(probe, edges, chance, self._table_size, (least, most))

    @cached
    @quietly
    def _cdf_table(self) -> Piecewise:
        def probe(x: Floats) -> tuple[Floats, Floats]:
            below, above = (tail.reshape(x.shape) for tail in self._exact_tails(x.ravel()))
            # A piece keeps to one tail, even if it reaches a little past the median.
            values = np.where(below.mean(axis=1, keepdims=True) > 0.5, -above, below)
            # In a piece that underflows, 0 would stand for either tail.
            return values, np.where(values == 0, -1, _TOLERANCE * np.minimum(below, above))

        def chance(starts: Floats, stops: Floats) -> Floats:
            return width(*np.split(self._exact_folded_cdf(np.append(starts, stops)), 2))

        points, kinks = self._exact_quantile(_BOTH_TAILS), self._kinks()
        points = points[np.isfinite(points)] if np.isfinite(points).any() else np.zeros(1)
        edges = np.union1d(points, kinks[(points.min() < kinks) & (kinks < points.max())])
        return tabulate(probe, edges, chance, self._table_size)

    @cached
    def _logpdf_table(self) -> Piecewise:
        def probe(x: Floats) -> tuple[Floats, float]:
            return self._exact_logpdf(x.ravel()).reshape(x.shape), _TOLERANCE

        def chance(starts: Floats, stops: Floats) -> Floats:
            # A narrow spike could hide between the points that are probed, but not from the cdf.
            # So a hole in its table is one here too.
            lasts = np.nextafter(stops, starts)
            return width(self._cdf_table(starts, _unknown), self._cdf_table(lasts, _unknown))

        return tabulate(probe, self._cdf_table.edges, chance, self._table_size)
