"""A generalised Pareto tail above a threshold, and its estimate."""

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from .tally import Tally
from .taylor import quietly

# An end that is this near a bound, as a share of the way there, is the bound but for rounding.
_AT_THE_BOUND = 1e-12
# Fewer distinct values say nothing of a shape.
_FEWEST_FOR_A_SHAPE = 5
_GRID_POINTS = 60
# A tail that ends gives new records no density, so it must gain what is significant at 1%.
_EVIDENCE_OF_AN_END = 6.63 / 2
# From a shape of 1 the mean is infinite. Going above this one must be significant at 5%.
_HEAVIEST_UNPROVEN, _EVIDENCE_OF_NO_MEAN = 0.9, 3.84 / 2


class ParetoTail(NamedTuple):
    """The distribution of the values above `threshold`, none of which passes `bound`."""

    threshold: float
    shape: float
    scale: float
    bound: float = math.inf

    @property
    def end(self) -> float:
        if self.shape >= 0:
            return math.inf
        reach = self.scale / -self.shape
        if abs(reach / (self.bound - self.threshold) - 1) < _AT_THE_BOUND:
            return self.bound
        return self.threshold + reach

    @quietly
    def log_survival(self, x: Floats) -> Floats:
        excess = (x - self.threshold) / self.scale
        if self.shape == 0:
            return -excess
        if self.shape > 0:
            return np.asarray(-np.log1p(self.shape * excess) / self.shape)
        return _log_share_left(x, self.threshold, self.end) / -self.shape

    @quietly
    def logpdf(self, x: Floats) -> Floats:
        logs = self.log_survival(x)
        return np.where(logs == -np.inf, -np.inf, (1 + self.shape) * logs - math.log(self.scale))

    @quietly
    def exceeded_with(self, chance: Floats) -> Floats:
        logs = np.log(chance)
        if self.shape == 0:
            return np.asarray(self.threshold - self.scale * logs)
        values = self.threshold + self.scale * np.expm1(-self.shape * logs) / self.shape
        if self.shape > 0:
            return np.asarray(values)
        share_left = np.exp(-self.shape * logs)
        from_the_end = self.end - (self.end - self.threshold) * share_left
        return np.where(share_left < 0.5, from_the_end, values)


@quietly
def _log_share_left(x: Floats, start: float, end: float) -> Floats:
    """log((end - x) / (end - start)), from whichever of the two is nearer."""
    covered = (x - start) / (end - start)
    return np.where(
        covered < 0.5, np.log1p(-covered), np.log(np.maximum(end - x, 0) / (end - start))
    )


class _Excesses:
    """The rows above a threshold. For any ratio of shape to scale, the best shape is a mean."""

    def __init__(self, tally: Tally, threshold: float, bound: float) -> None:
        first = np.searchsorted(tally.values, threshold, side="right")
        self.threshold, self.bound, self.values = threshold, bound, tally.values[first:]
        self.excesses = self.values - threshold
        self.rows = tally.masses[first:] * tally.size
        self.exact_rows = self.rows.copy()
        self.exact_rows[-1] = max(self.rows[-1] - tally.above * tally.size, 0)
        self.count = float(self.exact_rows.sum())

    def _mean(self, terms: Floats) -> float:
        return float((self.rows * terms).sum() / self.count)

    def loglik(self, tail: ParetoTail) -> float:
        weights = self.rows + tail.shape * self.exact_rows
        logs = (weights * tail.log_survival(self.values)).sum()
        return float(logs - self.count * math.log(tail.scale))

    def _with_ratio(self, ratio: float) -> ParetoTail:
        shape = self._mean(np.log1p(ratio * self.excesses))
        scale = self._mean(self.excesses) if shape == 0 else shape / ratio
        return ParetoTail(self.threshold, shape, scale, self.bound)

    def plain(self) -> ParetoTail:
        """The best tail that ends at the bound; without one, the best exponential tail."""
        if self.bound == math.inf:
            return self._with_ratio(0.0)
        shape = self._mean(_log_share_left(self.values, self.threshold, self.bound))
        return ParetoTail(self.threshold, shape, -shape * (self.bound - self.threshold), self.bound)

    def free(self) -> ParetoTail:
        """Zhang and Stephens's (2009) estimate, which unlike the likelihood's peak always exists.

        It averages the ratio over a grid, by its profile likelihood.
        """
        quartile = self.excesses[np.searchsorted(self.rows.cumsum(), self.rows.sum() / 4)]
        # The grid must stay finer than the peak, which narrows with the root of the count.
        points = _GRID_POINTS + int(math.sqrt(len(self.values)))
        spread = np.sqrt(points / (np.arange(points) + 0.5)) - 1
        ratios = spread / (3 * quartile) - 1 / self.excesses[-1]
        logliks = np.array([self.loglik(self._with_ratio(ratio)) for ratio in ratios])
        logliks[~np.isfinite(logliks)] = -np.inf
        if logliks.max() == -np.inf:
            return self.plain()
        return self._with_ratio(float(np.average(ratios, weights=np.exp(logliks - logliks.max()))))

    def with_shape(self, shape: float) -> ParetoTail:
        """For a positive shape."""
        from scipy import optimize, special

        weights, logs = self.rows / shape + self.exact_rows, np.log(self.excesses)

        def score(log_ratio: float) -> float:
            return float((weights * special.expit(logs + log_ratio)).sum() - self.count)

        # This far out, every term has reached its limit.
        log_ratio = optimize.brentq(score, -logs[-1] - 40, -logs[0] + 40)
        return ParetoTail(self.threshold, shape, shape / math.exp(log_ratio), self.bound)


@quietly
def fit_tail(tally: Tally, threshold: float, bound: float) -> ParetoTail:
    """Of values below the bound, some of them exact and above the threshold.

    It ends short of the bound, or loses its mean, only where they demand it.
    """
    rows = _Excesses(tally, threshold, bound)
    plain = rows.plain()
    if len(rows.values) < _FEWEST_FOR_A_SHAPE:
        return plain
    free = rows.free()
    if free.end < bound:
        return free if rows.loglik(free) - rows.loglik(plain) > _EVIDENCE_OF_AN_END else plain
    if bound < math.inf:
        return plain
    if free.shape > _HEAVIEST_UNPROVEN:
        lighter = rows.with_shape(_HEAVIEST_UNPROVEN)
        if rows.loglik(free) - rows.loglik(lighter) < _EVIDENCE_OF_NO_MEAN:
            return lighter
    return free
