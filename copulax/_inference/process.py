"""The empirical copula process of a pair, and its multiplier resamples."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._core.errors import NotSupportedError, check_option
from .._core.parallel import map_batches
from .._core.progress import progress, progress_bar
from .._core.types import Floats, Integers, NanPolicy
from .._kernels import multipliers, streams
from .._observations.observations import InMemory
from .._observations.prepare import DataOptions, observe
from .._ranks.empirical import count_below
from .._ranks.ranking import Ranks, rank_into
from .._uncertainty.resampling import Resamples
from .validity import ties_matter, warn_of_copied_rows

Resampling: TypeAlias = Literal["multiplier", "randomisation"] | None
# The resamples that one sweep of the kernel serves.
_PER_SEED = 8
# A kink shows from so many rows, and is measured at about so many. A smaller one does no harm.
_KINK_ROWS, _KINK_POINTS, _HARMLESS_KINK = 100, 2000, 0.03
# Along a falling curve this much is harmful, however strong the dependence.
_FALLING_KINK = 0.1


class Term(NamedTuple):
    """At each of the points `target`: `factor` times the multipliers of the rows below `limits`."""

    target: Integers
    limits: Integers
    factor: Any


class PairProcess:
    def __init__(self, u: Floats, ranks: Ranks | None = None) -> None:
        """The `ranks` of `u`, if they are known and have no ties, spare ranking it."""
        if ranks is None or ranks.tied_pairs.any():
            ranks = Ranks.of(u, "ordinal")
        self.n, self.places = len(u), ranks.labels.T
        self.ordered = np.sort(u.T, axis=1)
        # The rows in order of the first column, which keeps the sweep in cache.
        self.points = np.empty(u.shape)
        self.points[self.places[:, 0]] = u

    def limits(self, points: Floats) -> Integers:
        """How many rows are at or below each coordinate."""
        found = np.empty(points.shape, dtype=np.int64)
        for j, column in enumerate(points.T):
            order = np.argsort(column)  # in order, the searches stay in cache
            found[order, j] = np.searchsorted(self.ordered[j], column[order] + 1e-13)
        return found

    def cdf(self, points: Floats) -> Floats:
        return count_below(self.places, self.limits(points)) / self.n

    def slopes(self, points: Floats) -> list[Floats]:
        """The partial derivatives of the copula, by differences over n^(-1/2)."""
        found = []
        for j, step in enumerate(np.eye(2) / math.sqrt(self.n)):
            low, high = np.clip(points - step, 0, 1), np.clip(points + step, 0, 1)
            found.append(np.clip((self.cdf(high) - self.cdf(low)) / (high - low)[:, j], 0, 1))
        return found

    def kink(self) -> float:
        """The mean square of the change in those slopes, from just before a row to just after."""
        step, some = 1 / math.sqrt(self.n), self.points[:: max(self.n // _KINK_POINTS, 1)]
        some = some[((some > step) & (some < 1 - step)).all(axis=1)]
        moves = step * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
        found = self.cdf((some + moves[:, None]).reshape(-1, 2)).reshape(len(moves), -1)
        return float(np.mean(((found[1:3] + found[3:] - 2 * found[0]) / step) ** 2))

    def terms(
        self, points: Floats, slopes: Sequence[Floats], factor: Any = 1.0, offset: int = 0
    ) -> list[Term]:
        """The process at these points: the joint count, less what ranking each column takes."""
        target, limits = offset + np.arange(len(points)), self.limits(points)
        return [
            Term(target, limits, factor),
            Term(target, np.where([True, False], limits, self.n), -factor * slopes[0]),
            Term(target, np.where([False, True], limits, self.n), -factor * slopes[1]),
        ]

    def resample(
        self,
        terms: list[Term],
        resamples: Resamples,
        estimation: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Sums over the points of the squared process, on the scale of sum((C_n - C)^2).

        `estimation` is the model's derivative in its parameters at each point, and each row's
        influence on them.
        """
        points = max(int(term.target[-1]) for term in terms) + 1
        basis, influence = estimation or (np.empty((points, 0)), np.empty((self.n, 0)))
        x = np.concatenate([term.limits[:, 0] for term in terms])
        order = np.argsort(x, kind="stable")
        y, target, factor = (
            np.concatenate(parts)[order]
            for parts in zip(
                *(
                    (t.limits[:, 1], t.target, np.broadcast_to(t.factor, t.target.shape))
                    for t in terms
                ),
                strict=True,
            )
        )
        sequence, by_x = np.empty(self.n, dtype=np.int64), np.empty(influence.shape)
        sequence[self.places[:, 0]], by_x[self.places[:, 0]] = self.places[:, 1], influence
        arrays = sequence, x[order], y, target, factor, np.ascontiguousarray(basis), by_x
        terms.clear()
        seeds = streams.draw_seeds(resamples.source, -(-resamples.count // _PER_SEED))
        total = _PER_SEED * len(seeds)
        if resamples.executor is None:
            with progress_bar(total, "resamples") as advance:
                squares = _squares(arrays, seeds, advance)
        else:
            found = map_batches(functools.partial(_squares, arrays), seeds, resamples.executor)
            squares = np.array(list(progress(found, "resamples", total)))
        return squares[: resamples.count] / self.n**2


def _squares(arrays: Sequence[Any], seeds: Any, advance: Callable[[int], Any] = int) -> Floats:
    return multipliers.LinearProcess(*arrays).squares(seeds, advance)


def slopes_jump(observations: InMemory) -> bool:
    """Whether a pair's rows crowd along a curve, such as a singular part or a support's edge.

    The process is then not linear in the rows. A smooth copula's kink is about 0.4 over the root
    of n, and over 1 - |tau|.
    """
    if observations.dim != 2 or observations.n < _KINK_ROWS or ties_matter(observations):
        return False
    tau, kink = observations.taus[0, 1], PairProcess(observations.block.points).kink()
    beyond_smooth = kink * math.sqrt(observations.n) * (1 - abs(tau)) > 1
    return bool((beyond_smooth and kink > _HARMLESS_KINK) or (tau < 0 and kink > _FALLING_KINK))


def ranked(values: Floats, ties: Any = "average", rng: Any = None) -> Floats:
    u = np.empty(values.shape, order="F")
    rank_into(values, u, ties, rng)
    return u


def observe_ranks(data: Any, uniform: bool, nan_policy: NanPolicy) -> InMemory:
    """Ranks even of uniform data, and no warning of ties, which the tests allow for."""
    options = DataOptions.complete(uniform, nan_policy)
    observations = observe(data, options, rank=True, ties_mislead=False)
    warn_of_copied_rows(observations.ranks)
    return observations


def observe_for(
    data: Any, resampling: Resampling, uniform: bool, nan_policy: NanPolicy
) -> InMemory:
    """The ranks, for a test that takes multipliers or randomisation."""
    check_option("resampling", resampling, ("multiplier", "randomisation", None))
    observations = observe_ranks(data, uniform, nan_policy)
    if resampling == "multiplier" and observations.dim > 2:
        raise NotSupportedError("multipliers serve pairs; use resampling='randomisation'.")
    return observations


def with_ties_of(ordered: Floats, draws: Floats) -> Floats:
    """The draws' ranks, carrying the data's own sorted values and so their ties."""
    return np.asarray(np.take_along_axis(ordered, Ranks.of(draws, "ordinal").labels, axis=1).T)
