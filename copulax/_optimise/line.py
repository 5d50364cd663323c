"""The optimum of one parameter."""

import math

from .._numerics.roots import root_between
from .problem import Bounds, Evaluation, Objective, Optimum

# How near one parameter comes to its optimum, on its search scale, where passes are cheap.
EXACT = 1e-10
# Two passes nearer than this would overflow the cubic through them.
_LEAST_SPAN = 1e-100
# A cubic's error is only bounded for a step that is this small a share of its span.
_TRUSTED_SHARE = 0.1
_MOST_CUBICS = 3
# The first step overshoots a scoring step by this factor, so that it brackets the root.
_OVERSHOOT = 1.3
_SHORTEST_STEP, _LONGEST_STEP, _STEP_GROWTH = 1e-4, 1.0, 2.5
# Stands for the score outside the support, so that Brent's method turns back.
_WALL = 1e100


def cubic_peak(before: Evaluation, after: Evaluation, bounds: Bounds) -> tuple[Optimum, float]:
    """The peak of the cubic through two passes, and a bound on its error."""
    no_peak = Optimum(after.point, after.loglik, False), math.inf
    span = after.point[0] - before.point[0]
    if abs(span) <= _LEAST_SPAN:
        return no_peak
    first, slope = before.gradient[0], after.gradient[0]
    bend = (6 * (after.loglik - before.loglik) / span - 4 * slope - 2 * first) / span
    if not abs(slope) < bend:
        return no_peak
    skew, step = (slope + bend * span - first) / (span * span) / bend, slope / bend
    step -= skew * step * step
    point = after.point[0] + step
    if not bounds[0][0] < point < bounds[0][1]:
        return no_peak
    rise = step * (slope - step * bend * (1 / 2 + step * skew / 3))
    peak = Optimum([point], after.loglik + rise, True)
    if abs(step) > _TRUSTED_SHARE * abs(span):
        return peak, math.inf
    return peak, abs(step) * span * span * max(1, skew * skew)


def _by_cubics(objective: Objective, before: Evaluation, last: Evaluation) -> Optimum | None:
    """The peak between two passes. A smooth one takes half the passes of Brent's method."""
    ends = before.point[0], last.point[0]
    for _ in range(_MOST_CUBICS):
        peak, error = cubic_peak(before, last, [(min(ends), max(ends))])
        if error < EXACT:
            return peak
        if not peak.converged:
            break
        before, last = last, objective(peak.point)
    return None


def root_of_score(
    objective: Objective, start: Evaluation, bounds: Bounds, tolerance: float
) -> Optimum:
    """Walk uphill until the score changes sign, then close in on the root."""
    low, high = bounds[0]
    here = start.point[0]
    passes = {here: start}
    uphill = math.copysign(1, start.gradient[0])

    def score(z: float) -> float:
        if z not in passes:
            passes[z] = objective([z])
        return passes[z].gradient[0] if passes[z].usable else -uphill * _WALL

    reach = _OVERSHOOT * abs(start.gradient[0]) / (start.information[0] or 1.0)
    step = min(reach, _LONGEST_STEP) if reach > _SHORTEST_STEP else _SHORTEST_STEP
    while here != (high if uphill > 0 else low) and score(here) != 0:
        there = min(max(here + uphill * step, low), high)
        if score(there) * uphill < 0:
            if tolerance == EXACT and (peak := _by_cubics(objective, passes[here], passes[there])):
                return peak
            root = root_between(score, here, there, tolerance)
            inside = [z for z, evaluation in passes.items() if evaluation.usable]
            here = min(inside, key=lambda z: abs(z - root))
            at_edge = any(abs(z - here) < 10 * tolerance for z in passes.keys() - inside)
            return Optimum([here], passes[here].loglik, True, at_edge)
        here, step = there, _STEP_GROWTH * step
    return Optimum([here], passes[here].loglik, True)
