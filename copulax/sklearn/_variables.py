"""A model's columns: each one's margin, and the cells that its values stand for."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core.categories import Categories
from .._core.errors import DataError, warn
from .._core.types import Floats
from .._fitting.joint.labels import check_repeats
from .._fitting.margins.recipes import follow_recipe
from .._models.cells import Cells, middle
from .._models.joint.categorical import CategoricalMargin
from .._models.joint.marginal import Marginal
from .._numerics.folding import unfold
from ._input import Feature, coded, numbers_of
from ._margins import column_of, recipe_for_levels

# A margin that the user chose may put a value on its edge, where a copula has no density.
_NEAREST_TO_AN_EDGE = 1e-10


class Variable(NamedTuple):
    """A fitted margin, and the range of the values that it was fitted to."""

    margin: Marginal
    least: float
    greatest: float

    @classmethod
    def of_numbers(
        cls, values: Floats, weights: Floats | None, recipe: Any, label: str
    ) -> "Variable":
        column = column_of(values, weights)
        least, greatest = column.values.min(), column.values.max()
        is_asked_for = recipe is not None
        if least == greatest:
            recipe = "empirical"
        elif recipe is None:
            recipe = recipe_for_levels(column)
        fitted = follow_recipe(recipe, column, label, clear_of_ends=True)
        if is_asked_for and (outside := fitted.row_logliks(column) == -np.inf).any():
            raise DataError(
                f"{label} has values outside its margin's support, such as "
                f"{column.values[outside][0]:g}; choose another margin."
            )
        if not fitted.converged:
            warn(f"The margin of {label} did not converge.")
        return cls(fitted.margin, least, greatest)

    @classmethod
    def of_labels(
        cls, labels: Categories, weights: Floats | None, response: Cells, label: str
    ) -> "Variable":
        """Labels without an order are put in that of the response's mean normal score."""
        codes, count = labels.codes.astype(np.int64), len(labels.labels)
        weights = np.ones(len(codes)) if weights is None else weights
        totals = np.bincount(codes, weights, count)
        order = np.flatnonzero(totals)
        if not labels.ordered:
            check_repeats(labels, label)
            scores = special.ndtri(unfold(middle(response)))
            means = np.bincount(codes, weights * scores, count)[order] / totals[order]
            order = order[np.argsort(means, kind="stable")]
        seen = [labels.labels[k] for k in order]
        margin = CategoricalMargin(
            seen, weights=totals[order], categories=seen, ordered=labels.ordered
        )
        return cls(margin, 0, len(seen) - 1)

    @classmethod
    def of(
        cls, feature: Feature, weights: Floats | None, recipe: Any, response: Cells, label: str
    ) -> "Variable":
        if not isinstance(feature, Categories):
            return cls.of_numbers(feature, weights, recipe, label)
        if recipe is None:
            return cls.of_labels(feature, weights, response, label)
        if not feature.are_numbers:
            raise DataError(f"{label} holds labels, and takes no margin.")
        return cls.of_numbers(numbers_of(feature), weights, recipe, label)

    @property
    def degrees(self) -> int:
        """What choosing the order of its labels took, beyond an edge's own parameter."""
        margin = self.margin
        if isinstance(margin, CategoricalMargin) and not margin.ordered:
            return max(len(margin.categories) - 2, 0)
        return 0

    def cells(self, feature: Feature, label: str) -> Cells:
        """A value beyond the range counts as its nearer end, and an unknown label as any."""
        values = coded(feature, self.margin, label)
        cells = self.cells_of(values)
        if not (isinstance(self.margin, CategoricalMargin) and (unknown := values < 0).any()):
            return cells
        warn(
            f"{label} has a label that the fit did not see in {unknown.sum():,} row(s), such "
            f"as row {unknown.argmax()}. They are predicted without it."
        )
        return Cells(np.where(unknown, 1.0, cells.upper), np.where(unknown, 0.0, cells.lower))

    def cells_of(self, values: Floats) -> Cells:
        upper, left = self.margin._cells(values.clip(self.least, self.greatest))
        if left is None:
            return Cells(_off_the_edges(upper))
        exact, inside = left == upper, _off_the_edges(upper)
        return Cells(np.where(exact, inside, upper), np.where(exact, inside, left))


def _off_the_edges(levels: Floats) -> Floats:
    sign = np.where((levels < 0) | (levels == 1), -1, 1)
    on_edge = (np.abs(levels) < _NEAREST_TO_AN_EDGE) | (levels == 1)
    return np.where(on_edge, sign * _NEAREST_TO_AN_EDGE, levels)
