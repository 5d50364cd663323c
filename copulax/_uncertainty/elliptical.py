"""Standard errors for the Gaussian and t copulas of many variables."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.errors import NotSupportedError
from .._core.types import Floats
from .._models.elliptical import law
from .._models.elliptical.copulas import EllipticalFamily
from .._models.elliptical.correlation import Correlation, dense, multiply, row_dots
from .._models.family import PairFamily
from .._numerics.differences import difference
from .._observations.observations import InMemory
from .._optimise.problem import shifted
from .influence import add_margin_terms, rho_influence, tau_influence
from .margins import Margins
from .sandwich import incomplete_equations, parameter_slope, solved

MAX_PARAMETERS = 2000
# The most entries of the matrix's derivatives in all its parameters: 400 MB.
_MAX_JACOBIAN = 5e7
# The rows are thinned to so many entries of their influence, but to no fewer rows than this.
_INFLUENCE_ENTRIES, _FEWEST_ROWS = 4_000_000, 20_000
_STEP, _RELATIVE_DF_STEP = 1e-6, 1e-4
# The t copula's rho is a quadrature, whose noise needs a longer step.
_RHO_STEP = 1e-5
# A curvature below this share of the largest is the differences' own error.
_FLAT = 1e-6

# A correlation, from an offset in one of its coordinates.
Moved = Callable[[float], Correlation]


def _derivatives(
    scores: law.Scores, correlation: Correlation, df: float, weights: Floats | None
) -> Floats:
    """In one vector: the rows' log densities, their slopes in each u, the mean's in the matrix."""
    x, dim = scores.x, correlation.dim
    y = correlation._solve(x)
    quadratic = row_dots(x, y)
    if df == math.inf:
        weighted, own, log_margins = y, x, -x * x / 2 - math.log(2 * math.pi) / 2
    else:
        weighted, own = y * ((df + dim) / (1 + quadratic))[:, None], (df + 1) * x / (1 + x * x)
        peak = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi) / 2
        log_margins = peak - (df + 1) / 2 * np.log1p(x * x)
    counted = y if weights is None else y * weights[:, None]
    in_matrix = (dense().cross(weighted, counted) / len(x) - correlation._precision) / 2
    in_u = (own - weighted) * np.exp(-log_margins)
    rows = law.log_density(scores, quadratic, correlation, df)
    return np.concatenate([rows, in_u.ravel(), in_matrix.ravel()])


def _equations(
    base: law.Law, moves: Sequence[Moved], jacobian: Floats, with_df: bool, margins: Margins
) -> tuple[Floats, Floats]:
    """The influence on the scores, and the mean Hessian, over the coordinates and then df."""
    block, (correlation, df) = margins.observations.block, base
    u, n, weights = block.levels, block.size, block.weights
    scores = law.to_scores(u, df)
    here = _derivatives(scores, correlation, df, weights)
    size = len(moves) + 1 if with_df else len(moves)
    equations, hessian = np.empty((size, margins.size)), np.zeros((size, size))

    def differentiate(k: int, at: Callable[[float], Floats], step: float) -> float:
        """Fills row k of both, and gives the mean score."""
        slope = difference(at, step, here=here, order=1)
        rows, in_u, in_matrix = np.split(slope, [n, n + u.size])
        equations[k] = add_margin_terms(rows, in_u.reshape(u.shape).T, margins)
        hessian[k, : len(moves)] = np.einsum("kp,p->k", jacobian, in_matrix)
        return block.sum(rows) / n

    def along(move: Moved) -> Callable[[float], Floats]:
        return lambda offset: _derivatives(scores, move(offset), df, weights)

    for k, move in enumerate(moves):
        differentiate(k, along(move), _STEP)
    if with_df:

        def at_df(offset: float) -> Floats:
            return _derivatives(law.to_scores(u, df + offset), correlation, df + offset, weights)

        step = _RELATIVE_DF_STEP * df
        above = differentiate(-1, at_df, step)
        below = difference(
            lambda offset: block.sum(law.Law(correlation, df + offset).logpdf(u)) / n,
            -step,
            here=block.sum(here[:n]) / n,
            order=1,
        )
        hessian[:-1, -1], hessian[-1, -1] = hessian[-1, :-1], (above - below) / step
    return equations, (hessian + hessian.T) / 2


def _pairwise_influence(model: Any, with_corr: bool, with_df: bool, margins: Margins) -> Floats:
    """Each correlation maximises its own pair's likelihood, and df the sum of them all."""
    places = [k for k, is_free in enumerate((with_corr, with_df)) if is_free]
    of_corr, following = [], []
    of_df, bend = np.zeros(margins.size), 0.0
    for columns in itertools.combinations(range(model.dim), 2):
        pair = model._of((model.corr_matrix[columns], *model._values[1:]))
        rows, hessian = incomplete_equations(pair, places, margins, columns)
        if with_corr:
            of_corr.append(-rows[0] / hessian[0, 0])
        if with_df:
            of_df, bend = of_df + rows[-1], bend + hessian[-1, -1]
        if with_corr and with_df:
            following.append(-hessian[0, 1] / hessian[0, 0])
            of_df, bend = of_df + following[-1] * rows[0], bend + following[-1] * hessian[0, 1]
    if not with_df:
        return np.array(of_corr)
    of_df = -of_df / bend
    return np.array(
        [*(x + rate * of_df for x, rate in zip(of_corr, following, strict=True)), of_df]
    )


def _inversion_influence(model: EllipticalFamily, method: str, observations: InMemory) -> Floats:
    above = np.triu_indices(model.dim, 1)
    if method == "itau":
        influence, slopes = tau_influence, 2 / np.pi / np.sqrt(1 - model.corr_matrix[above] ** 2)
    else:
        influence = rho_influence
        slopes = model._pairwise(lambda pair: parameter_slope(PairFamily.rho, pair, 0, _RHO_STEP))[
            above
        ]
    rows = [influence(observations.ranks, a, b) for a, b in np.transpose(above)]
    return np.array(rows) / slopes[:, None]


def _moves(correlation: Correlation) -> list[Moved]:
    values, build = correlation._coordinates()
    if len(values) > MAX_PARAMETERS or len(values) * correlation.dim**2 > _MAX_JACOBIAN:
        raise NotSupportedError(
            f"{len(values)} correlation parameters are too many for standard errors; fit a "
            "margin of fewer columns, or a simpler structure."
        )
    return [
        lambda offset, k=k: build(np.array(shifted(values.tolist(), k, offset)))  # type: ignore[misc]
        for k in range(len(values))
    ]


def _matrix_slope(move: Moved, correlation: Correlation) -> Any:
    return difference(lambda offset: move(offset).matrix, _STEP, here=correlation.matrix, order=1)


def elliptical_errors(
    model: Any,
    names: Sequence[str],
    method: str,
    observations: InMemory,
    n: int,
    margins: Margins | None = None,
) -> dict[str, Any]:
    """The error of "corr" is a matrix with an entry for each pair, whatever the structure."""
    base, dim, with_df = model._law, model.dim, "df" in names
    moves = _moves(base.correlation)
    if margins is None:
        most = max(_INFLUENCE_ENTRIES // max(len(moves), dim), _FEWEST_ROWS)
        margins = Margins(observations.thinned(most))
    fewer = margins.observations
    if "corr" not in names:
        moves = []
    count = len(moves)
    if not (count or with_df):  # a graph without edges
        return {"corr": np.zeros((dim, dim))}
    jacobian = np.reshape([_matrix_slope(move, base.correlation) for move in moves], (-1, dim**2))
    if fewer.by_pairs:
        rows = _pairwise_influence(model, count > 0, with_df, margins)
    elif method == "mpl" or not count:
        equations, hessian = _equations(base, moves, jacobian, with_df, margins)
        # A factor model's rotations leave the likelihood flat, and the matrix unchanged.
        inverse = np.linalg.pinv(hessian, rcond=_FLAT, hermitian=True).astype(np.float64)
        rows = multiply(equations.T, -inverse).T
    else:
        rows = _inversion_influence(model, method, fewer)
        if with_df:
            equations, hessian = _equations(base, moves, jacobian, True, margins)
            if method == "itau":
                through_corr = np.einsum("k,kn->n", hessian[-1, :-1], rows)
                of_df = -(equations[-1] + through_corr) / hessian[-1, -1]
            else:
                of_df = solved(equations, hessian)[-1]
            rows = np.vstack([rows, of_df])
    centred = np.ascontiguousarray((rows - rows.mean(axis=1, keepdims=True)).T)
    covariance = dense().cross(centred, centred) / (fewer.n * n)
    errors: dict[str, Any] = {"df": math.sqrt(covariance[-1, -1])} if with_df else {}
    if "corr" in names and not count:
        errors = {"corr": np.zeros((dim, dim)), **errors}
    elif count:
        variances = (jacobian * multiply(covariance[:count, :count], jacobian)).sum(axis=0)
        errors = {"corr": np.sqrt(np.maximum(variances, 0)).reshape(dim, dim), **errors}
    return errors
