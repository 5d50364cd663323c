"""What copulas of two variables add to the contract."""

import abc
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import NotSupportedError, check_option
from .._types import Floats
from .base import Copula, keep_missing

ROTATIONS = (0, 90, 180, 270)


class PairCopula(Copula):
    """A copula that, with two variables, has h-functions and rotations."""

    def hfunc1(self, u: Any) -> Any:
        """P(V <= v | U = u) at the points (u, v)."""
        return self._at_pairs("hfunc1", self._hfunc1, u)

    def hfunc2(self, u: Any) -> Any:
        """P(U <= u | V = v) at the points (u, v)."""
        return self._at_pairs("hfunc2", self._hfunc2, u)

    def hinv1(self, u: Any) -> Any:
        """At the points (u, w): the v for which hfunc1 at (u, v) is w."""
        return self._at_pairs("hinv1", self._hinv1, u)

    def hinv2(self, u: Any) -> Any:
        """At the points (w, v): the u for which hfunc2 at (u, v) is w."""
        return self._at_pairs("hinv2", self._hinv2, u)

    def rotate(self, angle: int) -> "PairCopula":
        """The copula turned anticlockwise by 90, 180 or 270 degrees.

        The densities are c(v, 1 - u), c(1 - u, 1 - v) and c(1 - v, u). Parameters keep their
        unrotated values, and rotations add up.
        """
        check_option("angle", angle, ROTATIONS)
        self._require_pair("rotate")
        return self._rotate(int(angle))

    def _is_exchangeable(self) -> bool:
        """Whether C(u, v) = C(v, u) is known to hold."""
        return False

    def _require_pair(self, operation: str) -> None:
        if self.dim != 2:
            raise NotSupportedError(
                f"{operation} needs 2 variables, and this {type(self).__name__} has {self.dim}."
            )

    def _at_pairs(self, operation: str, function: Callable[[Floats], Floats], u: Any) -> Any:
        self._require_pair(operation)
        return self._at_points(function, u)

    @abc.abstractmethod
    def _hfunc1(self, u: Floats) -> Floats: ...

    @abc.abstractmethod
    def _hinv1(self, u: Floats) -> Floats: ...

    @abc.abstractmethod
    def _rotate(self, angle: int) -> "PairCopula": ...

    # An asymmetric copula overrides these two.
    def _hfunc2(self, u: Floats) -> Floats:
        return self._hfunc1(u[:, ::-1])

    def _hinv2(self, u: Floats) -> Floats:
        return self._hinv1(u[:, ::-1])

    def _rosenblatt(self, u: Floats) -> Floats:
        return _beside_first(u, self._hfunc1(u))

    def _inverse_rosenblatt(self, u: Floats) -> Floats:
        return _beside_first(u, self._hinv1(u))


def _beside_first(u: Floats, second: Floats) -> Floats:
    out = np.column_stack([u[:, 0], second])
    return keep_missing(u, out) if np.isnan(second).any() else out
