"""Data made ready for fitting: checked, and ranked once."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.errors import DataError, check_option, warn
from .._core.input import (
    Table,
    all_within,
    as_table,
    check_variation,
    column_label,
    complete_rows,
    spread_rows,
)
from .._core.types import Floats, Integers, Names, NanPolicy, Ties, Uniform
from .._ranks.correlation import rho_matrix, tau_matrix, tau_of_pairs
from .._ranks.ranking import TIES, Ranks, rank_into
from .rows import Rows, rows_of


class Observations:
    """Complete rows strictly inside the unit cube."""

    in_memory = True

    def __init__(
        self, u: Floats, names: Names, tied_pairs: Integers | None, known_margins: bool = False
    ) -> None:
        self.u, self.names = u, names
        self.n, self.dim = u.shape
        # Each column's tied pairs if we ranked it, else None.
        self.tied_pairs = tied_pairs
        # The margins were known, so the values are not ranks.
        self.known_margins = known_margins

    @staticmethod
    def ranking(values: Floats, names: Names) -> "Observations":
        u = np.empty(values.shape, order="F")
        return Observations(u, names, rank_into(values, u, "average"))

    def like(self, u: Floats) -> "Observations":
        """Other rows, treated as these were."""
        if self.known_margins:
            return Observations(u, self.names, None, True)
        return Observations.ranking(u, self.names)

    def thinned(self, most: int) -> "Observations":
        return self if self.n <= most else self.like(self.u[spread_rows(self.n, most)])

    @property
    def kept(self) -> "Observations":
        """What a result holds on to."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        derived = ("ranks", "rows", "taus", "rhos")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def fingerprint(self) -> float:
        return float(self.u[:: max(self.n // 16, 1)].sum())

    def total(self, function: Callable[[Floats], Any]) -> Any:
        """Of a function that adds up over stretches of rows."""
        return function(self.u)

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self.tied_pairs is None:
            return Ranks.of(self.u)
        return Ranks.of_pseudo_obs(self.u, self.tied_pairs)

    @functools.cached_property
    def rows(self) -> Rows:
        return rows_of(self.u)

    @functools.cached_property
    def taus(self) -> Floats:
        return tau_matrix(self.ranks)

    @functools.cached_property
    def rhos(self) -> Floats:
        return rho_matrix(self.u)

    def mean(self, measure: str) -> float:
        """Tau or rho, averaged over the pairs."""
        matrix = self.taus if measure == "tau" else self.rhos
        return float(matrix[np.triu_indices(self.dim, 1)].mean())


def _inside_unit_cube(table: Table, nan_policy: NanPolicy) -> Table:
    values = table.values
    if all_within(values, 5e-324, 1 - 2.0**-53):
        check_variation(table, len(values))
        return table
    outside = (values <= 0) | (values >= 1)
    if outside.any():
        row, column = np.unravel_index(outside.argmax(), outside.shape)
        raise DataError(
            f"uniform=True needs values strictly inside (0, 1), but {table.label(int(column))} is "
            f"{values[row, column]} in row {row}. Leave uniform out to have the data ranked."
        )
    return complete_rows(table, nan_policy)


def _warn_of_ties(seen: Observations, tied_pairs: Integers | None) -> None:
    n = seen.n
    if tied_pairs is None:
        few = np.sort(seen.u[spread_rows(n, min(n, 256))], axis=0)
        if not (few[1:] == few[:-1]).any():
            return
        n, tied_pairs = len(few), Ranks.of(few).tied_pairs
    tied_share = tied_pairs / (n * (n - 1) / 2)
    if tied_share.max() < 0.002:
        return
    # Ties matter more where the rows would otherwise hug a line.
    limit = min(0.035, 0.1 * (1 - abs(seen.rows.rough_tau)))
    heavy = np.flatnonzero((tied_share > limit) & (tied_pairs > 2)).tolist()
    if heavy:
        listed = ", ".join(column_label(seen.names, j) for j in heavy[:5])
        warn(
            f"Few distinct values, or many ties, in {listed}{' and others' * (len(heavy) > 5)}: "
            "the estimate is biased, since a copula fit assumes continuous margins."
        )


def _warn_of_perfect_dependence(seen: Observations) -> None:
    # Such columns order any few rows alike, which spares most data a full count.
    first_with: dict[tuple[bool, ...], int] = {}
    suspects = []
    few = seen.u[:: max(seen.n // 48, 1)]
    rises, falls = (few[1:] > few[:-1]).T.tolist(), (few[1:] < few[:-1]).T.tolist()
    for column, (up, down) in enumerate(zip(rises, falls, strict=True)):
        first = first_with.setdefault(tuple(min(up + down, down + up)), column)
        if first != column:
            suspects.append((first, column))
    if not suspects:
        return
    taus = tau_of_pairs(seen.ranks, np.array(suspects, dtype=np.int64))
    for (first, second), tau in zip(suspects, taus, strict=True):
        if abs(tau) == 1:
            warn(
                f"{column_label(seen.names, first)} and {column_label(seen.names, second)} are "
                f"perfectly dependent (tau = {tau:+.0f}), so no model with a density fits them."
            )


def warn_of_trouble(seen: Observations) -> None:
    _warn_of_ties(seen, seen.tied_pairs)
    _warn_of_perfect_dependence(seen)


def check_orientation(n: int, dim: int) -> None:
    if n <= 3 and dim > 50:
        raise DataError(f"data has {n} rows and {dim} columns; each observation must be a row.")


def check_scale_options(uniform: Uniform, nan_policy: NanPolicy, ties: Ties) -> None:
    check_option("ties", ties, TIES)
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    plain = bool(uniform) if isinstance(uniform, np.bool_) else uniform
    check_option("uniform", plain, (False, True, "known"))


def observe(
    data: Any,
    *,
    uniform: Uniform,
    nan_policy: NanPolicy,
    ties: Ties,
    rng: Any,
    rank: bool = False,
    warn_of_ties: bool = True,
) -> Observations:
    """With `rank`, even uniform data are ranked."""
    check_scale_options(uniform, nan_policy, ties)
    table = as_table(data)
    check_orientation(*table.values.shape)
    table = _inside_unit_cube(table, nan_policy) if uniform else complete_rows(table, nan_policy)
    if uniform and not rank:
        seen, tied_pairs = Observations(table.values, table.names, None, uniform == "known"), None
    else:
        u = np.empty(table.values.shape, order="F")
        tied_pairs = rank_into(table.values, u, ties, rng)
        seen = Observations(u, table.names, tied_pairs * (ties != "random"))
    if warn_of_ties:
        _warn_of_ties(seen, tied_pairs)
    _warn_of_perfect_dependence(seen)
    return seen
