"""Estimating a family of scipy.stats: the checks, and the choice of an estimator."""

import warnings

import numpy as np

from ..._core.errors import DataError, ParameterError
from ..._core.qualifiers import normalised
from ..._models.joint.margins import Margin
from ..._observations.recorded import Column
from .estimation import closed_forms
from .estimation.continuous import fit_continuous
from .estimation.discrete import fit_counts
from .estimation.ends import End, censored_at_ends, ends_of
from .estimation.family import Family
from .estimation.sample import Sample
from .estimation.shapes import FreeShapes, limit_note
from .estimation.solution import LIKELIHOOD, PROFILE, Solution
from .estimation.whole import with_whole_shape
from .fitted import FittedMargin

# More than this share of the rows on an end of the support is an atom, not rounding.
_MANY = 0.05
# Beyond this shape SciPy's gamma density has rounding errors of 1e-5 and more in each row.
_LARGEST_GAMMA = 1e10
# What is held at 1 because it has no optimum: it is redundant, or the density repeats for ever.
_SURPLUS = {"genexpon": "scale", "loguniform": "a", "reciprocal": "a", "vonmises": "scale"}


def _bearing(column: Column) -> Column:
    """The rows that have weight, with a mean weight of 1, and with flags only if some are set."""
    x, weights, flags = column.values, column.weights, column.flags
    if weights is not None and not weights.all():
        rows = weights > 0
        x, weights, flags = x[rows], weights[rows], None if flags is None else flags[rows]
    return Column(x, normalised(weights), flags if flags is not None and flags.any() else None)


def _check_held(recipe: Margin, family: Family) -> None:
    held = recipe.fixed
    if family.key == "poisson_binom":
        raise ParameterError("poisson_binom has a vector of shapes, and cannot be estimated.")
    if held.get("scale", 1.0) <= 0:
        raise ParameterError(f"{recipe!r} holds scale at a value that is not positive.")
    for shape in family.shapes:
        value = held.get(shape.name)
        if value is not None and not shape.low <= value <= shape.high:
            raise ParameterError(
                f"{recipe!r} holds {shape.name} outside its range, {shape.low:g} to {shape.high:g}."
            )
        if value is not None and shape.is_whole and family.is_discrete and value != round(value):
            raise ParameterError(f"{recipe!r} holds {shape.name}, which must be a whole number.")
    free = [shape for shape in family.shapes if shape.name not in held]
    whole = [shape.name for shape in free if shape.is_whole]
    if len(whole) > 1 and family.key != "randint":
        raise ParameterError(
            f"the data cannot tell {', '.join(whole)} of {recipe!r} apart; hold all but one."
        )
    if not free and not len(FreeShapes(family, held).grid()):
        raise ParameterError(f"{recipe!r} holds shapes for which the family has no member.")


def _notes_on_ends(column: Column, censored: Column, ends: tuple[End, End]) -> tuple[str, ...]:
    notes = []
    for end, word in zip(ends, ("below", "above"), strict=True):
        rows = np.flatnonzero((column.values == end.place) & (censored.values != end.place))
        if len(rows):
            note = (
                f"{len(rows)} of the values lie on {end.place:g}, where the support ends, and "
                f"count as censored {word} {censored.values[rows[0]]:g}"
            )
            if len(rows) > _MANY * len(column.values):
                remedy = "ZeroInflated" if end.place == 0 else "an empirical margin"
                note += f"; draws will not repeat them, as those of {remedy} would"
            notes.append(note)
    return tuple(notes)


def _continuous(
    family: Family, recipe: Margin, column: Column, label: str, clear_of_ends: bool
) -> Solution | None:
    held, x = recipe.fixed, column.values
    ends = ends_of(family, held)
    flags = 0 if column.flags is None else column.flags
    if ((x < ends[0].place) & (flags <= 0)).any() or ((x > ends[1].place) & (flags >= 0)).any():
        return None
    is_known = len(held) == len(family.names)
    if not is_known and x.min() == x.max():
        raise DataError(f"{label} has one value only, from which {recipe!r} cannot be estimated.")
    moves = ends[0].moves or ends[1].moves
    formula = closed_forms.CONTINUOUS.get(family.key)
    if formula and column.flags is None and not (is_known or (moves and clear_of_ends)):
        values = formula(column, held)
        if values is not None and family.key == "gamma" and values[0] > _LARGEST_GAMMA:
            return Solution(values, LIKELIHOOD, False, (limit_note(family, family.shapes[0], 1),))
        if values is not None:
            return Solution(values, PROFILE if moves else LIKELIHOOD)
    censored = censored_at_ends(column, (end.place for end in ends))
    notes = () if censored is column else _notes_on_ends(column, censored, ends)
    if is_known:
        return Solution(tuple(held[name] for name in family.names), notes=notes)
    sample = Sample.of(censored)
    if not (len(sample.counts) and sample.extremes[0] < sample.extremes[1]):
        raise DataError(
            f"{label} has too few different values that are neither censored nor on an end of the "
            f"support to estimate {recipe!r}; use 'empirical'."
        )
    solution = with_whole_shape(
        family,
        held,
        sample,
        lambda h: fit_continuous(family, h, ends_of(family, h), sample, clear_of_ends),
    )
    return solution and solution.noting(notes)


def fit_family(
    recipe: Margin, column: Column, label: str, *, clear_of_ends: bool = False
) -> FittedMargin:
    """`clear_of_ends` keeps an estimated end of the support off the values, as a copula needs."""
    family, column, asked = Family.of(recipe.distribution), _bearing(column), recipe
    # A search visits members at which SciPy's formulas overflow or complain.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        _check_held(recipe, family)
        if family.is_discrete:
            recipe, solution = fit_counts(family, recipe, Sample.of(column), label)
        else:
            if family.key in _SURPLUS and set(recipe.fixed) <= {"loc"}:
                recipe = Margin(recipe.distribution, **recipe.fixed, **{_SURPLUS[family.key]: 1})
            solution = _continuous(family, recipe, column, label, clear_of_ends)
    if solution is None:
        raise DataError(
            f"{asked!r} cannot take the values of {label}, which run from "
            f"{column.values.min():g} to {column.values.max():g}; choose another family, or hold "
            "its parameters elsewhere."
        )
    values, method, converged, notes = solution
    return FittedMargin(family.member(values), recipe, values, converged, method, notes)
