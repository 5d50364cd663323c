"""A kernel density estimate by diffusion (Botev, Grotowski and Kroese, 2010).

The sample's mass diffuses along a grid, in a way that would leave a pilot density at rest. No mass
crosses an end, and there is no bias where the pilot has the right shape, at an end or elsewhere.
The first pilot is a truncated normal on the working scale, and its result is the second.
"""

import math

import numpy as np
from scipy import special

from .._core.types import Floats, Integers
from . import linear
from .log_linear import LogLinear, tilted_to_mean
from .taylor import quietly
from .working_scale import Quantiles, best_scale

_NODES = 513
# Nodes closer than this share of the grid would make its equations singular.
_FINEST = 2.0**-24
# Each implicit step is a Laplace kernel. A few make a bell, whose tails are still exponential.
_STEPS = 3
# The kernel's variance goes as the pilot to minus this power.
_ADAPTATION = 0.3
# This many rows' weight is spread over the whole grid, so that no gap is impossible.
_SPARE_ROWS = 0.25
# Epanechnikov's kernel has this half-width, in standard deviations.
_HALF_WIDTH = math.sqrt(5)

_FOLDS = 8
# The multiples of a reference width that are tried. The smallest serve clusters far apart.
_MULTIPLES = 2.0 ** np.concatenate([np.arange(-12, -3), np.arange(-3, 2.1, 0.5)])
# The log-likelihood that a width must gain for each squared log of its multiple.
_RELUCTANCE = 1.0

# A tail's scale is the mean excess of this many values, unless that would give it more weight
# than so many rows have.
_TAIL_VALUES = 5
_TAIL_ROWS = 2.0
# After this many of its scales a tail has underflowed.
_TAIL_LENGTH = 1100.0
# Values on a bound are mostly exact, and so keep to this share of the room that rounded ones take.
_ROOM_ON_A_BOUND = 1 / 32


def _untied(ordered: Floats, low: float, high: float, reach: float) -> Floats:
    """Each run of m equal values spread evenly, halfway to the value `reach` m rows beyond it."""
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    if len(starts) == len(ordered):
        return ordered
    counts, values = np.diff(starts, append=len(ordered)), ordered[starts]
    rows = (reach * counts).astype(np.int64)
    before = values - ordered[np.maximum(starts - 1 - rows, 0)]
    after = ordered[np.minimum(starts + counts + rows, len(ordered) - 1)] - values
    before[0] = after[-1] = np.inf
    radius = np.minimum(before, after) / 2
    inward = (values == low) * 1.0 - (values == high)
    room = np.minimum(values - low, high - values)
    radius = np.where(inward == 0, np.minimum(radius, room), radius * _ROOM_ON_A_BOUND / 2)
    place = (2 * (np.arange(len(ordered)) - starts.repeat(counts)) + 1) / counts.repeat(counts) - 1
    return np.asarray(ordered + radius.repeat(counts) * (place + inward.repeat(counts)))


def _mean_excess(descending: Floats) -> float:
    """Of the first few values over the next."""
    top = descending[: _TAIL_VALUES + 1]
    scale = float(np.mean(top[:-1] - top[-1]))
    return max(scale, 4 * float(np.spacing(abs(top[0]))), 1e-30 * (top[0] - descending[-1]))


def _truncated_normal(nodes: Floats, volumes: Floats, masses: Floats) -> Floats:
    """The density on the grid with a quadratic log, and the mean and variance of `masses`."""
    centred = nodes - masses @ nodes
    z = centred / max(math.sqrt(masses @ centred**2), _FINEST * (nodes[-1] - nodes[0]))
    powers = np.array([z, z * z - masses @ (z * z)])

    def loss(at: Floats) -> float:
        return float(np.logaddexp.reduce(at @ powers + np.log(volumes)))

    at = np.array([0, -0.5])
    for _ in range(20):
        fitted = special.softmax(at @ powers + np.log(volumes))
        gap = powers @ fitted
        curvature = (powers * fitted) @ powers.T - np.outer(gap, gap)
        step = linear.solve(curvature + 1e-6 * np.eye(2), gap)
        here = loss(at)
        while gap @ step > 1e-12 and not loss(at - step) < here:
            step /= 2
        if not gap @ step > 1e-12:
            break
        at = at - step
    return np.asarray(special.softmax(at @ powers + np.log(volumes)) / volumes)


class DiffusionEstimator:
    """For an ordered sample that is not constant, within bounds that may be infinite."""

    @quietly
    def __init__(self, ordered: Floats, weights: Floats | None, low: float, high: float) -> None:
        self._ordered, self._low, self._high = ordered, low, high
        shares = np.ones(len(ordered)) if weights is None else weights
        self._shares = shares / shares.sum()
        x = _untied(ordered, low, high, 0)
        quantiles = Quantiles(x, self._shares)
        self._size = quantiles.effective_size
        self._tail_scales = _mean_excess(-x), _mean_excess(x[::-1])
        # The grid runs a little beyond the sample, and on to a bound that it all but reaches.
        before, after = self._tail_scales
        self._ends = np.array(
            [
                low if x[0] - low < 2 * before else x[0] - before,
                high if high - x[-1] < 2 * after else x[-1] + after,
            ]
        )
        self._scale = best_scale(quantiles, self._ends, low, high)
        self._y = self._scale(x)
        self._nodes = self._grid(quantiles.levels)
        self._gaps = np.diff(self._nodes)
        self._volumes = (np.append(self._gaps, 0) + np.append(0, self._gaps)) / 2
        self._masses = self._binned(self._y, 0, 1)[0]
        self._normal = _truncated_normal(self._nodes, self._volumes, self._masses)
        # A width on the working scale, for each unit of bandwidth.
        self._stretch = float(self._scale.slope(np.array([self._scale.median]))[0]) / _HALF_WIDTH

    def _grid(self, levels: Floats) -> Floats:
        """Nodes that are spaced half by length and half by probability."""
        first, last = self._scale(self._ends)
        lengths = np.concatenate([[0], (self._y - first) / (last - first), [1]])
        blend = lengths + np.concatenate([[0], levels, [1]])
        nodes = np.interp(np.linspace(0, 2, _NODES), blend, lengths)
        return np.asarray(first + (last - first) * np.unique(np.rint(nodes / _FINEST)) * _FINEST)

    def _binned(self, y: Floats, group: Integers | int, groups: int) -> Floats:
        """Each group's mass at each node. A value is shared between the two around it."""
        count = len(self._nodes)
        place = np.interp(y, self._nodes, np.arange(count))
        left = np.minimum(place.astype(np.int64), count - 2)
        to_right = self._shares * (place - left)
        left += group * count
        masses = np.bincount(left, self._shares - to_right, groups * count)
        masses[1:] += np.bincount(left, to_right, groups * count)[:-1]
        return np.asarray(masses, dtype=np.float64).reshape(groups, count)

    def _with_spare_rows(self, density: Floats) -> Floats:
        share = _SPARE_ROWS / (self._size + _SPARE_ROWS)
        return np.asarray((1 - share) * density + share / self._volumes.sum())

    def _diffused(self, masses: Floats, pilot: Floats, width: Floats) -> Floats:
        """The density that `masses` spread to. Leading axes hold separate problems."""
        from scipy.linalg import lapack

        at_rest = pilot * self._volumes
        typical = np.exp(np.sum(masses * np.log(pilot), axis=-1, keepdims=True))
        between = (pilot[..., 1:] + pilot[..., :-1]) / 2
        variance = width**2 * (typical / between) ** _ADAPTATION
        # All the problems make one tridiagonal system, with no flow from each to the next.
        flow = np.zeros((*variance.shape[:-1], len(self._nodes)))
        flow[..., :-1] = variance * between / (2 * _STEPS * self._gaps)
        diagonal = at_rest + flow + np.roll(flow, 1)
        factors = lapack.dpttrf(diagonal.ravel(), -flow.ravel()[:-1])[:2]
        masses = np.broadcast_to(masses, flow.shape)
        for _ in range(_STEPS):
            masses = at_rest * lapack.dpttrs(*factors, masses.ravel())[0].reshape(flow.shape)
        return np.asarray(masses / self._volumes)

    def _density(self, masses: Floats, width: Floats) -> Floats:
        pilot = self._diffused(masses, self._with_spare_rows(self._normal), width)
        return self._with_spare_rows(self._diffused(masses, self._with_spare_rows(pilot), width))

    @quietly
    def best_bandwidth(self) -> float:
        """By the likelihood of held-out rows."""
        # Values heaped on round numbers would otherwise ask for a spike on each.
        x = _untied(self._ordered, self._low, self._high, 0.5)
        y = self._y if x is self._ordered else self._scale(x)
        # The order is that of the values, so folds must be dealt by chance, though always alike.
        folds = min(_FOLDS, len(y))
        dealt = np.random.default_rng(0).permutation(min(len(y), 2**16)) % folds
        held = self._binned(y, np.resize(dealt, len(y)), folds)
        kept = np.array([np.delete(held, k, axis=0).sum(axis=0) for k in range(folds)])
        kept /= kept.sum(axis=1, keepdims=True)
        centred = self._nodes - self._masses @ self._nodes
        deviation = max(math.sqrt(self._masses @ centred**2), self._gaps.min())
        widths = _MULTIPLES * 1.2 * deviation * self._size ** (-1 / 9)
        logs = np.log(self._density(kept, widths[:, None, None]))
        scores = self._size * np.sum(held * logs, axis=(1, 2))
        best = np.argmax(scores - _RELUCTANCE * np.log(_MULTIPLES) ** 2)
        return float(np.clip(widths[best] / self._stretch, 1e-149, 1e149))

    @quietly
    def estimate(self, bandwidth: float) -> LogLinear:
        # Any wider, and nothing is left but the pilot.
        width = min(bandwidth * self._stretch, 10 * self._volumes.sum())
        density = self._density(self._masses, np.array(width))
        first, last = self._ends
        inner = self._scale.inverse(self._nodes[1:-1], self._ends)
        knots, kept = np.unique(np.concatenate([[first], inner, [last]]), return_index=True)
        logs = np.log(density[kept] * self._scale.slope(knots))
        if first > self._low:
            length, fall = self._tail(first, logs[0], self._tail_scales[0], self._low)
            knots = np.append(max(first - length, self._low), knots)
            logs = np.append(logs[0] - fall, logs)
        if last < self._high:
            length, fall = self._tail(last, logs[-1], self._tail_scales[1], self._high)
            knots = np.append(knots, min(last + length, self._high))
            logs = np.append(logs, logs[-1] - fall)
        lever = (knots.clip(first, last) - first) / (last - first)
        mean = first + float(np.sum(self._shares * (self._ordered - first)))
        return LogLinear(knots, tilted_to_mean(knots, logs, lever, mean), self._low, self._high)

    def _tail(self, end: float, log: float, scale: float, bound: float) -> tuple[float, float]:
        """How far an exponential tail runs from the grid, and how far its log density falls."""
        scale = min(scale, _TAIL_ROWS / self._size * math.exp(-log))
        scale = max(scale, float(np.spacing(abs(end))))
        distance = abs(bound - end)
        # Twice the distance is sure to reach the bound, however it rounds.
        return min(_TAIL_LENGTH * scale, 2 * distance), min(_TAIL_LENGTH, distance / scale)
