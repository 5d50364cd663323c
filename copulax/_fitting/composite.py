"""Fitting a model that is made of others, starting from its current parameters."""

from dataclasses import dataclass

from .._core.errors import DataError
from .._models.base import Copula
from .._observations.observations import Observations
from .._optimise.problem import ModelProblem
from .._optimise.search import maximise
from .result import FitResult
from .spec import FitSpec, Origin, rows_of_pair


@dataclass(frozen=True)
class CompositeSpec(FitSpec):
    start: Copula

    def fit(self, observations: Observations) -> FitResult:
        if observations.dim != self.start.dim:
            raise DataError(
                f"the model has {self.start.dim} variables, and the data {observations.dim} "
                "columns."
            )
        self.start._require_density()
        rows = rows_of_pair(observations)
        problem = ModelProblem(*self.start._free_parameters(), rows.by_pairs)
        optimum = maximise(problem, rows)
        model = problem.model(optimum.point)
        places = zip(problem.free, optimum.point, problem.bounds, strict=True)
        at_boundary = tuple(free.name for free, z, bounds in places if z in bounds)
        return FitResult(
            copula=model,
            # Each pair rescales the weights of its own rows, as for a family.
            loglik=rows.loglik(model) if rows.by_pairs else optimum.loglik,
            nobs=rows.n,
            nparams=len(problem.free),
            method="mpl",
            converged=optimum.converged,
            at_boundary=at_boundary,
            notes=tuple(f"{name} is at its bound" for name in at_boundary),
        )._fitted_to(
            rows, Origin.of(CompositeSpec(model), observations), "pairs" if rows.by_pairs else None
        )
