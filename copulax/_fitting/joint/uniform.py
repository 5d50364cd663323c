"""From fitted margins to the rows that the copula sees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.errors import DataError
from ..._core.input import column_label
from ..._core.types import Floats
from ..._models.base import interior
from ..._models.joint.margins import Marginal
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.recorded import Column
from ..margins.fitted import FittedMargin

# A level this near 0 or 1 lies on an end of the support, but for rounding.
_ON_THE_END = 1e-11


def _levels(margin: Marginal, column: Column) -> tuple[Floats, Floats | None]:
    """Each row's upper bound under a margin, and its left limit unless all rows are exact."""
    at = np.array(margin._tails(column.values)[0])
    if column.flags is None:
        return at, None
    return np.where(column.flags > 0, 1.0, at), np.where(column.flags < 0, 0.0, at)


def _by_margin(
    fitted: FittedMargin, column: Column, ranks: Floats, label: str
) -> tuple[Floats, Floats | None]:
    if fitted.row_logliks(column).min() == -np.inf:
        raise DataError(f"{label} has values outside its margin's support.")
    upper, left = _levels(fitted.margin, column)
    exact = slice(None) if left is None else left == upper
    points = upper[exact]
    if fitted.support_moves:
        # An estimated end of a support sits on an observation, which makes that no extreme.
        points = np.where(np.minimum(points, 1 - points) < _ON_THE_END, ranks[exact], points)
    upper[exact] = interior(points)
    if left is not None:
        left[exact] = upper[exact]
    return upper, left


def uniform_rows(fitted: Sequence[FittedMargin], recorded: Block, ranked: InMemory) -> InMemory:
    """The ranks, except in the continuous columns that have a parametric margin."""
    treatment, block = ranked.treatment, ranked.block
    chosen = [j for j, m in enumerate(fitted) if m.is_parametric and j not in treatment.discrete]
    if not chosen:
        return ranked
    u, left = np.array(block.points), list(block.left)
    for j in chosen:
        column, label = Column.of(recorded, j), column_label(ranked.names, j)
        u[column.rows, j], limits = _by_margin(fitted[j], column, u[column.rows, j], label)
        if limits is not None:
            left[j] = spread = np.full(len(u), np.nan)
            spread[column.rows] = limits
    known = len(chosen) == len(fitted) and not any(margin.estimates for margin in fitted)
    return InMemory(
        Block.of(u, left, block.weights, block.has_gaps),
        ranked.names,
        replace(treatment, ranked=not known),
        recorded=None if treatment.is_plain else recorded,
    )
