"""Estimating a parameter that is a whole number, by the best likelihood at each of its values."""

import functools
import math
from collections.abc import Callable, Iterable

from .solution import Solution

# A rise of the log-likelihood that counts as none, when a parameter's step has doubled.
_NO_RISE = 1e-6
_GOLDEN = (3 - math.sqrt(5)) / 2


def best_whole(
    fit_at: Callable[[int], Solution | None],
    loglik: Callable[[Solution], float],
    guesses: Iterable[int],
    limits: tuple[int, int],
) -> tuple[Solution | None, bool]:
    """From the first guess that has a fit. The second result says that it rises without a peak."""
    fit = functools.cache(fit_at)

    @functools.cache
    def height(k: int) -> float:
        solution = fit(k) if limits[0] <= k <= limits[1] else None
        return -math.inf if solution is None else loglik(solution)

    best = next((k for k in guesses if height(k) > -math.inf), None)
    if best is None:
        return None, False
    step = 1 if height(best + 1) > height(best) else -1
    behind = best - step
    while height(best + step) > height(best):
        if step > 1 and height(best + step) < height(best) + _NO_RISE:
            return fit(best + step), True
        behind, best, step = best, best + step, 2 * step
    if best + step > limits[1]:
        return fit(best), True
    low, high = sorted((behind, best + step))
    while high - low > 2:
        wider = high - best if high - best > best - low else low - best
        trial = best + (round(_GOLDEN * wider) or (1 if wider > 0 else -1))
        if height(trial) > height(best):
            best, trial = trial, best
        low, high = (low, trial) if trial > best else (trial, high)
    return fit(best), False
