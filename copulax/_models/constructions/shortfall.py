"""How far a distortion is below 1, where it is so flat that its values round to 1."""

from typing import Any

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._numerics.taylor import Differentiable, quietly

# Below this, 1 - h keeps fewer than eleven digits.
_ROUNDED = 1e-5
# A distortion is flat if it is then nearer to 1 than this share of its argument's distance.
_FLAT = 0.05
_GAPS = special.expit(np.arange(-25, 7, 1 / 32))
# Third differences of the panels' log integrals are below this, but for rounding and kinks.
_STEADY = 1e-4 + 0.01 * _GAPS
_FEWEST_GAPS = 32


class Shortfall:
    """1 - h(1 - gap) and its inverse, for gaps up to `reach`. Below `least_gap` it is a power."""

    def __init__(self, gaps: Floats, shortfalls: Floats) -> None:
        from scipy.interpolate import CubicSpline

        knots = special.logit(gaps), np.log(shortfalls)
        self._forward, self._back = CubicSpline(*knots), CubicSpline(*knots[::-1])
        self.least_gap = float(gaps[0])
        self.reach = float(gaps[shortfalls < _ROUNDED].max())

    @quietly
    def at(self, gap: Floats) -> Floats:
        return np.exp(_extended(self._forward, special.logit(gap)))

    @quietly
    def gap_at(self, shortfall: Floats) -> Floats:
        return np.asarray(special.expit(_extended(self._back, np.log(shortfall))))


def _extended(spline: Any, x: Floats) -> Floats:
    """The spline, and its tangent below the first knot."""
    first = spline.x[0]
    return np.asarray(spline(np.maximum(x, first)) + spline(first, 1) * np.minimum(x - first, 0))


def blur_near_one(h: Differentiable) -> float:
    """The distance from 1 within which the values of 1 - h keep fewer than five digits."""
    return float(_GAPS[1 - h.values(1 - _GAPS) < 1e-11].max(initial=0))


@quietly
def shortfall_of(h: Differentiable) -> Shortfall | None:
    """The integral of the slope. None unless h is flat at 1, and smooth with an exact slope."""
    rough = 1 - h.values(1 - _GAPS)
    rounded = _GAPS[rough < _ROUNDED]
    if not h.exact or rounded.max(initial=0) * _FLAT < _ROUNDED:
        return None
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(_GAPS) / 2
    inside = _GAPS[:-1, None] + halves[:, None] * (1 + nodes)
    slopes = h.on_unit_interval(1 - inside.ravel(), 1)[1].reshape(inside.shape)
    # A little beyond the reach, since two columns fall short by up to twice as much as one.
    panels = (halves * (slopes * weights).sum(axis=1))[rough[:-1] < 10 * _ROUNDED]
    bends = np.abs(np.diff(np.log(panels), 3))
    first = np.flatnonzero(~(bends < _STEADY[: len(bends)])).max(initial=-4) + 4
    panels = panels[first:]
    if len(panels) < _FEWEST_GAPS or not panels[0] < min(panels[1], _ROUNDED**2):
        return None
    # The panels nearer to 1 are a geometric series.
    rest = panels[0] / (panels[1] / panels[0] - 1)
    return Shortfall(_GAPS[first : first + len(panels) + 1], np.append(rest, panels).cumsum())
