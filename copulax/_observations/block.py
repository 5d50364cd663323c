"""Rows, with all that is known about each."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.folding import unfold


class Block:
    """What gets thinned, resampled, paired and sent to a worker, so that no part is left behind.

    A value is the interval (left, upper]. Equal bounds mean exact, an interval means discrete or
    censored, and NaN means missing.

    Attributes
    ----------
    columns : tuple of ndarray
        The upper bounds, as folded probabilities (see `_numerics.folding`).
    left : tuple of ndarray or None
        Each column's left limits, or None where all of its values are exact.
    weights : ndarray or None
        Positive, with a mean of 1 over all the rows of a fit.
    """

    def __init__(
        self,
        columns: Sequence[Floats],
        left: Sequence[Floats | None] | None = None,
        weights: Floats | None = None,
    ) -> None:
        self.columns, self.weights = tuple(columns), weights
        self.size, self.dim = len(columns[0]), len(columns)
        self.left = (None,) * self.dim if left is None else tuple(left)
        self.has_cells = left is not None and any(limits is not None for limits in left)
        self._table: Floats | None = None

    @classmethod
    def of(
        cls,
        table: Floats,
        left: Sequence[Floats | None] | None = None,
        weights: Floats | None = None,
    ) -> "Block":
        """From a table of plain probabilities, or of values that are yet to be ranked."""
        block = cls(tuple(table.T), left, weights)
        block._table = table
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        if self._table is None:
            return Block, (self.columns, self.left, self.weights)
        return Block.of, (self._table, self.left, self.weights)

    @property
    def is_folded(self) -> bool:
        return self._table is None

    @functools.cached_property
    def points(self) -> Floats:
        """The upper bounds as a table, with nothing folded."""
        if self._table is not None:
            return self._table
        return np.column_stack([unfold(column) for column in self.columns])

    def take(self, rows: Integers | slice) -> "Block":
        left = [None if limits is None else limits[rows] for limits in self.left]
        weights = None if self.weights is None else self.weights[rows]
        if self._table is None:
            return Block([column[rows] for column in self.columns], left, weights)
        return Block.of(self._table[rows], left, weights)

    def pair(self, first: int, second: int) -> "Block":
        columns = [np.ascontiguousarray(self.columns[j]) for j in (first, second)]
        return Block(columns, (self.left[first], self.left[second]), self.weights)

    def row_logliks(self, model: Any) -> Floats:
        """Each row's log-likelihood under a model, before weighting."""
        if self._table is None:
            return model._folded(Operation.LOGPDF, *self.columns)  # type: ignore[no-any-return]
        return model._logpdf(self._table)  # type: ignore[no-any-return]

    def sum(self, terms: Floats) -> float:
        """The weighted sum of one term for each row."""
        return float((terms if self.weights is None else terms * self.weights).sum())

    def loglik(self, model: Any) -> float:
        return self.sum(self.row_logliks(model))

    @property
    def layout(self) -> "Layout":
        with_cells = tuple(j for j, limits in enumerate(self.left) if limits is not None)
        return Layout(self.dim, with_cells, self.weights is not None, self.is_folded)

    def packed(self) -> Floats:
        """As one table, which is how a partition is stored. `layout` unpacks it."""
        parts = (*self.columns, *self.left, self.weights)
        return np.stack([part for part in parts if part is not None]).T


class Layout(NamedTuple):
    """What the columns of a packed block hold: upper bounds, then left limits, then weights."""

    dim: int
    with_cells: tuple[int, ...] = ()
    weighted: bool = False
    folded: bool = False

    def unpack(self, packed: Floats) -> Block:
        limits = dict(zip(self.with_cells, packed.T[self.dim :], strict=False))
        left = [limits.get(j) for j in range(self.dim)]
        weights = packed[:, -1] if self.weighted else None
        if self.folded:
            return Block(tuple(packed.T[: self.dim]), left, weights)
        return Block.of(packed[:, : self.dim], left, weights)
