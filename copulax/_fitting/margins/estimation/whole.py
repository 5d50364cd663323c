"""Estimating a parameter that is a whole number, by the best likelihood at each of its values."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping

from .criteria import loglik
from .family import Family
from .sample import Sample
from .shapes import limit_note
from .solution import Solution

# A whole number is searched up to this many times the largest value.
WHOLE_REACH = 10**5
# A rise of the log-likelihood that counts as none, when a parameter's step has doubled.
_NO_RISE = 1e-6
_GOLDEN = (3 - math.sqrt(5)) / 2


def best_whole(
    family: Family,
    sample: Sample,
    fit_at: Callable[[int], Solution | None],
    guesses: Iterable[int],
    limits: tuple[int, int],
) -> tuple[Solution | None, bool]:
    """From the first guess that has a fit. The second result says that it rises without a peak."""
    fit = functools.cache(fit_at)

    @functools.cache
    def height(k: int) -> float:
        solution = fit(k) if limits[0] <= k <= limits[1] else None
        return -math.inf if solution is None else float(loglik(family, sample, solution.values))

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


def with_whole_shape(
    family: Family,
    held: Mapping[str, float],
    sample: Sample,
    fit: Callable[[Mapping[str, float]], Solution | None],
) -> Solution | None:
    """`fit`, which needs whole shapes held, at the best value of the one that is not."""
    shape = next((s for s in family.shapes if s.is_whole and s.name not in held), None)
    if shape is None:
        return fit(held)
    greatest = 1
    if family.is_discrete:
        greatest = round(sample.recorded.values[-1] - held["loc"])
    others = [round(held[s.name]) for s in family.shapes if s.is_whole and s.name in held]
    solution, runs_off = best_whole(
        family,
        sample,
        lambda k: fit({**held, shape.name: float(k)}),
        [greatest, greatest + 1, *others, sum(others), *(2**k for k in range(30))],
        (int(shape.low), WHOLE_REACH * max(1, greatest, *others)),
    )
    if solution is None or not runs_off:
        return solution
    return solution._replace(converged=False, notes=(limit_note(family, shape, 1),))
