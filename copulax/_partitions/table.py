"""A table of doubles in persisted partitions, and passes over it."""

import functools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._core.types import Floats, Integers
from .graph import dask_module, for_each, kept
from .lockstep import Lockstep

T = TypeVar("T")
R = TypeVar("R")

_LOG = logging.getLogger("copulax.passes")
_TERMS_PER_SUM = 32


def _answers(questions: Sequence[Callable[[Floats], Any]], block: Floats) -> list[Any]:
    return [question(block) for question in questions]


def _added(terms: Sequence[Any]) -> Any:
    """The sum of numbers or of arrays; of lists or tuples, entry by entry."""
    if isinstance(terms[0], list | tuple):
        return [_added(entries) for entries in zip(*terms, strict=True)]
    with np.errstate(invalid="ignore", over="ignore"):
        total = np.sum(terms, axis=0)
    return total if total.ndim else float(total)


def totals(blocks: Sequence[Any], questions: Sequence[Callable[[Floats], Any]]) -> list[Any]:
    """Each question's sum over the blocks, in an order that no cluster can change."""
    _LOG.info("a pass over %d partitions, for %d sum(s)", len(blocks), len(questions))
    parts = for_each("pass", functools.partial(_answers, questions), blocks)
    while len(parts) > 1:
        groups = [parts[k : k + _TERMS_PER_SUM] for k in range(0, len(parts), _TERMS_PER_SUM)]
        parts = for_each("sum", _added, groups)
    return list(parts[0].compute())


def gathered(name: str, function: Callable[..., R], *lists: Iterable[Any]) -> list[R]:
    """A small result from each block."""
    tasks = for_each(name, function, *lists)
    _LOG.info("a pass over %d partitions, for a %s", len(tasks), name)
    return list(dask_module("dask").compute(*tasks))


def _reaching(block: Floats, places: Floats) -> Floats:
    # Without the last row's end, no rounding can put a place beyond it.
    return block[np.searchsorted(block[:-1, -1].cumsum(), places)]


class Partitions:
    """Blocks of whole rows, none of them empty."""

    def __init__(self, blocks: Sequence[Any], sizes: Sequence[int]) -> None:
        self.blocks, self.sizes, self.n = blocks, sizes, sum(sizes)
        self._lockstep = Lockstep(functools.partial(totals, blocks))

    def total(self, question: Callable[[Floats], Any]) -> Any:
        """The sum of a function of a block. Tasks that run `together` share the pass."""
        return self._lockstep.ask(question)

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> list[R]:
        return self._lockstep.map(function, tasks)

    def take(self, rows: Integers) -> Floats:
        """The rows with these ascending numbers."""
        starts = np.cumsum([0, *self.sizes])
        cut = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        own = [part - start for part, start in zip(cut, starts, strict=False)]
        taken = gathered("sample", lambda block, chosen: block[chosen], self.blocks, own)
        return np.asfortranarray(np.concatenate(taken))

    def take_by_weight(self, shares: Floats, sums: Floats) -> Floats:
        """The rows at which these ascending shares of the weight are reached.

        The last column holds the weights, and `sums` has their sum in each block.
        """
        ends = sums.cumsum()
        places = shares * ends[-1]
        cut = np.split(places, np.searchsorted(places, ends[:-1], side="right"))
        own = [part - start for part, start in zip(cut, [0.0, *ends[:-1]], strict=True)]
        return np.asfortranarray(np.concatenate(gathered("sample", _reaching, self.blocks, own)))

    def mapped(self, name: str, function: Callable[..., Floats], *more: Any) -> "Partitions":
        """Each block replaced by one of as many rows."""
        _LOG.info("a pass over %d partitions, to %s", len(self.blocks), name)
        return Partitions(kept(for_each(name, function, self.blocks, *more)), self.sizes)

    @property
    def mean_size(self) -> int:
        return math.ceil(self.n / len(self.sizes))
