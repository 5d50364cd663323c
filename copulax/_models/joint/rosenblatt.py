"""The Rosenblatt transform of points whose columns may have atoms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.errors import DataError
from ..._core.input import column_label
from ..._core.randomness import uniforms
from ..._core.types import Floats, Names
from ..._numerics.folding import side_by_side, unfold
from ..._numerics.taylor import quietly
from ..base import Copula, keep_missing
from ..basic import Independence
from ..cells import Cells, point_within, points_between, width
from ..pair import PairCopula
from ..vine.model import Vine
from .margins import EmpiricalMargin, Marginal
from .zero_inflated import ZeroInflated

# An untied value among 20 has a cell this wide. A point within so narrow a cell can stand for it.
_NARROW = 0.0501


def _checked_cells(margin: Marginal, x: Floats, label: str) -> Cells:
    rest = margin._rest if isinstance(margin, ZeroInflated) else margin
    # A sample allows the values between its own.
    if not (rest._continuous or isinstance(rest, EmpiricalMargin)):
        impossible = margin._log_likelihood(x) == -np.inf
        if impossible.any():
            raise DataError(
                f"x holds {label} at a value that has no probability under its margin, "
                f"in row {impossible.argmax()}."
            )
    cells = margin._cells(x)
    return cells if (np.abs(width(cells.lower, cells.upper)) > 0).any() else Cells(cells.upper)


def _without_narrow_cells(copula: Copula, columns: Sequence[Cells], rng: Any) -> list[Cells]:
    """With a random point in place of each cell in a narrow column, unless a vine takes it."""
    taken = list(columns)
    for j, cells in enumerate(columns):
        if cells.left is None or (isinstance(copula, Vine) and copula._takes_cells(j)):
            continue
        if not (width(cells.left, cells.upper) > _NARROW).any():
            shares = getattr(rng, "rng", rng).random(len(cells.upper))
            taken[j] = Cells(points_between(cells.left, cells.upper, shares, 1 - shares))
    return taken


@quietly
def _from_likelihoods(copula: Copula, columns: Sequence[Cells], shares: Floats) -> Floats:
    """Each conditional cdf as the likelihood of the cell (0, u], over that of what is given."""
    out = np.empty_like(shares)
    out[:, 0] = point_within(columns[0], shares[:, 0])
    given: Any = 0.0
    for j in range(1, copula.dim):
        head = copula if j + 1 == copula.dim else copula._margin(list(range(j + 1)))
        upper, left = [c.upper for c in columns[:j]], [c.left for c in columns[:j]]
        cells, bounds = columns[j], []
        for bound in (cells.upper,) if cells.left is None else (cells.left, cells.upper):
            logs = head._cell_logpdf([*upper, bound], [*left, np.zeros(len(bound))])
            bounds.append(np.where(bound == 0, 0, np.exp(logs - given) * unfold(bound)))
        out[:, j] = np.clip(bounds[0] + shares[:, j] * (bounds[-1] - bounds[0]), 0, 1)
        if j + 1 < copula.dim:
            given = head._cell_logpdf([*upper, cells.upper], [*left, cells.left])
    return out


def rosenblatt(
    copula: Copula, margins: Sequence[Marginal], names: Names, x: Floats, rng: Any
) -> Floats:
    """`rng` is a generator or a QMC engine, and is read only if some value is an atom."""
    columns = [
        _checked_cells(margin, np.ascontiguousarray(x[:, j]), column_label(names, j))
        for j, margin in enumerate(margins)
    ]
    is_pair = isinstance(copula, PairCopula) and copula.dim == 2
    if not is_pair:
        columns = _without_narrow_cells(copula, columns, rng)
    if any(cells.left is not None for cells in columns):
        shares = uniforms(len(x), copula.dim, rng)
        if is_pair or isinstance(copula, Vine | Independence):
            return keep_missing(x, copula._cell_rosenblatt(columns, shares))
        return keep_missing(x, _from_likelihoods(copula, columns, shares))
    if is_pair and copula._has_density():
        # This route keeps the digits of the first column's upper tail.
        return keep_missing(x, copula._cell_rosenblatt(columns, np.zeros(x.shape)))
    return np.asarray(copula.rosenblatt(unfold(side_by_side([cells.upper for cells in columns]))))
