"""How strongly the columns of a tree depend on each other."""

import functools

import numpy as np

from ..._core.types import Floats, Integers
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.rough import normal_scores, tau_of_scores


class Strengths:
    """Kendall's tau, or its like for cells, and the share of the rows that it comes from."""

    def __init__(self, rows: InMemory) -> None:
        self.rows = rows

    @functools.cached_property
    def _scores(self) -> Block:
        block = self.rows.block
        scores = [normal_scores(*bounds) for bounds in zip(block.columns, block.left, strict=True)]
        return Block(scores, None, block.weights, block.has_gaps)

    def _of_cells(self, first: int, second: int) -> float:
        pair = self._scores.pair(first, second)
        x, y = pair.columns
        return tau_of_scores(x, y, pair.weights) if pair.size > 1 else 0.0

    def of(self, pairs: Integers) -> tuple[Floats, Floats]:
        """The taus and the shares of these pairs of columns."""
        block = self.rows.block
        if not (block.has_cells or block.has_gaps):
            return self.rows.taus_of(pairs), np.ones(len(pairs))
        with_cells = np.array([limits is not None for limits in block.left])[pairs].any(axis=1)
        taus, shares = np.zeros(len(pairs)), np.ones(len(pairs))
        taus[with_cells] = [self._of_cells(*pair) for pair in pairs[with_cells]]
        if not with_cells.all():
            # A pair with too few rows shows no dependence.
            taus[~with_cells] = np.nan_to_num(self.rows.taus_of(pairs[~with_cells]))
        if block.has_gaps:
            present = [~np.isnan(column) for column in block.columns]
            shares[:] = [np.count_nonzero(present[a] & present[b]) / block.size for a, b in pairs]
        return taus, shares
