"""Conditions on the scale of a Joint's margins."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import NotSupportedError, warn
from ..._core.frames import row_index
from ..._core.input import as_floats, column_label
from ..._core.types import Floats, Names
from ..._numerics.folding import FLOOR
from ..cells import Cells, middle, width
from ..conditioning.given import (
    Between,
    Bounds,
    Held,
    of_one_length,
    plain_values,
    refuse,
    restore_values,
)
from .categorical import CategoricalMargin
from .margins import EmpiricalMargin, Marginal
from .zero_inflated import ZeroInflated


def _without_zeros(margin: Marginal) -> Marginal:
    rest: Marginal = margin._rest if isinstance(margin, ZeroInflated) else margin
    return rest


def _is_off_the_atoms(margin: Marginal, x: Floats) -> Any:
    """Which values a margin with atoms rules out. A sample allows those between its own."""
    rest = _without_zeros(margin)
    if rest._continuous or isinstance(rest, EmpiricalMargin):
        return np.zeros(len(x), dtype=bool)
    return margin._log_likelihood(x) == -np.inf


def _cells(margin: Marginal, x: Floats) -> Cells:
    """As the margin's own, but with the very edges where a tail is empty."""
    cells = margin._cells(np.where(np.isfinite(x), x, 0))
    upper, left = (
        np.where(x == -np.inf, 0, np.where((x == np.inf) | (level == -FLOOR), 1, level))
        for level in (cells.upper, cells.lower)
    )
    return Cells(upper, left)


class MarginScale(NamedTuple):
    """The `Scale` of a Joint."""

    margins: Sequence[Marginal]
    names: Names
    # The columns that a vine conditions on by their cells. Any level in a cell stands for it.
    by_cells: frozenset[int]
    warn_of_rounding: Callable[[int, Cells, Any], None]
    framed: Callable[[Floats, dict[int, Floats]], Any]
    # That of a pandas frame of conditions.
    row_labels: Any = None

    def bounds(self, held: Held) -> Bounds:
        bounds = {}
        for j, x in held.items():
            bounds[j] = self._range(j, x) if isinstance(x, Between) else self._value(j, x.ravel())
            self.warn_of_rounding(j, Cells(middle(bounds[j])), True)
        return of_one_length(bounds, held)

    def _value(self, column: int, x: Floats) -> Cells:
        margin = self.margins[column]
        cells = margin._cells(self._within_the_sample(column, x))
        level = middle(cells)
        outside = ~(np.abs(level) > FLOOR) | (level == 1)
        refuse(outside, self.names, column, "at a value outside its margin's range")
        if not isinstance(_without_zeros(margin), EmpiricalMargin):
            where = "at a value that has no probability under its margin"
            refuse(_is_off_the_atoms(margin, x), self.names, column, where)
        if column in self.by_cells:
            return Cells(np.where(cells.lower == cells.upper, cells.upper, level))
        return cells

    def _within_the_sample(self, column: int, x: Floats) -> Floats:
        """Finite values beyond an empirical margin's range, moved to its nearer end."""
        margin = self.margins[column]
        if not isinstance(_without_zeros(margin), EmpiricalMargin):
            return x
        least, greatest = margin._quantile(np.array([FLOOR, -FLOOR]))
        beyond = ((x < least) | (x > greatest)) & np.isfinite(x)
        if beyond.any():
            row = beyond.argmax()
            warn(
                f"given holds {column_label(self.names, column)} beyond its empirical margin's "
                f"range, {least:g} to {greatest:g}, in {beyond.sum():,} row(s), first at "
                f"{x[row]:g} in row {row}. The nearest value stands in; a kernel or 'tails' margin "
                "reaches further."
            )
        return np.where(beyond, x.clip(least, greatest), x)

    def _range(self, column: int, between: Between) -> Cells:
        margin = self.margins[column]
        low, high = (x.ravel() for x in np.broadcast_arrays(between.low, between.high))
        at_low, at_high = _cells(margin, low), _cells(margin, high)
        start = at_low.lower if between.inclusive in ("both", "left") else at_low.upper
        end = at_high.upper if between.inclusive in ("both", "right") else at_high.lower
        is_value = (low == high) & (between.inclusive == "both") & (start != 0) & (start != 1)
        empty = ~(width(start, end) > 0) & ~(is_value & ~_is_off_the_atoms(margin, low))
        refuse(empty, self.names, column, "in a range that has no probability under its margin")
        return Cells(end, start)

    def levels(self, column: int, x: Any) -> Floats:
        margin = self.margins[column]
        if isinstance(margin, CategoricalMargin):
            at = margin._points(np.array(x, dtype=object) if isinstance(x, list) else x, "x")
        else:
            at = as_floats(x, "x")
        return margin._folded_cdf(at.ravel()).reshape(at.shape)

    def numbers(self, column: int, levels: Floats) -> Floats:
        if isinstance(self.margins[column], CategoricalMargin):
            raise NotSupportedError(
                f"{column_label(self.names, column)} holds categories, which have no mean, and "
                "whose quantiles have no error. Use cdf, or name another column with column=."
            )
        return self.margins[column]._quantile(levels)

    def values(self, column: int, levels: Floats) -> Any:
        margin = self.margins[column]
        found = margin._quantile(levels)
        return margin._labels_of(found) if isinstance(margin, CategoricalMargin) else found

    def floats(self, levels: Floats, held: Held) -> Floats:
        """Draws in which a category is its code, in the place of their levels."""
        values = plain_values(held)
        for j, margin in enumerate(self.margins):
            if j not in values:
                margin._replace_by_quantiles(levels[:, j])
        return restore_values(levels, held)

    def table(self, levels: Floats, held: Held) -> Any:
        draws, index = self.framed(self.floats(levels, held), plain_values(held)), self.row_labels
        # A frame of one row is a condition for all draws, which are then no copies of that row.
        has_rows = index is not None and (len(index) > 1 or len(index) == len(draws))
        if has_rows and row_index(draws) is not None:
            draws.index = index.take(np.arange(len(draws)) % max(len(index), 1))
        return draws
