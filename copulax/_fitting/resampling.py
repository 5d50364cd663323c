"""Repeating a fit on resampled rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._errors import DataError, check_integer
from .._parallel import map_tasks
from .._progress import progress
from .._random import generator
from .observations import Observations

R = TypeVar("R")


def repeat(task: Callable[[np.random.Generator], R], count: int, rng: Any, rows: int) -> list[R]:
    """Each repetition has a generator of its own, so threads cannot change the results."""
    seeds = generator(rng).integers(2**63, size=(check_integer("n_resamples", count, 2, 10**8), 2))
    results = map_tasks(lambda seed: task(np.random.default_rng(seed)), list(seeds), rows)
    return list(progress(results, "resamples", len(seeds)))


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
        object.__setattr__(self, "fingerprint", self._fingerprint())

    def _fingerprint(self) -> float:
        return float(self.seen.u[:: max(self.seen.n // 16, 1)].sum())

    def rows(self) -> Observations:
        # Uniform data are not copied, so the caller can still write to them.
        if self._fingerprint() != self.fingerprint:
            raise DataError("the data were changed after the fit; fit them again.")
        return self.seen

    def resampled(self, source: np.random.Generator) -> Any:
        seen = self.rows()
        return self.refit(seen.like(seen.u[source.integers(seen.n, size=seen.n)]))
