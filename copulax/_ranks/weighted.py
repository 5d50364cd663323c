"""Kendall's tau and Spearman's rho of weighted rows."""

import math
import sys

import numpy as np

from .._core.types import Floats, Integers
from .._kernels import weighted_concordance
from .ranking import Ranks
from .steps import from_the_top


def _near_one(weights: Floats) -> Floats:
    """Rescaled so that no product overflows, by a power of two so that none is rounded."""
    exponent = max(math.frexp(weights.max())[1], sys.float_info.min_exp)
    return weights * math.ldexp(1.0, -exponent)


def _over_geometric_mean(terms: Floats, first: Floats, second: Floats) -> Floats:
    """terms / sqrt(first * second) within [-1, 1], even if that product would underflow.

    A conditional column in a vine can be constant; it then shows no dependence.
    """
    exponent = (np.frexp(first)[1] + np.frexp(second)[1]) // 2
    divisor = np.ldexp(np.sqrt(np.ldexp(first, -2 * exponent) * second), exponent)
    return np.asarray(np.clip(terms / np.where(divisor > 0, divisor, 1.0), -1, 1))


def _untied_weights(ranks: Ranks, pairs: Integers, weights: Floats) -> Floats:
    """For each column of each pair, the weight of the pairs of rows that it does not tie."""
    untied = np.full(len(ranks.labels), weighted_concordance.sum_products(weights))
    for column in np.unique(pairs[ranks.tied_pairs[pairs] > 0]):
        of_values = np.bincount(ranks.labels[column], weights).astype(np.float64, copy=False)
        untied[column] = weighted_concordance.sum_products(of_values)
    return untied[pairs]


def weighted_taus(ranks: Ranks, pairs: Integers, variant: str, weights: Floats) -> Floats:
    """Each pair of rows counts by the product of its weights."""
    weights = _near_one(weights)
    counted = ranks.labels, ranks.tied_pairs, pairs, weights
    surplus = weighted_concordance.sum_pairs(*counted, discordant=-1.0)
    if variant == "b":
        first, second = _untied_weights(ranks, pairs, weights).T
    elif variant == "a":
        first = second = np.full(len(pairs), weighted_concordance.sum_products(weights))
    else:
        first = second = weighted_concordance.sum_pairs(*counted, discordant=1.0)
    return _over_geometric_mean(surplus, first, second)


def weighted_rhos(values: Floats, weights: Floats) -> Floats:
    """The weighted correlations of the middles of the steps of each column's distribution."""
    weights = _near_one(weights)
    centred = np.empty(values.shape)
    for column, labels in enumerate(Ranks.of(values).labels):
        steps = np.bincount(labels, weights).astype(np.float64, copy=False)
        # The weight below less that above is centred already, and a heavy row's own is in neither.
        balance = np.zeros(len(steps))
        balance[1:] = steps[:-1].cumsum()
        balance[:-1] -= from_the_top(steps[1:])
        centred[:, column] = balance[labels]
    from .._kernels import dense  # it loads scipy.linalg, which most programs never need

    products = dense.cross(centred * weights[:, None], centred)
    products = (products + products.T) / 2
    squares = products.diagonal()
    return _over_geometric_mean(products, squares[:, None], squares[None, :])
