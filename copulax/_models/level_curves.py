"""The mass of a pair above a level curve of its cdf, where 1 - K(t) would cancel.

It is the square beyond the curve's point on the diagonal, and a strip along each arm of the curve.
Points are held as their distances from 1.
"""

import functools

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.folding import FLOOR, side_by_side, unfold
from .._numerics.interpolation import evaluate_smooth
from .._numerics.quadrature import unit_rule
from .._numerics.roots import invert_increasing
from .cells import complement
from .pair import PairCopula
from .rare import ROUNDING, SMALL, Mass

# An arm is followed until its distance from the edge has shrunk by e^-this.
_ARM_DEPTH = 80
# The rule's level and the interpolant's tolerance. A singular part makes the integrand jump.
_SMOOTH, _ROUGH = (4, 1e-7), (9, 3e-4)


def _only_other(copula: PairCopula, given: int, own: Floats, other: Floats) -> Floats:
    """The chance that only the column that is not `given` is within its distance of 1."""
    order = 1 - 2 * given
    lower = side_by_side([np.zeros_like(own), -other][::order])
    upper = side_by_side([-own, np.ones_like(own)][::order])
    return np.maximum(copula._folded_prob(lower, upper).value, FLOOR)


def _diagonal(copula: PairCopula, union: Floats) -> Floats:
    """The distance at which either column exceeds with this chance."""

    def log_union(log_gap: Floats, _: Integers) -> Floats:
        gap = np.exp(log_gap)
        return np.log(gap + _only_other(copula, 0, gap, gap))

    target = np.log(union)
    return np.asarray(np.exp(invert_increasing(log_union, target, target - np.log(2), target)))


def _log_arms(copula: PairCopula, level: int, log_union: Floats) -> Floats:
    union = np.exp(log_union)
    corner = _diagonal(copula, union)
    length = _only_other(copula, 0, corner, corner)
    nodes, weights = unit_rule(level)
    short = np.outer(length, nodes).ravel()
    own, top = union.repeat(len(nodes)) - short, np.log(corner).repeat(len(nodes))
    bottom = np.maximum(top - _ARM_DEPTH, np.log(FLOOR))

    def mean_above(given: int) -> Floats:
        def log_short(log_gap: Floats, rows: Integers) -> Floats:
            return np.log(_only_other(copula, given, own[rows], np.exp(log_gap)))

        other = np.exp(invert_increasing(log_short, np.log(np.maximum(short, FLOOR)), bottom, top))
        if given == 0:
            below = copula._folded(Operation.HFUNC1, -own, -other)
        else:
            below = copula._folded(Operation.HFUNC2, -other, -own)
        return np.asarray((complement(below).reshape(len(union), -1) * weights).sum(axis=1))

    both = 2 * mean_above(0) if copula._is_exchangeable() else mean_above(0) + mean_above(1)
    return np.asarray(np.log(length) + np.log(both))


def kendall_exceedance(copula: PairCopula, t: Floats, rough: Floats) -> Mass:
    """P(C(U) > t), for a folded t, where 1 - K(t) came to `rough`."""
    mass = Mass(rough.copy(), np.full(len(t), ROUNDING))
    # A distance from 1 cannot say where a lower curve lies.
    rows = np.flatnonzero(unfold(t) > SMALL)
    if not len(rows):
        return mass
    level, tolerance = _SMOOTH if copula._has_density() else _ROUGH
    union = complement(t[rows])
    corner = -_diagonal(copula, union)
    square = copula._exceedance(side_by_side([corner, corner]))
    arms = evaluate_smooth(functools.partial(_log_arms, copula, level), np.log(union), tolerance)
    mass.value[rows], mass.error[rows] = square.plus(Mass.exact(np.exp(arms)))
    return mass
