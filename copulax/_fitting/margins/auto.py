"""Choosing a margin for a column, by its kind and then by the fit."""

import math
import warnings

import numpy as np

from ..._models.joint.margins import Margin
from ..._models.joint.tail_margin import TailMargin
from ..._models.joint.zero_inflated import ZeroInflated
from ..._numerics.tally import Tally
from ..._observations.recorded import Column
from . import kinds
from .contest import Choice, Contest, Entry, with_note
from .fitted import FittedMargin
from .nonparametric import is_cut_short, natural_bounds, tally_of
from .zeros import Fit, exact_zeros, may_hide_zeros, reweighted, weights_of, with_zeros

# The chance of a draw that the column's kind rules out, which still counts as none.
_NO_CHANCE = 1e-6
# A ceiling of 100 may be chance, so a family that clearly fits best may pass it this often.
_RARELY = 1e-3
# A count that is never 0 may be drawn as 0 this often.
_MOST_UNSEEN_ZEROS = 0.01
# No density can stand for a value that has this share of the rows.
_MOST_IN_A_DENSITY = 0.1
# In standard errors.
_MOST_STRAY_OF_THE_MEAN = 3
_QUANTILES_FOR_A_SPREAD = 100
# The parameter that decides whether a family has a mean, and its value at a tail index of 1.1.
# A heavier tail has no mean, or one that no sample comes near.
_HEAVIEST_WITH_A_MEAN = {
    "fisk": ("c", 1.1),
    "genextreme": ("c", -1 / 1.1),
    "invgamma": ("a", 1.1),
    "lomax": ("c", 1.1),
    "pareto": ("b", 1.1),
    "t": ("df", 1.1),
}
# The lead in AIC of one more parameter that is significant at 1%.
_SIGNIFICANT = 6.63 - 2
# A Pareto shape that leaves no fourth moment, by two standard errors, makes a tail heavy.
_HEAVY_SHAPE, _STANDARD_ERRORS = 0.25, 2


def _chance_outside(fitted: FittedMargin, bounds: tuple[float, float]) -> tuple[float, float]:
    below, above = fitted.margin._tails(np.array(bounds))
    return float(below[0]), float(above[1])


def _checked_for_bounds(entry: Entry, bounds: tuple[float, float]) -> Entry:
    below, above = _chance_outside(entry.fitted, bounds)
    if below > _NO_CHANCE:
        return entry._replace(fault=f"it would draw values below {bounds[0]:g}")
    if above <= _NO_CHANCE:
        return entry
    reason = f"it would draw values above {bounds[1]:g}"
    if bounds[1] > 1 and above <= _RARELY:
        return entry._replace(doubt=reason)
    return entry._replace(fault=reason)


def _is_beyond_a_mean(fitted: FittedMargin) -> bool:
    name, limit = _HEAVIEST_WITH_A_MEAN.get(fitted.recipe.distribution.name, ("", -math.inf))
    return fitted.estimates.get(name, math.inf) < limit


def _no_heavier_than_demanded(entry: Entry, contest: Contest) -> Entry:
    """With the tail index held at its limit, unless that is significantly worse."""
    if entry.fault or not _is_beyond_a_mean(entry.fitted):
        return entry
    recipe = entry.fitted.recipe
    name, limit = _HEAVIEST_WITH_A_MEAN[recipe.distribution.name]
    lighter = contest.attempt(Margin(recipe.distribution, **recipe.fixed, **{name: limit}))
    if lighter is None or lighter.aic - entry.aic > _SIGNIFICANT:
        return entry
    return lighter


def _note_on_a_held_tail(fitted: FittedMargin) -> str | None:
    name, limit = _HEAVIEST_WITH_A_MEAN.get(fitted.recipe.distribution.name, ("", None))
    if name not in fitted.recipe.fixed:
        return None
    return f"{name} is held at {limit:.3g} so that there is a mean; the tail may be heavier"


def _usual_deviation(fitted: FittedMargin, size: float) -> float:
    """The standard deviation of a usual sample, which is finite however heavy the tails are."""
    chances = np.geomspace(0.5 / size, 0.5, _QUANTILES_FOR_A_SPREAD)
    masses = np.tile(np.diff(chances, prepend=0), 2)
    return kinds.Moments.of(
        Tally(fitted.margin._quantile(np.r_[chances, -chances]), masses, size)
    ).deviation


def _fault_of_the_mean(fitted: FittedMargin, size: float, moments: kinds.Moments) -> str | None:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        mean = float(fitted.recipe.distribution.mean(*fitted.values))
    # A sample that lacks its share of records falls short in its mean, and in its spread too.
    deviation = max(moments.deviation, _usual_deviation(fitted, size))
    if abs(mean - moments.mean) <= _MOST_STRAY_OF_THE_MEAN * deviation / math.sqrt(size):
        return None
    return f"its mean is {mean:.4g}, and the data's is {moments.mean:.4g}"


def _tails_of(tally: Tally) -> TailMargin:
    return TailMargin._of(tally, natural_bounds(tally))


def _lacks_a_mean(margin: TailMargin) -> bool:
    return any(tail.shape >= 1 for *_, tail in margin._sides)


def _checked_for_means(entries: list[Entry], tally: Tally) -> list[Entry]:
    """A mean that strays rules a family out, unless the way would be left to a margin with none."""
    if any(entry.fault is None and _is_beyond_a_mean(entry.fitted) for entry in entries):
        return entries
    moments = kinds.Moments.of(tally)
    checked = [
        entry._replace(fault=entry.fault or _fault_of_the_mean(entry.fitted, tally.size, moments))
        for entry in entries
    ]
    if any(entry.fault is None for entry in checked):
        return checked
    return entries if _lacks_a_mean(_tails_of(tally)) else checked


def _is_heavy_tailed(margin: TailMargin, size: float) -> bool:
    for _, mass, tail in margin._sides:
        error = (1 + _HEAVY_SHAPE) / math.sqrt(mass * size)
        if tail.shape > max(_HEAVY_SHAPE, _STANDARD_ERRORS * error):
            return True
    return False


def _among_densities(column: Column, tally: Tally, fit: Fit) -> Choice:
    contest, bounds = Contest(column, tally, fit), natural_bounds(tally)
    with_ends, censored = kinds.families_with_ends(tally), column.flags is not None
    for recipe in kinds.continuous_families(tally, bounds, censored) + with_ends:
        if (entry := contest.attempt(recipe)) is None:
            continue
        entry = _no_heavier_than_demanded(entry, contest)
        if recipe in with_ends:
            entry = entry._replace(doubt="it would end where the sample happens to")
        if entry.fault is None:
            entry = _checked_for_bounds(entry, bounds)
        contest.entries.append(entry)
    if not censored:
        contest.entries = _checked_for_means(contest.entries, tally)
    if (choice := contest.winner()) is not None:
        return choice._replace(best=with_note(choice.best, _note_on_a_held_tail(choice.best)))
    tails = _tails_of(tally)
    # Before a limit of censoring, a mere gap in the values looks like a tail without a mean.
    is_wild = is_cut_short(tally) and _lacks_a_mean(tails)
    word = "tails" if _is_heavy_tailed(tails, tally.size) and not is_wild else "kernel"
    return contest.fall_back_on(fit(word, column))


def _among_counts(column: Column, tally: Tally, fit: Fit, asked: ZeroInflated | None) -> Choice:
    censored, has_zeros = column.flags is not None, tally.values[0] == 0
    held = None if asked is None else asked.probability
    recipes: list[Margin | ZeroInflated] = [] if asked else [*kinds.count_families(tally, censored)]
    if asked or kinds.may_have_added_zeros(tally):
        families = kinds.count_families_beside_zeros(tally, censored)
        recipes += [ZeroInflated(family, held) for family in families]
    contest = Contest(column, tally, fit)
    for entry in filter(None, map(contest.attempt, recipes)):
        unseen = not (has_zeros or held or tally.below)
        if unseen and entry.fitted.margin.cdf(0) > _MOST_UNSEEN_ZEROS:
            entry = entry._replace(fault="it would draw zeros, and the data have none")
        contest.entries.append(entry)
    if (choice := contest.winner()) is not None:
        return choice
    sample = fit(_the_sample(asked), column)
    choice = contest.fall_back_on(sample)
    # For grades and codes the sample is the natural model, and needs no note.
    return choice._replace(best=sample) if kinds.has_few_values(tally) else choice


def _the_sample(asked: ZeroInflated | None) -> ZeroInflated | str:
    return "empirical" if asked is None else ZeroInflated("empirical", asked.probability)


def _around_zeros(column: Column, fit: Fit, held: float | None) -> Choice:
    """The choice for the other values, each candidate with the same share of zeros."""
    weights, zeros = weights_of(column), exact_zeros(column)
    best, others, failures = choose(reweighted(column, weights * ~zeros), fit)
    share = float(weights[zeros].sum() / weights.sum()) if held is None else held
    chosen: FittedMargin = with_zeros(best, share, held)
    if may_hide_zeros(column).any():
        refitted = fit(chosen.recipe, column)
        chosen = refitted._replace(notes=tuple(dict.fromkeys(refitted.notes + best.notes)))
    return Choice(chosen, tuple(with_zeros(other, share, held) for other in others), failures)


def _exact_values(column: Column, tally: Tally) -> Tally:
    if column.flags is None:
        return tally
    rows = column.flags == 0
    return Tally.of(column.values[rows], None if column.weights is None else column.weights[rows])


def choose(column: Column, fit: Fit, asked: ZeroInflated | None = None) -> Choice:
    """`asked` is there if the user has called the column zero-inflated."""
    tally = tally_of(column)
    if len(tally.values) > 2 and kinds.are_counts(tally):
        return _among_counts(column, tally, fit, asked)
    if kinds.has_few_values(tally):
        return Choice(fit(_the_sample(asked), column))
    exact = _exact_values(column, tally)
    if asked or kinds.has_atom_at_zero(exact, int(exact_zeros(column).sum())):
        return _around_zeros(column, fit, None if asked is None else asked.probability)
    if (atom := kinds.main_atom(exact)) is None:
        return _among_densities(column, tally, fit)
    value, share = atom
    if share >= _MOST_IN_A_DENSITY:
        note = f"many values equal {value:g}, so the margin is the sample itself"
        return Choice(with_note(fit("empirical", column), note))
    choice = _among_densities(column, tally, fit)
    note = f"{share:.0%} of the values equal {value:g}; draws will not, unless it is 'empirical'"
    return choice._replace(best=with_note(choice.best, note))
