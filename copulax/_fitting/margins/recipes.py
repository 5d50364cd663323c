"""From what a user asks for to a margin."""

from typing import Any

import numpy as np

from ..._core.errors import DataError, ParameterError
from ..._core.input import check_magnitude
from ..._models.joint.margins import (
    EmpiricalMargin,
    KernelMargin,
    Margin,
    Marginal,
    as_marginal,
)
from ..._observations.recorded import Column
from .auto import automatic
from .fitted import FittedMargin
from .parametric import fit_family

# The margins that are asked for by a word that is no name in scipy.stats.
WORDS = ("empirical", "kernel", "auto")


def _nonparametric(kind: type[EmpiricalMargin | KernelMargin], column: Column) -> Marginal:
    if column.flags is None:
        return kind(column.values, weights=column.weights)
    # Each exact row takes its share of its step, and what censoring leaves over lies on a limit.
    steps = column.steps()
    each = np.ones(len(column.values)) if column.weights is None else column.weights
    bearing = np.where((column.flags == 0) | (steps.exact == 0)[steps.labels], each, 0.0)
    masses = steps.masses() / np.bincount(steps.labels, bearing)
    return kind(column.values, weights=bearing * masses[steps.labels])


def follow_recipe(
    recipe: Any, column: Column, label: str, clear_of_ends: bool = False
) -> FittedMargin:
    """`clear_of_ends` keeps an estimated end of the support off the values, as a copula needs."""
    x = column.values
    if not np.isfinite(x).all():
        raise DataError(f"{label} has an infinite value, which no margin can take.")
    if not (isinstance(recipe, str) and recipe == "empirical"):
        check_magnitude(x, label)
    if isinstance(recipe, str) and recipe in WORDS:
        if recipe == "auto":
            return automatic(column)
        return FittedMargin(
            _nonparametric(EmpiricalMargin if recipe == "empirical" else KernelMargin, column),
            recipe,
        )
    if isinstance(recipe, str) or hasattr(recipe, "freeze"):
        try:
            recipe = Margin(recipe)
        except ParameterError:
            raise ParameterError(
                f"the margin of {label} must be 'empirical', 'kernel', 'auto', or a continuous "
                f"distribution of scipy.stats; got {recipe!r}."
            ) from None
    if not isinstance(recipe, Margin):
        return FittedMargin(as_marginal(recipe), recipe)
    return fit_family(recipe, column, label, clear_of_ends=clear_of_ends)
