"""From fitted margins to the rows that the copula sees."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import DataError
from ..._core.input import column_label
from ..._core.types import Floats
from ..._models.cells import Cells
from ..._models.joint.margins import Marginal
from ..._numerics.folding import FLOOR, unfold
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.recorded import Column
from ..margins.fitted import FittedMargin

# Next to an estimated end of the support, a level this near 0 or 1 is on it, but for rounding.
_LEVEL_OF_AN_END = 1e-11
# A value this near an end, for its size, is on it.
_ROUNDING = 1e-14
# Nearer to 1 than this, a plain probability keeps under half the digits of its complement.
_NEEDS_FOLDING = 1e-8


class Uniform(NamedTuple):
    """The rows that the copula is fitted to."""

    rows: InMemory
    # As the fitted distribution sees them, where that differs: its likelihood is of these.
    modelled: InMemory | None = None
    # How many values lie on an end of their margin's support, in the columns that have any.
    on_ends: tuple[tuple[int, int], ...] = ()


def levels_under(margin: Marginal, column: Column) -> Cells:
    """Each row's folded bounds under a margin. A censored value lies strictly beyond its limit."""
    cells = margin._cells(column.values)
    if column.flags is None:
        return cells
    above, below = column.flags > 0, column.flags < 0
    return Cells(
        np.where(above, 1.0, np.where(below, cells.lower, cells.upper)),
        np.where(above, cells.upper, np.where(below, 0.0, cells.lower)),
    )


def _is_on_an_end(fitted: FittedMargin, column: Column, cells: Cells) -> Any:
    """Which exact values have a level of 0 or 1 that only says where the support ends."""
    on_end = np.zeros(len(column.values), dtype=bool)
    ends = fitted.margin._quantile(np.array([0.0, 1.0]))
    for end, on_its_side in zip(ends, (cells.upper >= 0, cells.upper < 0), strict=True):
        if np.isfinite(end):
            on_end |= np.abs(column.values - end) <= _ROUNDING * abs(end)
            if fitted.support_moves:
                on_end |= on_its_side & (np.abs(cells.upper) < _LEVEL_OF_AN_END)
    return on_end if cells.left is None else on_end & (cells.left == cells.upper)


def _check_support(fitted: FittedMargin, column: Column, label: str) -> None:
    outside = np.flatnonzero(fitted.row_logliks(column) == -np.inf)
    if len(outside):
        raise DataError(
            f"{label} has values outside its margin's support, such as "
            f"{column.values[outside[0]]:g}."
        )


def _at_ranks(cells: Cells, chosen: Any, ranks: Floats) -> Cells:
    left = None if cells.left is None else np.where(chosen, ranks, cells.left)
    return Cells(np.where(chosen, ranks, cells.upper), left)


def _off_the_edge(cells: Cells) -> Cells:
    """An exact level that has underflowed is raised to the least that the kernels take."""
    if cells.upper.all():
        return cells
    return _at_ranks(cells, (cells.upper == 0) & (cells.lower == 0), np.array(FLOOR))


def _among_gaps(cells: Cells, column: Column, n: int) -> Cells:
    left = None if cells.left is None else column.among_gaps(cells.left, n)
    return Cells(column.among_gaps(cells.upper, n), left)


def _as_block(columns: Sequence[Cells], ranks: Block) -> Block:
    """Plain probabilities, which every fit takes quickest, unless a row is too far up for them."""
    if any(((c.lower < 0) & (c.lower > -_NEEDS_FOLDING)).any() for c in columns):
        upper, left = zip(*columns, strict=True)
        return Block(upper, left, ranks.weights, ranks.has_gaps)
    table = np.empty((ranks.size, ranks.dim), order="F")
    for j, cells in enumerate(columns):
        table[:, j] = unfold(cells.upper)
    limits = [None if cells.left is None else unfold(cells.left) for cells in columns]
    return Block.of(table, limits, ranks.weights, ranks.has_gaps)


def uniform_rows(
    fitted: Sequence[FittedMargin], recorded: Block, ranked: InMemory, parametric: Sequence[int]
) -> Uniform:
    """The ranks, but for the `parametric` columns, which go through their margins.

    Ranks still stand in where a continuous margin would mislead the copula: in a column whose ties
    are cells, and for a value on an end of the support, whose level of 0 or 1 would decide the fit.
    """
    if not parametric:
        return Uniform(ranked)
    treatment, ranks = ranked.treatment, ranked.block
    used = [Cells(*bounds) for bounds in zip(ranks.columns, ranks.left, strict=True)]
    modelled, on_ends, tied = list(used), [], []
    for j in parametric:
        column, margin = Column.of(recorded, j), fitted[j].margin
        _check_support(fitted[j], column, column_label(ranked.names, j))
        cells = levels_under(margin, column)
        modelled[j] = cells
        if margin._continuous and j in treatment.discrete:
            tied.append(j)
            continue
        if (on_end := _is_on_an_end(fitted[j], column, cells)).any():
            on_ends.append((j, int(on_end.sum())))
            cells = _at_ranks(cells, on_end, ranks.columns[j][column.rows])
        used[j] = _among_gaps(_off_the_edge(cells), column, ranks.size)
    known = len(parametric) - len(tied) == ranks.dim and not any(m.nparams for m in fitted)
    rows = InMemory(
        _as_block(used, ranks),
        ranked.names,
        replace(treatment, ranked=not known),
        recorded=None if treatment.is_plain else recorded,
    )
    if not (tied or on_ends) or len(parametric) < ranks.dim or treatment.has_gaps:
        return Uniform(rows, None, tuple(on_ends))
    with_cells = tuple(j for j in treatment.discrete if j not in tied)
    as_modelled = replace(treatment, discrete=with_cells)
    block = Block([c.upper for c in modelled], [c.left for c in modelled], ranks.weights)
    return Uniform(rows, InMemory(block, None, as_modelled), tuple(on_ends))
