"""Where blocks live: all that a fit may ask of its data, and the answers for data in memory."""

import abc
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._core.input import spread_rows
from .._core.parallel import map_tasks
from .._core.types import Floats, Integers, Names
from .._kernels import runtime
from .._numerics.folding import unfold
from .._ranks.correlation import rho_matrix, tau_matrix
from .._ranks.ranking import Ranks
from .block import Block
from .rough import rough_tau
from .treatment import Treatment

T = TypeVar("T")
R = TypeVar("R")

# Up to this many rows, an optimiser works on all of them from the start.
SMALL = 4096
# Beyond that, a sixteenth of the rows starts a search, within these limits.
_FEWEST_IN_SUBSAMPLE, _MOST_IN_SUBSAMPLE = 2048, 16384
# With this many rows for each thread, sharing the rows beats passing the GIL between tasks.
_ROWS_FOR_A_THREAD = 4000
# Nearer to 1 than this, probabilities may tie once they are unfolded.
_CROWDED = 1 - 1e-9


def subsample_size(n: int) -> int:
    if n <= SMALL:
        return n
    return min(max(n // 16, _FEWEST_IN_SUBSAMPLE), _MOST_IN_SUBSAMPLE)


class Observations(abc.ABC):
    """The rows of a fit, in memory or in partitions."""

    n: int
    dim: int
    names: Names
    treatment: Treatment
    # How many rows a statistic takes by default, if it cannot be summed over blocks.
    rows_at_hand: int

    @abc.abstractmethod
    def total(self, function: Callable[[Block], Any]) -> Any:
        """The sum over the blocks of a number, an array, or a tuple of such."""

    @abc.abstractmethod
    def chosen(self, choose: Callable[[Block], Integers]) -> "InMemory":
        """The few rows that a function picks from each block."""

    @abc.abstractmethod
    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        """`map`, for tasks that take totals and may share passes over the rows."""

    def concurrently(self, function: Callable[[T], R], tasks: Sequence[T]) -> Iterable[R]:
        """`together`, for tasks that gain nothing from each other's results."""
        return self.together(function, tasks)

    @abc.abstractmethod
    def sample(self, most: int) -> "InMemory":
        """At most this many evenly spread rows, as they are."""

    @property
    @abc.abstractmethod
    def subsample(self) -> "InMemory":
        """The rows that start a search. Where they are all, it is `self.searched`."""

    @property
    def searched(self) -> "Observations":
        """These rows, in memory if they are few."""
        return self.subsample if self.n <= SMALL else self

    @abc.abstractmethod
    def in_memory(self) -> "InMemory | None":
        """All rows, if they are at hand."""

    @abc.abstractmethod
    def pair(self, first: int, second: int, tau: float | None = None) -> "Observations":
        """Two of the columns. Their `tau`, if it is known, starts searches."""

    @abc.abstractmethod
    def mapped(self, function: Callable[[Block], Block]) -> "Observations":
        """With each block replaced by another of the same rows."""

    @property
    @abc.abstractmethod
    def rough_tau(self) -> float:
        """A start for searches."""

    @property
    @abc.abstractmethod
    def taus(self) -> Floats:
        """The matrix of Kendall's tau-b."""

    @property
    @abc.abstractmethod
    def rhos(self) -> Floats:
        """The matrix of Spearman's rho."""

    def mean(self, measure: str) -> float:
        """Tau or rho, averaged over the pairs."""
        matrix = self.taus if measure == "tau" else self.rhos
        return float(matrix[np.triu_indices(self.dim, 1)].mean())

    def loglik(self, model: Any) -> float:
        return float(self.total(functools.partial(Block.loglik, model=model)))


class InMemory(Observations):
    """One block. `tied_pairs` has each column's tied pairs, if the block holds our own ranks."""

    def __init__(
        self,
        block: Block,
        names: Names,
        treatment: Treatment,
        tied_pairs: Integers | None = None,
        tau: float | None = None,
    ) -> None:
        self.block, self.names, self.treatment = block, names, treatment
        self.n = self.rows_at_hand = block.size
        self.dim, self.tied_pairs, self._tau = block.dim, tied_pairs, tau

    @staticmethod
    def treated(recorded: Block, names: Names, treatment: Treatment) -> "InMemory":
        block, tied_pairs = treatment.apply(recorded)
        return InMemory(block, names, treatment, tied_pairs)

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, (self.block, self.names, self.treatment, self.tied_pairs, self._tau)

    def total(self, function: Callable[[Block], Any]) -> Any:
        return function(self.block)

    def chosen(self, choose: Callable[[Block], Integers]) -> "InMemory":
        return self._with(self.block.take(choose(self.block)))

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        return map(function, tasks)

    def concurrently(self, function: Callable[[T], R], tasks: Sequence[T]) -> Iterable[R]:
        if self.n >= _ROWS_FOR_A_THREAD * runtime.available_threads():
            return map(function, tasks)
        return map_tasks(function, tasks, self.n)

    def sample(self, most: int) -> "InMemory":
        return self if self.n <= most else self._with(self.block.take(spread_rows(self.n, most)))

    @property
    def subsample(self) -> "InMemory":
        # Caching `self` would make a cycle, and the rows would outlive their result.
        return self if self.n <= SMALL else self._fewer

    @functools.cached_property
    def _fewer(self) -> "InMemory":
        fewer = self.sample(subsample_size(self.n))
        fewer._tau = self._tau
        return fewer

    def in_memory(self) -> "InMemory":
        return self

    def pair(self, first: int, second: int, tau: float | None = None) -> "InMemory":
        return InMemory(self.block.pair(first, second), None, self.treatment, tau=tau)

    def mapped(self, function: Callable[[Block], Block]) -> "InMemory":
        return InMemory(function(self.block), None, self.treatment)

    def _with(self, block: Block) -> "InMemory":
        return InMemory(block, self.names, self.treatment)

    def retaken(self, rows: Integers | slice) -> "InMemory":
        """These rows as data of their own: treated anew, as all were."""
        return InMemory.treated(self.block.take(rows), self.names, self.treatment)

    def thinned(self, most: int) -> "InMemory":
        return self if self.n <= most else self.retaken(spread_rows(self.n, most))

    def resampled(self, source: np.random.Generator) -> "InMemory":
        return self.retaken(source.integers(self.n, size=self.n))

    @property
    def rough_tau(self) -> float:
        if self._tau is None:
            self._tau = rough_tau(self.subsample.block)
        return self._tau

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self.tied_pairs is not None:
            return Ranks.of_pseudo_obs(self.block.points, self.tied_pairs)
        if not self.block.is_folded:
            return Ranks.of(self.block.points)
        keys = np.empty((self.dim, self.n))
        for key, column in zip(keys, self.block.columns, strict=True):
            key[:] = unfold(column)
            if key.max() > _CROWDED:
                # Slower to rank, but this order keeps the far upper tail apart.
                np.divide(-1, column, out=key)
        return Ranks.of(keys.T)

    @functools.cached_property
    def taus(self) -> Floats:
        return tau_matrix(self.ranks)

    @functools.cached_property
    def rhos(self) -> Floats:
        return rho_matrix(self.block.points)
