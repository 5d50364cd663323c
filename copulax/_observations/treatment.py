"""From recorded values to probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.types import Integers, Ties
from .._ranks.ranking import rank_into
from .block import Block


@dataclass(frozen=True)
class Treatment:
    """How the recorded values became a block, which a resample must repeat."""

    # False where the margins were known, or where the values stay on their own scale.
    ranked: bool = True

    def apply(
        self, recorded: Block, ties: Ties = "average", rng: Any = None
    ) -> tuple[Block, Integers | None]:
        """The block, and each column's tied pairs if it holds plain ranks."""
        if not self.ranked:
            return recorded, None
        u = np.empty((recorded.size, recorded.dim), order="F")
        tied_pairs = rank_into(recorded.points, u, ties, rng)
        return Block.of(u), tied_pairs


RANKED, AS_GIVEN = Treatment(), Treatment(ranked=False)
