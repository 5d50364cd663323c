"""Each row's influence on a weighted sum over rows with cells, censoring or gaps.

It is the sum's derivative in the row's weight, times that weight: the infinitesimal jackknife.
The weight also moves each estimated margin, and so the bounds of all other rows.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.types import Floats, Integers
from .._numerics.differences import difference
from .._observations.block import Block
from .._observations.observations import InMemory
from .._observations.recorded import Column
from .._ranks.steps import Steps, from_the_top

# One or more terms for each row of a block, as (terms, rows). A row that has a gap gives 0.
Terms: TypeAlias = Callable[[Block], Floats]

# A bound moves by this share of its room.
_RELATIVE_STEP = 1e-4


def has_influence(observations: InMemory) -> bool:
    """False if a margin is Turnbull's estimate, whose influence has no closed form."""
    if not observations.treatment.ranked:
        return True
    recorded = observations.recorded_block()
    for j in observations.treatment.censored:
        flags = Column.of(recorded, j).flags
        if flags is not None and flags.min() < 0 < flags.max():
            return False
    return True


def _slope(terms: Terms, block: Block, j: int, of_upper: Floats, of_left: Floats) -> Floats:
    """The change of the terms as column j's bounds move by these steps."""

    def moved(offset: float) -> Floats:
        upper, left = np.array(block.points, order="F"), list(block.left)
        upper[:, j] += offset * of_upper
        if (limits := left[j]) is not None:
            left[j] = limits + offset * of_left
        return terms(Block.of(upper, left, None, block.has_gaps))

    steps = np.maximum(of_upper, of_left)
    return np.asarray(difference(moved, 1.0) / np.where(steps > 0, steps, np.inf))


def _bound_slopes(terms: Terms, block: Block, j: int) -> tuple[Floats, Floats]:
    """The terms' derivatives in column j's upper bounds and in its left limits.

    They come from moving both together and from moving one. Errors of the second cancel between
    the two ends of a narrow cell. An exact value lies in the middle of its step.
    """
    upper, limits = np.nan_to_num(block.columns[j], nan=0.5), block.left[j]
    left = upper if limits is None else np.nan_to_num(limits, nan=0.5)
    # A bound on an edge of the square stays there.
    free_upper, free_left = upper < 1, left > 0
    room = np.minimum(np.where(free_left, left, upper), 1 - np.where(free_upper, upper, left))
    step = _RELATIVE_STEP * room
    together = _slope(terms, block, j, np.where(free_upper, step, 0), np.where(free_left, step, 0))
    of_upper = together * np.where(left == upper, 0.5, np.where(free_upper, 1.0, 0.0))
    inner = free_upper & free_left & (left < upper)
    if inner.any():
        step = np.where(inner, _RELATIVE_STEP * np.minimum(room, upper - left), 0)
        of_upper = np.where(inner, _slope(terms, block, j, step, 0 * step), of_upper)
    return of_upper, together - of_upper


def _through_kaplan_meier(
    labels: Integers, exact_rows: Floats, exact: Floats, total: Floats, at: Floats, slopes: Floats
) -> Floats:
    """The derivative in each row's weight of sum(slopes * at), for rows censored above, if any."""
    at_risk = from_the_top(total)
    remaining = at_risk - exact
    pull = from_the_top(slopes * (1 - at)) / np.where(remaining > 0, remaining, np.inf)
    return np.asarray(exact_rows * pull[labels] - (pull * exact / at_risk).cumsum()[labels])


def _through_margin(steps: Steps, of_upper: Floats, of_left: Floats) -> Floats:
    """From each row's weighted slopes in its bounds, to the derivative in each row's weight."""
    labels, count = steps.labels, len(steps.at)
    flags = np.zeros(len(labels)) if steps.flags is None else steps.flags
    # A row that is censored above starts at F(x), and one that is censored below ends at F(x-).
    on_at = np.where(flags > 0, of_left, np.where(flags < 0, 0.0, of_upper))
    on_before = np.where(flags < 0, of_upper, np.where(flags > 0, 0.0, of_left))
    on_at, on_before = (np.bincount(labels, slopes, count) for slopes in (on_at, on_before))
    total = np.bincount(labels, steps.weights, count).astype(np.float64)
    exact, at, exact_rows = steps.exact, steps.at, np.where(flags == 0, 1.0, 0.0)
    if flags.min() < 0:  # the mirror image is censored above
        labels, exact, total, at = (
            count - 1 - labels,
            exact[::-1],
            total[::-1],
            1 - steps.before[::-1],
        )
        on_at, on_before = -on_before[::-1], -on_at[::-1]
    slopes = on_at + np.append(on_before[1:], 0.0)
    return _through_kaplan_meier(labels, exact_rows, exact, total, at, slopes)


def _distinct(block: Block) -> tuple[Block, Integers | slice]:
    """The rows that differ, and each row's place among them."""
    if any(limits is None for limits in block.left):
        return block, slice(None)
    places = np.zeros(block.size, dtype=np.int64)
    for upper, left in zip(block.columns, block.left, strict=True):
        assert left is not None
        cells, own = np.unique(np.nan_to_num(left + 1j * upper, nan=-1.0), return_inverse=True)
        _, first, places = np.unique(places * len(cells) + own, True, True)
    return block.take(first), places


def influence_on_sums(terms: Terms, observations: InMemory) -> Floats:
    """Of each row on the weighted sum of each term, as (terms, rows)."""
    block = observations.block
    weights = np.ones(block.size) if block.weights is None else block.weights
    distinct, places = _distinct(block)
    influence = terms(distinct)[:, places]
    # Weights are rescaled, so more of one row means less of the average one.
    influence = influence - (np.einsum("kn,n->k", influence, weights) / weights.sum())[:, None]
    for j in range(block.dim if observations.treatment.ranked else 0):
        column = Column.of(observations.recorded_block(), j)
        steps = column._replace(weights=weights[column.rows]).steps()
        of_upper, of_left = (
            (slopes[:, places] * weights)[:, column.rows]
            for slopes in _bound_slopes(terms, distinct, j)
        )
        for k in range(len(influence)):
            influence[k, column.rows] += _through_margin(steps, of_upper[k], of_left[k])
    return np.asarray(influence * weights)
