"""Standard errors of any model that gives its free parameters, by differences alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from .._models.shares import reported_changes
from .._numerics.differences import difference
from .._observations.block import Block
from .._observations.observations import InMemory
from .._optimise.problem import shifted
from .curvature import Curvature, moved_values
from .incomplete import influence_of_terms
from .margins import Margins
from .sandwich import NOISY_STEP, spreads

# A score is differenced again in each column, so its own step is longer than the usual one.
_LONGER = 10


def free_slope(
    function: Callable[[Any], Any],
    model: Any,
    k: int,
    step: float,
    here: Any = None,
    order: int = 2,
) -> Any:
    """A function's derivative in free parameter k, by a `step` on its scale, within its span."""
    free, build = model._free_parameters()
    values, (_, value, (low, high), scale) = [p.value for p in free], free[k]
    return difference(
        lambda offset: function(build(iter(shifted(values, k, offset)))),
        step * scale.slope(value),
        here=here,
        room=(value - low, high - value),
        order=order,
    )


def scores_by_differences(model: Any, places: Sequence[int], block: Block) -> Floats:
    """Each row's derivatives in the free parameters at these places."""
    return np.array([free_slope(block.row_logliks, model, k, NOISY_STEP) for k in places])


def composite_errors(
    model: Any, names: Sequence[str], method: str, observations: InMemory, n: int, margins: Margins
) -> dict[str, Any]:
    """The sandwich. Parameters that the data do not determine are left out."""
    free, build = model._free_parameters()
    block = observations.block
    of_rows = Block.row_logliks_of_pairs if observations.by_pairs else Block.row_logliks

    def row_logliks(offsets: Floats, rows: Block = block) -> Floats:
        return of_rows(rows, build(iter(moved_values(free, offsets))))

    weights = np.ones(block.size) if block.weights is None else block.weights
    curvature = Curvature.of(row_logliks, [len(free)], weights)

    def scores(rows: Block) -> Floats:
        found = np.zeros((len(free), rows.size))
        for k, step in enumerate(np.diag(_LONGER * curvature.scores.steps)):
            if step[k]:
                found[k] = (row_logliks(step, rows) - row_logliks(-step, rows)) / (2 * step[k])
        return found

    equations = influence_of_terms(scores, margins, range(block.dim))
    slopes = np.array([[p.scale.slope(p.value)] for p in free])
    influence = np.einsum("jk,kn->jn", curvature.inverse * slopes, equations)
    influence = reported_changes(free, range(len(free)), influence)
    errors = spreads([p.name for p in free], influence, n)
    return {p.name: errors[p.name] for k, p in enumerate(free) if curvature.identified[k]}
