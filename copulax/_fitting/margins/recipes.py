"""From what a user asks for to a margin."""

from typing import Any

import numpy as np

from ..._core.errors import DataError, ParameterError
from ..._core.input import check_magnitude
from ..._models.joint.margins import Margin, as_marginal
from ..._models.joint.words import WORDS, is_word
from ..._models.joint.zero_inflated import ZeroInflated
from ..._observations.recorded import Column
from .auto import choose
from .contest import Choice
from .fitted import FittedMargin
from .nonparametric import fit_nonparametric
from .parametric import fit_family
from .zeros import Fit, FittedWithZeros, fit_zero_inflated

__all__ = ["WORDS", "choose_by_recipe", "follow_recipe"]


def _as_family(recipe: Any, label: str) -> Margin:
    try:
        return Margin(recipe)
    except ParameterError:
        raise ParameterError(
            f"the margin of {label} must be {', '.join(map(repr, WORDS))}, or a distribution of "
            f"scipy.stats; got {recipe!r}."
        ) from None


def _check_values(recipe: Any, column: Column, label: str) -> None:
    if not np.isfinite(column.values).all():
        raise DataError(f"{label} has an infinite value, which no margin can take.")
    if not (is_word(recipe) and recipe == "empirical"):
        check_magnitude(column.values, label)


def _without_choice(
    recipe: Any, column: Column, label: str, clear_of_ends: bool, fit: Fit
) -> FittedMargin:
    if is_word(recipe):
        return fit_nonparametric(recipe, column)
    if isinstance(recipe, ZeroInflated):
        if not recipe._is_recipe:
            return FittedWithZeros(recipe, recipe)
        return fit_zero_inflated(recipe, column, label, fit)
    if isinstance(recipe, str) or hasattr(recipe, "freeze"):
        recipe = _as_family(recipe, label)
    if not isinstance(recipe, Margin):
        return FittedMargin(as_marginal(recipe), recipe)
    return fit_family(recipe, column, label, clear_of_ends=clear_of_ends)


def choose_by_recipe(
    recipe: Any, column: Column, label: str, clear_of_ends: bool = False
) -> Choice:
    """As `follow_recipe`, with the candidates that "auto" passed over."""
    _check_values(recipe, column, label)

    def fit(chosen: Any, rows: Column) -> FittedMargin:
        return _without_choice(chosen, rows, label, clear_of_ends, fit)

    inflated = recipe if isinstance(recipe, ZeroInflated) else None
    word = recipe if inflated is None else inflated._rest
    if is_word(word) and word == "auto":
        return choose(column, fit, inflated)
    return Choice(fit(recipe, column))


def follow_recipe(
    recipe: Any, column: Column, label: str, clear_of_ends: bool = False
) -> FittedMargin:
    """`clear_of_ends` keeps an estimated end of the support off the values, as a copula needs."""
    return choose_by_recipe(recipe, column, label, clear_of_ends).best
