"""Data made ready for fitting: checked, and ranked once."""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from .._data import Table, as_table, check_variation, column_label, complete_rows
from .._errors import DataError, check_option, warn
from .._kernels.pair import PairKernel
from .._ranks.correlation import rho_matrix, tau_matrix, tau_of_pairs
from .._ranks.ranking import TIES, Ranks, rank_into
from .._types import Floats, Integers, Names, NanPolicy, Ties, Uniform

# Up to this many rows, the optimiser works on all of them from the start.
_SMALL = 4096


@functools.lru_cache(maxsize=8)
def spread_rows(n: int, count: int) -> Integers:
    """One row from each of `count` equal stretches: fair to sorted and to periodic data."""
    k = np.arange(count)
    return ((k + k * ((math.sqrt(5) - 1) / 2) % 1) * (n / count)).astype(np.int64)


def _subsample_rows(n: int) -> Integers:
    return spread_rows(n, min(max(n // 16, 2048), 16384))


def _tau_like(rho: float) -> float:
    corr = min(max(2 * math.sin(math.pi / 6 * rho), -1 + 1e-8), 1 - 1e-8)
    return 2 / math.pi * math.asin(corr)


class PairRows:
    """Two columns of folded probabilities. This is all that an optimiser sees of the data."""

    def __init__(self, u: Floats, v: Floats, tau: float | None = None) -> None:
        self.u, self.v, self.n = u, v, len(u)
        if tau is not None:
            self.rough_tau = min(max(tau, -0.9999), 0.9999)

    def loglik(self, kernel: PairKernel) -> tuple[float, list[float], list[list[float]]]:
        return kernel.loglik(self.u, self.v)

    @functools.cached_property
    def points(self) -> Floats:
        return np.column_stack([c + (c < 0) for c in (self.u, self.v)])

    @functools.cached_property
    def subsample(self) -> "PairRows":
        if self.n <= _SMALL:
            return self
        rows = _subsample_rows(self.n)
        return PairRows(self.u[rows], self.v[rows])

    @functools.cached_property
    def rough_tau(self) -> float:
        """A start for searches, from the correlation of a few rows."""
        both = np.array([self.subsample.u, self.subsample.v])
        both -= np.copysign(0.5, both)  # centres p, and also 1 - q held as -q
        (xx, xy), (_, yy) = np.einsum("an,bn->ab", both, both).tolist()
        return _tau_like(xy / (math.sqrt(xx * yy) or 1.0))


class TableRows:
    """The same for more columns."""

    def __init__(self, points: Floats) -> None:
        self.points, self.n = points, len(points)

    @functools.cached_property
    def subsample(self) -> "TableRows":
        return self if self.n <= _SMALL else TableRows(self.points[_subsample_rows(self.n)])

    @functools.cached_property
    def rough_tau(self) -> float:
        x = self.subsample.points - 0.5
        return _tau_like(float((x.sum(axis=1) ** 2).sum() / (x * x).sum() - 1) / (x.shape[1] - 1))


Rows: TypeAlias = PairRows | TableRows


@dataclass(frozen=True, eq=False)
class Observations:
    """Complete rows strictly inside the unit cube."""

    u: Floats
    names: Names
    # Each column's tied pairs if we ranked it, else None.
    tied_pairs: Integers | None
    # The margins were known, so the values are not ranks.
    known_margins: bool = False

    @staticmethod
    def ranking(values: Floats, names: Names) -> "Observations":
        u = np.empty(values.shape, order="F")
        return Observations(u, names, rank_into(values, u, "average"))

    def like(self, u: Floats) -> "Observations":
        """Other rows, treated as these were."""
        if self.known_margins:
            return Observations(u, self.names, None, True)
        return Observations.ranking(u, self.names)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n(self) -> int:
        return len(self.u)

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self.tied_pairs is None:
            return Ranks.of(self.u)
        return Ranks.of_pseudo_obs(self.u, self.tied_pairs)

    @property
    def dim(self) -> int:
        return int(self.u.shape[1])

    @functools.cached_property
    def rows(self) -> Rows:
        return PairRows(self.u[:, 0], self.u[:, 1]) if self.dim == 2 else TableRows(self.u)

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
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    if values.size and values.min() > 0 and values.max() < 1:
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
    check_option("ties", ties, TIES)
    check_option(
        "uniform",
        bool(uniform) if isinstance(uniform, np.bool_) else uniform,
        (False, True, "known"),
    )
    table = as_table(data)
    n, dim = table.values.shape
    if n <= 3 and dim > 50:
        raise DataError(f"data has {n} rows and {dim} columns; each observation must be a row.")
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
