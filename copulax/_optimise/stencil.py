"""Newton's method for a function that is cheap at many points at once, but has no gradient.

One call gives the differences for a step's gradient and curvature, and a second tries several
lengths of that step. The differences run along the axes of the last curvature, each as far as
raises it above rounding, so a narrow ridge is measured as well as a round peak.
"""

import enum
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Floats
from .._numerics import linear

# The value at each row of points; -inf where there is none.
Batched: TypeAlias = Callable[[Floats], Floats]

# A difference goes this far in units of one row's standard error, within these limits.
_DIFFERENCE, _SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE = 2e-3, 1e-11, 0.05
# Differences that bend this many times more than they were meant to are not trusted.
_OVERLONG = 100
# A kink shows as curvatures, from one length and from its double, that differ by this share.
_KINK = 0.1
# A rise of the log-likelihood that counts as none; and one that is left where rounding hides it.
_NO_RISE, _HIDDEN_RISE = 1e-6, 1e-4
# A curvature below this may be all rounding.
_FLAT, _FLAT_FOR_EACH_ROW = 1e-6, 1e-11
# Near a peak the steps shrink, and the last needs no trial. On the way to a limit they do not.
_SHORT_STEP, _UNCHECKED_STEP = 0.1, 2e-3
# The trials of a step: a limit for its part along each axis, and a multiple of the result.
_TRIALS = np.array([(2, 1), (2, 2), (2, 4), (2, 0.5), (0.5, 1), (0.15, 1), (0.5, 0.25)])
_TIMID_TRIALS = np.array([(0.3**k, share) for k in range(2, 8) for share in (1, 0.3**k)])
_MOST_STEPS = 80
_SIMPLEX_SIZES = (0.1, 0.01, 0.03, 0.003)
_SIMPLEX_CALLS = 250  # for each coordinate


class Outcome(enum.Enum):
    PEAK = enum.auto()
    # Nothing more is gained, but along some line nothing is lost either.
    LEVEL = enum.auto()
    STALLED = enum.auto()
    ABANDONED = enum.auto()


class Ascent(NamedTuple):
    point: Floats
    value: float
    outcome: Outcome
    # The last differences, as columns, the flattest first. A similar search may start from them.
    basis: Floats | None = None


class _Quadratic(NamedTuple):
    value: float
    gradient: Floats
    curvature: Floats  # minus the Hessian
    is_local: bool
    is_smooth: bool


@functools.cache
def _stencil(k: int) -> Floats:
    """The centre; one and two steps either way along each axis; one either way along each pair."""
    axes = np.eye(k)
    pairs = np.reshape([a + b for a, b in itertools.combinations(axes, 2)], (-1, k))
    return np.vstack([np.zeros(k), axes, -axes, 2 * axes, -2 * axes, pairs, -pairs])


def _measure(function: Batched, point: Floats, basis: Floats, bend: float) -> _Quadratic | None:
    """`bend` is the second difference that the basis is meant to give."""
    k = len(point)
    values = function(point + _stencil(k) @ basis.T)
    if not np.isfinite(values).all():
        return None
    drops = values[0] - values[1:]
    ahead, behind, far_ahead, far_behind = drops[: 4 * k].reshape(4, k)
    slopes = (8 * (behind - ahead) - (far_behind - far_ahead)) / 12
    bends = ahead + behind
    matrix = np.diag(bends)
    of_pairs = drops[4 * k :].reshape(2, -1).sum(axis=0)
    for (i, j), both in zip(itertools.combinations(range(k), 2), of_pairs, strict=True):
        matrix[i, j] = matrix[j, i] = (both - bends[i] - bends[j]) / 2
    mismatch = np.abs((far_ahead + far_behind) / 4 - bends)
    inverse = linear.invert(basis)
    return _Quadratic(
        float(values[0]),
        slopes @ inverse,
        inverse.T @ matrix @ inverse,
        is_local=bool(np.abs(bends).max() < _OVERLONG * bend),
        is_smooth=bool((mismatch < _KINK * (np.abs(bends) + bend / _OVERLONG)).all()),
    )


def _best_trial(
    function: Batched, point: Floats, axes: Floats, parts: Floats, reach: Floats, trials: Floats
) -> tuple[Floats, float]:
    limits, multiples = trials.T[:, :, None]
    points = np.clip(point + (multiples * np.clip(parts, -limits, limits)) @ axes.T, -reach, reach)
    values = function(points)
    best = values.argmax()
    return points[best], float(values[best])


def ascend(
    function: Batched,
    start: Floats,
    rows: float,
    reach: Floats,
    abandon: Callable[[Floats], bool] | None = None,
    basis: Floats | None = None,
) -> Ascent:
    """Maximise a sum over so many `rows`, with each coordinate within its `reach` of 0."""
    point, value = start, float(function(start[None])[0])
    if not len(point) or value == -math.inf:
        return Ascent(point, value, Outcome.PEAK if value > -math.inf else Outcome.STALLED)
    if basis is None:
        basis = _DIFFERENCE * np.eye(len(point))
    for _ in range(_MOST_STEPS):
        # Far from the peak the value can be so large that its rounding sets the scale.
        bend = _DIFFERENCE**2 * max(rows, abs(value) / 100)
        here = _measure(function, point, basis, bend)
        if here is None or not np.isfinite(here.curvature).all():
            basis = basis / 30
            if np.abs(basis).max() < _SHORTEST_DIFFERENCE:
                break
            continue
        sizes, axes = np.linalg.eigh(here.curvature)
        lengths = np.sqrt(bend / np.abs(sizes))
        basis = axes * np.clip(lengths, _SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE)
        blocked = (np.abs(point) >= reach) & (here.gradient * point > 0)
        if blocked.all():
            return Ascent(point, value, Outcome.LEVEL, basis)
        if blocked.any():
            sizes, axes = np.linalg.eigh(here.curvature[np.ix_(~blocked, ~blocked)])
            axes = np.eye(len(point))[:, ~blocked] @ axes
        slopes = here.gradient @ axes
        parts = np.nan_to_num(slopes / np.abs(sizes))
        rise = float(slopes @ np.clip(parts, -1, 1)) / 2
        trusted = here.is_local and here.is_smooth
        length = float(np.linalg.norm(parts))
        is_near = (
            trusted and length < _SHORT_STEP and sizes.min() > _FLAT + _FLAT_FOR_EACH_ROW * rows
        )
        arrival = Outcome.PEAK if is_near and not blocked.any() else Outcome.LEVEL
        if is_near and rise < _NO_RISE and length < _UNCHECKED_STEP:
            return Ascent(point + axes @ parts, value + rise, arrival, basis)
        there, reached = _best_trial(function, point, axes, parts, reach, _TRIALS)
        if reached <= value and rise > _NO_RISE:
            there, reached = _best_trial(function, point, axes, parts, reach, _TIMID_TRIALS)
        gain = reached - value
        if gain > 0:
            # At a peak, twice the step would have gained nothing.
            if np.linalg.norm(there - point) > 1.5 * length > _UNCHECKED_STEP:
                arrival = Outcome.LEVEL
            point, value = there, reached
        if abandon is not None and abandon(point):
            return Ascent(point, value, Outcome.ABANDONED, basis)
        if gain < _NO_RISE / 2 and here.is_local:
            arrived = trusted and rise < _HIDDEN_RISE
            return Ascent(point, value, arrival if arrived else Outcome.STALLED, basis)
    return Ascent(point, value, Outcome.STALLED)


def by_simplex(function: Batched, stalled: Ascent, reach: Floats) -> Ascent:
    """Nelder and Mead's method, for kinks and walls. It arrives when a restart gains nothing."""
    from scipy.optimize import minimize

    point, value = stalled.point, stalled.value

    def cost(at: Floats) -> float:
        return -float(function(np.clip(at, -reach, reach)[None])[0])

    corners = np.vstack([np.zeros(len(point)), np.eye(len(point))])
    for attempt, size in enumerate(_SIMPLEX_SIZES):
        found = minimize(
            cost,
            point,
            method="Nelder-Mead",
            options={
                "initial_simplex": point + (-1) ** attempt * size * corners,
                "xatol": 1e-3,
                "fatol": _NO_RISE,
                "maxfev": _SIMPLEX_CALLS * len(point),
            },
        )
        gain = -float(found.fun) - value
        if gain > 0:
            point, value = np.clip(found.x, -reach, reach), value + gain
        if gain < _HIDDEN_RISE and attempt:
            return Ascent(point, value, Outcome.PEAK)
    return Ascent(point, value, Outcome.STALLED)
