"""Draws given bounds: exact where the model allows, and else resampled and then moved."""

from typing import Any

import numpy as np

from ..._core.errors import DataError, warn
from ..._core.randomness import generator, is_engine
from ..._core.types import Floats, Integers
from ..._numerics.taylor import quietly
from ..cells import width
from .chains import Conditionable
from .given import Bounds, length, take
from .importance import BLOCK, EFFORTS, Proposals, adapted, effective_size, normalised
from .sequence import Sequential, ranked_columns, spread_over

# A row is resampled from at least about this many effective particles, and is poor with the second.
_EFFECTIVE, _POOR = 32, 8
# Moves go on until this share of the draws, at most, is still where resampling put it.
_UNMOVED, _LEAST_MOVES, _MOST_MOVES = 0.02, 2, 40
# Ranges this short, such as an empirical margin's cells, seldom make the weights uneven.
_SHORT = 0.02
# Independent proposals whose log weights differ by less than this mix within a few moves.
_EVEN, _EVEN_MOVES = 0.5, 3


def source_of(rng: Any) -> np.random.Generator:
    """A QMC engine's points are kept for the columns that are drawn exactly."""
    return generator(rng.rng if is_engine(rng) else rng)


def check_possible(log_weights: Floats, rows: Integers) -> None:
    if (impossible := ~np.isfinite(log_weights).any(axis=1)).any():
        raise DataError(
            f"the conditions in row {rows[impossible.argmax()]} of given cannot hold together "
            "under this model, or so rarely that no draw met them. Widen them, or hold fewer "
            "columns."
        )


def check_values(model: Conditionable, bounds: Bounds) -> None:
    """Refuse values, from which the model can start, if they lie where it has no density."""
    if len(bounds) > 1 and model._rules_out_values():
        sequential, rows = Sequential(model, bounds, list(bounds)), np.arange(length(bounds))
        if sequential.chain is not None:
            shares = np.full((len(rows), len(sequential.drawn)), 0.5)
            check_possible(sequential.weigh(bounds, shares, None)[1][:, None], rows)


def warn_if_poor(sizes: Floats, enough: float) -> None:
    """Of the rows whose effective sizes are not enough."""
    if (poor := sizes < enough).any():
        warn(
            f"{poor.sum():,} row(s) of given, first row {poor.argmax()}, rest on as few as "
            f"{sizes.min():.0f} effective draws, so their results may be far out. Hold fewer "
            "columns; or, for a vine, refit it with fit_vine(data, given=[these columns])."
        )


def is_exact(model: Conditionable, bounds: Bounds) -> bool:
    """Whether draws need no weights: given values that the model can start from, or one range."""
    has_range = any(cells.left is not None for cells in bounds.values())
    if has_range and len(bounds) > 1:
        return False
    all_held = len(bounds) == model.dim and not has_range
    return not bounds or all_held or model._draws_exactly_given(list(bounds))


def draw(model: Conditionable, bounds: Bounds, n: int, rng: Any, folded: bool = True) -> Floats:
    """`n` draws, which go through the rows of `bounds` a whole number of times.

    Unless `folded`, they may be plain.
    """
    rows = length(bounds)
    if not bounds:
        return model._sample(n, rng)
    if not (n and rows):
        return np.empty((0, model.dim))
    if is_exact(model, bounds):
        return _exact_draws(model, bounds, n, rng, folded)
    rng = rng if is_engine(rng) else generator(rng)
    sequential = Sequential(model, bounds, ranked_columns(model, bounds))
    return sequential.completed(weighted_draws(sequential, bounds, n // rows, source_of(rng)), rng)


def _exact_draws(model: Conditionable, bounds: Bounds, n: int, rng: Any, folded: bool) -> Floats:
    rows = length(bounds)
    if len(bounds) < model.dim:
        check_values(model, bounds)
    if 1 < rows < n:
        bounds = take(bounds, np.arange(n) % rows)
    held = {}
    for j, cells in bounds.items():
        held[j] = cells.upper.reshape(()) if rows == 1 else cells.upper
        if cells.left is not None:
            # Given nothing else, a column's level is uniform across its range.
            rng, folded = rng if is_engine(rng) else generator(rng), True
            held[j] = spread_over(cells, source_of(rng).random(n))
    if not model._draws_exactly_given(list(held)):
        return np.column_stack([np.broadcast_to(held[j], n) for j in range(model.dim)])
    folded = folded or any((level < 0).any() for level in held.values())
    return model._sample_given(n, held, rng, folded)


def weighted_draws(
    sequential: Sequential, bounds: Bounds, copies: int, rng: np.random.Generator
) -> Floats:
    """The leading columns, for one copy of the rows after another."""
    count = length(bounds)
    out = np.empty((copies, count, len(sequential.leading)))
    pending, sizes = ~_may_be_even(sequential, bounds), np.full(count, np.inf)
    easy = np.flatnonzero(~pending)
    for start in range(0, copies * len(easy), BLOCK):
        copy, place = np.divmod(np.arange(start, min(start + BLOCK, copies * len(easy))), len(easy))
        rows = easy[place]
        out[copy, rows], is_even = _even_draws(Proposals(sequential, take(bounds, rows), rng))
        pending[rows[~is_even]] = True
    enough = max(_POOR, min(copies, BLOCK // 4) / 20)
    for effort in EFFORTS:
        sizes[pending] = np.inf
        for chosen, proposals in adapted(sequential, bounds, np.flatnonzero(pending), rng):
            for part in np.array_split(np.arange(copies), -(-4 * copies // BLOCK)):
                for rows, size in proposals.groups(max(len(part), _EFFECTIVE) * effort, BLOCK):
                    size = max(size, BLOCK // (8 * count))
                    levels, effective = _resampled(proposals, rows, size, len(part), chosen[rows])
                    out[part[:, None], chosen[rows]] = levels.transpose(1, 0, 2)
                    sizes[chosen[rows]] = np.minimum(sizes[chosen[rows]], effective)
        pending = sizes < enough
    warn_if_poor(sizes, enough)
    return out.reshape(copies * count, -1)


def _may_be_even(sequential: Sequential, bounds: Bounds) -> Any:
    """The rows in which nothing that is drawn should have much effect on the weight."""
    chain, even = sequential.chain, np.ones(length(bounds), dtype=bool)
    if chain is None:
        return ~even
    for j in sequential.drawn:
        if not (chain.has_cdfs and j == sequential.leading[-1]):
            even &= j in bounds and width(bounds[j].lower, bounds[j].upper) <= _SHORT
    return even


@quietly
def _even_draws(proposals: Proposals) -> tuple[Floats, Any]:
    """A draw for each row by a few Metropolis moves, and whether its weights were indeed even."""
    rows = np.arange(proposals.count)
    _, _, levels, log_weights = proposals.draw(rows, 1)
    first, spread = log_weights.copy(), np.zeros(log_weights.shape)
    for _ in range(_EVEN_MOVES):
        new = proposals.draw(rows, 1)
        spread = np.maximum(spread, np.abs(new.log_weights - first))
        if not spread.any():
            break
        accepted = log_weights - new.log_weights < proposals.rng.standard_exponential(spread.shape)
        levels[accepted], log_weights[accepted] = new.levels[accepted], new.log_weights[accepted]
    return levels[:, 0], spread[:, 0] < _EVEN


def _systematic(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """For each row, the places of `count` particles in random order."""
    reached = np.cumsum(weights, axis=1)
    reached = np.floor(reached / reached[:, -1:] * count + rng.random((len(weights), 1)))
    offspring = np.diff(np.minimum(reached, count), axis=1, prepend=0).astype(np.int64)
    places = np.arange(weights.size).repeat(offspring.ravel()) % weights.shape[1]
    return rng.permuted(places.reshape(-1, count), axis=1)


def _resampled(
    proposals: Proposals, rows: Integers, size: int, copies: int, numbers: Integers
) -> tuple[Floats, Floats]:
    """`copies` draws for each row from `size` particles, and the effective number of those.

    Crank-Nicolson moves of the noise then part the repeated ones. Their steps start as independent
    proposals, and shrink while few are accepted.
    """
    pool, rng = proposals.draw(rows, size), proposals.rng
    check_possible(pool.log_weights, numbers)
    weights = normalised(pool.log_weights)
    chosen = np.arange(len(rows))[:, None], _systematic(weights, copies, rng)
    noise, _, levels, log_weights = (part[chosen] for part in pool)
    unmoved, step = np.ones(log_weights.shape, dtype=bool), 1.0
    for move in range(_MOST_MOVES):
        if move >= _LEAST_MOVES and (copies == 1 or unmoved.mean() <= _UNMOVED):
            break
        new = proposals.at(
            rows, np.sqrt(1 - step**2) * noise + step * rng.standard_normal(noise.shape)
        )
        accepted = log_weights - new.log_weights < rng.standard_exponential(unmoved.shape)
        noise[accepted], levels[accepted] = new.noise[accepted], new.levels[accepted]
        log_weights[accepted] = new.log_weights[accepted]
        unmoved &= ~accepted
        if accepted.mean() < 0.25:
            step *= 0.6
    return levels, effective_size(weights)
