"""Nodes and weights for a chain in which only the first drawn column affects the weight.

The nodes are normal scores of that column's share. Coarse scans of the whole line place them, as a
fitted proposal would settle on one peak of several.
"""

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._numerics.taylor import quietly
from ..cells import width
from .given import Bounds, length, take
from .importance import effective_size, normalised, shares_of
from .sequence import Sequential

# The score of the least share.
_FARTHEST = 37.0
# A grid spans the nodes whose log weights are within this much of the greatest.
_DEPTH = 32.0
# Nodes are evenly spaced within about this many standard deviations, and sparser beyond.
_CORE = 3.0
# A scan is repeated on a shorter span while its weight lies on fewer nodes than this.
_RESOLVED, _MOST_SCANS = 4, 6
# A grid may ignore a second column if that moves the weights by less than this share of them.
_IGNORED = 1e-4
# A grid whose mass is out by this share has missed a spike.
_MISSED = 0.02


class _Span(NamedTuple):
    """Columns, with an entry for each row."""

    low: Floats
    high: Floats
    centre: Floats
    scale: Floats

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """The scores, and the log of the normal probability for which each stands."""
        first, last = (np.arcsinh((end - self.centre) / self.scale) for end in self[:2])
        step = (last - first) / (count - 1)
        even = first + step * np.arange(count)
        scores = self.centre + self.scale * np.sinh(even)
        lengths = step * self.scale * np.cosh(even)
        return scores, np.log(lengths / np.sqrt(2 * np.pi)) - scores**2 / 2

    @classmethod
    def around(cls, scores: Floats, log_weights: Floats) -> "_Span":
        """Of all that has weight in a scan, and a node more on each side."""
        rows, last = np.arange(len(scores))[:, None], scores.shape[1] - 1
        matters = log_weights >= log_weights.max(axis=1, keepdims=True) - _DEPTH
        low = np.maximum(matters.argmax(axis=1, keepdims=True) - 1, 0)
        high = np.minimum(last - matters[:, ::-1].argmax(axis=1, keepdims=True) + 1, last)
        weights = normalised(log_weights)
        centre = (weights * scores).sum(axis=1, keepdims=True)
        squares = (scores - centre) ** 2 + np.gradient(scores, axis=1) ** 2 / 4
        spread = np.sqrt((weights * squares).sum(axis=1, keepdims=True))
        return cls(scores[rows, low], scores[rows, high], centre, _CORE * spread)


def _weighed(
    sequential: Sequential, bounds: Bounds, scores: Floats, other: float = 0.25
) -> tuple[Floats, Floats]:
    """With a second drawn column, if there is one, at the `other` share."""
    table = np.column_stack([shares_of(scores).ravel(), np.full(scores.size, other)])
    repeated = take(bounds, np.arange(len(scores)).repeat(scores.shape[1]))
    levels, log_weights = sequential.weigh(repeated, table[:, : len(sequential.drawn)], None)
    return levels, log_weights.reshape(scores.shape)


def _span(sequential: Sequential, bounds: Bounds, count: int) -> _Span | None:
    """None if a row shows no mass."""
    pending: Integers = np.arange(length(bounds))
    spans = np.tile(np.reshape([-_FARTHEST, _FARTHEST, 0, _CORE], (4, 1, 1)), (len(pending), 1))
    for _ in range(_MOST_SCANS):
        scores, log_weights = _Span(*spans[:, pending]).nodes(count)
        log_weights += _weighed(sequential, take(bounds, pending), scores)[1]
        if not np.isfinite(log_weights).any(axis=1).all():
            return None
        spans[:, pending] = _Span.around(scores, log_weights)
        if not len(pending := pending[effective_size(normalised(log_weights)) < _RESOLVED]):
            return _Span(*spans)
    return None


@quietly
def grid(sequential: Sequential, bounds: Bounds, nodes: int) -> tuple[Floats, Floats] | None:
    """The first drawn column's levels and their normalised weights, for each row.

    None if the nodes miss mass, or if the weights depend on where a second column is drawn.
    """
    if (span := _span(sequential, bounds, nodes // 2)) is None:
        return None
    (scores, log_sizes), (column, *others) = span.nodes(nodes), sequential.drawn
    levels, log_weights = _weighed(sequential, bounds, scores)
    weights = normalised(log_weights + log_sizes)
    if others:
        again = normalised(_weighed(sequential, bounds, scores, -0.25)[1] + log_sizes)
        if np.abs(weights - again).sum(axis=1).max() > _IGNORED:
            return None
        weights = (weights + again) / 2
    if list(bounds) == others:
        # The mass of a lone range is known.
        known = width(bounds[others[0]].lower, bounds[others[0]].upper)
        found = np.exp(log_weights + log_sizes - np.log(known)[:, None]).sum(axis=1)
        if (np.abs(found - 1)[known > 0] > _MISSED).any():
            return None
    own = levels[:, sequential.leading.index(column)].reshape(scores.shape)
    return (own, weights) if weights.any(axis=1).all() else None
