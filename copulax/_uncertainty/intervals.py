"""From standard errors to intervals.

Where dependence is very strong for so few rows, they lie about as near to a line as the ranks' own
errors are large. Those errors weaken the dependence that a likelihood sees, by up to a standard
error and more, and the estimate is skewed too. The intervals are then stretched.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import CopulaError
from .._core.types import Integers
from .._models.parameter import Free
from .._observations.observations import InMemory

Interval: TypeAlias = tuple[Any, Any]

# The bias is about 0.85 / (sqrt(n) (1 - |tau|)) standard errors, so beyond this it is under a fifth
# of one. With few rows that holds only for a strong dependence.
_ROOM, _STRONG = 4.5, 0.7
# Among more rows than this, no tau that a fit can reach leaves so little room.
_MOST_ROWS = 200_000
# Cells allow for the errors of their ranks. It takes this share of exact rows to bias a pair.
_FEWEST_EXACT = 0.1
_SPLITS = 4
# The bias of so few rows falls only as about n^(-3/4), so half of them have this many times more.
_GROWTH = 2**0.75
# Halves can go astray for a parameter that the data barely determine.
_MOST_ERRORS = 3


def _is_correlation(name: str) -> bool:
    return name.endswith("corr")


def _plain(low: Any, high: Any) -> Interval:
    return (low, high) if np.ndim(low) else (float(low), float(high))


def normal_interval(name: str, estimate: Any, arm: Any) -> Interval:
    """On a scale where the estimate is nearly normal. `arm` is the reach on its own scale."""
    if _is_correlation(name):
        with np.errstate(divide="ignore", invalid="ignore"):
            centre, arm = np.arctanh(estimate), arm / np.subtract(1, np.square(estimate))
            ends = (np.tanh(centre + side * arm) for side in (-1, 1))
            return _plain(*(np.where(np.abs(estimate) < 1, end, estimate) for end in ends))
    if name.endswith("df"):
        share = arm / estimate
        return estimate / (1 + share), math.inf if share >= 1 else estimate / (1 - share)
    return estimate - arm, estimate + arm


def coarse_pairs(rows: InMemory) -> Integers:
    """The pairs of columns whose ranks are too coarse for their dependence."""
    if not rows.treatment.ranked or rows.n > _MOST_ROWS:
        return np.empty((0, 2), dtype=np.int64)
    pairs = np.column_stack(np.triu_indices(rows.dim, 1)).astype(np.int64)
    strengths = np.abs(np.nan_to_num(rows.taus_of(pairs)))
    return np.asarray(pairs[strengths > max(_STRONG, 1 - _ROOM / math.sqrt(rows.n))])


def is_biased(rows: InMemory, pairs: Integers) -> bool:
    """Whether the likelihood takes many ranks of some such pair as exact."""
    exact = [
        np.ones(rows.n, dtype=bool) if left is None else left == upper
        for upper, left in zip(rows.block.columns, rows.block.left, strict=True)
    ]
    return any((exact[a] & exact[b]).mean() > _FEWEST_EXACT for a, b in pairs)


def bias_by_halves(
    refit: Callable[[InMemory], Mapping[str, Any]], rows: InMemory, estimates: Mapping[str, Any]
) -> dict[str, Any]:
    """From how much more of it half the rows have, when ranked anew (Quenouille, 1949)."""
    source, means = np.random.default_rng(0), []
    for _ in range(_SPLITS):
        halves = np.array_split(source.permutation(rows.n), 2)
        with contextlib.suppress(CopulaError, KeyError):
            first, second = (refit(rows.retaken(half)) for half in halves)
            means.append({name: (first[name] + second[name]) / 2 for name in estimates})
    if not means:
        return dict.fromkeys(estimates, 0.0)
    return {
        name: (np.mean([mean[name] for mean in means], axis=0) - value) / (_GROWTH - 1)
        for name, value in estimates.items()
    }


def with_search_scale(interval: Interval, estimate: float, arm: float, free: Free) -> Interval:
    """Stretched to hold the normal interval of the parameter's search scale."""
    if not arm > 0:
        return interval
    scale = free.scale
    centre, arm = scale.forward(estimate), arm / scale.slope(estimate)
    first, last = map(scale.forward, free.span)
    low, high = scale.back(max(centre - arm, first)), scale.back(min(centre + arm, last))
    return min(interval[0], low), max(interval[1], high)


def against_bias(name: str, interval: Interval, bias: Any, error: Any) -> Interval:
    """Stretched on the side that the bias leads away from."""
    shift = -np.clip(bias, -_MOST_ERRORS * error, _MOST_ERRORS * error)
    low, high = interval[0] + np.minimum(shift, 0), interval[1] + np.maximum(shift, 0)
    if _is_correlation(name):
        low, high = np.maximum(low, -1), np.minimum(high, 1)
    elif name.endswith("df"):
        low = max(low, 0)
    return _plain(low, high)
