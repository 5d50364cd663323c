"""From standard errors to intervals.

Where dependence is very strong for so few rows, they lie about as near to a line as the ranks' own
errors are large. Those errors weaken the dependence that a likelihood sees, by up to a standard
error and more, and the estimate is skewed too. The intervals are then stretched.
"""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import CopulaError
from .._core.types import Floats, Integers
from .._models.parameter import Free
from .._observations.observations import InMemory
from .._ranks.correlation import pairwise_taus

Interval: TypeAlias = tuple[Any, Any]

# The bias is about 0.85 (s + g) / (sqrt(n) s^2) standard errors, where s = 1 - |tau| and a share g
# of the rows is known in only one of the columns. So beyond this it is under a fifth of one. With
# few rows that holds only for a strong dependence.
_ROOM, _STRONG = 4.5, 0.7
# Among more whole rows than this, no tau that a fit can reach leaves so little room.
_MOST_ROWS = 200_000
# Cells allow for the errors of their ranks. It takes this share of exact rows to bias a pair.
_FEWEST_EXACT = 0.1
# How often the rows are split, and how many times more bias half of them have. For so few rows it
# falls only as about n^(-3/4).
_TOGETHER = 4, 2**0.75
# Columns that are ranked among different rows, for gaps or censoring, can err by more than they
# differ. Their bias falls more slowly, and their halves vary more.
_APART = 8, 2**0.4
# Halves can go astray for a parameter that the data barely determine.
_MOST_ERRORS = 6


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


def _are_ranked_apart(rows: InMemory) -> bool:
    return rows.treatment.has_gaps or bool(rows.treatment.censored)


def _among_known(rows: InMemory, pairs: Integers) -> tuple[Floats, Floats]:
    """Each pair's tau without gaps and censored values; and the share of rows with only one."""
    values = np.array(rows.recorded_block().points)
    for j in rows.treatment.censored:
        values[rows.censored_rows(j), j] = np.nan
    unknown = np.isnan(values.T)
    apart = np.array([(unknown[a] != unknown[b]).mean() for a, b in pairs])
    return pairwise_taus(values, pairs, weights=rows.block.weights), apart


def coarse_pairs(rows: InMemory) -> Integers:
    """The pairs of columns whose ranks are too coarse for their dependence."""
    if not rows.treatment.ranked or (rows.n > _MOST_ROWS and not _are_ranked_apart(rows)):
        return np.empty((0, 2), dtype=np.int64)
    pairs = np.column_stack(np.triu_indices(rows.dim, 1)).astype(np.int64)
    taus, apart = _among_known(rows, pairs) if _are_ranked_apart(rows) else (rows.taus_of(pairs), 0)
    slack = 1 - np.abs(np.nan_to_num(taus))
    is_coarse = math.sqrt(rows.n) * slack**2 <= _ROOM * (slack + apart)
    return np.asarray(pairs[is_coarse & (slack < 1 - _STRONG)])


def is_biased(rows: InMemory, pairs: Integers) -> bool:
    """Whether the likelihood takes many ranks of some such pair as exact."""
    exact = [
        np.ones(rows.n, dtype=bool) if left is None else left == upper
        for upper, left in zip(rows.block.columns, rows.block.left, strict=True)
    ]
    return any((exact[a] & exact[b]).mean() > _FEWEST_EXACT for a, b in pairs)


def _bias(estimate: Any, halves: Sequence[Any], growth: float, free: Free | None) -> Any:
    """Extrapolated on the parameter's search scale, if it has one."""
    if free is None or np.ndim(estimate):
        return (np.mean(halves, axis=0) - estimate) / (growth - 1)
    forward = free.scale.forward
    bias = (np.mean([forward(half) for half in halves]) - forward(estimate)) / (growth - 1)
    first, last = map(forward, free.span)
    return estimate - free.scale.back(np.clip(forward(estimate) - bias, first, last))


def bias_by_halves(
    refit: Callable[[InMemory], Mapping[str, Any]],
    rows: InMemory,
    estimates: Mapping[str, Any],
    free: Mapping[str, Free],
) -> dict[str, Any]:
    """From how much more of it half the rows have, when ranked anew (Quenouille, 1949)."""
    source, fits = np.random.default_rng(0), []
    splits, growth = _APART if _are_ranked_apart(rows) else _TOGETHER
    for _ in range(splits):
        halves = np.array_split(source.permutation(rows.n), 2)
        with contextlib.suppress(CopulaError):
            both = [refit(rows.retaken(half)) for half in halves]
            if all(found.keys() >= estimates.keys() for found in both):
                fits += both
    if not fits:
        return {}
    return {
        name: _bias(value, [found[name] for found in fits], growth, free.get(name))
        for name, value in estimates.items()
    }


def _capped(bias: Any, error: Any) -> Any:
    return np.clip(bias, -_MOST_ERRORS * error, _MOST_ERRORS * error)


def with_search_scale(
    interval: Interval, free: Free, error: float, reach: float, bias: float
) -> Interval:
    """Stretched to hold the normal intervals of the search scale, with the bias and without."""
    if not error > 0:
        return interval
    scale, arm = free.scale, reach * error / free.scale.slope(free.value)
    corrected = np.clip(free.value - _capped(bias, error), *free.span)
    least, most = sorted(map(scale.forward, (free.value, corrected)))
    first, last = map(scale.forward, free.span)
    low, high = scale.back(max(least - arm, first)), scale.back(min(most + arm, last))
    return _plain(min(interval[0], low), max(interval[1], high))


def against_bias(name: str, interval: Interval, bias: Any, error: Any) -> Interval:
    """Stretched on the side that the bias leads away from."""
    shift = -_capped(bias, error)
    low, high = interval[0] + np.minimum(shift, 0), interval[1] + np.maximum(shift, 0)
    if _is_correlation(name):
        low, high = np.maximum(low, -1), np.minimum(high, 1)
    elif name.endswith("df"):
        low = max(low, 0)
    return _plain(low, high)
