"""Finishing a search that stalled on a kink, where a gradient cannot show that it has arrived."""

import functools
import math

import numpy as np

from .._core.types import Floats
from .._observations.block import Block
from .._observations.observations import Observations
from .problem import Optimum, Point, Problem, Sums, shifted
from .stencil import Ascent, Outcome, by_simplex

# On a search scale. This near to the support's edge, the likelihood may be rising without bound.
_CLEARANCE = 1e-3


def _without_slopes(problem: Problem, point: Point, block: Block) -> Sums:
    return block.sum(problem.row_logliks(point, block)), [], []


def across_kinks(problem: Problem, observations: Observations, stalled: Optimum) -> Optimum:
    """The peak that a simplex reaches from `stalled`, if it is clear of the support's edge."""
    lowest, highest = np.reshape(problem.bounds, (-1, 2)).T

    def loglik(point: Point | Floats) -> float:
        inside = np.clip(point, lowest, highest).tolist()
        total = observations.total(functools.partial(_without_slopes, problem, inside))[0]
        return float(total) if math.isfinite(total) else -math.inf

    def is_clear(point: Point) -> bool:
        sides = ((k, step) for k in range(len(point)) for step in (-_CLEARANCE, _CLEARANCE))
        return all(loglik(shifted(point, k, step)) > -math.inf for k, step in sides)

    if not is_clear(stalled.point):
        return stalled
    found = by_simplex(
        lambda points: np.array([loglik(point) for point in points]),
        Ascent(np.array(stalled.point), loglik(stalled.point), Outcome.STALLED),
        np.full(len(lowest), np.inf),
    )
    peak = np.clip(found.point, lowest, highest).tolist()
    if found.outcome is Outcome.PEAK and is_clear(peak):
        return Optimum(peak, found.value, True)
    return stalled
