"""What a family could gain from dependence that runs against the sign of tau.

Against the bulk of the rows, it gains only from a corner that holds more of them than independence
would put there. Counting those costs less than one family's likelihood.
"""

import functools
from typing import Any

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._models.cells import Cells, point_within
from ..._observations.block import Block
from ..._observations.observations import Observations

# The sides of the squares in a corner, from small to large.
_SIDES = 2.0 ** np.arange(-40, -1)
# Steps that spread rows evenly over two cells: the powers of the plastic number's reciprocal.
_STEPS = (0.7548776662466927, 0.5698402909980532)
# One square's count shows at least a quarter of what a family gains from the whole corner.
_GAIN_FOR_EVIDENCE, _SPARE = 4.0, 1.0


def _centred(block: Block, column: int) -> Floats:
    """Each value less 1/2. A cell gives one of its points."""
    values, left = block.columns[column], block.left[column]
    if left is not None:
        shares = np.asarray(np.arange(block.size) * _STEPS[column] % 1, dtype=np.float64)
        values = point_within(Cells(values, left), shares)
    return np.asarray(values - np.copysign(0.5, values))


def _counts(sign: int, block: Block) -> Any:
    """The rows that each square adds to the one before it, in both corners of this sign."""
    x, y = _centred(block, 0), _centred(block, 1)
    # Few rows are far enough from the centre in both columns, so the rest go first.
    least = 0.5 - _SIDES[-1]
    rows = np.flatnonzero(x * y > least**2 if sign > 0 else x * y < -(least**2))
    x, y = x[rows], y[rows]
    square = _SIDES.searchsorted(0.5 - np.minimum(np.abs(x), np.abs(y)))
    weights = None if block.weights is None else block.weights[rows]
    counts = np.bincount(2 * square + (x > 0), weights, 2 * len(_SIDES) + 2)
    return counts[:-2].reshape(-1, 2)


def most_to_gain(observations: Observations, sign: int) -> float:
    """A generous bound on the log-likelihood of a family of this sign, where tau has the other."""
    found = observations.total(functools.partial(_counts, sign)).cumsum(axis=0)
    expected = observations.n * _SIDES[:, None] ** 2
    # The log of each count's Poisson likelihood ratio, if it is an excess.
    evidence = special.kl_div(np.maximum(found, expected), expected)
    return float(_GAIN_FOR_EVIDENCE * evidence.max(axis=0).sum() + _SPARE)
