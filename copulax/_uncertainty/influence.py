"""Each row's influence on an estimate, whose variance is the estimate's times n.

Ranking adds a term for each column: moving a row past others shifts their pseudo-observations.
That is the correction of Genest, Ghoudi and Rivest, and it is a suffix sum.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from .._kernels import multipliers
from .._models.base import Copula
from .._models.elliptical.copulas import StudentT
from .._models.family import PairFamily
from .._observations.memory import Observations
from .._ranks.ranking import Ranks
from .._ranks.scores import dominated_counts


def add_rank_terms(rows: Floats, slopes: Floats, seen: Observations) -> Floats:
    """`rows` plus the correction, from their derivative in each column."""
    total = np.array(rows)
    if not seen.known_margins:
        for labels, slope in zip(seen.ranks.labels, slopes, strict=True):
            multipliers.add_suffix_means(labels, np.ascontiguousarray(slope), total)
    return total


def column_slopes(function: Callable[[Floats], Floats], u: Floats) -> Floats:
    """Each row's derivative in each column, by central differences."""
    slopes, moved = np.empty(u.shape[::-1]), np.array(u)
    for j, column in enumerate(u.T):
        step = 1e-4 * np.minimum(column, 1 - column)
        moved[:, j] = column + step
        above = function(moved)
        moved[:, j] = column - step
        slopes[j] = (above - function(moved)) / np.maximum(
            (column + step) - (column - step), 1e-300
        )
        moved[:, j] = column
    return slopes


def tau_influence(ranks: Ranks, first: int, second: int) -> Floats:
    """Of tau-b, from each row's balance of concordant and discordant partners."""
    n, tied, (x, y) = ranks.n, ranks.tied_pairs[[first, second]], ranks.labels[[first, second]]

    def below(a: Any, b: Any) -> Floats:
        return dominated_counts(Ranks(np.array([a, b]), tied), False).astype(np.float64)

    if not tied.any():
        return np.asarray((8 * below(x, y) - 4.0 * x - 4.0 * y) / (n - 1))
    a, b = n - 1 - x, n - 1 - y
    balance = below(x, y) + below(a, b) - below(a, y) - below(x, b)
    untied = [n - np.bincount(labels)[labels] for labels in (x, y)]
    shares = untied[0] / untied[0].mean() + untied[1] / untied[1].mean()
    return np.asarray(
        (2 * balance - balance.mean() * shares) / math.sqrt(untied[0].mean() * untied[1].mean())
    )


def rho_influence(ranks: Ranks, first: int, second: int) -> Floats:
    columns = ranks.labels[[first, second]]
    x, y = ((np.bincount(c).cumsum() - np.bincount(c) / 2)[c] / ranks.n - 0.5 for c in columns)
    spread = math.sqrt((x * x).mean() * (y * y).mean())
    total = x * y
    for labels, other in zip(columns, (y, x), strict=True):
        multipliers.add_suffix_means(labels, other, total)
    return np.asarray(total / spread)


def measure_influence(measure: str, seen: Observations) -> Floats:
    """Of tau or rho, averaged over the pairs."""
    each = tau_influence if measure == "tau" else rho_influence
    pairs = np.transpose(np.triu_indices(seen.dim, 1))
    return np.asarray(sum(each(seen.ranks, a, b) for a, b in pairs) / len(pairs))


def moved(model: PairFamily, k: int, relative: float) -> tuple[PairFamily, float]:
    """With parameter k changed a little, toward the inside of its range; and that change."""
    parameter, value = model._parameters[k], model._values[k]
    step = relative * parameter.scale.slope(value)
    step *= 1 if parameter.contains(value + 3 * abs(step)) else -1
    values = [x + step * (j == k) for j, x in enumerate(model._values)]
    return model._of(values, model.rotation, model.dim), step


def _pair_equations(
    model: PairFamily, places: Sequence[int], seen: Observations
) -> tuple[Floats, Floats]:
    """The rank-corrected score of each row, and the mean Hessian."""
    u, v = seen.u.T
    scores, *slopes = model._kernel.sensitivities(u, v)
    gradient, hessian = scores.sum(axis=1), []
    for k in places:
        other, step = moved(model, k, 1e-7)
        hessian.append((np.array(other._kernel.loglik(u, v)[1]) - gradient)[list(places)] / step)
    rows = [add_rank_terms(scores[k], [slope[k] for slope in slopes], seen) for k in places]  # type: ignore[arg-type]
    return np.array(rows), np.array(hessian) / seen.n


def _archimedean_equations(model: PairFamily, seen: Observations) -> tuple[Floats, Floats]:
    near, step = moved(model, 0, 1e-4)
    far = model._of([model._values[0] + 2 * step], model.rotation, model.dim)
    here, beside, beyond = (m._logpdf(seen.u) for m in (model, near, far))
    slopes = column_slopes(lambda u: near._logpdf(u) - model._logpdf(u), seen.u) / step
    rows = add_rank_terms((4 * beside - 3 * here - beyond) / (2 * step), slopes, seen)
    return rows[None], np.array([[(here - 2 * beside + beyond).mean() / step**2]])


def _by_likelihood(
    model: PairFamily, places: Sequence[int], seen: Observations
) -> tuple[Floats, Floats]:
    return (
        _pair_equations(model, places, seen)
        if model.dim == 2
        else _archimedean_equations(model, seen)
    )


def solved(equations: Floats, slopes: Floats) -> Floats:
    """From estimating equations for each row, and their mean derivatives in the parameters."""
    return np.einsum("ij,jn->in", -np.linalg.pinv(slopes), equations)  # type: ignore[no-any-return]


def family_influence(
    model: PairFamily, names: Sequence[str], method: str, seen: Observations
) -> Floats:
    """One row for each of the named parameters."""
    places = [k for k, p in enumerate(model._parameters) if p.name in names]
    by_measure = method != "mpl" and (not isinstance(model, StudentT) or "corr" in names)
    if not by_measure:
        return solved(*_by_likelihood(model, places, seen))
    measure = method[1:]
    changes = [moved(model, k, 1e-6) for k in places]
    slopes = [(getattr(model, measure)() - getattr(m, measure)()) / step for m, step in changes]
    matched = measure_influence(measure, seen)
    if len(places) == 1:
        return np.asarray(matched[None] / -slopes[0])
    equations, hessian = _by_likelihood(model, places, seen)
    if measure == "rho":
        # Its df is the one that the full likelihood gives.
        equations, hessian = solved(equations, hessian), -np.eye(2)
    return solved(np.array([matched, equations[1]]), np.array([slopes, hessian[1]]))


def family_errors(
    model: Copula, names: Sequence[str], method: str, seen: Observations
) -> dict[str, Any]:
    assert isinstance(model, PairFamily)
    # A variance is well estimated from fewer rows than an estimate deserves.
    rows = family_influence(model, names, method, seen.thinned(10**6 if seen.dim == 2 else 200_000))
    return dict(zip(names, (rows.std(axis=1) / math.sqrt(seen.n)).tolist(), strict=True))
