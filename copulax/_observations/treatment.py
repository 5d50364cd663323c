"""From recorded values to probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.qualifiers import normalised
from .._core.randomness import generator
from .._core.types import Floats, Integers, Ties
from .._ranks.ranking import rank_into
from .._ranks.steps import counted_mid_ranks
from .block import Block
from .recorded import Column


@dataclass(frozen=True)
class Treatment:
    """How the recorded values became a block, which a resample must repeat."""

    # False where the margins were known, or where the values stay on their own scale.
    ranked: bool = True
    # The columns whose tied values stand for their cells; and those that would, but have no ties.
    discrete: tuple[int, ...] = ()
    untied: tuple[int, ...] = ()
    censored: tuple[int, ...] = ()
    weighted: bool = False
    has_gaps: bool = False

    @property
    def is_complete(self) -> bool:
        """Whether every value is exact."""
        return not (self.discrete or self.censored or self.has_gaps)

    @property
    def is_plain(self) -> bool:
        return self.is_complete and not self.weighted

    def apply(
        self, recorded: Block, ties: Ties = "average", rng: Any = None
    ) -> tuple[Block, Integers | None]:
        """The block, and each column's tied pairs if it holds plain ranks."""
        weights = normalised(recorded.weights)
        if not self.ranked:
            return Block.of(recorded.points, recorded.left, weights, recorded.has_gaps), None
        u = np.empty((recorded.size, recorded.dim), order="F")
        if self.is_plain:
            tied_pairs = rank_into(recorded.points, u, ties, rng)
            return Block.of(u), tied_pairs
        source = generator(rng) if ties == "random" else None
        left: list[Floats | None] = [None] * recorded.dim
        for j in range(recorded.dim):
            column = Column.of(recorded, j)
            if weights is None and j not in self.discrete and j not in self.censored:
                if ties == "average" and (ranks := counted_mid_ranks(column.values)) is not None:
                    u[:, j] = column.among_gaps(ranks, recorded.size)
                else:
                    rank_into(recorded.points[:, j : j + 1], u[:, j : j + 1], ties, source)
                continue
            if not len(column.values):  # a resample may have missed them all
                u[:, j] = np.nan
                left[j] = None if recorded.left[j] is None else u[:, j].copy()
                continue
            upper, limits = column.steps().bounds(j in self.discrete, ties, source)
            u[:, j] = column.among_gaps(upper, recorded.size)
            left[j] = None if limits is None else column.among_gaps(limits, recorded.size)
        return Block.of(u, left, weights, recorded.has_gaps), None


RANKED, AS_GIVEN = Treatment(), Treatment(ranked=False)
