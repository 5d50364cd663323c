"""What a result keeps in order to be fitted again."""

import abc
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import DataError
from .._core.input import needs_memory, too_few_rows
from .._observations.observations import InMemory, Observations

# Standard errors, from (model, names, method, some of the rows, the number of all rows).
# A copula's formula also takes `Margins`, which then say how those rows came about.
Formula: TypeAlias = Callable[..., dict[str, Any]]

# So many evenly spread rows show whether the data were written to.
_FINGERPRINT_ROWS = 16


class FitSpec(abc.ABC):
    """All that decides a fit, other than the data. Subclasses are frozen dataclasses."""

    @abc.abstractmethod
    def fit(self, observations: Observations) -> Any:
        """The `FitResult` for these rows."""

    @property
    def held(self) -> Mapping[str, float]:
        """The parameters that the fit does not estimate."""
        return {}

    @property
    def smooths(self) -> bool:
        """Whether it may fit a TLL, which would take even light ties for dependence."""
        return False

    @property
    def can_be_profiled(self) -> bool:
        """Whether it maximises a likelihood, and has `holding`."""
        return False

    def holding(self, name: str, value: float) -> "FitSpec":
        """With one more parameter that the fit does not estimate."""
        raise NotImplementedError


def rows_of_pair(observations: Observations) -> Observations:
    """Of two columns with gaps, the rows that have both. Any other observations as they are."""
    if observations.dim > 2 or not observations.treatment.has_gaps:
        return observations
    pair = observations.pair(0, 1)
    if pair.n < 2:
        raise too_few_rows(pair.n, observations.n)
    pair.names = observations.names
    return pair


def _fingerprint(rows: InMemory) -> int:
    return zlib.crc32(rows.block.points[:: max(rows.n // _FINGERPRINT_ROWS, 1)].tobytes())


@dataclass(frozen=True)
class Origin:
    """Where a result came from, which is what its standard errors need."""

    # Repeats the fit, with whatever it chose held as it was.
    spec: FitSpec
    # All `n` rows if `complete`; else a sample, so that a cluster can free the rest.
    kept: InMemory
    n: int
    complete: bool
    fingerprint: int
    # The keys of `params` that were estimated; None if the model's parts have the parameters.
    free: tuple[str, ...] | None
    formula: Formula | None

    @classmethod
    def of(
        cls,
        spec: FitSpec,
        observations: Observations,
        free: tuple[str, ...] | None = None,
        formula: Formula | None = None,
    ) -> "Origin":
        kept, complete = observations.sample(observations.rows_at_hand), observations.in_memory()
        return cls(
            spec, kept, observations.n, complete is not None, _fingerprint(kept), free, formula
        )

    def sample(self) -> InMemory:
        """As many rows as were kept, treated as data of their own."""
        # Uniform data are not copied, so the caller can still write to them.
        if _fingerprint(self.kept) != self.fingerprint:
            raise DataError("the data were changed after the fit; fit them again.")
        return self.kept if self.complete else self.kept.retaken(slice(None))

    def rows(self) -> InMemory:
        if not self.complete:
            raise needs_memory("this operation on a fit")
        return self.sample()

    def resampled(self, source: np.random.Generator) -> Any:
        return self.spec.fit(self.rows().resampled(source))
