"""From the conditional law of the response's level to its quantiles and its mean."""

from typing import TypeAlias

import numpy as np
from scipy import special

from .._core.types import Floats
from .._fitting.vine.regression import ResponseLaw
from .._fitting.vine.regression_inside import SummedLaw
from .._models.cells import complement
from .._models.joint.empirical import EmpiricalMargin
from .._models.joint.marginal import Marginal
from .._numerics.folding import fold

Law: TypeAlias = ResponseLaw | SummedLaw

# Normal scores are held within this, a chance of 1e-17, so that any margin's quantile is finite.
_REACH = 8.5
_LEAST_CHANCE = float(special.ndtr(-_REACH))
# The scores of the conditional quantiles that a mean is made from. 2e-9 of the mass lies beyond.
_NODES = np.linspace(-6, 6, 81)
_TABLE_STEPS = 2**13
# Widens each stretch between two nodes, so that a mean over it is never 0 / 0.
_PADDING = 1e-5


def _chances(scores: Floats) -> Floats:
    return fold(special.ndtr(scores), special.ndtr(-scores))


def _held(levels: Floats) -> Floats:
    """The same folded levels, each from its nearer tail and within reach."""
    levels = fold(np.where(levels < 0, 1 + levels, levels), complement(levels))
    return np.where(levels < 0, -1, 1) * np.maximum(np.abs(levels), _LEAST_CHANCE)


def conditional_quantiles(law: Law, margin: Marginal, chances: Floats, n: int) -> Floats:
    """A column for each of the `chances`, for the `n` rows of the law."""
    levels = _held(law.quantile(np.tile(chances, (n, 1))))
    values = margin._quantile(levels.ravel()).reshape(levels.shape)
    # The chain rises with the chance, but its inverses are rounded.
    order = np.argsort(chances)
    values[:, order] = np.maximum.accumulate(values[:, order], axis=1)
    return values


class MeanOverAtoms:
    """The exact mean of a response with few values: each step up, times its chance."""

    def __init__(self, margin: Marginal, atoms: Floats) -> None:
        self._least, self._steps = atoms[0], np.diff(atoms)
        self._levels = margin._folded_cdf(atoms[:-1])

    def __call__(self, law: Law, n: int) -> Floats:
        above = complement(law.cdf(np.tile(self._levels, (n, 1))))
        return np.asarray(self._least + (above * self._steps).sum(axis=1))


class MeanOverScores:
    """The integral of the conditional quantile function.

    The response's normal score is a smooth function of its conditional one, so a few nodes trace
    it. The margin may have jumps and gaps, so it is not read at the nodes but averaged between
    them, from a table of its integral over the score.
    """

    def __init__(self, margin: Marginal) -> None:
        scores, self._step = np.linspace(-_REACH, _REACH, _TABLE_STEPS + 1, retstep=True)
        values = margin._quantile(_chances(scores))
        centre = _TABLE_STEPS // 2
        self._median, self._values = values[centre], values - values[centre]
        areas = (self._values[1:] + self._values[:-1]) / 2
        # Summed outwards from the median, so that a heavy tail does not drown the middle.
        below, above = -areas[:centre][::-1].cumsum()[::-1], areas[centre:].cumsum()
        self._integrals = np.concatenate([below, [0], above])

    def _integral(self, scores: Floats) -> Floats:
        places = (scores + _REACH) / self._step
        piece = places.astype(np.int64).clip(0, _TABLE_STEPS - 1)
        share, start = places - piece, self._values[piece]
        rest = share * (start + share * (self._values[piece + 1] - start) / 2)
        return np.asarray((self._integrals[piece] + rest) * self._step)

    def __call__(self, law: Law, n: int) -> Floats:
        levels = _held(law.quantile(np.tile(_chances(_NODES), (n, 1))))
        scores = np.sign(levels) * special.ndtri(np.abs(levels))
        scores = np.maximum.accumulate(scores, axis=1) + _PADDING * _NODES
        integrals = self._integral(scores)

        def mean_by(stride: int) -> Floats:
            masses = np.diff(special.ndtr(_NODES[::stride]))
            means = np.diff(integrals[:, ::stride]) / np.diff(scores[:, ::stride])
            return np.asarray((means * masses).sum(axis=1) / masses.sum())

        # Richardson's step removes the error of the second order.
        mean = (4 * mean_by(1) - mean_by(2)) / 3
        return np.asarray(self._median + mean.clip(self._values[0], self._values[-1]))


def mean_rule(margin: Marginal) -> MeanOverAtoms | MeanOverScores:
    """What gives the conditional means of a response with this margin."""
    if isinstance(margin, EmpiricalMargin) and len(atoms := np.unique(margin.data)) <= len(_NODES):
        return MeanOverAtoms(margin, atoms)
    return MeanOverScores(margin)
