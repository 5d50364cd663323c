"""The knots of a bilinear copula density: even in normal scores, as vinecopulib has them."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.types import Floats
from .._kernels import bilinear

# The normal score of the last knot, before that is moved to 1.
LAST_SCORE = 3.25
# Margins that are this near to uniform differ from it by rounding alone.
_UNIFORM = 2e-14
# Scaling slows down as mass gathers on a curve. What it leaves is then too little to matter.
_MOST_SCALINGS = 3000


class Knots(NamedTuple):
    scores: Floats
    places: Floats
    widths: Floats
    # Those of the trapezoid rule, which is exact for a density that is linear between knots.
    weights: Floats

    def hats(self, u: Floats) -> Floats:
        """Each knot's weight in a linear interpolation at each of `u`: (knots, points)."""
        size = len(self.places)
        at = np.interp(u, self.places, np.arange(size))
        return np.asarray(np.maximum(1 - np.abs(at - np.arange(size)[:, None]), 0))


@functools.lru_cache(maxsize=16)
def knots_of(size: int) -> Knots:
    scores = np.linspace(-LAST_SCORE, LAST_SCORE, size)
    places = special.ndtr((scores - scores[::-1]) / 2)
    places[0], places[-1] = 0, 1
    widths = np.diff(places)
    # The lower half has more digits.
    widths[size // 2 :] = widths[: (size - 1) // 2][::-1]
    return Knots(scores, places, widths, np.convolve(widths, [0.5, 0.5]))


def with_uniform_margins(density: Floats) -> Floats:
    """Positive values at the knots, with rows and columns scaled so that each integrates to 1.

    References
    ----------
    Altschuler, Weed and Rigollet (2017), "Near-linear time approximation algorithms for optimal
    transport via Sinkhorn iteration", for the last step.
    """
    weights, density = knots_of(len(density)).weights, np.array(density, order="C")

    def margin(axis: int) -> Floats:
        return np.asarray(np.einsum("ij,j->i" if axis else "ij,i->j", density, weights))

    def is_uniform() -> bool:
        return all(np.abs(margin(axis) - 1).max() < _UNIFORM for axis in (0, 1))

    if is_uniform():
        return density
    bilinear.scale_to_uniform(density, weights, _MOST_SCALINGS, _UNIFORM / 10)
    if is_uniform():
        return density
    # Take off what is too much, and spread what is then missing as if it were independent.
    density /= np.maximum(margin(1), 1)[:, None]
    rows, columns = (np.maximum(1 - margin(axis), 0) for axis in (1, 0))
    return np.asarray(density + np.outer(rows, columns) / (rows * weights).sum())
