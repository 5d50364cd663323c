"""Fitting the Gaussian and t copulas to more than two columns."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.errors import DataError, warn
from ..._core.types import Floats
from ..._models.elliptical import law
from ..._models.elliptical.copulas import EllipticalFamily, Gaussian, StudentT
from ..._models.elliptical.correlation import (
    Correlation,
    Factor,
    Unstructured,
    dense,
    to_correlation,
)
from ..._numerics.interpolation import evaluate_smooth
from ..._observations.memory import Observations
from ..result import FitResult
from .correlations import (
    LEAST,
    Estimator,
    Scatter,
    is_singular,
    needs_full_rank,
    repaired,
    unstructured,
)
from .student import fit_student


def _score_products(u: Floats) -> Floats:
    x = law.to_scores(u, math.inf).x
    return np.asarray(dense().cross(x, x))


def _normal_scatter(seen: Observations) -> Scatter:
    if seen.in_memory:
        return Scatter(law.to_scores(seen.u, math.inf).x)
    products = seen.total(_score_products)
    return Scatter.of((products + products.T) / (2 * seen.n), seen.n)


def _loglik(model: EllipticalFamily, u: Floats) -> float:
    return float(model._logpdf(u).sum())


def _from_ranks(matrix: Floats, n: int, estimator: Estimator, notes: list[str]) -> Correlation:
    if is_singular(matrix):
        notes.append("the matrix was not positive definite, and was repaired")
        # How far it falls short measures its noise. Short of rows, it is all noise.
        shortfall = 0.1 if n <= len(matrix) else min(-np.linalg.eigvalsh(matrix)[0], 0.1)
        matrix = repaired(matrix, max(LEAST, shortfall))
    if estimator is unstructured:
        return Unstructured(matrix)
    return estimator(Scatter.of(matrix, n), None)


def _inverted_rho(rhos: Floats, df: float) -> Floats:
    if df == math.inf:
        return np.asarray(2 * np.sin(np.pi / 6 * rhos))

    def each(targets: Floats) -> Floats:
        span = StudentT.corr.search
        return np.array([StudentT._invert("rho", rho, {"df": df}, span)[0] for rho in targets])

    above, matrix = np.triu_indices(len(rhos), 1), np.eye(len(rhos))
    matrix[above] = matrix.T[above] = evaluate_smooth(each, rhos[above], 1e-6)
    return matrix


def _at_boundary(correlation: Correlation) -> bool:
    if isinstance(correlation, Factor):
        return bool(correlation.uniqueness.min() < 1e-4)
    return bool(correlation._root.diagonal().min() ** 2 < 1e3 * LEAST)


def fit_elliptical(
    family: type[EllipticalFamily],
    fixed: Mapping[str, Any],
    seen: Observations,
    method: str,
    estimator: Estimator | None = None,
) -> FitResult:
    estimator, student = estimator or unstructured, family is StudentT
    df = StudentT.df.check(fixed["df"], "StudentT") if student and "df" in fixed else None
    df = df if student else math.inf
    notes: list[str] = []
    free = [name for name in ("corr", "df")[: 1 + student] if name not in fixed]

    if "corr" in fixed:
        held = Gaussian(fixed["corr"])
        if held.dim != seen.dim or held._correlation is None:
            raise DataError(f"the fixed corr has {held.dim} variables, and the data {seen.dim}.")
        correlation = held._correlation
    elif method == "itau":
        correlation = _from_ranks(np.sin(np.pi / 2 * seen.taus), seen.n, estimator, notes)
    elif method == "irho":
        # Rho depends on df a little, so it takes the likelihood's.
        df = df or fit_elliptical(family, fixed, seen, "mpl", estimator).params["df"]
        correlation = _from_ranks(_inverted_rho(seen.rhos, df), seen.n, estimator, notes)
    else:
        scatter = _normal_scatter(seen)
        if needs_full_rank(estimator) and is_singular(matrix := to_correlation(scatter.matrix)):
            # The likelihood has no maximum.
            correlation = _from_ranks(matrix, seen.n, estimator, notes)
        else:
            correlation = estimator(scatter, None)

    converged, loglik = True, None
    if student:
        refines = method == "mpl" and "corr" in free and not notes
        correlation, df, converged, loglik = fit_student(
            seen, correlation, df, estimator if refines else None
        )
    for note in notes:
        warn(f"The {family.__name__} estimate needs care: {note}.")
    bounded = {"corr": bool(notes) or _at_boundary(correlation), "df": df in StudentT.df.search}
    at_boundary = tuple(name for name in free if bounded[name])
    model = StudentT(correlation, df) if student else Gaussian(correlation)  # type: ignore[arg-type]
    return FitResult(
        copula=model,
        loglik=float(seen.total(functools.partial(_loglik, model))) if loglik is None else loglik,
        nobs=seen.n,
        nparams=correlation.nparams * ("corr" in free) + ("df" in free),
        method=method,
        converged=converged,
        at_boundary=at_boundary,
        notes=(*notes, *(f"{name} is at its bound" for name in at_boundary)),
    )
