"""The rows that a report plots. Plots know of no cells, weights or gaps."""

import numpy as np

from .._core.types import Floats
from .._observations.block import Block
from .._observations.observations import InMemory, in_proportion_to_weight
from .._observations.treatment import RANKED

# Gaps can leave fewer complete rows than this, which would show nothing.
_FEWEST_POINTS = 10


def _one_point_each(rows: InMemory, dim: int) -> Floats:
    """Complete rows, as often as their weights deserve, and each at random within its cells."""
    block = rows.block
    if block.weights is not None:
        block = in_proportion_to_weight(block, round(rows.effective_n))
    source, columns = np.random.default_rng(0), []
    for upper, left in zip(block.columns[:dim], block.left[:dim], strict=True):
        inside = upper if left is None else upper - source.random(len(upper)) * (upper - left)
        columns.append(inside)
    points = np.column_stack(columns)
    return points[~np.isnan(points).any(axis=1)]


def drawn_rows(rows: InMemory, most_columns: int) -> InMemory | None:
    """Plain ranks of the first columns, for all plots to share; None if gaps leave too few."""
    dim = min(rows.dim, most_columns)
    names = rows.names and rows.names[:dim]
    if rows.treatment.is_plain:
        ranks = rows.plain_ranks()
        return InMemory(
            Block.of(ranks.block.points[:, :dim]), names, RANKED, ranks.ranks.tied_pairs[:dim]
        )
    points = _one_point_each(rows, dim)
    if rows.treatment.has_gaps and len(points) < _FEWEST_POINTS:
        return None
    return InMemory.treated(Block.of(points), names, RANKED)
