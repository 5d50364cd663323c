"""Observations whose sums are passes over the partitions of a Dask collection."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.input import needs_memory, spread_rows
from .._core.parallel import SharedProperty
from .._core.types import Floats, Integers, Names
from .._models.elliptical.correlation import to_correlation
from .._partitions import survey
from .._partitions.graph import kept
from .._partitions.ranking import pseudo_observations
from .._partitions.table import Partitions, gathered, totals
from .._partitions.weights import Weights
from .block import Block, Layout
from .observations import SMALL, InMemory, Observations, spread_shares, subsample_size
from .treatment import Treatment

T = TypeVar("T")
R = TypeVar("R")

# The rows that a result keeps for its standard errors, and by default a vine's taus use.
SAMPLE_ROWS = 100_000


class Reader(NamedTuple):
    """From a stored partition to a block: of all its columns, or of a pair."""

    layout: Layout
    pair: tuple[int, int] | None = None

    def __call__(self, packed: Floats) -> Block:
        block = self.layout.unpack(packed)
        return block if self.pair is None else block.pair(*self.pair)

    @property
    def dim(self) -> int:
        return self.layout.dim if self.pair is None else 2


def _ask(function: Callable[[Block], Any], read: Reader, packed: Floats) -> Any:
    return function(read(packed))


def _choose(choose: Callable[[Block], Integers], read: Reader, packed: Floats) -> Floats:
    block = read(packed)
    return block.take(choose(block)).packed()


def _replace(function: Callable[[Block], Block], read: Reader, packed: Floats) -> Floats:
    return function(read(packed)).packed()


def _centred_products(ranks: Floats) -> Floats:
    return np.einsum("ni,nj->ij", ranks - 0.5, ranks - 0.5)  # type: ignore[no-any-return]


class Partitioned(Observations):
    """Blocks on a cluster or in temporary files, and samples of them in memory.

    `make_partitions` is called on first use, so that a wrong option is reported before the
    shuffles that rank the data. `average_ranks` says that they hold those already. `weights`
    describes those in the partitions' last column, if they have any.
    """

    rows_at_hand = SAMPLE_ROWS

    def __init__(
        self,
        make_partitions: Callable[[], Partitions],
        read: Reader,
        n: int,
        names: Names,
        treatment: Treatment,
        weights: Weights | None = None,
        average_ranks: bool = False,
    ) -> None:
        self._make_partitions, self._read = make_partitions, read
        self.n, self.dim, self.names, self.treatment = n, read.dim, names, treatment
        self._weights, self._average_ranks = weights, average_ranks
        self._subsample: InMemory | None = None
        self._samples: dict[int, InMemory] = {}

    @SharedProperty
    def _partitions(self) -> Partitions:
        # Forgetting how they were made lets the cluster free the raw values.
        return vars(self).pop("_make_partitions")()  # type: ignore[no-any-return]

    def total(self, function: Callable[[Block], Any]) -> Any:
        return self._partitions.total(functools.partial(_ask, function, self._read))

    def chosen(self, choose: Callable[[Block], Integers]) -> InMemory:
        find = functools.partial(_choose, choose, self._read)
        packed = np.concatenate(gathered("search", find, self._partitions.blocks))
        block = self._layout_of(self.subsample.block).unpack(packed)
        return InMemory(block, self.names, self.treatment)

    def _layout_of(self, from_subsample: Block) -> Layout:
        """Of blocks like this one, but which keep the weights that a subsample does without."""
        return from_subsample.layout._replace(weighted=self._weights is not None)

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        # Before the tasks' threads start, or each might make the partitions and the samples.
        self._take_subsample()
        return self._partitions.together(function, tasks)

    def sample(self, most: int) -> InMemory:
        size = min(most, self.n)
        if size not in self._samples:
            # One pass takes this sample and the usual two.
            usual = {subsample_size(self.n), min(SAMPLE_ROWS, self.n)}
            wanted = {k: spread_rows(self.n, k) for k in {size, *usual} - self._samples.keys()}
            rows = np.unique(np.concatenate(list(wanted.values())))
            taken = self._partitions.take(rows)
            for count, own in wanted.items():
                block = self._read(np.asfortranarray(taken[np.searchsorted(rows, own)]))
                self._samples[count] = InMemory(block, self.names, self.treatment)
        return self._samples[size]

    def _take_subsample(self) -> InMemory:
        size = subsample_size(self.n)
        if self._weights is None or self.n <= SMALL:
            return self._subsample or self.sample(size)
        if self._subsample is None:
            shares = spread_shares(size)
            block = self._read(self._partitions.take_by_weight(shares, self._weights.of_partitions))
            # Each row comes as often as its weight deserves.
            block.weights = None
            self._subsample = InMemory(block, self.names, self.treatment)
        return self._subsample

    @property
    def subsample(self) -> InMemory:
        return self._take_subsample()

    @property
    def effective_n(self) -> float:
        return self.n if self._weights is None else self._weights.effective_n

    def in_memory(self) -> None:
        return None

    def pair(self, first: int, second: int, tau: float | None = None) -> Observations:
        subsample, partitions = self.subsample.pair(first, second, tau), self._partitions
        read = self._read._replace(pair=(first, second))
        pair = Partitioned(lambda: partitions, read, self.n, None, self.treatment, self._weights)
        pair._subsample = subsample
        return pair

    def mapped(self, function: Callable[[Block], Block]) -> Observations:
        subsample = self.subsample.mapped(function)
        step = functools.partial(_replace, function, self._read)
        result = self.repacked("condition", step, self._layout_of(subsample.block), self.treatment)
        result.names, result._subsample = None, subsample
        result._samples = {
            size: subsample if rows is self.subsample else rows.mapped(function)
            for size, rows in self._samples.items()
        }
        return result

    def repacked(
        self, name: str, function: Callable[[Floats], Floats], layout: Layout, treatment: Treatment
    ) -> "Partitioned":
        """With each stored partition replaced by another of the same rows and weights."""
        partitions = self._partitions.mapped(name, function)
        return Partitioned(
            lambda: partitions, Reader(layout), self.n, self.names, treatment, self._weights
        )

    @property
    def rough_tau(self) -> float:
        return self.subsample.rough_tau

    @property
    def taus(self) -> Floats:
        raise needs_memory("Kendall's tau, which counts concordant pairs,")

    @SharedProperty
    def rhos(self) -> Floats:
        if self._weights is not None:
            raise needs_memory("Spearman's rho with weights=")
        partitions = self._partitions
        if not self._average_ranks:
            partitions = ranked(survey.survey(partitions.blocks, self.names), "average", None)
        # Not through `total`: a task that waits there would hold this property's lock.
        return to_correlation(totals(partitions.blocks, [_centred_products])[0])


def ranked(surveyed: survey.Survey, ties: str, rng: Any) -> Partitions:
    return Partitions(kept(pseudo_observations(surveyed, ties, rng)), surveyed.partitions.sizes)
