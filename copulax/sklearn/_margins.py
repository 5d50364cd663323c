"""The margins that the estimators choose by a column's kind, and the joint that they fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.categories import Categories
from .._core.errors import DataError, ParameterError
from .._core.labels import by_column
from .._core.types import Floats
from .._fitting.joint.fit import fit_joint
from .._fitting.joint.result import JointFitResult
from .._fitting.margins import kinds
from .._fitting.margins.recipes import follow_recipe
from .._models.joint.kernel import KernelMargin
from .._models.joint.zero_inflated import ZeroInflated
from .._numerics.tally import Tally
from .._observations.recorded import Column
from ._input import Features

# Beside zeros, fewer different amounts than this are too few to smooth.
_FEWEST_AMOUNTS = 8
# A value that has this share of the rows, as a cap may, is an atom that smoothing would smear.
_SHARE_OF_A_CAP = 0.1


def column_of(values: Floats, weights: Floats | None) -> Column:
    """The rows that have both a value and some weight."""
    counted = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)
    rows = np.flatnonzero(counted)
    return Column(values[rows], None if weights is None else weights[rows], None, rows)


def _smooth_recipe(column: Column, tally: Tally) -> Any:
    if kinds.has_few_values(tally):
        return "empirical"
    if not kinds.has_atom_at_zero(tally, int(np.count_nonzero(column.values == 0))):
        return "kernel"
    return ZeroInflated("kernel") if len(tally.values) > _FEWEST_AMOUNTS else "empirical"


def recipe_for_levels(column: Column) -> Any:
    """For a model that needs only each value's level or cell, and no density."""
    tally = Tally.of(column.values, column.weights)
    if kinds.has_few_values(tally) or kinds.are_counts(tally):
        return "empirical"
    value, share = kinds.main_atom(tally) or (0, 0)
    if value != 0 and share >= _SHARE_OF_A_CAP:
        return "empirical"
    return _smooth_recipe(column, tally)


def recipe_for_density(column: Column, label: str) -> Any:
    """Counts get a family where one fits, since the sample gives an unseen count no chance."""
    if not len(column.values):
        return "empirical"  # which the fit refuses, with its reason
    tally = Tally.of(column.values, column.weights)
    if len(tally.values) > 2 and kinds.are_counts(tally):
        fitted = follow_recipe("auto", column, label)
        if fitted.is_parametric:
            return fitted.recipe
    recipe, bounds = _smooth_recipe(column, tally), tally.natural_bounds()
    if recipe == "kernel" and bounds != tally.natural_bounds(generous=True):
        # That word would take a doubtful ceiling, such as 1, and rule out any new row above it.
        return KernelMargin(column.values, weights=column.weights, bounds=bounds)
    return recipe


def asked_margins(margins: Any, features: Features) -> list[Any]:
    """The user's margin for each column, or None. One that is given for all leaves labels out."""
    dim = len(features.columns)
    if isinstance(margins, Mapping):
        named = by_column(margins.items(), dim, features.names, "margins")
        return [named.get(j) for j in range(dim)]
    if not isinstance(margins, list | tuple):
        return [None if isinstance(x, Categories) else margins for x in features.columns]
    if len(margins) != dim:
        raise ParameterError(f"margins must have one entry for each of the {dim} columns.")
    return list(margins)


def checked_options(options: Mapping[str, Any] | None) -> Mapping[str, Any]:
    options = {} if options is None else options
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise ParameterError(f"options must be a dict of fit_joint's keywords; got {options!r}.")
    for key in options.keys() & {"data", "family", "margins", "weights", "nan_policy", "censored"}:
        raise ParameterError(f"options cannot hold {key!r}; the estimator's arguments settle it.")
    return options


def fitted_joint(
    features: Features,
    weights: Floats | None,
    family: Any,
    margins: Any,
    options: Mapping[str, Any] | None,
) -> JointFitResult:
    """`fit_joint`, with a margin by its kind for each column that the user gave none."""
    if len(features.columns) < 2:
        raise DataError("X has 1 feature(s), and a copula needs at least 2; see fit_margin.")
    options = checked_options(options)
    recipes = asked_margins(margins, features)
    for j, feature in enumerate(features.columns):
        if recipes[j] is not None:
            continue
        if isinstance(feature, Categories):
            recipes[j] = "empirical"
        else:
            recipes[j] = recipe_for_density(column_of(feature, weights), features.label(j))
    return fit_joint(features.table, family, recipes, weights=weights, **options)
