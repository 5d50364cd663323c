"""A pair's generator as log phi, since phi leaves the range of doubles at modest parameters."""

import abc
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._kernels.pair import Operation
from ..._numerics.folding import FLOOR, fold, from_log, log_of, off_the_edges, unfold
from ..basic import Countermonotone, Independence
from ..pair import PairCopula
from .classical import AMH, Clayton, Frank, Gumbel, Joe
from .custom import Archimedean
from .two_parameter import BB1, BB6, BB7, BB8

# Below exp of this, log1p(x) and expm1(x) are x to the last digit.
_LINEAR = -37.0
_LOG_HALF = -math.log(2)
# A smaller theta changes no digit of Clayton's or Frank's generator.
_NEGLIGIBLE = 1e-20


def _log_complement(logs: Floats) -> Floats:
    """log(1 - exp(logs))"""
    return np.where(logs < _LOG_HALF, np.log1p(-np.exp(logs)), np.log(-np.expm1(logs)))


def _log_decay(logs: Floats) -> Floats:
    """log(1 - exp(-z)), from log z."""
    return np.where(logs < _LINEAR, logs, _log_complement(-np.exp(logs)))


def _undo_log_decay(logs: Floats) -> Floats:
    return np.where(logs < _LINEAR, logs, np.log(-_log_complement(np.minimum(logs, 0))))


def _log_growth(logs: Floats) -> Floats:
    """log(exp(z) - 1), from log z."""
    return np.asarray(np.exp(logs) + _log_decay(logs))


def _undo_log_growth(logs: Floats) -> Floats:
    return np.where(logs < _LINEAR, logs, np.log(np.logaddexp(0, logs)))


def _log_log(folded: Floats) -> Floats:
    """log(-log t), which is log phi under independence."""
    return np.log(-log_of(folded))


class _Step(NamedTuple):
    """An increasing map of log phi, and its inverse. A family is a few, from independence on."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


def _power(delta: float) -> list[_Step]:
    return [_Step(lambda z: z * delta, lambda z: z / delta)]


def _clayton(theta: float) -> list[_Step]:
    if abs(theta) < _NEGLIGIBLE:
        return []
    shift = math.log(abs(theta))
    if theta < 0:
        # Scaled so that phi(0) is 1. Then log phi keeps the digits of a t near 0.
        return [_Step(lambda z: _log_decay(z + shift), lambda z: _undo_log_decay(z) - shift)]
    return [
        _Step(
            lambda z: _log_growth(z + shift) - shift, lambda z: _undo_log_growth(z + shift) - shift
        )
    ]


def _joe(theta: float) -> list[_Step]:
    return [_Step(_log_decay, _undo_log_decay), *_power(theta), _Step(_undo_log_decay, _log_decay)]


def _amh(theta: float) -> list[_Step]:
    if theta == 1:
        return _clayton(1)
    shift = math.log1p(-theta)
    return [
        _Step(
            lambda z: _undo_log_growth(_log_growth(z) + shift),
            lambda z: _undo_log_growth(_log_growth(z) - shift),
        )
    ]


def _frank(theta: float) -> list[_Step]:
    rate = abs(theta)
    if rate < _NEGLIGIBLE:
        return []
    log_rate, log_whole = math.log(rate), math.log(-math.expm1(-rate))

    def forward(z: Floats) -> Floats:
        log_t, log_rest = -np.exp(z), _log_decay(z)
        odds = _log_decay(log_rate + log_rest) - _log_decay(log_rate + log_t)
        return _undo_log_growth(odds - theta * np.exp(log_t if theta > 0 else log_rest))

    def back(z: Floats) -> Floats:
        own, other = -np.exp(z), _log_decay(z)
        if theta < 0:
            own, other = other, own
        share = own + log_whole
        falling = -np.where(
            share < _LOG_HALF, np.log1p(-np.exp(share)), np.logaddexp(other, own - rate)
        )
        rising = np.logaddexp(0, other + rate + log_whole)
        below, above = (falling, rising) if theta > 0 else (rising, falling)
        return _log_log(fold(below / rate, above / rate))

    return [_Step(forward, back)]


def _bb8(theta: float, delta: float) -> list[_Step]:
    """Frank's generator, at log(1 - delta t) / log(1 - delta)."""
    if delta == 1:
        return _joe(theta)
    rate, odds = -math.log1p(-delta), delta / (1 - delta)

    def forward(z: Floats) -> Floats:
        t, rest = np.exp(-np.exp(z)), -np.expm1(-np.exp(z))
        return _log_log(fold(-np.log1p(-delta * t) / rate, np.log1p(odds * rest) / rate))

    def back(z: Floats) -> Floats:
        t, rest = np.exp(-np.exp(z)), -np.expm1(-np.exp(z))
        return _log_log(fold(-np.expm1(-rate * t) / delta, np.expm1(rate * rest) / odds))

    return [_Step(forward, back), *_frank(theta * rate)]


_STEPS: dict[type, Callable[..., list[_Step]]] = {
    Independence: list,
    Countermonotone: lambda: _clayton(-1),
    Clayton: _clayton,
    Gumbel: _power,
    Frank: _frank,
    Joe: _joe,
    AMH: _amh,
    BB1: lambda theta, delta: _clayton(theta) + _power(delta),
    BB6: lambda theta, delta: _joe(theta) + _power(delta),
    BB7: lambda theta, delta: _joe(theta) + _clayton(delta),
    BB8: _bb8,
}


class LogGenerator(abc.ABC):
    """Probabilities are folded, and values s of phi are logs. Callers silence NumPy's warnings."""

    @abc.abstractmethod
    def log_phi(self, t: Floats) -> Floats: ...

    @abc.abstractmethod
    def psi(self, log_s: Floats) -> Floats: ...

    @abc.abstractmethod
    def log_slope(self, t: Floats, log_phi: Floats) -> Floats:
        """log |phi'(t)|"""

    @abc.abstractmethod
    def log_damping(self, t: Floats, log_phi: Floats, log_step: Floats) -> Floats:
        """log(psi'(phi(t) + step) / psi'(phi(t)))"""

    @abc.abstractmethod
    def log_derivatives(
        self, t: Floats, log_phi: Floats, log_step: Floats
    ) -> tuple[Floats, Floats]:
        """log |psi'| and log psi'' at phi(t) + step. Both are -inf beyond the end of phi."""


class _OfFamily(LogGenerator):
    """Derivatives come from the family's kernel."""

    def __init__(self, copula: PairCopula, steps: list[_Step]) -> None:
        self.copula, self.steps = copula, steps

    def log_phi(self, t: Floats) -> Floats:
        logs = _log_log(t)
        for step in self.steps:
            logs = step.forward(logs)
        return logs

    def psi(self, log_s: Floats) -> Floats:
        for step in reversed(self.steps):
            log_s = step.back(log_s)
        return from_log(-np.exp(log_s))

    def log_slope(self, t: Floats, log_phi: Floats) -> Floats:
        return np.asarray(log_phi - np.log(-self.copula._folded(Operation.LAMBDA, t, t)))

    def log_damping(self, t: Floats, log_phi: Floats, log_step: Floats) -> Floats:
        return log_of(self.copula._folded(Operation.HFUNC1, t, off_the_edges(self.psi(log_step))))

    def log_derivatives(
        self, t: Floats, log_phi: Floats, log_step: Floats
    ) -> tuple[Floats, Floats]:
        # The copula's h-function and density are these, times phi' at one point or at both.
        other = off_the_edges(self.psi(log_step))
        own_slope, other_slope = (
            self.log_slope(t, log_phi),
            self.log_slope(other, self.log_phi(other)),
        )
        first = log_of(off_the_edges(self.copula._folded(Operation.HFUNC1, t, other))) - own_slope
        second = self.copula._folded(Operation.LOGPDF, t, other) - own_slope - other_slope
        return np.where(second == -np.inf, -np.inf, first), second


class _OfUser(LogGenerator):
    """As precise as the user's function is, which sees plain probabilities."""

    def __init__(self, copula: Archimedean) -> None:
        self.copula = copula

    def _after(self, log_phi: Floats, log_step: Floats) -> Floats:
        return np.asarray(self.copula._source.at_total(np.exp(log_phi) + np.exp(log_step)))

    def log_phi(self, t: Floats) -> Floats:
        totals = self.copula._source.total(self.copula._locate(unfold(t)))
        return np.asarray(np.log(np.maximum(totals, FLOOR)))

    def psi(self, log_s: Floats) -> Floats:
        return self.copula._psi(np.exp(log_s))

    def log_slope(self, t: Floats, log_phi: Floats) -> Floats:
        return -self.copula._log_derivative(self.copula._locate(unfold(t)), 1)

    def log_damping(self, t: Floats, log_phi: Floats, log_step: Floats) -> Floats:
        after = self.copula._log_derivative(self._after(log_phi, log_step), 1)
        return np.fmin(after + self.log_slope(t, log_phi), 0)

    def log_derivatives(
        self, t: Floats, log_phi: Floats, log_step: Floats
    ) -> tuple[Floats, Floats]:
        z = self._after(log_phi, log_step)
        return self.copula._log_derivative(z, 1), self.copula._log_derivative(z, 2)


def log_generator(copula: PairCopula) -> LogGenerator | None:
    """That of an unrotated Archimedean pair; None for any other."""
    if isinstance(copula, Archimedean):
        return _OfUser(copula)
    for family, steps in _STEPS.items():
        if isinstance(copula, family) and not getattr(copula, "rotation", 0):
            return _OfFamily(copula, steps(*getattr(copula, "_values", ())))
    return None
