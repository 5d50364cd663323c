"""Pair copulas that are written in Python, and so have no kernel to rotate them."""

from typing import Any

import numpy as np

from .._types import Floats
from . import measures
from .base import Copula, interior, within_bounds
from .estimate import NoExactFormError
from .pair import PairCopula


class GenericPair(PairCopula):
    """Measures come from quadrature unless a subclass knows better."""

    def tau(self) -> Any:
        return measures.tau_by_quadrature(self, finest=6)

    def rho(self) -> Any:
        return measures.rho_by_quadrature(self, finest=6)

    def tail_dependence(self) -> tuple[Any, Any]:
        return measures.corner_tail(self, False, False), measures.corner_tail(self, True, True)

    def _discordant_tails(self) -> tuple[float, float]:
        """Tail dependence in the corners (0, 1) and (1, 0)."""
        return measures.corner_tail(self, False, True), measures.corner_tail(self, True, False)

    def _kendall_cdf(self, t: Floats) -> Floats:
        return measures.kendall_by_quadrature(self, t)

    def _rotate(self, angle: int) -> PairCopula:
        return Rotated(self, angle) if angle else self


class Rotated(GenericPair):
    """What `rotate` returns for a GenericPair."""

    base: GenericPair
    rotation: int

    def __init__(self, base: GenericPair, rotation: int) -> None:
        self._set(base=base, rotation=rotation, _dim=base.dim, _columns=base.columns)
        self._set(family=base.family)

    @property
    def params(self) -> dict[str, Any]:
        return self.base.params

    def tau(self) -> Any:
        return self.base.tau() * (-1 if self.rotation % 180 else 1)

    def rho(self) -> Any:
        return self.base.rho() * (-1 if self.rotation % 180 else 1)

    def tail_dependence(self) -> tuple[Any, Any]:
        if self.rotation == 180:
            return self.base.tail_dependence()[::-1]
        return self.base._discordant_tails()[:: 1 if self.rotation == 90 else -1]

    def _turned(self, u: Floats) -> Floats:
        """The base's point for each of ours."""
        if self.rotation == 180:
            return 1 - u
        first, second = (u[:, 1], 1 - u[:, 0]) if self.rotation == 90 else (1 - u[:, 1], u[:, 0])
        return np.column_stack([first, second])

    def _has_density(self) -> bool:
        return self.base._has_density()

    def _logpdf(self, u: Floats) -> Floats:
        return self.base._logpdf(self._turned(u))

    def _prob(self, lower: Floats, upper: Floats) -> Floats:
        a, b = self._turned(lower), self._turned(upper)
        return self.base._prob(np.minimum(a, b), np.maximum(a, b))

    def _cdf(self, u: Floats) -> Floats:
        return within_bounds(self._prob(0 * u, u), u)

    def _conditional(self, name: str, given: int, u: Floats) -> Floats:
        side = given if self.rotation == 180 else 3 - given
        result: Floats = getattr(self.base, f"_{name}{side}")(self._turned(u))
        return result if self.rotation == (90 if given == 1 else 270) else 1 - result

    def _hfunc1(self, u: Floats) -> Floats:
        return self._conditional("hfunc", 1, u)

    def _hfunc2(self, u: Floats) -> Floats:
        return self._conditional("hfunc", 2, u)

    def _hinv1(self, u: Floats) -> Floats:
        return self._conditional("hinv", 1, u)

    def _hinv2(self, u: Floats) -> Floats:
        return self._conditional("hinv", 2, u)

    def _rosenblatt(self, u: Floats) -> Floats:
        return super()._rosenblatt(u) if self.dim == 2 else 1 - self.base._rosenblatt(1 - u)

    def _inverse_rosenblatt(self, u: Floats) -> Floats:
        if self.dim == 2:
            return super()._inverse_rosenblatt(u)
        return 1 - self.base._inverse_rosenblatt(1 - u)

    def _sample(self, n: int, rng: Any) -> Floats:
        back = Rotated(self.base, 360 - self.rotation)
        return interior(back._turned(self.base._sample(n, rng)))

    def _kendall_cdf(self, t: Floats) -> Floats:
        if self.dim != 2:
            raise NoExactFormError.of(self, "Kendall function")
        return super()._kendall_cdf(t)

    def _margin(self, columns: list[int]) -> Copula:
        if self.dim == 2:
            return super()._margin(columns)
        margin: Any = self.base._margin(columns)
        return margin.rotate(180)  # type: ignore[no-any-return]

    def _rotate(self, angle: int) -> PairCopula:
        return self.base._rotate((self.rotation + angle) % 360)

    def _identity(self) -> tuple[Any, ...]:
        return self.base, self.rotation

    def __repr__(self) -> str:
        return f"{self.base!r}.rotate({self.rotation})"
