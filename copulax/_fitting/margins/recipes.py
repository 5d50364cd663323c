"""From what a user asks for to a margin."""

from typing import Any

import numpy as np

from ..._core.errors import DataError, ParameterError
from ..._core.input import check_magnitude
from ..._models.joint.margins import Margin, as_marginal
from ..._models.joint.words import WORDS, is_word
from ..._models.joint.zero_inflated import ZeroInflated
from ..._observations.recorded import Column
from .auto import automatic
from .fitted import FittedMargin
from .nonparametric import fit_nonparametric
from .parametric import fit_family
from .zeros import FittedWithZeros, fit_zero_inflated

__all__ = ["WORDS", "follow_recipe"]


def _as_family(recipe: Any, label: str) -> Margin:
    try:
        return Margin(recipe)
    except ParameterError:
        raise ParameterError(
            f"the margin of {label} must be {', '.join(map(repr, WORDS))}, or a distribution of "
            f"scipy.stats; got {recipe!r}."
        ) from None


def follow_recipe(
    recipe: Any, column: Column, label: str, clear_of_ends: bool = False
) -> FittedMargin:
    """`clear_of_ends` keeps an estimated end of the support off the values, as a copula needs."""
    x = column.values
    if not np.isfinite(x).all():
        raise DataError(f"{label} has an infinite value, which no margin can take.")
    if not (is_word(recipe) and recipe == "empirical"):
        check_magnitude(x, label)
    if is_word(recipe):
        return automatic(column) if recipe == "auto" else fit_nonparametric(recipe, column)
    if isinstance(recipe, ZeroInflated):
        if not recipe._is_recipe:
            return FittedWithZeros(recipe, recipe)
        return fit_zero_inflated(
            recipe,
            column,
            label,
            lambda rest, rows: follow_recipe(rest, rows, label, clear_of_ends),
        )
    if isinstance(recipe, str) or hasattr(recipe, "freeze"):
        recipe = _as_family(recipe, label)
    if not isinstance(recipe, Margin):
        return FittedMargin(as_marginal(recipe), recipe)
    return fit_family(recipe, column, label, clear_of_ends=clear_of_ends)
