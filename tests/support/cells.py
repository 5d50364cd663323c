"""Tables of cells, and the probabilities of a discrete vine by its recursive definition."""

import functools
import itertools

import numpy as np

import copulax as cx


def with_discrete(vine, discrete):
    return cx.Vine(vine.structure, vine.pair_copulas, discrete=discrete)


def cut(u, columns, levels=5):
    """(upper, left) of the points, with these columns cut into equal cells."""
    upper, left = u.copy(), u.copy()
    upper[:, columns] = np.ceil(u[:, columns] * levels) / levels
    left[:, columns] = np.floor(u[:, columns] * levels) / levels
    return upper, left


def peer_table(upper, left, discrete):
    """As pyvinecopulib takes cells: the upper bounds, then the discrete columns' left limits."""
    return np.asfortranarray(np.column_stack([upper, left[:, discrete]]))


def naive_mass(vine, upper, left):
    """The probability of one row in which every value is a cell, from the pairs' cdfs alone."""
    copulas = dict(zip(vine.structure.edges, itertools.chain(*vine.pair_copulas), strict=True))

    @functools.cache
    def bounds(j, given):
        if not given:
            return left[j], upper[j]
        (edge,) = (e for e in copulas if j in e[:2] and {*e[:2], *e.given} == given | {j})
        start, end = bounds(edge.first + edge.second - j, frozenset(edge.given))

        def cdf(own, other):
            return copulas[edge].cdf([own, other] if j == edge.first else [other, own])

        own = bounds(j, frozenset(edge.given))
        return tuple(np.clip((cdf(x, end) - cdf(x, start)) / (end - start), 0, 1) for x in own)

    order = vine.structure.order
    return np.prod([np.diff(bounds(j, frozenset(order[:k]))) for k, j in enumerate(order)])
