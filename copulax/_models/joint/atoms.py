"""SciPy's discrete distributions, read only at their atoms.

Between atoms some of their cdfs interpolate, and subtracting `loc` can round onto the next atom.
"""

import sys
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._numerics.taylor import quietly


class Atoms:
    """A distribution on the integers, or on the `listed` values, and then shifted by `loc`."""

    def __init__(self, unshifted: Any, loc: float = 0.0, listed: Any = None) -> None:
        self._unshifted, self._loc = unshifted, loc
        self._listed = None if listed is None else np.asarray(listed, dtype=np.float64)

    @classmethod
    def of(cls, distribution: Any) -> "Atoms | None":
        """The atoms of a discrete distribution, if it is of either of SciPy's styles."""
        if not hasattr(distribution, "ppf"):
            return cls(distribution)
        stats, family = sys.modules.get("scipy.stats"), getattr(distribution, "dist", distribution)
        if stats is None or not isinstance(family, stats.rv_discrete):
            return None
        arguments = getattr(distribution, "args", ())
        keywords = dict(getattr(distribution, "kwds", {}))
        shapes, rest = arguments[: family.numargs], arguments[family.numargs :]
        loc = keywords.pop("loc", rest[0] if rest else 0.0)
        return cls(family(*shapes, **keywords), loc, getattr(family, "xk", None))

    def _at_or_below(self, x: Floats) -> Floats:
        """The last place up to x where an atom may be, before the shift."""
        if self._listed is None:
            nearest = np.rint(x - self._loc)
            return np.where(nearest + self._loc > x, nearest - 1, nearest)
        count = np.searchsorted(self._listed + self._loc, x, side="right")
        return np.where(np.isnan(x), np.nan, np.append(-np.inf, self._listed)[count])

    @quietly
    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The cdf and its complement."""
        # Counts repeat, and SciPy's special functions cost more than a sort.
        places, place_of = np.unique(self._at_or_below(x), return_inverse=True)
        survival = getattr(self._unshifted, "sf", None) or self._unshifted.ccdf
        return self._unshifted.cdf(places)[place_of], survival(places)[place_of]

    def log_mass(self, x: Floats) -> Floats:
        """The log of the probability of each x."""
        places = self._at_or_below(x)
        is_atom = (places + self._loc == x) & np.isfinite(x)
        logs = self._unshifted.logpmf(np.where(is_atom, places, 0))
        return np.where(is_atom, logs, np.where(np.isnan(x), np.nan, -np.inf))
