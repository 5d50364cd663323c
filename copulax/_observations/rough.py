"""Cheap measures of dependence, which start searches."""

import math

import numpy as np

from .block import Block

# Keeps a start off the bounds, where a family is singular.
_LARGEST_CORRELATION = 1 - 1e-8


def _tau_like(rho: float) -> float:
    """The tau of the Gaussian copula that has this Spearman's rho."""
    corr = min(max(2 * math.sin(math.pi / 6 * rho), -_LARGEST_CORRELATION), _LARGEST_CORRELATION)
    return 2 / math.pi * math.asin(corr)


def rough_tau(block: Block) -> float:
    """About Kendall's tau; of many columns, about its mean over the pairs."""
    if block.dim > 2:
        centred = block.points - 0.5
        spread_of_sums = (centred.sum(axis=1) ** 2).sum() / (centred * centred).sum()
        return _tau_like(float(spread_of_sums - 1) / (block.dim - 1))
    both = np.array(block.columns)
    both -= np.copysign(0.5, both)  # centres p, and also 1 - q held as -q
    (xx, xy), (_, yy) = np.einsum("an,bn->ab", both, both).tolist()
    return _tau_like(xy / (math.sqrt(xx * yy) or 1.0))
