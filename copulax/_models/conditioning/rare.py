"""Probabilities that too few plain draws would hit, by importance sampling. Bounds are folded."""

from typing import Any

import numpy as np

from ..._core.randomness import generator
from ..._core.types import Floats
from ..._numerics.folding import FLOOR, fold
from ..._numerics.taylor import quietly
from ..._ranks.empirical import count_at_or_below
from ..cells import Cells, complement, width
from ..estimate import REPLICATES, Estimate, averaged, replicate_size
from ..rare import is_bounded
from .chains import Conditionable
from .importance import Proposals, batches, effective_size, normalised
from .sequence import Sequential, ranked_columns, spread_over

# An event that fewer of the draws hit is drawn again, from within it.
_FEW_HITS = 100
# But not if it is likelier than the first, or its relative error is already below the second.
_RARE, _PRECISE = 1e-3, 0.02
# With fewer draws for each box than this, fitting proposals would be most of the work.
_WORTH_ADAPTING = 512
_LEAST_DRAWS = 128
# With fewer effective draws than this, the weights' spread is no guide to the error.
_TRUSTED = 10
# Plain draws rank a cdf in steps of one draw, which is too coarse for a chance below this.
_RARE_KENDALL = 1e-2


def with_rare_boxes(
    model: Conditionable, found: Estimate, lower: Floats, upper: Floats, rng: Any, n_draws: int
) -> Estimate:
    """`found`, with each rare box's probability as the mean weight of draws within it."""
    size, sides, bounded = replicate_size(n_draws), width(lower, upper), is_bounded(lower, upper)
    few, shortest = _FEW_HITS / (size * REPLICATES), sides.min(axis=1)
    is_open = (shortest > FLOOR) & (bounded.sum(axis=1) > 1)
    # Plain draws say nothing of a box with a very short side.
    is_short = is_open & (shortest < few)
    is_rough = (found.value < min(few, _RARE)) & (found.error > _PRECISE * found.value)
    is_rough &= is_open & ~is_short
    for chosen, least in ((is_short, _WORTH_ADAPTING), (is_rough, _LEAST_DRAWS)):
        # A weighted draw costs more than a plain one, so each kind shares a quarter as many.
        each = max(size * REPLICATES // 4 // max(int(chosen.sum()), 1), min(least, size))
        # Boxes are drawn together if they bound the same columns, and the same one most tightly.
        rows = np.flatnonzero(chosen)
        kinds = bounded[rows].astype(np.int8)
        if each >= _WORTH_ADAPTING:
            kinds[np.arange(len(rows)), sides[rows].argmin(axis=1)] = 2
        for kind in np.unique(kinds, axis=0):
            alike = rows[(kinds == kind).all(axis=1)]
            columns = np.flatnonzero(kind).tolist()
            bounds = {j: Cells(upper[alike, j], lower[alike, j]) for j in columns}
            value, error, effective = _mean_weights(model, bounds, each, generator(rng))
            # What rests on a few weights is only known to be at most the shortest side.
            unsure = np.maximum(value, shortest[alike] / each)
            error = np.where(effective < _TRUSTED, np.maximum(error, unsure), error)
            better = is_short[alike] | (error < found.error[alike])
            found.value[alike[better]], found.error[alike[better]] = value[better], error[better]
    return found


@quietly
def _mean_weights(
    model: Conditionable, bounds: dict[int, Cells], size: int, rng: np.random.Generator
) -> Floats:
    """Each row's mean weight, its standard error and its effective size."""
    sequential = Sequential(model, bounds, ranked_columns(model, bounds))
    proposals = Proposals(sequential, bounds, rng)
    if size >= _WORTH_ADAPTING:
        proposals.adapt()
    out = np.empty((3, proposals.count))
    for rows in batches(np.arange(proposals.count), size):
        _, log_weights = proposals.pool(rows, size)
        weights = normalised(log_weights)
        mean = np.exp(log_weights.max(axis=1)) / np.maximum(weights.max(axis=1), FLOOR) / size
        # Equal weights may still hide a part of the box that is rarer than one draw.
        relative = np.maximum(weights.std(axis=1, ddof=1) * np.sqrt(size), 1 / size)
        out[:, rows] = mean, mean * relative, effective_size(weights)
    return out


def with_rare_unions(
    model: Conditionable, found: Estimate, levels: Floats, rng: Any, n_draws: int
) -> Estimate:
    """`found`, the chance that any column exceeds its folded level, improved where that is rare.

    It is the sum of each column's chance, shared out among the columns that exceed with it (Owen,
    Maximov and Chertkov 2019). Its relative error is bounded, however rare the event.
    """
    size, tails = replicate_size(n_draws), complement(levels)
    each = max(size // model.dim, REPLICATES)
    if not model._draws_exactly_given([0]):
        return found
    for row in np.flatnonzero(tails.sum(axis=1) * size * REPLICATES < _FEW_HITS):
        total = tails[row].sum()
        value = variance = 0.0
        for column in np.flatnonzero(tails[row]).tolist():
            above = Cells(np.ones(1), levels[row, [column]])
            held = spread_over(above, (np.arange(each) + rng.random(each)) / each)
            draws = model._sample_given(each, {column: held}, rng, folded=True)
            shares = 1 / np.maximum((width(levels[row], draws) > 0).sum(axis=1), 1)
            weight = tails[row, column] / total
            value += weight * shares.mean()
            variance += weight**2 * max(shares.var(), 1 / each) / each
        found.value[row], found.error[row] = total * value, total * np.sqrt(variance)
    return found


def with_rare_kendall(
    model: Conditionable, found: Estimate, levels: Floats, rng: Any, n_draws: int
) -> Estimate:
    """`found`, the chance of a draw with a greater cdf than each row has, improved where rare."""
    tails = complement(levels)
    is_rough = (found.value < _RARE_KENDALL) & (found.error > _PRECISE * found.value)
    rows = np.flatnonzero(is_rough & (tails.sum(axis=1) > FLOOR) & (tails.max(axis=1) < 0.5))
    if not all(model._draws_exactly_given([j]) for j in range(model.dim)):
        return found
    size = max(replicate_size(n_draws) // max(len(rows), 1), _WORTH_ADAPTING)
    for row in rows:
        value, error = _kendall_exceedance(model, tails[row], size, generator(rng))
        if error < found.error[row]:
            found.value[row], found.error[row] = value, error
    return found


def _union_draws(
    model: Conditionable, tail: float, size: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Draws of U - 1 given that any column is within `tail` of 1, and the chance of that."""
    each, kept = -(-size // model.dim), []
    for column in range(model.dim):
        near = tail * (np.arange(1, each + 1) - rng.random(each)) / each
        gaps = complement(model._sample_given(each, {column: fold(1 - near, near)}, rng, True))
        kept.append(-gaps[rng.random(each) * (gaps <= tail).sum(axis=1) < 1])
    draws = np.concatenate(kept)
    return draws, tail * len(draws) / each


@quietly
def _kendall_exceedance(
    model: Conditionable, tails: Floats, size: int, rng: np.random.Generator
) -> Estimate:
    """C(U) > t needs every column above t, so U is drawn within that box.

    Draws with any column above t are all that can tell two cdfs in the box apart.
    """
    tail = min(tails.sum(), 1.0)
    rivals, chance = _union_draws(model, tail, 4 * size, rng)
    beyond = len(rivals) - count_at_or_below(rivals, -tails[None])[0]
    # 1 - t, with five standard errors to spare.
    tail = min(chance * (beyond + 5 * np.sqrt(beyond + 25)) / len(rivals), tail)
    box = Cells(np.ones(1), fold(np.array([1 - tail]), np.array([tail])))
    bounds = dict.fromkeys(range(model.dim), box)
    sequential = Sequential(model, bounds, ranked_columns(model, bounds))
    proposals = Proposals(sequential, bounds, rng)
    proposals.adapt()
    terms = np.empty((REPLICATES, size))
    for replicate in terms:
        levels, log_weights = proposals.pool(np.arange(1), size)
        points = -np.vstack([tails, complement(sequential.completed(levels[0], rng))])
        counts = count_at_or_below(_union_draws(model, tail, size, rng)[0], points)
        replicate[:] = np.exp(log_weights[0]) * (1 + np.sign(counts[1:] - counts[0])) / 2
    if effective_size(normalised(np.log(terms.reshape(1, -1))))[0] < _TRUSTED:
        return Estimate(terms.mean(), np.inf)
    return averaged(terms.mean(axis=1), 0)
