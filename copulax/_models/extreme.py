"""The extreme-value construction: C(u, v) = (u v)^A(t), with t = log v / log(u v)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data import as_bounded, shaped_like
from .._errors import NotSupportedError
from .._numerics.quadrature import integrate
from .._types import Floats
from .family import PairFamily


def _ray_points(t: Floats) -> Floats:
    return np.exp(np.column_stack([t - 1, -t]))


class ExtremeValueFamily(PairFamily):
    """Every measure follows from the Pickands function A, which is read off the cdf."""

    def pickands(self, t: Any) -> Any:
        """A(t), for t in [0, 1]."""
        self._require_extreme()
        at = as_bounded(t, "t")
        return shaped_like(self._pickands(at.ravel()), at)

    def _require_extreme(self) -> None:
        if self._rotation:
            raise NotSupportedError(
                f"{self!r} is rotated, so it is no extreme-value copula; "
                f"rotate({360 - self._rotation}) gives the one that is."
            )

    def _kinks(self) -> Sequence[float]:
        """Where A bends most, at strong dependence."""
        return (0.5,)

    def _pickands(self, t: Floats) -> Floats:
        values = -np.log(self._of(self._values)._cdf(_ray_points(t)))
        return np.clip(values, np.maximum(t, 1 - t), 1)

    def _tau(self) -> float:
        plain = self._of(self._values)

        def integrand(t: Floats) -> Floats:
            # 1 - (dl/dx) (dl/dy) / l^2, for the stable tail dependence function l.
            u = _ray_points(t)
            cdf = plain._cdf(u)
            slopes = plain._hfunc1(u) * plain._hfunc2(u) * u.prod(axis=1) / cdf**2
            return np.asarray(1 - slopes / np.log(cdf) ** 2)

        return max(integrate(integrand, self._kinks()), 0.0)

    def _rho(self) -> float:
        return integrate(lambda t: 12 / (1 + self._pickands(t)) ** 2 - 3, self._kinks())

    def _tails(self) -> tuple[float, float]:
        return 0.0, float(2 - 2 * self._pickands(np.array([0.5]))[0])

    def _kendall_cdf(self, t: Floats) -> Floats:
        if self._rotation:
            return super()._kendall_cdf(t)
        return np.asarray(t - (1 - self._tau()) * t * np.log(t))
