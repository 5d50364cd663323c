"""Probabilities of the classical families as means over the frailty V, in which nothing cancels.

Given V the variables are independent, with cdfs exp(-V phi(u)). Each mean is the trapezoid rule in
log V, whose error falls exponentially with the number of nodes. Probabilities come in folded, and
a row that would need too many nodes gives NaN.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.types import Floats
from ..._numerics.folding import log_of, unfold
from ..._numerics.taylor import quietly
from ..cells import complement, reflect, width
from . import frailty_rules as rules

# The terms that are held at a time, which then stay in cache.
_SLAB = 2**15
# Nearer than this to independence, theta changes no digit.
_INDEPENDENT = 1e-100


def _log_decayed(x: Floats) -> Floats:
    """log(1 - e^-|x|)"""
    return np.asarray(np.log(-np.expm1(-np.abs(x))))


def _log_exponential_cdf(log_x: Floats) -> Floats:
    return np.where(log_x < -rules.DEPTH, log_x, _log_decayed(np.exp(log_x)))


def _log_softplus(x: Floats) -> Floats:
    return np.where(x < -rules.DEPTH, x, np.log(np.logaddexp(0, x)))


class Frailty(NamedTuple):
    family: str
    theta: float

    @classmethod
    def of(cls, family: str, theta: float, independent: float) -> "Frailty":
        return cls("independence" if theta - independent < _INDEPENDENT else family, theta)

    @quietly
    def log_share_of_cells(self, low: Floats, high: Floats, cells: list[int]) -> Floats:
        """P(the columns `cells` exceed `low`), given that they are at most `high`.

        The other columns are given exactly.
        """
        log_total = special.logsumexp(self._log_step(high, np.ones_like(high)), axis=1)
        steps = self._log_step(low[:, cells], high[:, cells])
        order = high.shape[1] - len(cells)
        return self._log_mean(_log_exponential_cdf, steps, len(cells), log_total, order)

    @quietly
    def kendall_exceedance(self, level: Floats, dim: int) -> Floats:
        """P(C(U) > level): that a sum of `dim` exponentials is below V phi(level)."""

        def log_gamma_cdf(z: Floats) -> Floats:
            return np.asarray(np.log(special.gammainc(dim, np.exp(z))))

        steps = self._log_step(level, np.ones_like(level))[:, None]
        return np.exp(self._log_mean(log_gamma_cdf, steps, dim, np.full(len(level), -np.inf), 0))

    def _log_step(self, low: Floats, high: Floats) -> Floats:
        """log(phi(low) - phi(high)), however near the two are."""
        theta, size, log_low = self.theta, width(low, high), log_of(low)
        rise = np.logaddexp(0, np.log(size) - log_low)  # log(high / low)
        if self.family == "independence":
            logs = np.log(rise)
        elif self.family == "clayton":
            logs = _log_decayed(theta * rise) - theta * log_low - math.log(theta)
        elif self.family == "gumbel":
            fall = np.log1p(rise / np.abs(log_of(high)))
            logs = theta * np.log(np.abs(log_low)) + _log_decayed(theta * fall)
        elif self.family == "joe":
            beyond, fall = theta * log_of(reflect(low)), np.log1p(size / complement(high))
            logs = _log_softplus(beyond + _log_decayed(theta * fall) - _log_decayed(beyond))
        elif self.family == "frank":
            start = theta * unfold(low)
            logs = _log_softplus(_log_decayed(theta * size) - start - _log_decayed(start))
        else:
            scale = np.log((1 - theta) / (1 - theta + theta * unfold(high)))
            logs = _log_softplus(np.log(size) - log_low + scale)
        return np.where(size > 0, logs, -np.inf)

    def _log_mean(
        self,
        log_factor: Callable[[Floats], Floats],
        log_steps: Floats,
        degree: int,
        log_total: Floats,
        order: int,
    ) -> Floats:
        """The mean of a product over the steps, of factors that rise from 0 to 1 with V step.

        V is weighted by V^order exp(-V total), and the product starts as V^degree.
        """
        out, is_gamma = np.full(len(log_steps), np.nan), self.family == "clayton"
        if is_gamma:
            # The weighted law is a gamma again, so one rule serves once it is rescaled.
            shape = 1 / self.theta + order
            scale = math.log(shape) - np.logaddexp(-math.log(self.theta), log_total)
            log_steps = log_steps + scale[:, None]
            rule = rules.gamma(shape, degree, log_steps.min(axis=1))
        elif self.family == "independence":
            return np.asarray(log_factor(log_steps).sum(axis=1))
        else:
            demand = rules.Demand(order, degree, log_total, log_steps.min(axis=1))
            rule = getattr(rules, self.family)(self.theta, demand)
        served, together = np.flatnonzero(rule.serves), _SLAB // max(len(rule.nodes), 1) + 1
        for start in range(0, len(served), together):
            rows = served[start : start + together]
            terms = rule.log_weights
            if not is_gamma:
                terms = terms + order * rule.nodes - np.exp(log_total[rows, None] + rule.nodes)
                terms -= special.logsumexp(terms, axis=1, keepdims=True)
            for column in log_steps[rows].T:
                terms = terms + log_factor(column[:, None] + rule.nodes)
            out[rows] = special.logsumexp(terms, axis=1)
        return out
