"""Fitting the Gaussian and t copulas to more than two columns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._errors import DataError, warn
from .._models.elliptical import law
from .._models.elliptical.copulas import EllipticalFamily, Gaussian, StudentT
from .._models.elliptical.correlation import (
    Correlation,
    Factor,
    Unstructured,
    row_dots,
    to_correlation,
)
from .._numerics.interpolation import evaluate_smooth
from .._types import Floats
from .correlations import (
    LEAST,
    Estimator,
    Scatter,
    is_singular,
    needs_full_rank,
    repaired,
    unstructured,
)
from .observations import Observations
from .result import FitResult


class _StudentProfile:
    """The likelihood in df, with the correlation at its best for each df."""

    def __init__(self, u: Floats, correlation: Correlation, estimator: Estimator | None) -> None:
        self.u, self.correlation, self.estimator = u, correlation, estimator
        self.settled = True

    def _weigh(
        self, scores: law.Scores, correlation: Correlation, df: float
    ) -> tuple[float, Floats]:
        form = correlation._quadratic(scores.x)
        loglik = float(law.log_density(scores, form, correlation, df).sum())
        return loglik, np.log((df + correlation.dim) / (np.exp(-scores.shift) + form))

    def _reweigh(self, scores: law.Scores, df: float, tolerance: float) -> None:
        """EM, whose one slow direction a secant step on the rows' log weights takes out."""
        assert self.estimator is not None
        loglik, fed = self._weigh(scores, self.correlation, df)
        plain, before = fed, None
        for _ in range(300):
            trial = self.estimator(Scatter(scores.x, np.exp(fed)), self.correlation)
            reached, out = self._weigh(scores, trial, df)
            if reached < loglik - tolerance and fed is not plain:
                fed, before = plain, None
                continue
            gain, extrapolated = reached - loglik, fed is not plain
            self.correlation, loglik, plain, residual = trial, reached, out, out - fed
            self.settled = gain < tolerance
            if self.settled and (extrapolated or gain < tolerance / 30):
                return
            fed = out
            if before is not None:
                change = residual - before[1]
                share = (residual * change).sum() / max((change * change).sum(), 1e-300)
                fed = out - min(max(share, -20), 0.9) * (out - before[0])
            before = out, residual

    def slope(self, df: float, tolerance: float) -> float:
        """The derivative in df. At its optimum the correlation's own change adds nothing."""
        scores, dim = law.to_scores(self.u, df, slopes=True), self.correlation.dim
        if self.estimator is not None:
            self._reweigh(scores, df, tolerance)
        solved = self.correlation._solve(scores.x)
        form = row_dots(solved, scores.x)
        digammas = special.digamma([(df + dim) / 2, df / 2, (df + 1) / 2])
        rows = (
            scores.widths - law.joint_width(scores, form) + (df + 1) * scores.width_slopes
        ) / 2 - (df + dim) * row_dots(solved, scores.slopes) / (np.exp(-scores.shift) + form)
        return float(rows.mean() + (digammas[0] + (dim - 1) * digammas[1] - dim * digammas[2]) / 2)

    def best_df(self) -> float:
        from scipy.optimize import brentq

        low, high = StudentT.df.search
        seen: dict[float, float] = {}

        def score(inverse: float) -> float:
            if inverse not in seen:
                # Far from the root, a rough correlation gives the slope well enough.
                nearest = min((abs(value) for value in seen.values()), default=1.0)
                tolerance = max(1e-3 * len(self.u) * nearest**2 / self.correlation.dim, 1e-7)
                seen[inverse] = self.slope(1 / inverse, tolerance) / inverse**2
            return seen[inverse]

        here = 6.0
        rising = score(1 / here) > 0
        while here != (high if rising else low):
            there = min(here * 3, high) if rising else max(here / 2, low)
            if (score(1 / there) > 0) != rising:
                return 1 / float(brentq(score, 1 / here, 1 / there, xtol=1e-8))
            here = there
        return here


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
        scatter = Scatter(law.to_scores(seen.u, math.inf).x)
        if needs_full_rank(estimator) and is_singular(matrix := to_correlation(scatter.matrix)):
            # The likelihood has no maximum.
            correlation = _from_ranks(matrix, seen.n, estimator, notes)
        else:
            correlation = estimator(scatter, None)

    converged = True
    if student:
        refines = method == "mpl" and "corr" in free and not notes
        profile = _StudentProfile(seen.u, correlation, estimator if refines else None)
        df = df or profile.best_df()
        if refines:
            profile._reweigh(law.to_scores(seen.u, df), df, 1e-8)
        correlation, converged = profile.correlation, profile.settled
    for note in notes:
        warn(f"The {family.__name__} estimate needs care: {note}.")
    bounded = {"corr": bool(notes) or _at_boundary(correlation), "df": df in StudentT.df.search}
    at_boundary = tuple(name for name in free if bounded[name])
    model = StudentT(correlation, df) if student else Gaussian(correlation)  # type: ignore[arg-type]
    return FitResult(
        copula=model,
        loglik=float(model._logpdf(seen.u).sum()),
        nobs=seen.n,
        nparams=correlation.nparams * ("corr" in free) + ("df" in free),
        method=method,
        converged=converged,
        at_boundary=at_boundary,
        notes=(*notes, *(f"{name} is at its bound" for name in at_boundary)),
    )
