"""Fitting a model that is made of others, starting from its current parameters."""

import functools
from collections.abc import Sequence
from typing import Any

from .._models.base import Copula
from .._observations.memory import Observations
from .._observations.rows import Evaluation, LocalRows
from .._optimise.coordinates import Builder, Free, take_apart
from .._optimise.search import Search
from .._uncertainty.resampling import Origin
from .pair.candidate import by_differences
from .result import FitResult


class ModelProblem:
    multimodal = False

    def __init__(self, free: list[Free], build: Builder) -> None:
        self.free, self.build = free, build
        self.bounds = [(f.scale.forward(f.span[0]), f.scale.forward(f.span[1])) for f in self.free]

    def model(self, point: Sequence[float]) -> Any:
        values = (
            min(max(f.scale.back(z), f.span[0]), f.span[1])
            for f, z in zip(self.free, point, strict=True)
        )
        return self.build(values)

    def starts(self, tau: float) -> list[tuple[float, ...]]:
        return [tuple(f.scale.forward(min(max(f.value, f.span[0]), f.span[1])) for f in self.free)]

    def evaluate(self, rows: LocalRows, point: Sequence[float]) -> Evaluation:
        return by_differences(self.model, self.bounds, rows, point)


def fit_composite(start: Copula, seen: Observations) -> FitResult:
    start._require_density()
    problem = ModelProblem(*take_apart(start))
    optimum = Search(problem, seen.rows).finish()
    places = zip(problem.free, optimum.point, problem.bounds, strict=True)
    at_boundary = tuple(free.name for free, z, bounds in places if z in bounds)
    return FitResult(
        copula=problem.model(optimum.point),
        loglik=optimum.loglik,
        nobs=seen.n,
        nparams=len(problem.free),
        method="mpl",
        converged=optimum.converged,
        at_boundary=at_boundary,
        notes=tuple(f"{name} is at its bound" for name in at_boundary),
        _origin=Origin(seen, functools.partial(fit_composite, problem.model(optimum.point))),
    )._named(seen.names)
