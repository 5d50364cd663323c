"""The scores and the information of a likelihood that has no derivatives of its own."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.errors import ParameterError
from .._core.types import Floats
from .._models.parameter import Free
from .._numerics import linear

# Each row's log-likelihood, from the offsets of some coordinates from their estimates.
RowLogliks: TypeAlias = Callable[[Floats], Floats]

# Steps on a search scale. The first is taken that changes no row's log-likelihood by more than
# _MOST_CHANGE, since an end of a support may be very near to a row.
_STEPS, _MOST_CHANGE = (1e-5, 1e-7, 1e-9, 1e-11), 1e-3
# Scores smaller than this on a search scale are rounding: the parameter has run to a limit.
_NO_SCORE = 1e-6
# A combination of standardised scores with less variance than this is a flat direction.
_FLAT = 1e-12
# A coordinate with a greater share in a flat direction is not identified.
_SHARE_OF_FLAT = 1e-3
# A second difference changes the most sensitive row's log-likelihood by about this much.
_CURVATURE_CHANGE = 3e-3
# It is taken again at a longer step, and must then agree to this share.
_LONGER, _AGREEMENT = 3.0, 0.2


def moved_values(free: Sequence[Free], offsets: Floats) -> list[float]:
    """The parameters at these offsets on their search scales."""
    values = [
        p.scale.back(p.scale.forward(p.value) + offset) if offset else p.value
        for p, offset in zip(free, offsets.tolist(), strict=True)
    ]
    for p, value in zip(free, values, strict=True):
        if value != p.value and not p.span[0] <= value <= p.span[1]:
            raise ParameterError(f"{p.name} has left its range.")
    return values


def _or_impossible(row_logliks: RowLogliks, offsets: Floats) -> Floats:
    try:
        return row_logliks(offsets)
    except (ParameterError, OverflowError):
        return np.array([-np.inf])


class Scores(NamedTuple):
    """Each row's derivatives in the coordinates, as (coordinates, rows); and the steps taken.

    A coordinate that cannot move both ways, or that changes nothing, has a step and scores of 0.
    """

    rows: Floats
    steps: Floats

    @classmethod
    def of(cls, row_logliks: RowLogliks, count: int, n: int) -> "Scores":
        rows, steps = np.zeros((count, n)), np.zeros(count)
        for k, axis in enumerate(np.eye(count)):
            for step in _STEPS:
                above, below = (_or_impossible(row_logliks, s * axis) for s in (step, -step))
                change = (above - below) / 2
                if (largest := np.abs(change).max()) <= _MOST_CHANGE:
                    if largest > _NO_SCORE * step:
                        rows[k], steps[k] = change / step, step
                    break
        return cls(rows, steps)


def _whitening(products: Floats, groups: Sequence[int]) -> tuple[Floats, Floats]:
    """As columns: directions in which each group's scores are standard; and the flat ones."""
    sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
    correlations, vectors = products / np.outer(sizes, sizes), np.zeros(products.shape)
    variances = np.zeros(len(products))
    for first, last in itertools.pairwise(itertools.accumulate(groups, initial=0)):
        own = slice(first, last)
        variances[own], vectors[own, own] = np.linalg.eigh(correlations[own, own])
    kept = variances > _FLAT
    directions = vectors[:, kept] / np.sqrt(variances[kept]) / sizes[:, None]
    return directions * (products.diagonal() > 0)[:, None], vectors[:, ~kept]


def _bends(mean: Callable[[Floats], float], steps: Floats) -> Floats | None:
    """The negative second differences along these rows; None unless they show a smooth peak."""
    top = mean(np.zeros(steps.shape[1]))

    def bend(step: Floats) -> float:
        return 2 * top - mean(step) - mean(-step)

    bends = np.diag([bend(step) for step in steps])
    longer = np.array([bend(_LONGER * step) for step in steps]) / _LONGER**2
    if not (np.abs(longer - bends.diagonal()) < _AGREEMENT * bends.diagonal()).all():
        return None
    for j, k in itertools.combinations(range(len(steps)), 2):
        bends[j, k] = bends[k, j] = (bend(steps[j] + steps[k]) - bends[j, j] - bends[k, k]) / 2
    is_peak = np.isfinite(bends).all() and (np.linalg.eigvalsh(bends) > 0).all()
    return bends if is_peak else None


class Curvature(NamedTuple):
    """A likelihood around its maximum."""

    scores: Scores
    # The inverse of a row's mean observed information, over the directions that are not flat.
    inverse: Floats
    # For each coordinate, whether the data determine it.
    identified: Any

    @classmethod
    def of(cls, row_logliks: RowLogliks, groups: Sequence[int], weights: Floats) -> "Curvature":
        """The coordinates come in groups of these sizes, and no step moves more than two groups.

        Where the likelihood has a kink, as Laplace's does, the scores' variance stands in.
        """
        scores, shares = Scores.of(row_logliks, sum(groups), len(weights)), weights / weights.sum()
        products = np.einsum("jn,kn->jk", scores.rows * shares, scores.rows)
        directions, flat = _whitening(products, groups)
        steepest = np.abs(np.einsum("kj,kn->jn", directions, scores.rows)).max(axis=1)
        lengths = _CURVATURE_CHANGE / steepest
        at = functools.partial(_or_impossible, row_logliks)
        bends = _bends(lambda step: float((at(step) * shares).sum()), (directions * lengths).T)
        if bends is None:
            information = directions.T @ products @ directions
        else:
            information = bends / np.outer(lengths, lengths)
        inverse = directions @ linear.solve(information, directions.T)
        return cls(scores, inverse, (np.abs(flat) < _SHARE_OF_FLAT).all(axis=1))

    def influence(self, weights: Floats) -> Floats:
        """Of each row on each coordinate, in the form that `Margins.influence` gives."""
        rows = np.einsum("jk,kn->jn", self.inverse, self.scores.rows)
        return np.asarray((rows - np.average(rows, axis=1, weights=weights)[:, None]) * weights)

    def response(self, changed: RowLogliks, weights: Floats) -> Floats:
        """How far the maximum moves when the likelihood changes a little."""
        rows = Scores.of(changed, len(self.inverse), len(weights)).rows - self.scores.rows
        return np.asarray(self.inverse @ np.average(rows, axis=1, weights=weights))
