"""Distances between a model's Kendall function and K_n."""

from typing import Any

import numpy as np
from scipy import special

from ..._core.errors import ParameterError, check_option
from ..._core.input import as_bounded
from ..._core.types import Floats
from ..._models.base import Copula
from ..._models.family import PairFamily
from ..._ranks.scores import EmpiricalKendall


class Distance:
    """A weighted sum of squares between K and K_n, prepared once for all candidates."""

    def __init__(self, points: Floats, weights: Floats, heights: Floats) -> None:
        self.points, self.weights, self.heights = points, weights, heights
        self.known: dict[Copula, float] = {}

    def __call__(self, copula: Copula) -> float:
        # K cannot tell a copula from its transpose, so such rivals must tie exactly.
        if isinstance(copula, PairFamily) and copula._exchangeable and copula.rotation == 270:
            copula = copula.rotate(180)
        if copula not in self.known:
            gaps = copula.kendall_cdf(self.points) - self.heights
            self.known[copula] = float(np.sum(self.weights * gaps**2))
        return self.known[copula]


def check_distance(distance: Any) -> str | Floats:
    if isinstance(distance, str):
        check_option("distance", distance, ("dz", "dKn"))
        return distance
    grid = as_bounded(distance, "the grid in distance")
    if grid.ndim != 1 or not grid.size or np.isnan(grid).any():
        raise ParameterError("distance must be 'dz', 'dKn' or a vector of points in [0, 1].")
    return grid


def distance_from(steps: EmpiricalKendall, distance: str | Floats) -> Distance:
    if not isinstance(distance, str):
        return Distance(distance, np.ones_like(distance), steps(distance))
    if distance == "dKn":
        return Distance(steps.scores, np.diff(steps.heights, prepend=0), steps.heights)
    # Two-point Gauss between the jumps of K_n, on a mesh that is finer where K is steep.
    mesh = special.expit(np.sinh(np.linspace(-3.5, 3.5, 1500)))
    edges = np.unique(np.concatenate([[0, 1], mesh, steps.scores]))
    widths = np.diff(edges)
    points = edges[:-1, None] + widths[:, None] * (0.5 + np.array([-1, 1]) / np.sqrt(12))
    return Distance(points.ravel(), np.repeat(widths / 2, 2), np.repeat(steps(edges[:-1]), 2))
