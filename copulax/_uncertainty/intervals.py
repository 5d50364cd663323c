"""Intervals where dependence is so strong, for so few rows, that the usual ones miss.

The rows then lie about as near to a line as the ranks' own errors are large. Those errors weaken
the dependence that a likelihood sees, by up to a standard error and more, and the estimate is
skewed too.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._core.errors import CopulaError
from .._models.parameter import Free
from .._observations.observations import InMemory

# The bias is about 0.85 / (sqrt(n) (1 - |tau|)) standard errors, so beyond this it is under a fifth
# of one. With few rows that holds only for a strong dependence.
_ROOM, _STRONG = 4.5, 0.7
# Among more rows than this, no tau that a fit can reach leaves so little room.
_MOST_ROWS = 200_000
_SPLITS = 4
# The bias of so few rows falls only as about n^(-3/4), so half of them have this many times more.
_GROWTH = 2**0.75
# Halves can go astray for a parameter that the data barely determine.
_MOST_ERRORS = 3


def ranks_are_coarse(rows: InMemory) -> bool:
    """Whether they are too coarse for the strongest dependence between the columns."""
    if not rows.treatment.ranked or rows.n > _MOST_ROWS:
        return False
    taus = rows.taus_of(np.column_stack(np.triu_indices(rows.dim, 1)).astype(np.int64))
    strongest = np.abs(np.nan_to_num(taus)).max()
    return bool(strongest > _STRONG and math.sqrt(rows.n) * (1 - strongest) < _ROOM)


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


def widened(
    estimate: Any, error: Any, reach: float, bias: Any, free: Free | None
) -> tuple[Any, Any]:
    """The usual interval, stretched to hold that of the search scale, and then against the bias."""
    low, high = estimate - reach * error, estimate + reach * error
    if free is not None and error > 0:
        scale = free.scale
        arm = reach * error / scale.slope(estimate)
        first, last = map(scale.forward, free.span)
        low = min(low, scale.back(max(scale.forward(estimate) - arm, first)))
        high = max(high, scale.back(min(scale.forward(estimate) + arm, last)))
    shift = -np.clip(bias, -_MOST_ERRORS * error, _MOST_ERRORS * error)
    low, high = low + np.minimum(shift, 0), high + np.maximum(shift, 0)
    return (low, high) if np.ndim(estimate) else (float(low), float(high))
