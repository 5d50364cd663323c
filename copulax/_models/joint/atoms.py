"""SciPy's discrete distributions, read only at their atoms.

Between atoms some of their cdfs interpolate, and subtracting `loc` can round onto the next atom.
Their own quantile functions are slow, and many lose the upper tail.
"""

import functools
import sys
from typing import Any

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels.pieces import Pieces
from ..._numerics.folding import fold
from ..._numerics.steps import StepQuantiles
from ..._numerics.taylor import quietly
from ..cells import Cells

# How far from the median atoms are listed at first, and at most.
_FIRST_REACH, _LONGEST_REACH = 32, 2**20
# If the cdf is a sum of masses, a list costs the square of its length.
_LONGEST_REACH_OF_SUMS = 512
# Searching for one quantile takes about this many values of the cdf.
_SEARCH_COST = 16
# The least upper tail that 1 - cdf can tell from 0.
_RESOLUTION = 2.0**-53


def _distinct(places: Floats) -> tuple[Floats, Integers]:
    """A list that holds all these whole numbers, and where each is in it. Counts repeat."""
    if len(places) and places.max() - places.min() < min(len(places), _LONGEST_REACH_OF_SUMS):
        offsets = (places - places.min()).astype(np.int64)
        return places.min() + np.arange(offsets.max() + 1), offsets
    return np.unique(places, return_inverse=True)


class Atoms:
    """A distribution on the integers, shifted by `loc`."""

    def __init__(self, unshifted: Any, loc: float = 0.0) -> None:
        self._unshifted, self._loc = unshifted, loc
        self._survival = getattr(unshifted, "sf", None) or unshifted.ccdf

    @staticmethod
    def of(distribution: Any) -> "Atoms | ListedAtoms | None":
        """The atoms of a discrete distribution, if it is of either of SciPy's styles."""
        if not hasattr(distribution, "ppf"):
            return Atoms(distribution)
        stats, family = sys.modules.get("scipy.stats"), getattr(distribution, "dist", distribution)
        if stats is None or not isinstance(family, stats.rv_discrete):
            return None
        arguments = getattr(distribution, "args", ())
        keywords = dict(getattr(distribution, "kwds", {}))
        shapes, rest = arguments[: family.numargs], arguments[family.numargs :]
        loc = keywords.pop("loc", rest[0] if rest else 0.0)
        if hasattr(family, "xk"):
            return ListedAtoms(np.asarray(family.xk + loc, dtype=np.float64), family.pk)
        return Atoms(family(*shapes, **keywords), loc)

    def _at_or_below(self, x: Floats) -> Floats:
        """The last place up to x where an atom may be, before the shift."""
        nearest = np.rint(x - self._loc)
        return np.asarray(nearest - (nearest + self._loc > x))

    def _tails_at(self, places: Floats) -> tuple[Floats, Floats]:
        return self._unshifted.cdf(places), self._survival(places)

    @quietly
    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The cdf and its complement."""
        places, place_of = _distinct(self._at_or_below(x))
        below, above = self._tails_at(places)
        return below[place_of], above[place_of]

    @quietly
    def cells(self, x: Floats) -> Cells:
        at = self._at_or_below(x)
        places, place_of = _distinct(at)
        levels = fold(*self._tails_at(np.append(places, places - 1)))
        return Cells(levels[place_of], levels[place_of + len(places) * (at + self._loc == x)])

    @quietly
    def log_mass(self, x: Floats) -> Floats:
        """The log of the probability of each x."""
        at = self._at_or_below(x)
        is_atom = (at + self._loc == x) & np.isfinite(x)
        places, place_of = _distinct(np.where(is_atom, at, 0))
        logs = self._unshifted.logpmf(places)[place_of]
        return np.where(is_atom, logs, np.where(np.isnan(x), np.nan, -np.inf))

    @functools.cached_property
    def _median(self) -> float:
        return float(self._unshifted.median())

    def _has_own(self, formula: str) -> bool:
        """Whether the family has this formula, in place of SciPy's general one."""
        family, general = getattr(self._unshifted, "dist", None), sys.modules.get("scipy.stats")
        if family is None or general is None:
            return True
        return getattr(type(family), formula) is not getattr(general.rv_discrete, formula)

    @quietly
    def quantile(self, q: Floats) -> Floats:
        """From a list of the atoms about the median, which grows while that is worth it."""
        first, last = self._unshifted.support()
        longest = _LONGEST_REACH if self._has_own("_cdf") else _LONGEST_REACH_OF_SUMS
        reach = _FIRST_REACH
        found = self._listed_quantiles(reach)(q)
        found[q == 0], found[q == 1] = first, last
        rest = np.flatnonzero(np.isnan(found))
        rest = rest[~np.isnan(q[rest])]
        while (reach := 4 * reach) <= min(longest, _SEARCH_COST * len(rest)):
            found[rest] = self._listed_quantiles(reach)(q[rest])
            rest = rest[np.isnan(found[rest])]
        if len(rest):
            found[rest] = self._searched(q[rest])
        return found + self._loc

    def _listed_quantiles(self, reach: int) -> StepQuantiles:
        first, last = self._unshifted.support()
        places = np.unique(np.clip(self._median + np.arange(-reach, reach + 1), first, last))
        return StepQuantiles(places, *self._tails_at(places), places[0] == first)

    def _searched(self, q: Floats) -> Floats:
        lower = q > 0
        found = np.empty(len(q))
        if self._has_own("_cdf"):
            found[lower] = self._first_reaching(self._unshifted.cdf, q[lower])
        else:
            found[lower] = self._unshifted.ppf(q[lower])
        if self._has_own("_sf"):
            found[~lower] = self._first_reaching(lambda k: -self._survival(k), q[~lower])
        else:
            found[~lower] = self._unshifted.isf(np.maximum(-q[~lower], _RESOLUTION))
        return found

    def _first_reaching(self, rising: Any, levels: Floats) -> Floats:
        """The least whole number at which a function reaches each level."""
        low, high = np.full((2, len(levels)), self._median)
        for end, sign in ((low, -1), (high, 1)):
            rows, step = np.arange(len(levels)), float(_FIRST_REACH)
            while len(rows) and np.isfinite(step):
                end[rows] += sign * step
                values = rising(end[rows])
                rows = rows[values < levels[rows] if sign > 0 else values >= levels[rows]]
                step *= 2
        while True:
            middle = np.floor(low / 2 + high / 2)
            if not len(rows := np.flatnonzero((low < middle) & (middle < high))):
                return np.asarray(high)
            reached = rising(middle[rows]) >= levels[rows]
            high[rows[reached]], low[rows[~reached]] = middle[rows[reached]], middle[rows[~reached]]


class ListedAtoms:
    """A distribution on ascending `values`, with `masses` on any scale."""

    def __init__(self, values: Floats, masses: Floats) -> None:
        self._values, self._masses = values[masses > 0], masses[masses > 0]
        # Before the first value, and then at each. Summed from the top, a light tail keeps digits.
        below = np.append(0, self._masses.cumsum())
        above = np.append(self._masses[::-1].cumsum()[::-1], 0)
        self._total, self._below, self._above = below[-1], below / below[-1], above / above[0]

    @functools.cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._values, self._values[len(self._values) // 2])

    def _counts(self, x: Floats) -> Integers:
        """How many values are at or below each x. For NaN it is -1, where `_padded` has NaN."""
        return self._pieces.locate(x) - np.isnan(x)

    @functools.cached_property
    def _padded(self) -> tuple[Floats, Floats, Floats]:
        """The cdf, its complement, and the two folded."""
        below, above = np.append(self._below, np.nan), np.append(self._above, np.nan)
        return below, above, fold(below, above)

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        counts, (below, above, _) = self._counts(x), self._padded
        return below[counts], above[counts]

    def cells(self, x: Floats) -> Cells:
        counts, folded = self._counts(x), self._padded[2]
        is_atom = self._values.take(counts - 1, mode="clip") == x
        return Cells(folded[counts], folded[counts - is_atom])

    @quietly
    def log_mass(self, x: Floats) -> Floats:
        places = np.maximum(self._pieces.locate(x) - 1, 0)
        masses = self._masses[places] / self._total * (self._values[places] == x)
        return np.where(np.isnan(x), np.nan, np.log(masses))

    @functools.cached_property
    def quantile(self) -> StepQuantiles:
        return StepQuantiles(self._values, self._below[1:], self._above[1:], from_first=True)
