"""Quadrature rules in log V for the frailties of the classical families."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._core.types import Floats
from ..._numerics.quadrature import unit_rule

# A term that is e^-DEPTH of the largest changes no digit of a sum.
DEPTH = 37.0
# About a millisecond for each column of a row. Gumbel and Joe need more from theta = 200 or so.
_MOST_NODES = 2**16
# Nearer than this to independence, the stable density is lost to rounding.
_LEAST_GUMBEL = 1 + 1e-6
# Beyond this value of log(V) / theta, the stable density's series converges quickly.
_SERIES_FROM, _SERIES_TERMS = 1.5, 30
# The rate at which the stable rule's spacing grows from node to node.
_GROWTH = 0.2


class Rule(NamedTuple):
    nodes: Floats
    # Up to a constant, except for the gamma law.
    log_weights: Floats
    # The rows whose integrands the nodes cover.
    serves: NDArray[np.bool_]


def _step(power: float) -> float:
    """The spacing that resolves the peak of V^power e^-V."""
    return 0.4 / math.sqrt(power + 6)


def _end(power: float) -> float:
    """The V beyond which V^power e^-V is negligible."""
    return power + 9 * math.sqrt(power) + DEPTH


class Demand(NamedTuple):
    """Each row's integrand: V^order exp(-V total), times factors that start as V^degree.

    The last of those levels off at about V = 1 / least.
    """

    order: int
    degree: int
    log_total: Floats
    log_least: Floats

    @property
    def power(self) -> int:
        return self.order + self.degree

    def heavy_reach(self, theta: float, margin: Floats | float = 0.0) -> Floats:
        """The last log V that counts, if P(V > v) falls as v^(-1 / theta)."""
        reach = np.log(_end(self.power) + margin) - self.log_total
        if self.order:
            return np.asarray(reach)
        level_from = np.maximum(-self.log_least, 0) + math.log(_end(self.power))
        return np.asarray(np.minimum(reach, level_from + DEPTH * theta))


def gamma(shape: float, degree: int, log_least: Floats) -> Rule:
    """For a gamma variable of mean 1."""
    step = _step(shape + degree)
    if shape < 1:
        # Its own left tail is long, but the factors cut it short.
        starts = np.minimum(-log_least, 0) - DEPTH
    else:
        starts = np.full(len(log_least), -9 / math.sqrt(shape) - DEPTH / shape)
    serves = starts > -_MOST_NODES * step
    end = math.log1p((degree + 9 * math.sqrt(shape + degree) + DEPTH) / shape)
    start = starts[serves].min(initial=0.0)
    nodes = start + step * np.arange((end - start) // step + 1)
    logs = shape * (nodes - np.expm1(nodes))
    if shape < 1:
        logs += math.log(step) + shape * (math.log(shape) - 1) - math.lgamma(shape)
    else:
        logs -= special.logsumexp(logs)
    return Rule(nodes, logs, serves)


def _whole_numbers(log_mass: Callable[[Floats], Floats], power: int, reach: Floats) -> Rule:
    """A sum over the first numbers, which hands over smoothly to an integral over the rest."""
    step = _step(power)
    # The handover is slow beside both the integral's step and the gap between whole numbers.
    blur = 1.6 * step
    centre, span = math.log(5 / blur), 8 * blur
    serves = reach < _MOST_NODES * step
    whole = np.log(np.arange(1, math.exp(centre + span)))
    start, end = centre - span, reach[serves].max(initial=centre + span)
    rest = start + step * np.arange((end - start) // step + 1)
    shares = [
        special.log_ndtr((centre - whole) / blur),
        special.log_ndtr((rest - centre) / blur) + rest + math.log(step),
    ]
    nodes = np.concatenate([whole, rest])
    return Rule(nodes, log_mass(nodes) + np.concatenate(shares), serves)


def _decaying(log_rate: float, exponent: int, demand: Demand) -> Rule:
    """P(V = n) is in proportion to n^exponent exp(-n rate)."""
    reach = math.log(_end(demand.power)) - np.logaddexp(demand.log_total, log_rate)
    return _whole_numbers(lambda y: exponent * y - np.exp(y + log_rate), demand.power, reach)


def amh(theta: float, demand: Demand) -> Rule:
    """The geometric law."""
    return _decaying(math.log(-math.log(theta)), 0, demand)


def frank(theta: float, demand: Demand) -> Rule:
    """The logarithmic law, whose rate is -log(1 - e^-theta)."""
    if theta > DEPTH:
        return _decaying(-theta, -1, demand)
    rate = -math.log1p(-math.exp(-theta)) if theta > 1 else -math.log(-math.expm1(-theta))
    return _decaying(math.log(rate), -1, demand)


def joe(theta: float, demand: Demand) -> Rule:
    """Sibuya's law: P(V = n) is in proportion to Gamma(n - 1 / theta) / n!."""
    gap = (theta - 1) / theta

    def log_mass(y: Floats) -> Floats:
        n = np.exp(np.minimum(y, DEPTH))
        near = -np.log(special.poch(n - 1 + gap, 2 - gap))
        return np.where(y < DEPTH, near, (gap - 2) * y)

    return _whole_numbers(log_mass, demand.power, demand.heavy_reach(theta))


def gumbel(theta: float, demand: Demand) -> Rule:
    """The positive stable law, with nodes that crowd where its density rises steeply from 0."""
    alpha, gap = 1 / theta, (theta - 1) / theta
    depths = np.exp(alpha * demand.log_total)
    reach = demand.heavy_reach(theta, 2 * depths)
    serves = (reach < _MOST_NODES * _step(demand.power)) & (theta >= _LEAST_GUMBEL)
    if not serves.any():
        return Rule(np.empty(0), np.empty(0), serves)
    depth, steepness = depths[serves].max(), alpha / gap
    coarse = _step(demand.power + alpha * depth)
    fine = _step(demand.power + steepness * (depth + 6 * steepness))
    fine = min(fine, coarse) / 2
    # Left of the foot, the log density falls as -exp(steepness (foot - y)).
    foot = math.log(alpha) + math.log(gap) / steepness
    before = math.log(DEPTH + 8 + 3 * gap * depth) / steepness
    turn = math.log(coarse / fine)
    last = (max(reach[serves].max() - foot, 0) / coarse) + (turn + 2) / _GROWTH
    if before / fine + last > 2 * _MOST_NODES:
        return Rule(np.empty(0), np.empty(0), np.zeros_like(serves))
    k = np.arange(-before // fine - 6, last)
    nodes = foot + fine * k + coarse / _GROWTH * np.logaddexp(0, _GROWTH * k - turn)
    spacing = fine + coarse * special.expit(_GROWTH * k - turn)
    far = alpha * nodes > _SERIES_FROM
    logs = [
        _stable_by_zolotarev(alpha, gap, nodes[~far]),
        _stable_by_series(alpha, gap, nodes[far]),
    ]
    return Rule(nodes, np.concatenate(logs) + np.log(spacing), serves)


def _stable_by_series(alpha: float, gap: float, y: Floats) -> Floats:
    """The log density of log V, for E exp(-s V) = exp(-s^alpha) and gap = 1 - alpha."""
    n = np.arange(1, _SERIES_TERMS + 1)
    sines = np.sin(n * np.pi * gap) if gap < alpha else -((-1.0) ** n) * np.sin(n * np.pi * alpha)
    terms = special.gamma(n * alpha + 1) / special.gamma(n + 1) * sines / np.pi
    return np.asarray(np.log(np.polyval(terms[::-1], np.exp(-alpha * y))) - alpha * y)


def _stable_by_zolotarev(alpha: float, gap: float, y: Floats) -> Floats:
    """The same, as the mean of z e^-z over an angle, taken on each side of its peak at z = 1."""
    steepness = alpha / gap

    def log_z(angle: Floats, rest: Floats, y: Floats) -> Floats:
        """`rest` is pi less the angle."""
        whole = np.sin(np.minimum(angle, rest))
        first = np.sin(np.minimum(alpha * angle, np.pi * gap + alpha * rest))
        second = np.sin(np.minimum(gap * angle, np.pi * alpha + gap * rest))
        return np.asarray(steepness * (np.log(first / whole) - y) + np.log(second / whole))

    # Bisection for the peak, at which rest = pi e^-span.
    span, jump = np.full(len(y), DEPTH / 2), DEPTH / 4
    while jump > 1e-12:
        beyond = log_z(-np.pi * np.expm1(-span), np.pi * np.exp(-span), y) > 0
        span, jump = span + np.where(beyond, -jump, jump), jump / 2
    nodes, weights = unit_rule(6)
    out = np.empty(len(y))
    for rows in np.array_split(np.arange(len(y)), len(y) // 64 + 1):
        spans = span[rows, None]
        peak = np.pi * np.exp(-spans)
        # Toward the angle 0 the nodes are spread in the log of the rest, as the peak may be thin.
        rest = np.hstack([peak * nodes, np.pi * np.exp(-spans * nodes)])
        past_peak = peak * nodes[::-1] - np.pi * np.expm1(-spans)
        angle = np.hstack([past_peak, -np.pi * np.expm1(-spans * nodes)])
        sizes = np.hstack([peak * weights, rest[:, len(nodes) :] * spans * weights])
        z = log_z(angle, rest, y[rows, None])
        out[rows] = special.logsumexp(z - np.exp(z) + np.log(sizes), axis=1)
    return out + math.log(steepness / math.pi)
