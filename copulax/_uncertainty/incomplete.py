"""Each row's influence on a weighted sum over rows with cells, censoring or gaps."""

from collections.abc import Sequence

import numpy as np

from .._core.types import Floats, Integers
from .._observations.block import Block
from .._observations.observations import InMemory
from .._observations.recorded import Column
from .margins import Margins
from .slopes import Terms, bound_slopes


def has_influence(observations: InMemory) -> bool:
    """False if a margin is Turnbull's estimate, whose influence has no closed form."""
    if not observations.treatment.ranked:
        return True
    recorded = observations.recorded_block()
    for j in observations.treatment.censored:
        flags = Column.of(recorded, j).flags
        if flags is not None and flags.min() < 0 < flags.max():
            return False
    return True


def _distinct(block: Block) -> tuple[Block, Integers | slice]:
    """The rows that differ, and each row's place among them."""
    if any(limits is None for limits in block.left):
        return block, slice(None)
    places = np.zeros(block.size, dtype=np.int64)
    for upper, left in zip(block.columns, block.left, strict=True):
        assert left is not None
        cells, own = np.unique(np.nan_to_num(left + 1j * upper, nan=-1.0), return_inverse=True)
        _, first, places = np.unique(places * len(cells) + own, True, True)
    return block.take(first), places


def influence_of_terms(terms: Terms, margins: Margins, columns: Sequence[int]) -> Floats:
    """Of each row on the weighted sums of terms that take these columns, as (terms, rows)."""
    distinct, places = _distinct(of_columns(margins.observations.block, columns))
    slopes = ((j, bound_slopes(terms, distinct, k).take(places)) for k, j in enumerate(columns))
    return margins.influence(terms(distinct)[:, places], slopes)


def of_columns(block: Block, columns: Sequence[int]) -> Block:
    """These columns of every row, with or without a gap."""
    upper = [np.ascontiguousarray(block.columns[j]) for j in columns]
    return Block(upper, [block.left[j] for j in columns], block.weights, block.has_gaps)


def influence_on_sums(terms: Terms, observations: InMemory) -> Floats:
    """Of each row on the weighted sum of each term, as (terms, rows)."""
    return influence_of_terms(terms, Margins(observations), range(observations.dim))
