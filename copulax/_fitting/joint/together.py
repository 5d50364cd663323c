"""Margins and copula by one likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._models.base import Copula
from ..._models.joint.margins import ForeignMargin, as_marginal
from ..._models.joint.model import Joint
from ..._numerics.differences import difference
from ..._numerics.folding import fold
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.recorded import Column
from ..._observations.treatment import AS_GIVEN
from ..._optimise.problem import ModelProblem, Point, shifted
from ..._optimise.search import maximise
from ..margins.fitted import FittedMargin, margin_logliks
from ..margins.parametric import free_parameters, with_free

# On the search scales. The gradient is itself a difference, so its own step is a long one.
_CURVATURE_STEP = 1e-4


def _censored_logliks(joint: Joint, recorded: Block) -> Floats:
    """A censored value counts by its margin's tail, and by the copula's mean over that tail."""
    total, upper, left = np.zeros(recorded.size), [], []
    for j, margin in enumerate(joint._margins):
        column = Column.of(recorded, j)
        total += margin_logliks(margin, column)
        level = fold(*margin._tails(column.values))
        flags = np.zeros(recorded.size) if column.flags is None else column.flags
        upper.append(np.where(flags > 0, 1.0, level))
        left.append(None if column.flags is None else np.where(flags < 0, 0.0, level))
    if not np.isfinite(total).all():
        return np.full(recorded.size, -np.inf)
    return total + Block(upper, left).row_logliks(joint.copula)


class _Whole:
    """A distribution as a model of recorded values."""

    def __init__(self, joint: Joint) -> None:
        self.joint, self._logpdf = joint, joint._logpdf

    def _cell_logpdf(self, columns: Sequence[Floats], left: Sequence[Floats | None]) -> Floats:
        return _censored_logliks(self.joint, Block(columns, left))


class _WholeProblem(ModelProblem):
    def __init__(self, copula: Copula, held: Any, margins: Sequence[FittedMargin]) -> None:
        own, rebuild = copula._free_parameters(held=held)
        self.moving = [j for j, margin in enumerate(margins) if margin.estimates]

        def build(values: Iterator[float]) -> _Whole:
            moved, parts = rebuild(values), [margin.margin for margin in margins]
            for j in self.moving:
                parts[j] = ForeignMargin(with_free(margins[j].recipe, values))
            return _Whole(Joint(moved, parts))

        names = copula.columns or range(copula.dim)
        of_margins = [
            free._replace(name=f"{names[j]}: {free.name}")
            for j in self.moving
            for free in free_parameters(margins[j].recipe, margins[j].values)
        ]
        super().__init__(own + of_margins, build)


def fit_together(
    copula: Copula, held: Any, margins: Sequence[FittedMargin], recorded: Block
) -> tuple[Copula, list[FittedMargin], bool]:
    """From these estimates. The last result says whether the search converged."""
    problem = _WholeProblem(copula, held, margins)
    optimum = maximise(problem, InMemory(recorded, None, AS_GIVEN, tau=0.0))
    best, moved = problem.model(optimum.point).joint, list(margins)
    for j in problem.moving:
        values, recipe = tuple(map(float, best.margins[j].values)), margins[j].recipe
        moved[j] = FittedMargin(as_marginal(recipe.distribution(*values)), recipe, values)
    return best.copula._replace(_columns=copula.columns), moved, optimum.converged


@dataclass(frozen=True, eq=False)
class ObservedInformation:
    """Standard errors from the likelihood's curvature; with weights, from the sandwich."""

    margins: Sequence[FittedMargin]
    held: Any

    def __call__(
        self, copula: Copula, names: Sequence[str], method: str, rows: InMemory, n: int
    ) -> dict[str, Any]:
        problem, block = _WholeProblem(copula, self.held, self.margins), rows.block
        (point,) = problem.starts(0.0)
        places = [k for k, free in enumerate(problem.free) if free.name in names]

        def scores(at: Point) -> Floats:
            here = problem.row_logliks(at, block)
            each = np.array([problem.row_slopes(at, block, k, here) for k in places])
            return each if block.weights is None else each * block.weights

        def bend(k: int) -> Any:
            low, high = problem.bounds[k]
            return difference(
                lambda offset: scores(shifted(point, k, offset)).sum(axis=1),
                _CURVATURE_STEP,
                room=(point[k] - low, high - point[k]),
            )

        hessian = np.array([bend(k) for k in places])
        covariance = np.linalg.inv((hessian + hessian.T) / -2)
        variances = covariance.diagonal()
        if block.weights is not None:
            variances = (np.einsum("jk,kn->jn", covariance, scores(point)) ** 2).sum(axis=1)
        inside = (problem.free[k] for k in places)
        return {
            free.name: float(np.sqrt(variance) * free.scale.slope(free.value))
            for free, variance in zip(inside, variances, strict=True)
        }
