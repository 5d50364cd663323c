"""Estimating a family of scipy.stats."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import DataError
from ..._core.types import Floats
from ..._models.joint.margins import (
    ForeignMargin,
    Margin,
    as_marginal,
    parameter_names,
)
from ..._models.parameter import ASINH, LOG, Free, Scale
from ..._numerics.taylor import quietly
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.recorded import Column
from ..._observations.treatment import AS_GIVEN
from ..._optimise.problem import ModelProblem
from ..._optimise.search import maximise
from .fitted import FittedMargin, margin_logliks

_THINNED = 1000


class Unfrozen(NamedTuple):
    """A family at given parameters, without the cost of freezing it."""

    family: Any
    values: Sequence[float]

    def __getattr__(self, method: str) -> Any:
        if method not in ("cdf", "sf", "logpdf"):
            raise AttributeError(method)
        return lambda x: getattr(self.family, method)(x, *self.values)

    @quietly
    def _logpdf(self, points: Floats) -> Floats:
        return np.asarray(self.logpdf(points[:, 0]))

    def _cell_logpdf(self, columns: Sequence[Floats], left: Sequence[Floats | None]) -> Floats:
        return margin_logliks(ForeignMargin(self), Column.of(Block(columns, left), 0))


@quietly
def _loglik(model: Unfrozen, column: Column) -> float:
    loglik = column.block().loglik(model)
    return loglik if math.isfinite(loglik) else -math.inf


def free_parameters(recipe: Margin, values: Sequence[float]) -> list[Free]:
    unit = values[-1]
    scales = {"loc": Scale(lambda x: x / unit, lambda z: z * unit, lambda x: unit), "scale": LOG}
    return [
        Free(name, value, (1e-300 if name == "scale" else -1e300, 1e300), scales.get(name, ASINH))
        for name, value in zip(parameter_names(recipe.distribution), values, strict=True)
        if name not in recipe.fixed
    ]


def with_free(recipe: Margin, free: Any) -> Unfrozen:
    names = parameter_names(recipe.distribution)
    return Unfrozen(
        recipe.distribution, [recipe.fixed[k] if k in recipe.fixed else next(free) for k in names]
    )


def _typical_values(column: Column) -> Floats:
    """Evenly spaced quantiles, from the least value to the greatest."""
    x, count = column.values, min(len(column.values), _THINNED)
    if column.weights is None and column.flags is None:
        return np.asarray(np.sort(x)[np.rint(np.linspace(0, len(x) - 1, count)).astype(int)])
    distinct, reached = np.unique(x), column.steps().masses().cumsum()
    places = np.searchsorted(reached, np.linspace(0, 1, count)[:-1])
    return np.asarray(np.append(distinct[places.clip(max=len(distinct) - 1)], distinct[-1]))


def _start(recipe: Margin, column: Column) -> tuple[Unfrozen, float]:
    """SciPy's own fit to evenly spaced quantiles, and its log-likelihood on all rows."""
    family, fixed = recipe.distribution, recipe.fixed
    few = _typical_values(column)
    # Its default starts suppose data of about unit size.
    centre = fixed.get("loc", float(np.median(few)))
    unit = fixed.get("scale", float(np.median(np.abs(few - centre)) or few.std()))
    held: dict[str, Any] = {
        f"f{name}": {"loc": 0.0, "scale": 1.0}.get(name, value) for name, value in fixed.items()
    }
    if len(fixed) == len(parameter_names(family)):
        start = with_free(recipe, iter(()))
    else:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                *shapes, loc, scale = family.fit((few - centre) / unit, **held)
            except (ValueError, RuntimeError):
                return Unfrozen(family, ()), -math.inf
        # The slack keeps a support that ends at an observation from rounding past it.
        slack = 0.0 if "loc" in fixed else 1e-12
        widening = 1.0 if "scale" in fixed else 1 + 4 * slack
        start = Unfrozen(family, [*shapes, centre + unit * (loc - slack), unit * scale * widening])
    return start, _loglik(start, column)


def _finish(recipe: Margin, start: Unfrozen, column: Column) -> tuple[FittedMargin, float]:
    problem = ModelProblem(
        free_parameters(recipe, start.values), lambda free: with_free(recipe, free)
    )
    optimum = maximise(problem, InMemory(column.block(), None, AS_GIVEN, tau=0.0))
    best = max([start, problem.model(optimum.point)], key=lambda model: _loglik(model, column))
    values = tuple(map(float, best.values))
    fitted = FittedMargin(as_marginal(recipe.distribution(*values)), recipe, values)
    # A support that moves with the parameters ends the search at its edge, which is no failure.
    return fitted._replace(converged=optimum.converged or fitted.support_moves), _loglik(
        best, column
    )


def fit_family(
    recipe: Margin, column: Column, label: str, *, clear_of_ends: bool = False
) -> FittedMargin:
    x = column.values
    start, loglik = _start(recipe, column)
    if loglik == -math.inf:
        raise DataError(
            f"{recipe!r} cannot take the values of {label}, "
            f"which run from {x.min():g} to {x.max():g}."
        )
    return _finish(recipe, start, column)[0]
