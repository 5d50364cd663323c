"""The t copula of many variables: its df, and its correlation by EM."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._models.elliptical import law
from ..._models.elliptical.copulas import StudentT
from ..._models.elliptical.correlation import Correlation, dense, row_dots
from ..._numerics.roots import root_between
from ..._observations.memory import Observations
from .correlations import Estimator, Scatter

# In memory and beyond this many columns, no dim x dim scatter is formed unless a structure asks.
_MATRIX_COLUMNS = 400
_REMEMBERED_STEPS = 6


class StudentFit(NamedTuple):
    correlation: Correlation
    df: float
    converged: bool
    loglik: float | None = None


def _row_terms(
    scores: law.Scores, correlation: Correlation, df: float
) -> tuple[Floats, Floats, Floats]:
    """Each row's quadratic form, its weight in EM, and its log density's derivative in df."""
    solved, dim = correlation._solve(scores.x), correlation.dim
    form = row_dots(solved, scores.x)
    weights = (df + dim) / (np.exp(-scores.shift) + form)
    digammas = special.digamma([(df + dim) / 2, df / 2, (df + 1) / 2])
    constant = digammas[0] + (dim - 1) * digammas[1] - dim * digammas[2]
    widths = scores.widths - law.joint_width(scores, form) + (df + 1) * scores.width_slopes
    return form, weights, (widths + constant) / 2 - weights * row_dots(solved, scores.slopes)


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

    def reweigh(self, scores: law.Scores, df: float, tolerance: float) -> None:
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
        scores = law.to_scores(self.u, df, slopes=True)
        if self.estimator is not None:
            self.reweigh(scores, df, tolerance)
        return float(_row_terms(scores, self.correlation, df)[2].mean())

    def best_df(self, tolerance: float) -> float:
        low, high = StudentT.df.search
        seen: dict[float, float] = {}

        def score(inverse: float) -> float:
            if inverse not in seen:
                # Far from the root, a rough correlation gives the slope well enough.
                nearest = min((abs(value) for value in seen.values()), default=1.0)
                slack = max(1e-3 * len(self.u) * nearest**2 / self.correlation.dim, 1e-7)
                seen[inverse] = self.slope(1 / inverse, slack) / inverse**2
            return seen[inverse]

        here = 6.0
        rising = score(1 / here) > 0
        while here != (high if rising else low):
            there = min(here * 3, high) if rising else max(here / 2, low)
            if (score(1 / there) > 0) != rising:
                return 1 / root_between(score, 1 / here, 1 / there, tolerance)
            here = there
        return here


def _sums(correlation: Correlation, df: float, weighted: bool, u: Floats) -> Floats:
    """The log-likelihood, its slope in df, the rows' squared slopes, and the EM scatter."""
    total, rows = np.zeros(3 + weighted * correlation.dim**2), max(2**18 // u.shape[1], 1024)
    for first in range(0, len(u), rows):
        scores = law.to_scores(u[first : first + rows], df, slopes=True)
        form, weights, slopes = _row_terms(scores, correlation, df)
        density = law.log_density(scores, form, correlation, df)
        total[:3] += density.sum(), slopes.sum(), (slopes * slopes).sum()
        if weighted:
            total[3:] += dense().cross(scores.x, scores.x * weights[:, None]).ravel()
    return total


def _mixed(images: list[Floats], residuals: list[Floats]) -> Floats:
    """Anderson's step: the mix of the last images whose residuals most nearly cancel."""
    changes = np.diff(residuals, axis=0)
    products = np.einsum("in,jn->ij", changes, changes)
    scale = np.sqrt(products.diagonal()) + 1e-100
    right = np.einsum("in,n->i", changes, residuals[-1]) / scale
    shares = np.linalg.lstsq(products / np.outer(scale, scale), right, rcond=1e-10)[0] / scale
    return np.asarray(images[-1] - np.einsum("i,in->n", shares, np.diff(images, axis=0)))


def _finish(
    seen: Observations, start: StudentFit, estimator: Estimator | None, free_df: bool
) -> StudentFit:
    """One pass gives an EM step for the scatter and a scoring step for 1 / df; both are mixed."""
    (correlation, df), (low, high), dim = start[:2], StudentT.df.search, seen.dim
    best, state, reach, idle = start._replace(converged=False, loglik=-math.inf), None, 1.0, 0
    images: list[Floats] = []
    residuals: list[Floats] = []
    for _ in range(60):
        question = functools.partial(_sums, correlation, df, estimator is not None)
        sums = seen.total(question) / seen.n
        gain = sums[0] * seen.n - best.loglik
        noise = 1e-9 + 1e-14 * seen.n * (dim + abs(sums[0]))
        # Some estimators are too rough for the steps to vanish.
        idle = (idle + 1) * (abs(gain) < 10 * noise)
        if idle == 4:
            return best._replace(converged=True)
        if not gain > -100 * noise:
            # Back to the best point's plain step, and to a shorter one if that has failed too.
            if not images:
                break
            reach /= 1 if len(images) > 1 else 4
            images, residuals = images[-1:], residuals[-1:]
            state = np.append(1 / best.df + reach * (images[0][0] - 1 / best.df), images[0][1:])
        else:
            best = StudentFit(correlation, df, False, float(sums[0] * seen.n))
            step = -sums[1] / (sums[2] * df**2 + 1e-300) if free_df else 0.0
            image = np.append(
                min(max(1 / df + step, 0.5 / df, 1 / high), 2 / df, 1 / low), sums[3:]
            )
            if state is not None or estimator is None:
                residual = image - (1 / df if state is None else state)
                # In 1 / df the likelihood is about as curved as in one correlation for each column.
                residual[0] *= math.sqrt(dim)
                if np.abs(residual).max() < 1e-8:
                    return best._replace(converged=True)
                residuals = [*residuals[-_REMEMBERED_STEPS:], residual]
            images = [*images, image][-max(len(residuals), 1) :]
            state = _mixed(images, residuals) if len(residuals) > 1 else image
            if (state[1 :: dim + 1] <= 0).any():  # the scatter's diagonal
                state = image
        if free_df:
            df = 1 / state[0] if 1 / high < state[0] < 1 / low else high if state[0] < 1 else low
            state[0] = 1 / df
        if estimator is not None:
            scatter = state[1:].reshape(dim, dim)
            correlation = estimator(Scatter.of((scatter + scatter.T) / 2, seen.n), best.correlation)
    return best


def _by_profile(
    u: Floats, correlation: Correlation, df: float | None, estimator: Estimator | None
) -> StudentFit:
    profile = _StudentProfile(u, correlation, estimator)
    df = df or profile.best_df(1e-8)
    if estimator is not None:
        profile.reweigh(law.to_scores(u, df), df, 1e-8)
    return StudentFit(profile.correlation, df, profile.settled)


def fit_student(
    seen: Observations, correlation: Correlation, df: float | None, estimator: Estimator | None
) -> StudentFit:
    """From this correlation, which stays as it is without an `estimator`; and so does a `df`."""
    if df is not None and estimator is None:
        return StudentFit(correlation, df, True)
    few = max(1024, 20 * seen.dim)
    if not seen.in_memory or (seen.n > 2 * few and seen.dim <= _MATRIX_COLUMNS):
        rough = df or _StudentProfile(seen.thinned(few).u, correlation, None).best_df(1e-3)
        found = _finish(seen, StudentFit(correlation, rough, False), estimator, df is None)
        if found.converged or not seen.in_memory:
            return found
    return _by_profile(seen.u, correlation, df, estimator)
