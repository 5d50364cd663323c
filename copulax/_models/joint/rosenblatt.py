"""The Rosenblatt transform of points whose columns may have atoms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.errors import DataError, NotSupportedError
from ..._core.input import column_label
from ..._core.randomness import uniforms
from ..._core.types import Floats, Names
from ..._numerics.folding import side_by_side, unfold
from ..._numerics.taylor import quietly
from ..base import Copula, keep_missing
from ..basic import Independence
from ..cells import Cells, complement, point_within, points_between, width
from ..conditioning.draws import draw
from ..pair import PairCopula
from ..vine.model import Vine
from .margins import EmpiricalMargin, Marginal
from .zero_inflated import ZeroInflated

# Untied values among 20 and among 500 have cells this wide. Many narrow columns are too costly to
# take as cells, and a density is all but flat across a tiny one.
_NARROW, _TINY = 0.0501, 0.00201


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


def _with_cells_up_to(size: float, copula: Copula, columns: Sequence[Cells]) -> list[int]:
    """The columns that have cells, but none wider than this, unless a vine takes them."""
    return [
        j
        for j, cells in enumerate(columns)
        if cells.left is not None
        and not (isinstance(copula, Vine) and copula._takes_cells(j))
        and not (width(cells.left, cells.upper) > size).any()
    ]


def _with_uniform_points(columns: Sequence[Cells], chosen: list[int], rng: Any) -> list[Cells]:
    """With a uniform point in place of each cell of the chosen columns."""
    taken = list(columns)
    for j in chosen:
        shares = getattr(rng, "rng", rng).random(len(columns[j].upper))
        taken[j] = Cells(points_between(columns[j].lower, columns[j].upper, shares, 1 - shares))
    return taken


def _with_drawn_points(
    law: Copula, columns: Sequence[Cells], chosen: list[int], rng: Any
) -> list[Cells]:
    """With points drawn given the whole row, so that they have the model's own distribution."""
    taken = _with_uniform_points(columns, chosen, rng)
    # A missing value, or one beyond its margin's range, is no condition.
    inside = [(unfold(cells.upper) > 0) & (complement(cells.lower) > 0) for cells in columns]
    rows = np.flatnonzero(np.all(inside, axis=0))
    if chosen and len(rows) and law._has_density():
        bounds = {
            j: Cells(cells.upper[rows], None if cells.left is None else cells.left[rows])
            for j, cells in enumerate(columns)
        }
        levels = draw(law, bounds, len(rows), getattr(rng, "rng", rng))
        for j in chosen:
            taken[j].upper[rows] = levels[:, j]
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
    copula: Copula, law: Copula, margins: Sequence[Marginal], names: Names, x: Floats, rng: Any
) -> Floats:
    """`law` draws the levels. `rng`, a generator or a QMC engine, is read only for atoms."""
    columns = [
        _checked_cells(margin, np.ascontiguousarray(x[:, j]), column_label(names, j))
        for j, margin in enumerate(margins)
    ]
    is_pair = isinstance(copula, PairCopula) and copula.dim == 2
    if not is_pair:
        columns = _with_uniform_points(columns, _with_cells_up_to(_TINY, copula, columns), rng)
    if not (is_pair or isinstance(copula, Independence)):
        size = 1 if isinstance(copula, Vine) else _NARROW
        columns = _with_drawn_points(law, columns, _with_cells_up_to(size, copula, columns), rng)
    if any(cells.left is not None for cells in columns):
        shares = uniforms(len(x), copula.dim, rng)
        if is_pair or isinstance(copula, Vine | Independence):
            return keep_missing(x, copula._cell_rosenblatt(columns, shares))
        try:
            return keep_missing(x, _from_likelihoods(copula, columns, shares))
        except NotSupportedError:
            if not copula._has_density():
                raise
            columns = _with_drawn_points(law, columns, _with_cells_up_to(1, copula, columns), rng)
    if is_pair and copula._has_density():
        # This route keeps the digits of the first column's upper tail.
        return keep_missing(x, copula._cell_rosenblatt(columns, np.zeros(x.shape)))
    return np.asarray(copula.rosenblatt(unfold(side_by_side([cells.upper for cells in columns]))))
