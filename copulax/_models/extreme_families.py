"""The parametric extreme-value families."""

from collections.abc import Sequence
from typing import Self

from .extreme import ExtremeValueFamily
from .parameter import HUGE, LINEAR, LOG, Parameter


class WeightedFamily(ExtremeValueFamily):
    """A symmetric family that acts on the shares psi1 of -log u and psi2 of -log v."""

    psi1 = Parameter(0, 1, (1e-3, 1), LINEAR)
    psi2 = Parameter(0, 1, (1e-3, 1), LINEAR)
    _exchangeable = False
    _multimodal = True

    def __init__(self, psi1: float, psi2: float, theta: float) -> None:
        self._define(psi1, psi2, theta)

    def _kinks(self) -> Sequence[float]:
        return (self.psi1 / (self.psi1 + self.psi2 or 1),)

    def _transposed(self) -> Self:
        return super()._transposed()._replace(_values=(self.psi2, self.psi1, self._values[2]))


class Tawn(WeightedFamily):
    """The asymmetric logistic family, parametrised as in vinecopulib.

    A(t) = (1 - psi1) (1 - t) + (1 - psi2) t + ((psi1 (1 - t))^theta + (psi2 t)^theta)^(1/theta),
    with psi1 and psi2 in [0, 1] and theta >= 1. It is Gumbel(theta) when both weights are 1, and
    independence when either is 0 or theta is 1.

    Examples
    --------
    >>> round(cx.Tawn(1, 1, 2).tau(), 12)
    0.5
    """

    family = "tawn"
    theta = Parameter(1, HUGE, (1, 100), LOG)

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        theta = 1 / (1 - tau)
        weight = min(0.35 + 0.7 * abs(tau), 0.95)
        skewed = 1 + 1.8 * (theta - 1)
        return [(weight, 0.95, skewed), (0.95, weight, skewed), (0.99, 0.99, theta)]
