"""A family of scipy.stats, as a search sees it: at many shapes at once, and without SciPy's checks.

Those checks cost more than a small sample's arithmetic. The methods beneath them are the ones that
SciPy documents for its subclasses. Shapes come as columns, with a row for each member.
"""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ...._core.types import Floats
from ...._models.joint.margins import Marginal, ScipyMargin, as_marginal, parameter_names
from .densities import LOG_DENSITIES

Shapes: TypeAlias = Sequence[Floats]


class Shape(NamedTuple):
    """A shape parameter, whose range is searched along the whole line."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    is_whole: bool = False
    # Whether the family has members at the finite ends of the range.
    is_closed: bool = False

    def at(self, coordinate: Any) -> Any:
        if self.low == -math.inf:
            return np.sinh(coordinate)
        if self.high == math.inf:
            return self.low + np.exp(coordinate)
        return self.low + (self.high - self.low) * special.expit(coordinate)

    def coordinate(self, value: Any) -> Any:
        if self.low == -math.inf:
            return np.arcsinh(value)
        if self.high == math.inf:
            return np.log(value - self.low)
        return special.logit((value - self.low) / (self.high - self.low))

    def slope(self, value: float) -> float:
        """Of `at`, where it gives this value."""
        if self.low == -math.inf:
            return math.hypot(1, value)
        if self.high == math.inf:
            return value - self.low
        return (value - self.low) * (self.high - value) / (self.high - self.low)


def _declared_shapes(distribution: Any, names: list[str]) -> list[Shape]:
    if not hasattr(distribution, "_shape_info"):
        # A user's own family. Unless it says otherwise, SciPy takes its shapes to be positive.
        ones = np.ones(len(names))
        signed = [np.all(distribution._argcheck(*(ones - 1.5 * axis))) for axis in np.diag(ones)]
        return [
            Shape(name, -math.inf if any_sign else 0.0)
            for name, any_sign in zip(names, signed, strict=True)
        ]
    return [
        Shape(
            info.name,
            float(info.endpoints[0]),
            float(info.endpoints[1]),
            # SciPy lists nbinom's n as whole, but takes any, and counts are fitted with any.
            is_whole=bool(info.integrality) and distribution.name != "nbinom",
            is_closed=bool(info.inclusive[0]),
        )
        for info in distribution._shape_info()
    ]


class Family:
    def __init__(self, distribution: Any) -> None:
        from scipy import stats

        self.distribution, self.names = distribution, parameter_names(distribution)
        self.is_discrete = "scale" not in self.names
        # The name under which it is known here; none for a user's own family.
        is_scipys = type(getattr(stats, str(distribution.name), None)) is type(distribution)
        self.key: str = distribution.name if is_scipys else ""
        shape_names = self.names[: self.names.index("loc")]
        with warnings.catch_warnings(action="ignore"):
            self.shapes = _declared_shapes(distribution, shape_names) if shape_names else []
        # Otherwise SciPy finds each quantile by a search of its own.
        self.has_quantiles = type(distribution)._ppf is not stats.rv_continuous._ppf

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def of(distribution: Any) -> "Family":
        return Family(distribution)

    def member(self, values: Sequence[float]) -> Marginal:
        # Freezing costs as much as a small fit, so it is done once where the name says everything.
        if self.key and self.key != "levy_stable":
            return ScipyMargin(self.key, values)
        return as_marginal(self.distribution(*values))

    def _call(self, method: str, points: Floats, shapes: Shapes) -> Floats:
        if not shapes:
            return np.reshape(getattr(self.distribution, method)(points.ravel()), points.shape)
        size = np.broadcast_shapes(points.shape, shapes[0].shape)
        flat = np.empty((1 + len(shapes), *size))
        for row, part in zip(flat, (points, *shapes), strict=True):
            row[...] = part
        values = getattr(self.distribution, method)(*flat.reshape(len(flat), -1))
        return np.asarray(values, dtype=np.float64).reshape(size)

    def logpdf(self, z: Floats, shapes: Shapes) -> Floats:
        if self.key in LOG_DENSITIES:
            return np.asarray(LOG_DENSITIES[self.key](z, *shapes))
        return self._call("_logpdf", z, shapes)

    def cdf(self, z: Floats, shapes: Shapes) -> Floats:
        return self._call("_cdf", z, shapes)

    def sf(self, z: Floats, shapes: Shapes) -> Floats:
        return self._call("_sf", z, shapes)

    def ppf(self, levels: Floats, shapes: Shapes) -> Floats:
        """A row of quantiles for each member."""
        return self._call("_ppf", levels[None], shapes)

    def has_member(self, shapes: Shapes) -> Any:
        return self.distribution._argcheck(*shapes)

    def ends(self, shapes: Shapes) -> tuple[Any, Any]:
        """Of the support, at loc 0 and scale 1."""
        if self.key == "pearson3":  # SciPy gives the whole line
            (skew,) = shapes
            end = -2 / np.where(skew == 0, 1.0, skew)
            return np.where(skew > 0, end, -np.inf), np.where(skew < 0, end, np.inf)
        low, high = self.distribution._get_support(*shapes)
        return low, high

    def support(self, values: Sequence[float]) -> Floats:
        """Of the member with these values of all parameters."""
        count = len(self.shapes)
        ends = self.ends([np.array([value]) for value in values[:count]])
        scale = 1.0 if self.is_discrete else values[-1]
        return np.asarray(values[count] + scale * np.hstack(ends))
