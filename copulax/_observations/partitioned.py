"""Observations and rows whose sums are passes over the partitions of a Dask collection."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np

from .._core.errors import DataError
from .._core.input import column_label, is_lazy, needs_memory, spread_rows
from .._core.types import Floats, Names, NanPolicy, Ties, Uniform
from .._models.elliptical.correlation import to_correlation
from .._partitions import survey
from .._partitions.graph import kept
from .._partitions.ranking import pseudo_observations
from .._partitions.table import Partitions, gathered, totals
from .memory import (
    Observations,
    check_orientation,
    check_scale_options,
    observe,
    warn_of_trouble,
)
from .rows import SMALL, Evaluation, LocalRows, PairRows, Problem, Rows, rows_of, subsample_rows

T = TypeVar("T")
R = TypeVar("R")

# The rows that a result keeps for its standard errors, and by default a vine's taus use.
SAMPLE_ROWS = 100_000


def _local(pair: tuple[int, int] | None, block: Floats) -> LocalRows:
    return rows_of(block) if pair is None else PairRows(block[:, pair[0]], block[:, pair[1]])


def _outside(model: Any, pair: tuple[int, int] | None, block: Floats) -> Floats:
    return _local(pair, block).outside(model)


def _evaluate(
    problem: Problem, point: Sequence[float], pair: tuple[int, int] | None, block: Floats
) -> list[float]:
    at = problem.evaluate(_local(pair, block), point)
    return [at.loglik, *at.gradient, *at.information]


class PartitionedRows:
    """All columns of the partitions, or a `pair` of them."""

    def __init__(
        self, parts: Partitions, subsample: LocalRows, pair: tuple[int, int] | None
    ) -> None:
        self.parts, self.pair, self.n = parts, pair, parts.n
        self.subsample, self.rough_tau = subsample, subsample.rough_tau

    def evaluate(self, problem: Problem, point: Sequence[float]) -> Evaluation:
        question = functools.partial(_evaluate, problem, list(point), self.pair)
        loglik, *rest = self.parts.total(question).tolist()
        loglik = loglik if math.isfinite(loglik) else -math.inf
        return Evaluation(point, loglik, rest[: len(point)], rest[len(point) :])

    def outside(self, model: Any) -> Floats:
        find = functools.partial(_outside, model, self.pair)
        return np.concatenate(gathered("search", find, self.parts.blocks))

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        return self.parts.together(function, tasks)


def rows_in(parts: Partitions, subsample: LocalRows, pair: tuple[int, int] | None = None) -> Rows:
    return subsample if parts.n <= SMALL else PartitionedRows(parts, subsample, pair)


class SampledObservations(Observations):
    """What a result keeps of partitions: a sample, so that the cluster can free the rest."""

    def __init__(self, sample: Floats, n: int, names: Names, known_margins: bool) -> None:
        self.sample, self.n, self.dim = sample, n, sample.shape[1]
        self.names, self.tied_pairs, self.known_margins = names, None, known_margins

    @property
    def u(self) -> NoReturn:  # type: ignore[override]
        raise needs_memory("this operation on a fit")

    def fingerprint(self) -> float:
        return 0.0

    def thinned(self, most: int) -> Observations:
        size = len(self.sample)
        return self.like(self.sample[spread_rows(size, min(most, size))])


def _centred_products(block: Floats) -> Floats:
    return np.einsum("ni,nj->ij", block - 0.5, block - 0.5)  # type: ignore[no-any-return]


class PartitionedObservations(Observations):
    """Ranked on first use, so that a wrong option is reported before the shuffles."""

    in_memory = False

    def __init__(self, found: survey.Survey, uniform: Uniform, ties: Ties, rng: Any) -> None:
        self.n, self.dim, self.names = found.partitions.n, found.dim, found.names
        self.tied_pairs, self.known_margins = None, uniform == "known"
        self._source, self._options = found, (uniform, ties, rng)

    @property
    def u(self) -> NoReturn:  # type: ignore[override]
        raise needs_memory("this operation")

    @functools.cached_property
    def parts(self) -> Partitions:
        # Forgetting the raw blocks lets the cluster free them.
        found, (uniform, ties, rng) = vars(self).pop("_source"), self._options
        return found.partitions if uniform else _ranked(found, ties, rng)

    def sample(self, count: int) -> Floats:
        """Evenly spread rows."""
        if count == SAMPLE_ROWS:
            return self._samples[1]
        return self.parts.take(spread_rows(self.n, min(count, self.n)))

    @functools.cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        wanted = subsample_rows(self.n), spread_rows(self.n, min(SAMPLE_ROWS, self.n))
        rows = np.union1d(*wanted)
        taken = self.parts.take(rows)
        few, more = (np.asfortranarray(taken[np.searchsorted(rows, own)]) for own in wanted)
        return few, more

    @property
    def subsample(self) -> Floats:
        return self._samples[0]

    @functools.cached_property
    def rows(self) -> Rows:
        return rows_in(self.parts, rows_of(self.subsample))

    @functools.cached_property
    def rhos(self) -> Floats:
        parts = self.parts
        if self._options[:2] not in ((False, "average"), (False, "random")):
            parts = _ranked(survey.survey(parts.blocks, self.names), "average", None)
        # Not through `total`: a task that waits there would hold this property's lock.
        return to_correlation(totals(parts.blocks, [_centred_products])[0])

    def total(self, function: Callable[[Floats], Any]) -> Any:
        return self.parts.total(function)

    def thinned(self, most: int) -> Observations:
        return self.kept.thinned(most)

    @functools.cached_property
    def kept(self) -> Observations:
        return SampledObservations(self._samples[1], self.n, self.names, self.known_margins)


def _ranked(found: survey.Survey, ties: Ties, rng: Any) -> Partitions:
    return Partitions(kept(pseudo_observations(found, ties, rng)), found.partitions.sizes)


def observe_survey(
    found: survey.Survey, *, uniform: Uniform, nan_policy: NanPolicy, ties: Ties, rng: Any
) -> PartitionedObservations:
    if found.dim < 2:
        raise DataError("data must be a table with at least 2 columns; it has one.")
    for j in np.flatnonzero((found.low <= 0) | (found.high >= 1)).tolist() if uniform else ():
        raise DataError(
            f"uniform=True needs values strictly inside (0, 1), but {column_label(found.names, j)} "
            f"spans {found.low[j]} to {found.high[j]}. Leave uniform out to have the data ranked."
        )
    found = survey.complete_rows(found, nan_policy)
    check_orientation(found.partitions.n, found.dim)
    # Thinned until each row stands for as many, since small partitions are sampled more densely.
    even = np.diff(np.floor(found.weights.cumsum() / found.weights.max() + 1e-9), prepend=0) > 0
    warn_of_trouble(Observations.ranking(found.sample[even], found.names))
    return PartitionedObservations(found, uniform, ties, rng)


def observe_anywhere(
    data: Any, *choices: Any, uniform: Uniform, nan_policy: NanPolicy, ties: Ties, rng: Any
) -> Observations:
    """`observe`, for callers that can take a Dask collection unless their `choices` need tau."""
    if not is_lazy(data):
        return observe(data, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng)
    check_scale_options(uniform, nan_policy, ties)
    for choice in choices:
        if isinstance(choice, str) and choice in ("itau", "kendall"):
            raise needs_memory(f"{choice!r}, which counts concordant pairs,")
    found, _ = survey.read(data)
    return observe_survey(found, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng)
