"""A pair's stable tail dependence function l(x, y) and its derivatives, along a ray.

l is homogeneous, so a ray is given by its `spread`, log(y / x), and the larger of x and y is 1.
"""

import abc
import math

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._kernels.pair import Operation
from ..._numerics.folding import from_log, log_of
from ..basic import Comonotone, Independence
from ..family import PairFamily
from ..pair import PairCopula
from .base import ExtremeValueFamily
from .custom import ExtremeValue
from .shocks import CuadrasAuge

# This near to (1, 1), the copula is 1 - l to the last digit.
_SCALE = 1e-30
# At that scale, a wider spread would take the smaller coordinate below the kernels' floor.
_WIDEST = 600.0
# The logs of the least and the greatest -log u at which a kernel gives a density.
_LOG_LEAST, _LOG_MOST = -690.0, math.log(30)
# Below exp of this, the smaller coordinate would lose digits in a sum with the larger.
_LOG_SLIGHT = -7.0
# Rays this near to a kink count as on it. Rounding moves a draw off it by far less.
_BESIDE = 1e-7


def _ray(spread: Floats) -> tuple[Floats, Floats]:
    return np.exp(np.minimum(-spread, 0)), np.exp(np.minimum(spread, 0))


class StableTail(abc.ABC):
    """Callers silence NumPy's warnings."""

    copula: PairCopula

    @abc.abstractmethod
    def log_excess(self, spread: Floats, given: int) -> Floats:
        """log(l - x), or log(l - y) if the column `given` is 1."""

    @abc.abstractmethod
    def log_slope(self, spread: Floats, given: int) -> Floats:
        """The log of l's derivative in that column."""

    @abc.abstractmethod
    def log_blend(self, spread: Floats, log_k: Floats) -> Floats:
        """log(k l_x l_y - l_xy), if there is a density."""

    def log_value(self, spread: Floats) -> Floats:
        """log l"""
        over_larger = np.empty(len(spread))
        for given, rows in enumerate([~(spread > 0), spread > 0]):
            over_larger[rows] = self.log_excess(spread[rows], given)
        return np.asarray(np.logaddexp(0, over_larger))

    def _log_slopes(self, spread: Floats) -> Floats:
        return self.log_slope(spread, 0) + self.log_slope(spread, 1)

    def unbent_share(self, spread: Floats, log_value: Floats) -> Floats:
        """Of the mass on each ray, the share that comes from l_x l_y, and not from l_xy."""
        unbent = self._log_slopes(spread) - log_value
        if self.copula._has_density():
            return np.asarray(np.exp(unbent - self.log_blend(spread, -log_value)))
        before, after = (np.exp(self.log_slope(spread + side, 0)) for side in (-_BESIDE, _BESIDE))
        bend = np.maximum(before - after, 0) / (2 * _BESIDE * _ray(spread)[1])
        return np.asarray(special.expit(unbent - np.log(bend)))


class _OfFamily(StableTail):
    """Read off the family's kernels."""

    copula: PairFamily

    def __init__(self, copula: PairFamily) -> None:
        self.copula = copula
        # Their cdfs are the chances that the given column is below, and the other above.
        self.beyond = [
            copula._make_kernel(copula._values, 0, reflect=sides)
            for sides in ((False, True), (True, False))
        ]

    @staticmethod
    def _near_the_corner(spread: Floats) -> tuple[Floats, Floats]:
        x, y = _ray(np.clip(spread, -_WIDEST, _WIDEST))
        return -_SCALE * x, -_SCALE * y

    def _scaled_excess(self, a: Floats, b: Floats, given: int) -> Floats:
        out = np.empty(len(a))
        self.beyond[given].map(Operation.CDF, -a if given else a, b if given else -b, out)
        return out

    def _log_excess_by_kernel(self, spread: Floats, given: int) -> Floats:
        excess = self._scaled_excess(*self._near_the_corner(spread), given) / _SCALE
        cut_off = np.minimum((-spread if given else spread) + _WIDEST, 0)
        return np.asarray(np.log(excess) + cut_off)

    def log_excess(self, spread: Floats, given: int) -> Floats:
        logs, log_given = self._log_excess_by_kernel(spread, given), spread if given else -spread
        if len(rows := np.flatnonzero(log_given < _LOG_SLIGHT)):
            # The excess is nearly 1. Where phi(0) is finite, all the digits are in what it lacks.
            over_larger = np.exp(self._log_excess_by_kernel(spread[rows], 1 - given))
            logs[rows] = np.log1p(np.minimum(over_larger - np.exp(log_given[rows]), 0))
        return logs

    def log_slope(self, spread: Floats, given: int) -> Floats:
        a, b = self._near_the_corner(spread)
        hfunc = self.copula._folded(Operation.HFUNC2 if given else Operation.HFUNC1, a, b)
        return np.minimum(log_of(hfunc) + self._scaled_excess(a, b, given), 0)

    def _log_density(self, spread: Floats, log_far: Floats, log_near: Floats) -> Floats:
        far, near = from_log(-np.exp(log_far)), from_log(-np.exp(log_near))
        a, b = np.where(spread > 0, near, far), np.where(spread > 0, far, near)
        return self.copula._folded(Operation.LOGPDF, a, b)

    def _log_blend_in_range(self, spread: Floats, log_far: Floats) -> Floats:
        # The density at -log(u, v) = k (x, y) is exp(k (x + y - l)) (l_x l_y - l_xy / k).
        log_near = log_far - np.abs(spread)
        logs = self._log_density(spread, log_far, np.maximum(log_near, _LOG_LEAST))
        if len(rows := np.flatnonzero(log_near < _LOG_LEAST)):
            # Beyond the kernels' floor, it goes on as the power that it has become.
            inside = np.full(len(rows), _LOG_LEAST + 10)
            fall = self._log_density(spread[rows], log_far[rows], inside) - logs[rows]
            logs[rows] += np.fmax(fall, 0) / 10 * (log_near[rows] - _LOG_LEAST)
        gain = _ray(spread)[1] - np.exp(self.log_excess(spread, 0))
        return np.asarray(logs + log_far - np.exp(log_far) * gain)

    def log_blend(self, spread: Floats, log_k: Floats) -> Floats:
        logs = self._log_blend_in_range(spread, np.minimum(log_k, _LOG_MOST))
        if not len(rows := np.flatnonzero(log_k > _LOG_MOST)):
            return logs
        # The blend is a line in k. Where its slope underflows, a second point gives that.
        spread, last = spread[rows], logs[rows]
        slopes = self._log_slopes(spread)
        fall = np.fmin(self._log_blend_in_range(spread, np.zeros(len(rows))) - last, 0)
        chord = last + np.log(-np.expm1(fall) / math.expm1(_LOG_MOST))
        slopes = np.where(np.minimum(slopes, -np.abs(spread)) < -_WIDEST, chord, slopes)
        rest = log_k[rows] + np.log(-np.expm1(_LOG_MOST - log_k[rows]))
        logs[rows] = np.logaddexp(last, slopes + rest)
        return logs


class _OfUser(StableTail):
    """From the Pickands function itself."""

    copula: ExtremeValue

    def __init__(self, copula: ExtremeValue) -> None:
        self.copula = copula

    @staticmethod
    def _angle(spread: Floats) -> Floats:
        return np.asarray(np.clip(special.expit(spread), 1e-100, 1 - 1e-16))

    def log_excess(self, spread: Floats, given: int) -> Floats:
        ray = _ray(spread)
        value = np.maximum((ray[0] + ray[1]) * self.copula._pickands(self._angle(spread)), 1)
        return np.log(np.minimum(value - ray[given], ray[1 - given]))

    def log_slope(self, spread: Floats, given: int) -> Floats:
        return np.log(self.copula._partials(self._angle(spread))[given])

    def log_blend(self, spread: Floats, log_k: Floats) -> Floats:
        t, (x, y) = self._angle(spread), _ray(spread)
        bend = t * (1 - t) * np.maximum(self.copula._derivative(t, 2), 0) / (x + y)
        return np.asarray(np.logaddexp(log_k + np.log(self.copula._slopes(t)), np.log(bend)))


def stable_tail(copula: PairCopula) -> StableTail | None:
    """That of an unrotated extreme-value pair; None for any other."""
    if isinstance(copula, ExtremeValue):
        return _OfUser(copula)
    if isinstance(copula, Comonotone):
        return _OfFamily(CuadrasAuge(1))
    if isinstance(copula, ExtremeValueFamily | Independence) and not copula.rotation:
        return _OfFamily(copula)
    return None
