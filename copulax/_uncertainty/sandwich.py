"""Standard errors of one family's parameters, from the equations that its estimate solves."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from .._models.base import Copula
from .._models.family import PairFamily
from .._numerics.differences import difference
from .._observations.block import Block
from .._observations.observations import InMemory
from .._optimise.problem import shifted
from .incomplete import influence_on_sums
from .influence import add_rank_terms, column_slopes, measure_influence

# A variance is well estimated from fewer rows than an estimate deserves.
_PAIR_ROWS, _TABLE_ROWS = 10**6, 200_000
# Steps on a search scale: for an exact gradient; for tau or rho, which may be quadratures; and
# for a gradient that is itself a difference, or that of cells.
_GRADIENT_STEP, _MEASURE_STEP, _NOISY_STEP = 1e-7, 1e-6, 1e-4


def parameter_slope(
    function: Callable[[PairFamily], Any],
    model: PairFamily,
    k: int,
    step: float,
    here: Any = None,
    order: int = 1,
) -> Any:
    """A function's derivative in parameter k, by a `step` on its search scale, within its range."""
    parameter, value = model._parameters[k], model._values[k]
    # Half the way to an end is short of it, even where that end is left out.
    room = (value - parameter.low) / 2, (parameter.high - value) / 2
    return difference(
        lambda offset: function(
            model._of(shifted(model._values, k, offset), model.rotation, model.dim)
        ),
        step * parameter.scale.slope(value),
        here=here,
        room=room,
        order=order,
    )


def _pair_equations(
    model: PairFamily, places: Sequence[int], observations: InMemory
) -> tuple[Floats, Floats]:
    u, v = observations.block.columns
    scores, *slopes = model._kernel.sensitivities(u, v)

    def gradient(member: PairFamily) -> Floats:
        return np.array(member._kernel.loglik(u, v)[1])

    here = scores.sum(axis=1)
    hessian = [
        parameter_slope(gradient, model, k, _GRADIENT_STEP, here)[list(places)] for k in places
    ]
    rows = [add_rank_terms(scores[k], [s[k] for s in slopes], observations) for k in places]  # type: ignore[arg-type]
    return np.array(rows), np.array(hessian) / observations.n


def _row_scores(model: PairFamily, places: Sequence[int], block: Block) -> Floats:
    (u, v), (left_u, left_v) = block.columns, block.left
    return np.asarray(model._kernel.row_gradients(u, v, left_u, left_v)[list(places)])


def _incomplete_equations(
    model: PairFamily, places: Sequence[int], observations: InMemory
) -> tuple[Floats, Floats]:
    scores = functools.partial(_row_scores, model, places)
    rows = influence_on_sums(lambda block: block.where_complete(scores), observations)
    pair = observations.block.complete_rows()[0].merged
    (u, v), (left_u, left_v), weights = pair.columns, pair.left, pair.weights

    def gradient(member: PairFamily) -> Floats:
        return np.array(member._kernel.loglik(u, v, left_u, left_v, weights)[1])[list(places)]

    hessian = [parameter_slope(gradient, model, k, _NOISY_STEP, order=2) for k in places]
    return rows, np.array(hessian) / observations.n


def _archimedean_equations(model: PairFamily, observations: InMemory) -> tuple[Floats, Floats]:
    u, step = observations.block.points, _NOISY_STEP

    def scores(member: PairFamily, points: Floats, order: int) -> Any:
        return parameter_slope(lambda near: near._logpdf(points), member, 0, step, order=order)

    slopes = column_slopes(lambda points: scores(model, points, 1), u)
    here = scores(model, u, 2)
    bend = parameter_slope(lambda near: scores(near, u, 2).mean(), model, 0, step, here.mean())
    return add_rank_terms(here, slopes, observations)[None], np.array([[bend]])


def _likelihood_equations(
    model: PairFamily, places: Sequence[int], observations: InMemory
) -> tuple[Floats, Floats]:
    """The rank-corrected score of each row, and the mean Hessian."""
    if not observations.treatment.is_plain:
        return _incomplete_equations(model, places, observations)
    if model.dim == 2:
        return _pair_equations(model, places, observations)
    return _archimedean_equations(model, observations)


def solved(equations: Floats, slopes: Floats) -> Floats:
    """From estimating equations for each row, and their mean derivatives in the parameters."""
    return np.einsum("ij,jn->in", -np.linalg.pinv(slopes), equations)  # type: ignore[no-any-return]


def family_influence(
    model: PairFamily, names: Sequence[str], method: str, observations: InMemory
) -> Floats:
    """Each row's influence on the estimate: one row of the result for each named parameter."""
    places = [k for k, p in enumerate(model._parameters) if p.name in names]
    if method == "mpl" or set(names) <= set(model._unseen_by_ranks):
        return solved(*_likelihood_equations(model, places, observations))
    measure = method.removeprefix("i")
    reached = getattr(type(model), measure)
    slopes = [-parameter_slope(reached, model, k, _MEASURE_STEP) for k in places]
    matched = measure_influence(measure, observations)
    if len(places) == 1:
        return np.asarray(matched[None] / -slopes[0])
    equations, hessian = _likelihood_equations(model, places, observations)
    if measure == "rho":
        # The second parameter is the one that the full likelihood gives.
        equations, hessian = solved(equations, hessian), -np.eye(2)
    return solved(np.array([matched, equations[1]]), np.array([slopes, hessian[1]]))


def family_errors(
    model: Copula, names: Sequence[str], method: str, observations: InMemory, n: int
) -> dict[str, Any]:
    """From these observations, for an estimate that `n` such rows gave."""
    assert isinstance(model, PairFamily)
    block = observations.block
    costly = block.dim > 2 or (block.has_cells and block.merged.size > _TABLE_ROWS)
    fewer = observations.thinned(_TABLE_ROWS if costly else _PAIR_ROWS)
    rows = family_influence(model, names, method, fewer)
    return dict(zip(names, (rows.std(axis=1) / math.sqrt(n)).tolist(), strict=True))
