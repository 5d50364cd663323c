"""From a model and the known values of each row to values for its gaps."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core.types import Floats
from .._models.cells import Cells
from .._models.conditioning.draws import draw
from .._models.conditioning.importance import batches, shares_of
from .._models.joint.categorical import CategoricalMargin
from .._models.joint.conditions import _is_off_the_atoms
from .._models.joint.empirical import EmpiricalMargin
from .._models.joint.marginal import Marginal
from .._models.joint.model import Joint
from . import _scores
from ._scores import Boxes, Normal
from ._variables import Variable

# Scores are held within this, so that any margin's quantile is finite.
_REACH = 8.0
_NODES = np.linspace(-5, 5, 201)
_TABLE = np.linspace(-_REACH, _REACH, 2**12 + 1)
# A mean of this many draws adds 0.4% to the squared error of an imputed value.
_COPIES = 256


class Target(NamedTuple):
    """A column of the model, and the values that it may be given."""

    variable: Variable
    is_whole: bool

    def allowed(self, values: Floats) -> Floats:
        """The nearest whole number, or the nearest of a few repeated values."""
        margin = self.variable.margin
        if isinstance(margin, EmpiricalMargin):
            atoms = np.unique(margin.data)
            if 2 * len(atoms) <= len(margin.data):
                values = atoms[np.searchsorted(atoms[:-1] + np.diff(atoms) / 2, values)]
        return np.asarray(np.rint(values) + 0.0) if self.is_whole else values


def boxes_of(variables: list[Variable], table: Floats) -> Boxes:
    gaps = np.isnan(table)
    columns: list[Cells] = [
        variable.cells_of(np.where(missing, variable.least, values))
        for variable, values, missing in zip(variables, table.T, gaps.T, strict=True)
    ]
    return Boxes.of(columns, gaps)


def _expected(margin: Marginal, means: Floats, scales: Floats) -> Floats:
    """The mean, or the likeliest label's code, where the score is normal."""
    out = np.empty(len(means))
    if isinstance(margin, CategoricalMargin):
        cuts = special.ndtri(np.append(0, margin.probabilities.cumsum()).clip(0, 1))
        for rows in batches(np.arange(len(means)), len(cuts)):
            below = special.ndtr((cuts - means[rows, None]) / scales[rows, None])
            out[rows] = np.diff(below).argmax(axis=1)
        return out
    values, masses = margin._quantile(shares_of(_TABLE)), special.softmax(-(_NODES**2) / 2)
    for rows in batches(np.arange(len(means)), len(_NODES)):
        scores = means[rows, None] + scales[rows, None] * _NODES
        out[rows] = np.interp(scores, _TABLE, values) @ masses
    return out


def by_scores(
    law: Normal, variables: list[Variable], table: Floats, rng: np.random.Generator | None
) -> Floats:
    """Under a Gaussian copula: draws, or without an `rng` the expected values."""
    boxes, out = boxes_of(variables, table), table.copy()
    if rng is None:
        means, scales = _scores.moments(law, boxes)
    else:
        levels = shares_of(_scores.draws(law, boxes, rng).clip(-_REACH, _REACH))
    for j in np.flatnonzero(np.isnan(table).any(axis=0)):
        margin, gaps = variables[j].margin, np.isnan(table[:, j])
        if rng is None:
            out[gaps, j] = _expected(margin, means[gaps, j], scales[gaps, j])
        else:
            out[gaps, j] = margin._quantile(levels[gaps, j])
    return out


def by_conditions(joint: Joint, table: Floats, rng: np.random.Generator, expected: bool) -> Floats:
    """Under any copula, with one condition for each pattern of gaps."""
    out, scale, copies = table.copy(), joint._scale(), _COPIES if expected else 1
    # A value that its margin rules out cannot be held, and so says nothing.
    ruled_out = map(_is_off_the_atoms, joint._margins, np.nan_to_num(table).T)
    unknown = np.isnan(table) | np.column_stack(list(ruled_out))
    patterns, pattern_of = np.unique(unknown, axis=0, return_inverse=True)
    for k, gaps in enumerate(patterns):
        for rows in batches(np.flatnonzero(pattern_of.ravel() == k), copies):
            held = {j: table[rows, j] for j in np.flatnonzero(~gaps).tolist()}
            levels = draw(joint._law_of_levels, scale.bounds(held), copies * len(rows), rng)
            for j in np.flatnonzero(gaps):
                margin = joint._margins[j]
                values = margin._quantile(levels[:, j].copy()).reshape(copies, -1)
                out[rows, j] = _summary(margin, values)
    return out


def _summary(margin: Marginal, draws: Floats) -> Any:
    if isinstance(margin, CategoricalMargin):
        return [np.bincount(codes).argmax() for codes in draws.T.astype(np.int64)]
    return draws.mean(axis=0)
