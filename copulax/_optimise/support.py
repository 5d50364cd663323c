"""The optimum of one parameter, where a few rows decide it by being about to leave the support."""

import functools
import math

import numpy as np

from .._core.types import Integers
from .._observations.block import Block
from .._observations.observations import Observations
from .line import EXACT, root_of_score
from .problem import Evaluation, Optimum, Point, Problem

# These bring the subsample's edge within 1e-9 of the span that held it.
_BISECTIONS = 30
_MOST_PASSES = 10


def _outside(problem: Problem, point: Point, block: Block) -> Integers:
    return np.flatnonzero(problem.row_logliks(point, block) == -np.inf)


def _just_outside(problem: Problem, rows: Observations, inside: float, outside: float) -> float:
    """A value that leaves as few of the rows outside the support as can be."""
    if problem.evaluate(rows, [outside]).usable:
        return outside
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if problem.evaluate(rows, [middle]).usable:
            inside = middle
        else:
            outside = middle
    return outside


def beside_the_edge(
    problem: Problem, observations: Observations, start: float, outside: float
) -> Optimum | None:
    """The deciding rows are gathered and evaluated exactly.

    The rest have a smooth score, which is taken as a line and corrected by each pass.
    """
    outside = _just_outside(problem, observations.subsample, start, outside)
    deciding = observations.chosen(functools.partial(_outside, problem, [outside]))
    if not deciding.n:
        return None
    safe = problem.starts(0.0)[0]
    here, bend = start, -float(observations.n)
    rest = math.copysign(observations.n / 10, outside - safe[0])

    def approximation(point: Point) -> Evaluation:
        exact = problem.evaluate(deciding, point)
        return exact._replace(gradient=[exact.gradient[0] + rest + bend * (point[0] - here)])

    last = None
    for _ in range(_MOST_PASSES):
        optimum = root_of_score(approximation, approximation(safe), problem.bounds, EXACT / 100)
        if last is not None and abs(optimum.point[0] - here) < EXACT:
            return optimum._replace(point=last.point, loglik=last.loglik)
        whole = problem.evaluate(observations, optimum.point)
        if not whole.usable:
            break
        smooth = whole.gradient[0] - problem.evaluate(deciding, optimum.point).gradient[0]
        if last is not None:
            bend = min((smooth - rest) / (optimum.point[0] - here), 0.0)
        here, rest, last = optimum.point[0], smooth, whole
    return None
