"""Repeating a fit on resampled rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._core.errors import DataError, check_integer
from .._core.parallel import check_executor, map_batches, map_tasks
from .._core.progress import progress
from .._core.randomness import generator
from .._core.types import Integers
from .._observations.memory import Observations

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


@dataclass(frozen=True)
class Origin:
    """Where a result came from, which is what its standard errors need."""

    seen: Observations
    # The same fit on other rows.
    refit: Callable[[Observations], Any]
    # The keys of `params` that were estimated; None if the model's parts have the parameters.
    free: tuple[str, ...] | None = None
    # (model, names, method, rows) -> standard errors, if there is a formula for them.
    formula: Callable[..., dict[str, Any]] | None = None
    fingerprint: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "seen", self.seen.kept)
        object.__setattr__(self, "fingerprint", self.seen.fingerprint())

    def rows(self) -> Observations:
        # Uniform data are not copied, so the caller can still write to them.
        if self.seen.fingerprint() != self.fingerprint:
            raise DataError("the data were changed after the fit; fit them again.")
        return self.seen

    def resampled(self, source: np.random.Generator) -> Any:
        seen = self.rows()
        return self.refit(seen.like(seen.u[source.integers(seen.n, size=seen.n)]))
