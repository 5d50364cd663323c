"""Repeating a fit on resampled rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._core.errors import check_integer
from .._core.parallel import check_executor, map_batches, map_tasks
from .._core.progress import progress
from .._core.randomness import generator
from .._core.types import Integers

R = TypeVar("R")


def _run(task: Callable[[np.random.Generator], R], seed: Integers) -> R:
    return task(np.random.default_rng(seed))


def _run_each(task: Callable[[np.random.Generator], R], seeds: Integers) -> list[R]:
    return [_run(task, seed) for seed in seeds]


@dataclass(frozen=True)
class Resamples:
    """How many to take, from what randomness, and where they run."""

    count: int
    source: np.random.Generator
    executor: Any

    @classmethod
    def checked(cls, count: Any, rng: Any, executor: Any) -> "Resamples":
        check_executor(executor)
        return cls(check_integer("n_resamples", count, 2, 10**8), generator(rng), executor)

    def repeat(self, task: Callable[[np.random.Generator], R], cells: int) -> list[R]:
        """Each repetition has a generator of its own, so where it runs cannot change it.

        `task` must be picklable.
        """
        seeds = self.source.integers(2**63, size=(self.count, 2))
        if self.executor is None:
            results = map_tasks(functools.partial(_run, task), list(seeds), cells)
        else:
            results = map_batches(functools.partial(_run_each, task), seeds, self.executor)
        return list(progress(results, "resamples", self.count))
