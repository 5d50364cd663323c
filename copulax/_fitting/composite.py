"""Fitting a model that is made of others, starting from its current parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._core.errors import DataError, ParameterError, check_real
from .._models.base import Copula
from .._models.constructions.archimax import Archimax
from .._models.family import Measure, PairFamily
from .._models.generic import Rotated
from .._observations.observations import Observations
from .._optimise.problem import ModelProblem
from .._optimise.search import maximise
from .pair.estimator import UNSCREENED, PairEstimator, Screening
from .result import FitResult
from .spec import FitSpec, Origin, rows_of_pair

# A start keeps off perfect dependence, and its extreme-value part off the plateau at independence.
_LARGEST_TAU, _LEAST_TAU = 0.99, 0.15


def _own_name(path: str) -> str:
    """Such as "df", for "copulas[0].df"."""
    return path.rpartition(".")[2]


def holdable(model: Copula) -> list[str]:
    """The parameters of the families in a model, by the names that `fixed` knows them by."""
    names = (_own_name(free.name) for free in model._free_parameters()[0])
    return list(dict.fromkeys(name for name in names if name.isidentifier()))


def _with_values(model: Copula, fixed: Mapping[str, Any]) -> Copula:
    parameters, build = model._free_parameters()
    values = []
    for free in parameters:
        value = free.value
        if (name := _own_name(free.name)) in fixed:
            value = check_real(f"fixed {name}", fixed[name])
            if not free.span[0] <= value <= free.span[1]:
                raise ParameterError(
                    f"{free.name} of {model!r} can be fixed within [{free.span[0]:g}, "
                    f"{free.span[1]:g}]; got {value!r}."
                )
        values.append(value)
    return build(iter(values))  # type: ignore[no-any-return]


class _ArchimaxProblem(ModelProblem):
    """Also searched from parts that share the data's tau.

    Either part can stand in for the other, which leaves that one on a plateau near independence.
    """

    multimodal = True

    def __init__(self, start: Copula, unrotated: Archimax, held: Mapping[str, Any]) -> None:
        super().__init__(*start._free_parameters(held=held))
        self.parts = unrotated.params
        self.sign = -1 if getattr(start, "rotation", 0) % 180 else 1

    def _guesses(self, name: str, tau: float) -> list[dict[str, float]]:
        part = self.parts[name]
        if not isinstance(part, PairFamily) or not part._has_density():
            return [{}]
        names = [f"{name}.{parameter}" for parameter in part.params]
        return [dict(zip(names, values, strict=True)) for values in part._starts(tau)]

    def starts(self, tau: float) -> list[tuple[float, ...]]:
        # 1 - tau is the product of the parts' own.
        rest = 1 - min(max(self.sign * tau, -_LARGEST_TAU), _LARGEST_TAU)
        inner = max(1 - math.sqrt(rest), _LEAST_TAU)
        outers = self._guesses("archimedean", max(1 - rest / (1 - inner), -_LARGEST_TAU))
        starts = super().starts(tau)
        for guess in self._guesses("extreme_value", inner):
            values = guess | outers[len(outers) // 2]
            moved = [free._replace(value=values.get(free.name, free.value)) for free in self.free]
            starts += ModelProblem(moved, self.build).starts(tau)
        return starts


def _problem(start: Copula, held: Mapping[str, Any], by_pairs: bool) -> ModelProblem:
    unrotated = start.base if isinstance(start, Rotated) else start
    if isinstance(unrotated, Archimax):
        return _ArchimaxProblem(start, unrotated, held)
    return ModelProblem(*start._free_parameters(held=held), by_pairs)


def _estimate(start: Copula, held: Mapping[str, Any], rows: Observations) -> FitResult:
    start._require_density()
    problem = _problem(start, held, rows.by_pairs)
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
    )


@dataclass(frozen=True)
class CompositeSpec(FitSpec):
    start: Copula

    def fit(self, observations: Observations) -> FitResult:
        if observations.dim != self.start.dim:
            raise DataError(
                f"the model has {self.start.dim} variables, and the data {observations.dim} "
                "columns."
            )
        rows = rows_of_pair(observations)
        result = _estimate(self.start, {}, rows)
        origin = Origin.of(CompositeSpec(result.copula), observations)
        return result._fitted_to(rows, origin, "pairs" if rows.by_pairs else None)


class CompositeEstimator(PairEstimator):
    """Of a pair on a vine's edge. `fixed` holds a parameter in each part that has it."""

    def __init__(self, start: Copula, fixed: Mapping[str, Any]) -> None:
        self.start, self.fixed = _with_values(start, fixed), fixed
        self.least_degrees = len(self.start._free_parameters(held=fixed)[0])

    def by_likelihood(
        self,
        observations: Observations,
        screening: Screening = UNSCREENED,
        needed: float = -math.inf,
    ) -> FitResult:
        return _estimate(self.start, self.fixed, observations)

    def by_inversion(
        self, observations: Observations, measure: Measure, observed: Callable[[], float]
    ) -> FitResult:
        result = self.by_likelihood(observations)
        note = f"it is fitted by likelihood, since {measure} does not determine such a model"
        return replace(result, notes=(*result.notes, note))
