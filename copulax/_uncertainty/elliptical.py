"""Standard errors for the Gaussian and t copulas of many variables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.errors import NotSupportedError
from .._core.types import Floats
from .._models.elliptical import law
from .._models.elliptical.copulas import EllipticalFamily, StudentT
from .._models.elliptical.correlation import Correlation, dense, multiply, row_dots
from .._observations.memory import Observations
from .._optimise.coordinates import coordinates
from .influence import add_rank_terms, rho_influence, solved, tau_influence

MAX_PARAMETERS = 2000
_STEP = 1e-6


def _derivatives(
    scores: law.Scores, correlation: Correlation, df: float
) -> tuple[Floats, Floats, Floats]:
    """The rows' log densities, their derivatives in each u, and the mean's in the matrix."""
    x, dim = scores.x, correlation.dim
    y = correlation._solve(x)
    form = row_dots(x, y)
    if df == math.inf:
        weighted, own, log_margins = y, x, -x * x / 2 - math.log(2 * math.pi) / 2
    else:
        weighted, own = y * ((df + dim) / (1 + form))[:, None], (df + 1) * x / (1 + x * x)
        peak = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi) / 2
        log_margins = peak - (df + 1) / 2 * np.log1p(x * x)
    in_matrix = (dense().cross(weighted, y) / len(x) - correlation._precision) / 2
    in_u = (own - weighted) * np.exp(-log_margins)
    return law.log_density(scores, form, correlation, df), in_u, in_matrix


def _equations(
    base: law.Law,
    nudged: Sequence[Correlation],
    jacobian: Floats,
    with_df: bool,
    seen: Observations,
) -> tuple[Floats, Floats]:
    """The rank-corrected scores and the mean Hessian, over the coordinates and then df."""
    scores = law.to_scores(seen.u, base.df)
    rows, in_u, in_matrix = _derivatives(scores, *base)
    changes = [(scores, correlation, base.df, _STEP) for correlation in nudged]
    if with_df:
        step = 1e-4 * base.df
        changes.append(
            (law.to_scores(seen.u, base.df + step), base.correlation, base.df + step, step)
        )
    equations, hessian = np.empty((len(changes), seen.n)), np.zeros((len(changes), len(changes)))
    for k, (moved_scores, correlation, df, step) in enumerate(changes):
        moved = _derivatives(moved_scores, correlation, df)
        equations[k] = add_rank_terms((moved[0] - rows) / step, (moved[1] - in_u).T / step, seen)
        hessian[k, : len(nudged)] = (
            np.einsum("kp,p->k", jacobian, (moved[2] - in_matrix).ravel()) / step
        )
    if with_df:
        below = law.Law(base.correlation, base.df - step).logpdf(seen.u)
        hessian[:-1, -1], hessian[-1, -1] = (
            hessian[-1, :-1],
            (moved[0] - 2 * rows + below).mean() / step**2,
        )
    return equations, (hessian + hessian.T) / 2


def _inversion_influence(model: EllipticalFamily, method: str, seen: Observations) -> Floats:
    above = np.triu_indices(model.dim, 1)
    corr, pairs = model.corr_matrix[above], np.transpose(above)
    if method == "itau":
        rows, slopes = (
            [tau_influence(seen.ranks, a, b) for a, b in pairs],
            2 / np.pi / np.sqrt(1 - corr**2),
        )
    else:
        rows = [rho_influence(seen.ranks, a, b) for a, b in pairs]
        rest = model._values[1:]
        slopes = model._pairwise(lambda p: (p.rho() - p._of([p.corr - 1e-5, *rest]).rho()) / 1e-5)[
            above
        ]
    return np.array(rows) / slopes[:, None]


def elliptical_errors(
    model: Any, names: Sequence[str], method: str, seen: Observations
) -> dict[str, Any]:
    """The error of "corr" is a matrix with an entry for each pair, whatever the structure."""
    base, n, dim = model._law, seen.n, model.dim
    values, build = coordinates(base.correlation)
    if len(values) > MAX_PARAMETERS or len(values) * dim * dim > 5e7:
        raise NotSupportedError(
            f"{len(values)} correlation parameters are too many for standard errors; fit a "
            "margin of fewer columns, or a simpler structure."
        )
    seen = seen.thinned(max(4_000_000 // max(len(values), dim), 20_000))
    count = len(values) * ("corr" in names)
    nudged = [build(values + _STEP * (np.arange(count) == k)) for k in range(count)]
    jacobian = np.array(
        [(c.matrix - base.correlation.matrix).ravel() / _STEP for c in nudged]
    ).reshape(count, dim * dim)
    with_df = isinstance(model, StudentT) and "df" in names
    if method == "mpl" or not count:
        equations, hessian = _equations(base, nudged, jacobian, with_df, seen)
        # A factor model's rotations leave the likelihood flat, and the matrix unchanged.
        inverse = np.linalg.pinv(hessian, rcond=1e-6, hermitian=True).astype(np.float64)
        rows = multiply(equations.T, -inverse).T
    else:
        rows = _inversion_influence(model, method, seen)
        if with_df:
            equations, hessian = _equations(base, nudged, jacobian, True, seen)
            stacked = (
                -(equations[-1] + np.einsum("k,kn->n", hessian[-1, :-1], rows)) / hessian[-1, -1]
            )
            rows = np.vstack(
                [rows, stacked if method == "itau" else solved(equations, hessian)[-1]]
            )
    centred = np.ascontiguousarray((rows - rows.mean(axis=1, keepdims=True)).T)
    covariance = dense().cross(centred, centred) / (seen.n * n)
    errors: dict[str, Any] = {"df": math.sqrt(covariance[-1, -1])} if with_df else {}
    if count:
        variances = (jacobian * multiply(covariance[:count, :count], jacobian)).sum(axis=0)
        errors = {"corr": np.sqrt(np.maximum(variances, 0)).reshape(dim, dim), **errors}
    return errors
