"""A distribution whose log density is a broken line, so that all its functions are closed forms."""

import numpy as np
from scipy import special

from .._core.types import Floats, Integers
from .roots import root_between
from .taylor import quietly

# A tilt of e^this across the knots is more than any estimate's mean can need.
_STEEPEST_TILT = 4.0**10


def _mass(width: Floats, first: Floats, second: Floats) -> Floats:
    """Between two points with these log densities. Taken from the higher, it cannot overflow."""
    height = np.exp(np.maximum(first, second))
    return np.asarray(width * height * special.exprel(-np.abs(first - second)))


def _mean(knots: Floats, logs: Floats) -> float:
    widths, rises, logs = np.diff(knots), np.diff(logs), logs - logs.max()
    masses = _mass(widths, logs[:-1], logs[1:])
    centres = np.where(np.abs(rises) < 1e-4, 0.5 + rises / 12, -1 / np.expm1(-rises) - 1 / rises)
    return float(np.sum(masses * (knots[:-1] + widths * centres)) / masses.sum())


@quietly
def tilted_to_mean(knots: Floats, logs: Floats, lever: Floats, mean: float) -> Floats:
    """`logs` plus the multiple of `lever`, which rises from 0 to 1, that gives this mean."""

    def excess(tilt: float) -> float:
        return _mean(knots - mean, logs + tilt * lever)

    start = excess(0)
    reach = -1.0 if start > 0 else 1.0
    while excess(reach) * start > 0:
        reach *= 4
        if abs(reach) > _STEEPEST_TILT:
            return logs
    return logs + root_between(excess, 0, reach, 1e-13) * lever


class _FromBelow:
    """The cdf and its inverse, at full precision in the lower tail."""

    def __init__(self, knots: Floats, logs: Floats) -> None:
        self.knots, self.logs = knots, logs
        self.slopes = np.diff(logs) / np.diff(knots)
        self.levels = np.append(0, _mass(np.diff(knots), logs[:-1], logs[1:]).cumsum())

    def piece(self, x: Floats) -> Integers:
        return np.searchsorted(self.knots[1:-1], x, side="right")

    def cdf(self, x: Floats, piece: Integers) -> Floats:
        width, start = x - self.knots[piece], self.logs[piece]
        mass = _mass(width, start, start + self.slopes[piece] * width)
        return np.asarray(self.levels[piece] + mass)

    def quantile(self, p: Floats) -> Floats:
        piece = np.searchsorted(self.levels[1:-1], p)
        slope = self.slopes[piece]
        # The log of the width that the rest of p would take if the density stayed level.
        level = np.log(p - self.levels[piece]) - self.logs[piece]
        change = level + np.log(np.abs(slope))
        rise = np.where(
            slope > 0, np.logaddexp(0, change), np.log1p(-np.exp(np.minimum(change, 0)))
        )
        width = np.where(slope == 0, np.exp(level), rise / slope)
        return np.asarray(np.minimum(self.knots[piece] + width, self.knots[piece + 1]))


class LogLinear:
    """`logs` is the log density at the `knots`, but for a constant.

    Where the support (low, high) is wider than the knots, the outer lines run on. The density
    must have underflowed by then.
    """

    @quietly
    def __init__(self, knots: Floats, logs: Floats, low: float, high: float) -> None:
        logs = logs - logs.max()
        logs -= np.log(_FromBelow(knots, logs).levels[-1])
        self.knots, self._low, self._high = knots, low, high
        self._lower, self._upper = _FromBelow(knots, logs), _FromBelow(-knots[::-1], logs[::-1])

    @quietly
    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        x = np.clip(x, self.knots[0], self.knots[-1])
        piece = self._lower.piece(x)
        below, above = self._lower.cdf(x, piece), self._upper.cdf(-x, len(self.knots) - 2 - piece)
        return np.where(below > 0.5, 1 - above, below), np.where(below > 0.5, above, 1 - below)

    @quietly
    def logpdf(self, x: Floats) -> Floats:
        lines, piece = self._lower, self._lower.piece(x)
        logs = lines.logs[piece] + lines.slopes[piece] * (x - self.knots[piece])
        return np.where((x < self._low) | (x > self._high), -np.inf, logs)

    @quietly
    def quantile(self, folded: Floats) -> Floats:
        q = np.where(np.abs(folded) > 0.5, folded - np.sign(folded), folded)
        upper, x = q < 0, np.empty(len(q))
        x[upper] = -self._upper.quantile(-q[upper])
        x[~upper] = self._lower.quantile(q[~upper])
        return np.where(q == 0, np.where(folded == 1, self._high, self._low), x)
