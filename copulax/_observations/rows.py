"""The seam between an optimiser and where the rows live: it asks only for sums over them."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from .._core.input import spread_rows
from .._core.types import Floats, Integers
from .._kernels.pair import Operation

T = TypeVar("T")
R = TypeVar("R")
Bounds: TypeAlias = Sequence[tuple[float, float]]

# Up to this many rows, the optimiser works on all of them from the start.
SMALL = 4096


class Evaluation(NamedTuple):
    point: Sequence[float]
    loglik: float  # -inf where a row is outside the support
    gradient: Sequence[float]
    # The summed squares of the rows' gradients: a rough curvature for each parameter.
    information: Sequence[float]


class Problem(Protocol):
    """What an optimiser needs of a model."""

    @property
    def bounds(self) -> Bounds: ...

    @property
    def multimodal(self) -> bool: ...

    def starts(self, tau: float) -> list[tuple[float, ...]]: ...

    def model(self, point: Sequence[float]) -> Any: ...

    def evaluate(self, rows: "LocalRows", point: Sequence[float]) -> Evaluation: ...


def subsample_rows(n: int) -> Integers:
    return spread_rows(n, n if n <= SMALL else min(max(n // 16, 2048), 16384))


def _tau_like(rho: float) -> float:
    corr = min(max(2 * math.sin(math.pi / 6 * rho), -1 + 1e-8), 1 - 1e-8)
    return 2 / math.pi * math.asin(corr)


class Rows(Protocol):
    n: int

    @property
    def subsample(self) -> "LocalRows": ...

    @property
    def rough_tau(self) -> float:
        """A start for searches."""

    def evaluate(self, problem: Problem, point: Sequence[float]) -> Evaluation: ...

    def outside(self, model: Any) -> Floats:
        """The points at which it has no density."""

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        """`map`, for tasks that evaluate these rows and may share passes over them."""


class LocalRows:
    n: int
    points: Floats
    rough_tau: float

    def _take(self, rows: Integers) -> Self:
        raise NotImplementedError

    @property
    def subsample(self) -> Self:
        return self if self.n <= SMALL else self._fewer

    @functools.cached_property
    def _fewer(self) -> Self:
        return self._take(subsample_rows(self.n))

    def evaluate(self, problem: Problem, point: Sequence[float]) -> Evaluation:
        return problem.evaluate(self, point)

    def outside(self, model: Any) -> Floats:
        return self._take(np.flatnonzero(self._logpdf(model) == -np.inf)).points

    def _logpdf(self, model: Any) -> Any:
        return model._logpdf(self.points)

    def together(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterable[R]:
        return map(function, tasks)


class PairRows(LocalRows):
    """Two columns of folded probabilities."""

    def __init__(self, u: Floats, v: Floats, tau: float | None = None) -> None:
        self.u, self.v, self.n = u, v, len(u)
        if tau is not None:
            self.rough_tau = min(max(tau, -0.9999), 0.9999)

    def _take(self, rows: Integers) -> Any:
        return PairRows(self.u[rows], self.v[rows])

    def _logpdf(self, model: Any) -> Any:
        return model._folded(Operation.LOGPDF, self.u, self.v)

    @functools.cached_property
    def points(self) -> Floats:  # type: ignore[override]
        return np.column_stack([c + (c < 0) for c in (self.u, self.v)])

    @functools.cached_property
    def rough_tau(self) -> float:  # type: ignore[override]
        both = np.array([self.subsample.u, self.subsample.v])
        both -= np.copysign(0.5, both)  # centres p, and also 1 - q held as -q
        (xx, xy), (_, yy) = np.einsum("an,bn->ab", both, both).tolist()
        return _tau_like(xy / (math.sqrt(xx * yy) or 1.0))


class TableRows(LocalRows):
    def __init__(self, points: Floats) -> None:
        self.points, self.n = points, len(points)

    def _take(self, rows: Integers) -> Any:
        return TableRows(self.points[rows])

    @functools.cached_property
    def rough_tau(self) -> float:  # type: ignore[override]
        x = self.subsample.points - 0.5
        return _tau_like(float((x.sum(axis=1) ** 2).sum() / (x * x).sum() - 1) / (x.shape[1] - 1))


def rows_of(u: Floats) -> LocalRows:
    return PairRows(u[:, 0], u[:, 1]) if u.shape[1] == 2 else TableRows(u)
