"""Margins that follow the sample."""

import math

import numpy as np

from ..._core.types import Floats
from ..._models.joint.margins import EmpiricalMargin, KernelMargin, Marginal
from ..._models.joint.tail_margin import TailMargin
from ..._numerics.tally import Tally, effective_size
from ..._observations.recorded import Column
from .fitted import FittedMargin

# So many zeros are an atom, and no effect of rounding.
_MANY_ZEROS, _FEWEST_ZEROS = 0.1, 5
# More of the mass than this beyond the last limit of censoring shows in the usual quantiles.
_MUCH_UNSEEN = 0.01


def tally_of(column: Column) -> Tally:
    """With censoring, by Kaplan and Meier's estimate or Turnbull's."""
    if column.flags is None or not column.flags.any():
        return Tally.of(column.values, column.weights)
    steps = column.steps()
    masses = steps.masses()
    size = len(column.values) if column.weights is None else effective_size(column.weights)
    values = np.unique(column.values)[masses > 0]
    return Tally(values, masses[masses > 0], size, float(steps.before[0]), float(1 - steps.at[-1]))


def _row_weights(column: Column) -> Floats | None:
    if column.flags is None:
        return column.weights
    # Each exact row takes its share of its step, and what censoring leaves over lies on a limit.
    steps = column.steps()
    each = np.ones(len(column.values)) if column.weights is None else column.weights
    bearing = np.where((column.flags == 0) | (steps.exact == 0)[steps.labels], each, 0.0)
    masses = steps.masses() / np.bincount(steps.labels, bearing)
    return np.asarray(bearing * masses[steps.labels])


def natural_bounds(tally: Tally, generous: bool = False) -> tuple[float, float]:
    """Those that the values suggest, unless some are known to lie beyond."""
    low, high = tally.natural_bounds(generous)
    if tally.below and tally.values[0] == low:
        low = -math.inf
    if tally.above and (tally.values[-1] == high or (high > 0 and not generous)):
        high = math.inf
    return low, high


def is_cut_short(tally: Tally) -> bool:
    return max(tally.below, tally.above) > _MUCH_UNSEEN


def _notes_on_limits(word: str, tally: Tally) -> tuple[str, ...]:
    fate = "where the tail is a guess" if word == "tails" else "and the margin heaps it there"
    sides = zip((tally.below, tally.above), ("below", "above"), tally.values[[0, -1]], strict=True)
    return tuple(
        f"censoring leaves {share:.0%} of the mass {side} {limit:g}, {fate}"
        for share, side, limit in sides
        if share > _MUCH_UNSEEN
    )


def _notes_on_zeros(word: str, tally: Tally) -> tuple[str, ...]:
    """Counts need none, since their draws are rounded."""
    zeros = tally.masses[tally.values == 0].sum() - tally.below - tally.above
    if zeros < _MANY_ZEROS or zeros * tally.size < _FEWEST_ZEROS:
        return ()
    if (tally.values == np.rint(tally.values)).all():
        return ()
    remedy = f"ZeroInflated({word!r})"
    return (f"{zeros:.0%} of the values are 0; draws will not be, as those of {remedy} would",)


def fit_nonparametric(word: str, column: Column) -> FittedMargin:
    margin: Marginal
    if word == "empirical":
        margin = EmpiricalMargin(column.values, weights=_row_weights(column))
        notes = () if column.flags is None else _notes_on_limits(word, tally_of(column))
        return FittedMargin(margin, word, notes=notes)
    tally = tally_of(column)
    if word == "kernel":
        bounds = natural_bounds(tally, generous=True)
        margin = KernelMargin(column.values, weights=_row_weights(column), bounds=bounds)
    else:
        margin = TailMargin._of(tally, natural_bounds(tally))
    notes = _notes_on_limits(word, tally) + _notes_on_zeros(word, tally)
    return FittedMargin(margin, word, notes=notes)
