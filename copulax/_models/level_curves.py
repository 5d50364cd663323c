"""The mass of a pair above a level curve of its cdf, where 1 - K(t) would cancel.

It is the square beyond the curve's point on the diagonal, and a strip along each arm of the curve.
Points are held as their distances from 1.
"""

import functools
from collections.abc import Callable

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.adaptive import by_rule, integrate_each
from .._numerics.folding import FLOOR, side_by_side, unfold
from .._numerics.interpolation import evaluate_smooth
from .._numerics.quadrature import unit_rule
from .._numerics.roots import invert_increasing
from .cells import complement
from .kendall import unsettled
from .pair import PairCopula
from .rare import ROUNDING, SMALL, Mass

# An arm is followed until its distance from the edge has shrunk by e^-this.
_ARM_DEPTH = 80
# The interpolant's tolerance, for a kernel's smooth integrand and for one that may jump.
_SMOOTH, _ROUGH = 1e-7, 1e-5
# As shares of an arm's mass: a panel's error, and the error of all that counts as settled.
_PANEL_ERROR, _SETTLED = 1e-7, 1e-3
# The reach of the tanh-sinh substitution, beyond which a node would round to 1.
_REACH = 3.14


def _only_other(copula: PairCopula, given: int, own: Floats, other: Floats) -> Floats:
    """The chance that only the column that is not `given` is within its distance of 1."""
    order = 1 - 2 * given
    lower = side_by_side([np.zeros_like(own), -other][::order])
    upper = side_by_side([-own, np.ones_like(own)][::order])
    value, error = copula._folded_prob(lower, upper)
    # Where that has cancelled, the corner in which both are near 1 may have kept its digits.
    if len(rows := np.flatnonzero(error > ROUNDING * other)):
        both = copula._exceedance(side_by_side([-own[rows], -other[rows]][::order]))
        value[rows] = np.where(both.error < error[rows], other[rows] - both.value, value[rows])
    return np.maximum(value, FLOOR)


def _diagonal(copula: PairCopula, union: Floats) -> Floats:
    """The distance at which either column exceeds with this chance."""

    def log_union(log_gap: Floats, _: Integers) -> Floats:
        gap = np.exp(log_gap)
        return np.log(gap + _only_other(copula, 0, gap, gap))

    target = np.log(union)
    return np.asarray(np.exp(invert_increasing(log_union, target, target - np.log(2), target)))


def _is_smooth(copula: PairCopula) -> bool:
    return copula._pair_kernel() is not None and copula._has_density()


def _means(
    copula: PairCopula, function: Callable[[Floats, Integers], Floats], count: int
) -> Floats:
    """The mean over (0, 1) of `function(shares, curves)`, for each of `count` curves."""
    if _is_smooth(copula):
        nodes, weights = unit_rule(4)
        values = function(np.tile(nodes, count), np.arange(count).repeat(len(nodes)))
        return np.asarray((values.reshape(count, -1) * weights).sum(axis=1))

    def panels(nodes: Floats, curves: Integers) -> tuple[Floats, Floats]:
        place = _REACH * (2 * nodes - 1)
        angle = np.pi * np.sinh(place)
        values = function(1 / (1 + np.exp(-angle.ravel())), curves.repeat(nodes.shape[1]))
        stretch = _REACH * np.pi * np.cosh(place) / (1 + np.cosh(angle))
        return by_rule(nodes, values.reshape(nodes.shape) * stretch)

    means, errors = integrate_each(panels, np.full(count, FLOOR), _PANEL_ERROR)
    # A model that rounds its h-function near 1 has that error whatever the rule.
    if not (errors <= _SETTLED * means + ROUNDING).all():
        raise unsettled(copula)
    return np.maximum(means, FLOOR)


def _log_arms(copula: PairCopula, log_union: Floats) -> Floats:
    union = np.exp(log_union)
    corner = _diagonal(copula, union)
    length = _only_other(copula, 0, corner, corner)

    def above(given: int, shares: Floats, curves: Integers) -> Floats:
        short = length[curves] * shares
        own, top = union[curves] - short, np.log(corner[curves])
        bottom = np.maximum(top - _ARM_DEPTH, np.log(FLOOR))

        def log_short(log_gap: Floats, rows: Integers) -> Floats:
            return np.log(_only_other(copula, given, own[rows], np.exp(log_gap)))

        other = np.exp(invert_increasing(log_short, np.log(np.maximum(short, FLOOR)), bottom, top))
        if given == 0:
            return complement(copula._folded(Operation.HFUNC1, -own, -other))
        return complement(copula._folded(Operation.HFUNC2, -other, -own))

    def mean_above(given: int) -> Floats:
        return _means(copula, functools.partial(above, given), len(union))

    both = 2 * mean_above(0) if copula._is_exchangeable() else mean_above(0) + mean_above(1)
    return np.asarray(np.log(length) + np.log(both))


def kendall_exceedance(copula: PairCopula, t: Floats, rough: Floats) -> Mass:
    """P(C(U) > t), for a folded t, where 1 - K(t) came to `rough`."""
    mass = Mass(rough.copy(), np.full(len(t), ROUNDING))
    blurred = complement(t) < copula._blur()
    mass.error[blurred] = complement(t[blurred])
    # A distance from 1 cannot say where a lower curve lies.
    rows = np.flatnonzero((unfold(t) > SMALL) & ~blurred)
    if not len(rows):
        return mass
    tolerance = _SMOOTH if _is_smooth(copula) else _ROUGH
    union = complement(t[rows])
    corner = -_diagonal(copula, union)
    square = copula._exceedance(side_by_side([corner, corner]))
    arms = evaluate_smooth(functools.partial(_log_arms, copula), np.log(union), tolerance)
    mass.value[rows], mass.error[rows] = square.plus(Mass.exact(np.exp(arms)))
    return mass
