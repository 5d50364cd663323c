"""Fitting one family, other than an elliptical one of many variables, to prepared observations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..._core.errors import NotSupportedError, ParameterError
from ..._models.elliptical.copulas import StudentT
from ..._models.family import Measure, PairFamily
from ..._observations.memory import Observations
from ..._observations.rows import Rows
from ..._optimise.search import Optimum, Search
from ..result import FitResult
from .candidate import Candidate


def check_fixed(fixed: Any, families: Sequence[type[PairFamily]]) -> None:
    if not isinstance(fixed, Mapping):
        raise ParameterError(f"fixed must be a dict such as {{'df': 4}}; got {fixed!r}.")
    known = list(dict.fromkeys(p.name for family in families for p in family._parameters))
    for name in fixed:
        if name not in known:
            raise ParameterError(
                f"fixed names {name!r}, but the parameters are: {', '.join(known) or 'none'}."
            )


def fixed_values(family: type[PairFamily], fixed: Mapping[str, Any]) -> dict[str, float]:
    return {
        p.name: p.check(fixed[p.name], family.__name__)
        for p in family._parameters
        if p.name in fixed
    }


def result_at(candidate: Candidate, optimum: Optimum, nobs: int, method: str) -> FitResult:
    values = candidate.values(optimum.point)
    notes = {}
    for k, parameter, span in zip(candidate.places, candidate.free, candidate.spans, strict=True):
        if values[k] in span:
            side = "lower" if values[k] == span[0] else "upper"
            notes[parameter.name] = f"{parameter.name} is at its {side} bound"
        elif optimum.at_support_edge:
            notes[parameter.name] = (
                f"{parameter.name} is at the edge of the support, where the likelihood is unbounded"
            )
    problems = ["the optimiser did not converge"] * (not optimum.converged)
    if optimum.loglik == -math.inf:
        problems.append("some rows lie outside this model's support")
    return FitResult(
        copula=candidate.model(optimum.point),
        loglik=optimum.loglik + 0.0,
        nobs=nobs,
        nparams=len(candidate.free),
        method=method,
        converged=optimum.converged,
        at_boundary=tuple(notes),
        notes=(*notes.values(), *problems),
    )


def invertible(candidate: Candidate) -> bool:
    """Whether one measure is enough to estimate it."""
    return len(candidate.free) <= 1 or candidate.family is StudentT


def by_inversion(
    candidate: Candidate, rows: Rows, measure: Measure, observed: Callable[[], float]
) -> FitResult:
    """Match tau or rho. The t copula's df, which they barely see, comes from the likelihood."""
    family, method = candidate.family, f"i{measure}"
    names = [p.name for p in candidate.free]
    by_likelihood = family is StudentT and "df" in names
    if not invertible(candidate):
        raise NotSupportedError(
            f"{measure} cannot determine {family.__name__}'s {' and '.join(names)}; hold all but "
            "one with fixed=, or use method='mpl'."
        )
    held, attained = dict(candidate.fixed), True
    if len(names) > by_likelihood:
        if by_likelihood:
            # Any df serves for tau. Rho depends on df a little, so it takes the likelihood's.
            pilot = (
                candidate.values(Search(candidate, rows).finish().point)
                if measure == "rho"
                else (0, 4)
            )
            held["df"] = pilot[1]
        target = candidate.sign * observed()
        held[names[0]], attained = family._invert(measure, target, held, candidate.spans[0])
        if by_likelihood and measure == "tau":
            del held["df"]
    rest = replace(candidate, fixed=held)
    optimum = Search(rest, rows).finish()
    values = rest.values(optimum.point)
    point = [
        p.scale.forward(values[k]) for k, p in zip(candidate.places, candidate.free, strict=True)
    ]
    result = result_at(candidate, optimum._replace(point=point), rows.n, method)
    beyond = [] if attained else [f"the data's {measure} of {observed():.3f} is beyond its reach"]
    return replace(
        result,
        copula=family._of(values, candidate.rotation, candidate.dim),
        notes=(*beyond, *result.notes),
    )


def fit_parameters(candidate: Candidate, seen: Observations, method: str) -> FitResult:
    if method == "mpl":
        return result_at(candidate, Search(candidate, seen.rows).finish(), seen.n, method)
    measure: Measure = "tau" if method == "itau" else "rho"
    return by_inversion(candidate, seen.rows, measure, lambda: seen.mean(measure))
