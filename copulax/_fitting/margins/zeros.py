"""Estimating a margin that has an atom at zero."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.errors import DataError
from ..._core.qualifiers import normalised
from ..._core.types import Floats
from ..._models.joint.margins import Margin, Marginal
from ..._models.joint.zero_inflated import ZeroInflated
from ..._observations.recorded import Column
from .fitted import FittedMargin

# What follows a recipe on some rows.
Fit = Callable[[Any, Column], FittedMargin]

# EM ends when no row's chance of being an added zero moves by more than this.
_SETTLED = 1e-7
_MOST_ROUNDS = 100
# A leap keeps this share of the way to 0 or 1, from where EM could never return.
_LEAST_KEPT = 0.01
# The search for the share of zeros that are the count family's own starts from this one.
_LEAST_OWN_SHARE = 1e-12


class FittedWithZeros(FittedMargin):
    """Its margin and recipe are `ZeroInflated`, and its values are those of the rest."""

    @property
    def rest(self) -> FittedMargin:
        assert isinstance(self.margin, ZeroInflated)
        return FittedMargin(self.margin._rest, self.recipe._rest, self.values)

    @property
    def estimates(self) -> dict[str, float]:
        assert isinstance(self.margin, ZeroInflated)
        if self.recipe.probability is not None:
            return self.rest.estimates
        return {"probability": self.margin._parts()[0], **self.rest.estimates}

    @property
    def nparams(self) -> int:
        return len(self.estimates) if self.is_parametric else 0

    @property
    def is_parametric(self) -> bool:
        return self.rest.is_parametric


def with_zeros(
    rest: FittedMargin, share: float, held: float | None, settled: bool = True
) -> FittedWithZeros:
    return FittedWithZeros(
        ZeroInflated(rest.margin, share),
        ZeroInflated(rest.recipe, held),
        values=rest.values,
        converged=rest.converged and settled,
        method=rest.method,
        notes=rest.notes,
    )


def _starting_at_zero(recipe: Any, column: Column) -> Any:
    """A family of positive values, with its `loc` held unless the user has done so."""
    if not isinstance(recipe, Margin) or "loc" in recipe.fixed or column.values.min() < 0:
        return recipe
    if recipe.distribution.a < 0:
        return recipe
    return Margin(recipe.distribution, **recipe.fixed, loc=0)


def _has_own_zeros(recipe: Any) -> bool:
    if isinstance(recipe, Margin):
        return not hasattr(recipe.distribution, "pdf")
    return isinstance(recipe, Marginal) and not recipe._continuous


def weights_of(column: Column) -> Floats:
    return np.ones(len(column.values)) if column.weights is None else column.weights


def _flags_of(column: Column) -> Floats:
    return np.zeros(len(column.values)) if column.flags is None else column.flags


def reweighted(column: Column, weights: Floats) -> Column:
    """The rows that have any of these weights, as a column of their own."""
    rows, flags = weights > 0, _flags_of(column)
    return Column(
        column.values[rows], normalised(weights[rows]), flags[rows] if flags[rows].any() else None
    )


def exact_zeros(column: Column) -> Any:
    return (column.values == 0) & (_flags_of(column) == 0)


def may_hide_zeros(column: Column) -> Any:
    """Which rows are censored toward 0."""
    return column.values * _flags_of(column) < 0


def _chance_under(margin: Marginal, values: Floats, flags: Floats) -> Floats:
    """Of what is known about rows that are 0, or censored."""
    below = margin._tails(np.nextafter(values, -np.inf))[0]
    chances = np.where(flags > 0, margin._tails(values)[1], below)
    at_zero = 0.0 if margin._continuous else np.exp(margin._log_likelihood(np.zeros(1))[0])
    return np.where(flags == 0, at_zero, chances)


def _by_root(recipe: Any, column: Column, fit_rest: Fit) -> FittedWithZeros:
    """For counts: the family takes as many of the zeros as it then predicts, or else all.

    That is the fixed point of EM, which would itself creep there.
    """
    from scipy import optimize

    weights, zeros = weights_of(column), exact_zeros(column)
    observed = float(weights[zeros].sum() / weights.sum())

    @functools.cache
    def taking(own: float) -> tuple[FittedMargin, float]:
        rest = fit_rest(recipe, reweighted(column, np.where(zeros, own * weights, weights)))
        return rest, float(_chance_under(rest.margin, np.zeros(1), np.zeros(1))[0])

    def shortfall(own: float) -> float:
        return taking(own)[1] - own * observed / (1 - observed + own * observed)

    if shortfall(1.0) >= 0:
        return with_zeros(taking(1.0)[0], 0.0, None)
    own = _LEAST_OWN_SHARE
    if shortfall(own) > 0:
        own = optimize.brentq(shortfall, own, 1.0, xtol=_SETTLED)
    return with_zeros(taking(own)[0], (1 - own) * observed, None)


def _extrapolated(start: Floats, once: Floats, twice: Floats) -> Floats:
    """Where two steps of EM are heading (Varadhan and Roland, 2008), kept clear of 0 and 1."""
    step, bend = once - start, twice - 2 * once + start
    if not bend.any():
        return twice
    length = max(float(np.linalg.norm(step) / np.linalg.norm(bend)), 1.0)
    ahead = start + 2 * length * step + length**2 * bend
    return np.asarray(ahead.clip(_LEAST_KEPT * twice, 1 - _LEAST_KEPT * (1 - twice)))


def _by_em(
    recipe: Any, held: float | None, column: Column, unsure: Any, fit_rest: Fit
) -> FittedWithZeros:
    """Each `unsure` row may be an added zero or come from the rest, and is split between them."""
    weights, flags = weights_of(column), _flags_of(column)

    def step(chances: Floats) -> tuple[Floats, FittedMargin, float]:
        added = exact_zeros(column).astype(np.float64)
        added[unsure] = chances
        share = float((weights * added).sum() / weights.sum()) if held is None else held
        rest = fit_rest(recipe, reweighted(column, weights * (1 - added)))
        if not (share and unsure.any()):
            return np.zeros(len(chances)), rest, share
        others = (1 - share) * _chance_under(rest.margin, column.values[unsure], flags[unsure])
        return share / (share + others), rest, share

    chances = np.full(unsure.sum(), 0.5)
    for _ in range(_MOST_ROUNDS):
        once, rest, share = step(chances)
        if np.abs(once - chances).max(initial=0) < _SETTLED:
            return with_zeros(rest, share, held)
        chances = _extrapolated(chances, once, step(once)[0])
    return with_zeros(rest, share, held, settled=False)


def _merged(column: Column) -> Column:
    """One weighted row for all that are alike, as counts mostly are."""
    values, value_of = np.unique(column.values, return_inverse=True)
    kinds = 3 * value_of + (_flags_of(column) + 1).astype(np.int64)
    totals = np.bincount(kinds, column.weights, 3 * len(values)).astype(np.float64)
    return reweighted(Column(values.repeat(3), None, np.tile([-1.0, 0, 1], len(values))), totals)


def fit_zero_inflated(
    recipe: ZeroInflated, column: Column, label: str, fit_rest: Fit
) -> FittedWithZeros:
    rest, held = _starting_at_zero(recipe._rest, column), recipe.probability
    counts = _has_own_zeros(rest)
    others = column.values[(column.values != 0) & (_flags_of(column) == 0)]
    varied = len(others) > 0 and (counts or others.min() < others.max())
    if not (varied or (isinstance(rest, Marginal) and column.values.any())):
        raise DataError(
            f"{label} has too few different values besides 0 to estimate {recipe!r}; "
            "use 'empirical'."
        )
    if counts:
        column = _merged(column)
    hiding = may_hide_zeros(column)
    if counts and held is None and not hiding.any():
        return _by_root(rest, column, fit_rest)
    return _by_em(rest, held, column, hiding | (counts & exact_zeros(column)), fit_rest)
