"""Standard errors of a vine whose whole likelihood was maximised.

The sandwich of Genest, Ghoudi and Rivest. The scores come from the reverse pass, and their slopes
in the parameters and in the columns from its differences.
"""

import functools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats
from .._models.shares import reported_changes
from .._models.vine.gradient import VineGradient
from .._numerics.differences import difference
from .._observations.block import Block
from .._observations.observations import InMemory
from .margins import Margins
from .sandwich import solved, spreads
from .slopes import bound_slopes
from .vine import thinned_for

# The Hessian takes a pass over all edges for each parameter. Beyond so many, resampling is cheaper.
MOST_JOINT_PARAMETERS = 1000
# On a search scale: for exact scores, and for those that are differences themselves.
_STEP, _NOISY_STEP = 1e-7, 1e-3


def _hessian(model: VineGradient, places: Sequence[int], block: Block) -> Floats:
    """The mean over the rows, for the parameters at `places`."""
    table = block.levels

    def gradient(k: int, offset: float) -> Floats:
        values = model.values.copy()
        values[k] += offset
        return model.at(values).sums(table, block.weights).gradient[places]

    here = model.sums(table, block.weights).gradient[places]
    step, order = (_STEP, 1) if model.is_exact else (_NOISY_STEP, 2)
    rows = []
    for k in places:
        _, value, (low, high), scale = model.free[k]
        moved, room = functools.partial(gradient, k), (value - low, high - value)
        rows.append(difference(moved, step * scale.slope(value), here=here, room=room, order=order))
    return np.asarray((np.array(rows) + np.array(rows).T) / (2 * block.size))


def whole_vine_errors(
    held: Collection[str],
    vine: Any,
    names: Sequence[str],
    method: str,
    observations: InMemory,
    n: int,
) -> dict[str, Any]:
    """Parameters that are not named count as known. Any that the rows ignore are left out."""
    model, margins = VineGradient(vine, held), Margins(thinned_for(len(names), observations))
    block, wanted = margins.observations.block, set(names)
    places = [k for k, parameter in enumerate(model.free) if parameter.name in wanted]
    hessian = _hessian(model, places, block)
    sizes = np.sqrt(np.abs(np.diag(hessian)))
    bent = np.flatnonzero(sizes != 0)
    places, sizes = [places[k] for k in bent], sizes[bent, None]
    if not places:
        return {}

    def scores(rows: Block) -> Floats:
        return model.row_scores(rows.levels)[places]

    here = scores(block)
    known = here if model.is_exact else None
    slopes = ((j, bound_slopes(scores, block, j, known)) for j in range(block.dim))
    # On one scale, or a correlation near 1 would hide a large df in the rounding of the inverse.
    balanced = hessian[np.ix_(bent, bent)] / (sizes * sizes.T)
    influence = solved(margins.influence(here, slopes) / sizes, balanced) / sizes
    influence = reported_changes(model.free, places, influence)
    return spreads([model.free[k].name for k in places], influence, n)
