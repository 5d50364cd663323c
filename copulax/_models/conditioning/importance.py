"""Adaptive importance sampling of a `Sequential`'s shares, for many rows at once.

The shares' normal scores are standard normal until they are weighted. Each row's proposal is moved
to the weighted scores' mean and covariance, with the weights tempered while they are too uneven
to give those (Koblents and Miguez 2015, "A population Monte Carlo scheme with transformed
weights", Statistics and Computing 25).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.types import Floats, Integers
from ..._numerics.folding import FLOOR
from ..._numerics.taylor import quietly
from .given import Bounds, length, take
from .sequence import Sequential

# The particles in one pass through the kernels: enough to hide Python, few enough for the cache.
BLOCK = 2**15
# The rows whose proposals are held at a time.
_ROWS = 2048
# A fitted proposal's scores are sinh(_TAILS x) / _TAILS, whose heavy tails bound the weights.
_TAILS = 0.35
_MOST_ROUNDS = 25
_FIRST_PILOT, _PILOT_FOR_EACH_COLUMN, _LARGEST_PILOT = 48, 32, 2048
# Shares of the particles that are effective. Tempering keeps the first; a proposal that has the
# second is left alone, unless large pilots could bring it to the third.
_TEMPERED, _ENOUGH, _GOOD = 0.25, 0.25, 0.7
# After this many fits to at least this share of effective particles, more would gain nothing.
_MOST_FITS, _USABLE = 3, 0.1
# However poor a proposal, a row gets at most this many particles for each effective one.
_MOST_OVERHEAD = 32
# A pilot may flatter a proposal. Rows that then prove poor start again, with more particles.
EFFORTS = (1, 8)


class Particles(NamedTuple):
    """Arrays with an axis of rows, and then one of particles."""

    # Standard normal numbers, from which a proposal makes the scores.
    noise: Floats
    scores: Floats
    levels: Floats
    log_weights: Floats


def shares_of(scores: Floats) -> Floats:
    """The folded normal cdf."""
    return np.asarray(np.copysign(np.maximum(special.ndtr(-np.abs(scores)), FLOOR), -scores))


@quietly
def normalised(log_weights: Floats) -> Floats:
    """Weights that sum to 1 in each row, or to 0 if it has none."""
    weights = np.exp(log_weights - np.maximum(log_weights.max(axis=1, keepdims=True), -1e300))
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def effective_size(weights: Floats) -> Floats:
    """Kish's, of normalised weights."""
    squares = np.einsum("ij,ij->i", weights, weights)
    return np.asarray((squares > 0) / np.maximum(squares, FLOOR))


def _tempered(log_weights: Floats) -> Floats:
    """The weights to about the highest power, up to 1, that leaves enough of them effective."""
    weights, power = normalised(log_weights), 1.0
    wanted = _TEMPERED * np.isfinite(log_weights).sum(axis=1)
    rows = np.flatnonzero(effective_size(weights) < wanted)
    while len(rows) and power > 1e-12:
        power *= 0.6
        weights[rows] = normalised(power * log_weights[rows])
        rows = rows[effective_size(weights[rows]) < wanted[rows]]
    return weights


def batches(rows: Integers, particles: int) -> list[Integers]:
    """The rows, in sets that fill a block when each has this many particles."""
    count = max(BLOCK // particles, 1)
    return [rows[k : k + count] for k in range(0, len(rows), count)]


class Proposals:
    """For each row of `bounds`, a distribution of the scores. At first it is the standard one."""

    def __init__(self, sequential: Sequential, bounds: Bounds, rng: np.random.Generator) -> None:
        self.sequential, self.bounds, self.rng = sequential, bounds, rng
        self.count, self.dim = length(bounds), len(sequential.drawn)
        self._means = np.zeros((self.count, self.dim))
        self._factors = np.tile(np.eye(self.dim), (self.count, 1, 1))
        self._is_fitted = np.zeros(self.count, dtype=bool)
        # The share of each row's particles that was effective, when it was last measured.
        self.efficiency = np.ones(self.count)

    def draw(self, rows: Integers, size: int) -> Particles:
        return self.at(rows, self.rng.standard_normal((len(rows), size, self.dim)))

    @quietly
    def at(self, rows: Integers, noise: Floats) -> Particles:
        """The particles that this noise makes."""
        shape, scores = noise.shape[:2], noise
        log_ratio = np.zeros(shape)
        if len(fitted := np.flatnonzero(self._is_fitted[rows])):
            own, factors, scores = noise[fitted], self._factors[rows[fitted]], noise.copy()
            stretched = np.sinh(_TAILS * own)
            moved = stretched @ factors.transpose(0, 2, 1) / _TAILS
            moved += self._means[rows[fitted], None]
            scores[fitted] = moved
            log_ratio[fitted] = (own**2 - moved**2 + np.log1p(stretched**2)).sum(axis=2) / 2
            log_ratio[fitted] += np.log(np.einsum("ijj->ij", factors)).sum(axis=1, keepdims=True)
        shares = shares_of(np.asfortranarray(scores.reshape(log_ratio.size, self.dim)))
        bounds = take(self.bounds, rows.repeat(shape[1]))
        levels, log_weights = self.sequential.weigh(bounds, shares, self.rng)
        levels = levels.reshape(*shape, levels.shape[1])
        return Particles(noise, scores, levels, log_weights.reshape(shape) + log_ratio)

    def adapt(self) -> None:
        """Fit each row's proposal. As rows drop out, the hard ones get larger pilots."""
        pending, fits = np.arange(self.count), np.zeros(self.count)
        least = _FIRST_PILOT
        budget = max(_LARGEST_PILOT, self.count * _FIRST_PILOT)
        # Without a chain the weights are mostly chance, which the scores cannot explain.
        for rounds_left in reversed(range(_MOST_ROUNDS if self.sequential.chain else 1)):
            size = min(max(budget // len(pending), least), _LARGEST_PILOT)
            aim = _GOOD if self.count * size <= budget and size > 10 * _FIRST_PILOT else _ENOUGH
            unsettled = []
            for rows in batches(pending, size):
                pilot = self.draw(rows, size)
                share = self.efficiency[rows] = effective_size(normalised(pilot.log_weights)) / size
                again = (share < aim) & (fits[rows] < _MOST_FITS) & (rounds_left * self.dim > 0)
                fits[rows] += share > _USABLE
                if again.any():
                    self._refit(rows[again], pilot.scores[again], pilot.log_weights[again])
                unsettled.append(rows[again])
            if not len(pending := np.concatenate(unsettled)):
                return
            least = _PILOT_FOR_EACH_COLUMN * (self.dim + 1)

    def _refit(self, rows: Integers, scores: Floats, log_weights: Floats) -> None:
        weights = _tempered(log_weights)
        means = np.einsum("ij,ijk->ik", weights, scores)
        centred = scores - means[:, None]
        covariances = (centred * weights[..., None]).transpose(0, 2, 1) @ centred
        # The old covariance counts as a few particles, so that few new ones cannot collapse it.
        size, old = effective_size(weights)[:, None, None], self._factors[rows]
        trust = size / (size + self.dim + 2)
        covariances = trust * covariances + (1 - trust) * (old @ old.transpose(0, 2, 1))
        ridge = 1e-12 * np.einsum("ijj->i", covariances)[:, None, None] * np.eye(self.dim)
        self._means[rows], self._factors[rows] = means, np.linalg.cholesky(covariances + ridge)
        self._is_fitted[rows] = True

    def groups(self, effective: int, most: int) -> Iterator[tuple[Integers, int]]:
        """Sets of rows, with the particles that each needs to have about `effective` of them."""
        overheads = 1 / np.maximum(self.efficiency, 1 / _MOST_OVERHEAD)
        sizes = np.minimum(effective * 2 ** np.round(np.log2(overheads)), most).astype(np.int64)
        for size in np.unique(sizes).tolist():
            for rows in batches(np.flatnonzero(sizes == size), size):
                yield rows, size

    def pool(self, rows: Integers, size: int) -> tuple[Floats, Floats]:
        """The levels and log weights of any number of particles, drawn a block at a time."""
        sizes = [min(BLOCK, size - start) for start in range(0, size, BLOCK)]
        levels, log_weights = zip(*(self.draw(rows, part)[2:] for part in sizes), strict=True)
        return np.concatenate(levels, axis=1), np.concatenate(log_weights, axis=1)


def adapted(
    sequential: Sequential, bounds: Bounds, rows: Integers, rng: np.random.Generator
) -> Iterator[tuple[Integers, Proposals]]:
    """These rows a few thousand at a time, with their fitted proposals."""
    for start in range(0, len(rows), _ROWS):
        chosen = rows[start : start + _ROWS]
        proposals = Proposals(sequential, take(bounds, chosen), rng)
        proposals.adapt()
        yield chosen, proposals
