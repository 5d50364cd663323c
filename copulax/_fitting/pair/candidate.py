"""A family's log-likelihood, as a function of its free parameters on their search scales."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.errors import ParameterError
from ..._models.base import Copula
from ..._models.family import PairFamily
from ..._models.parameter import Parameter
from ..._observations.rows import Bounds, Evaluation, LocalRows, PairRows


def by_differences(
    model_at: Callable[[Sequence[float]], Copula],
    bounds: Bounds,
    rows: LocalRows,
    point: Sequence[float],
) -> Evaluation:
    """For a model with no gradient of its own: second-order differences, row by row."""

    def logpdf(at: Sequence[float]) -> Any:
        try:
            return model_at(at)._logpdf(rows.points)
        except ParameterError:  # such as a matrix that is not positive definite
            return np.full(rows.n, -np.inf)

    centre, step = logpdf(point), 1e-5
    loglik = float(centre.sum())
    if not math.isfinite(loglik):
        return Evaluation(point, -math.inf, [0.0] * len(point), [0.0] * len(point))
    gradient, information = [], []
    for k, (low, high) in enumerate(bounds):

        def rise(size: float, k: int = k) -> Any:
            moved = [z + size * (j == k) for j, z in enumerate(point)]
            return logpdf(moved) - centre

        with np.errstate(invalid="ignore"):
            if low <= point[k] - step and point[k] + step <= high:
                slopes = (rise(step) - rise(-step)) / (2 * step)
            else:
                inward = step if point[k] - step < low else -step
                slopes = (4 * rise(inward) - rise(2 * inward)) / (2 * inward)
            gradient.append(float(slopes.sum()))
            information.append(float((slopes * slopes).sum()))
    return Evaluation(point, loglik, gradient, information)


@dataclass
class Candidate:
    """A family, a rotation, and the parameters that are held fixed."""

    family: type[PairFamily]
    rotation: int = 0
    fixed: Mapping[str, float] = field(default_factory=dict)
    # Keeps an unrotated family to the range of its rotations, whose support is the whole square.
    full_support: bool = False
    dim: int = 2

    def __post_init__(self) -> None:
        parameters = self.family._parameters
        self.places = [k for k, p in enumerate(parameters) if p.name not in self.fixed]
        self.free: list[Parameter] = [parameters[k] for k in self.places]
        as_rotated = self.rotation or 180 * self.full_support
        self.spans = [self.family._search_range(p, as_rotated, self.dim) for p in self.free]
        self.bounds = [
            (p.scale.forward(low), p.scale.forward(high))
            for p, (low, high) in zip(self.free, self.spans, strict=True)
        ]

    @property
    def sign(self) -> int:
        """The rotation's effect on tau and rho."""
        return -1 if self.rotation % 180 else 1

    @property
    def multimodal(self) -> bool:
        return self.family._multimodal

    def model(self, point: Sequence[float]) -> PairFamily:
        return self.family._of(self.values(point), self.rotation, self.dim)

    def values(self, point: Sequence[float]) -> list[float]:
        """All parameters at a point. A point on a bound gives that bound exactly."""
        values = [self.fixed.get(p.name, math.nan) for p in self.family._parameters]
        for k, z in enumerate(point):
            (low, high), span = self.bounds[k], self.spans[k]
            value = min(max(self.free[k].scale.back(z), span[0]), span[1])
            values[self.places[k]] = span[0] if z <= low else span[1] if z >= high else value
        return values

    def starts(self, tau: float) -> list[tuple[float, ...]]:
        points = (
            tuple(
                p.scale.forward(min(max(guess[k], low), high))
                for k, p, (low, high) in zip(self.places, self.free, self.spans, strict=True)
            )
            for guess in self.family._starts(self.sign * tau)
        )
        return list(dict.fromkeys(points))

    def evaluate(self, rows: LocalRows, point: Sequence[float]) -> Evaluation:
        if not isinstance(rows, PairRows):
            return by_differences(self.model, self.bounds, rows, point)
        values = self.values(point)
        kernel = self.family._make_kernel(values, self.rotation, density_only=True)
        loglik, gradient, products = kernel.loglik(rows.u, rows.v)
        slopes = [
            (k, p.scale.slope(values[k])) for k, p in zip(self.places, self.free, strict=True)
        ]
        return Evaluation(
            point,
            loglik if math.isfinite(loglik) else -math.inf,
            [gradient[k] * slope for k, slope in slopes],
            [products[k][k] * slope * slope for k, slope in slopes],
        )
