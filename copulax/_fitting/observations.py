"""Data made ready for fitting: checked, and ranked once."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data import Table, as_table, check_variation, column_label, complete_rows
from .._errors import DataError, check_option, warn
from .._kernels.pair import PairKernel
from .._ranks.correlation import rho_matrix, tau_of_pairs
from .._ranks.ranking import TIES, Ranks, rank_into
from .._types import Floats, Integers, Names, NanPolicy, Ties

# Up to this many rows, the optimiser works on all of them from the start.
_SMALL = 4096


@functools.lru_cache(maxsize=8)
def spread_rows(n: int, count: int) -> Integers:
    """One row from each of `count` equal stretches: fair to sorted and to periodic data."""
    k = np.arange(count)
    return ((k + k * ((math.sqrt(5) - 1) / 2) % 1) * (n / count)).astype(np.int64)


class PairRows:
    """Two columns of folded probabilities. This is all that an optimiser sees of the data."""

    def __init__(self, u: Floats, v: Floats) -> None:
        self.u, self.v, self.n = u, v, len(u)

    def loglik(self, kernel: PairKernel) -> tuple[float, list[float], list[list[float]]]:
        return kernel.loglik(self.u, self.v)

    @functools.cached_property
    def subsample(self) -> "PairRows":
        if self.n <= _SMALL:
            return self
        rows = spread_rows(self.n, min(max(self.n // 16, 2048), 16384))
        return PairRows(self.u[rows], self.v[rows])

    @functools.cached_property
    def rough_tau(self) -> float:
        """A start for searches, from the correlation of a few rows."""
        x, y = ((c + (c < 0)) - 0.5 for c in (self.subsample.u, self.subsample.v))
        rho = float((x * y).sum()) / (math.sqrt((x * x).sum() * (y * y).sum()) or 1.0)
        corr = min(max(2 * math.sin(math.pi / 6 * rho), -1 + 1e-8), 1 - 1e-8)
        return 2 / math.pi * math.asin(corr)


@dataclass(frozen=True)
class Observations:
    """Complete rows strictly inside the unit cube."""

    u: Floats
    names: Names
    # Each column's tied pairs if we ranked it, else None.
    tied_pairs: Integers | None

    @property
    def n(self) -> int:
        return len(self.u)

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self.tied_pairs is None:
            return Ranks.of(self.u)
        return Ranks.of_pseudo_obs(self.u, self.tied_pairs)

    @functools.cached_property
    def pair(self) -> PairRows:
        return PairRows(self.u[:, 0], self.u[:, 1])

    @functools.cached_property
    def tau(self) -> float:
        return float(tau_of_pairs(self.ranks, np.array([[0, 1]], dtype=np.int64))[0])

    @functools.cached_property
    def rho(self) -> float:
        return float(rho_matrix(self.u)[0, 1])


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


def _warn_of_ties(table: Table, tied_pairs: Integers | None) -> None:
    values = table.values
    if tied_pairs is None:
        values = np.sort(values[spread_rows(len(values), min(len(values), 256))], axis=0)
        if not (values[1:] == values[:-1]).any():
            return
        tied_pairs = Ranks.of(values).tied_pairs
    # As often as among 20 equally common values.
    tied_share = tied_pairs / (len(values) * (len(values) - 1) / 2)
    heavy = np.flatnonzero((tied_share > 0.045) & (tied_pairs > 2)).tolist()
    if heavy:
        listed = ", ".join(map(table.label, heavy[:5])) + " and others" * (len(heavy) > 5)
        warn(
            f"Few distinct values, or many ties, in {listed}: the estimate is biased, since a "
            "copula fit assumes continuous margins."
        )


def observe(
    data: Any,
    *,
    uniform: bool,
    nan_policy: NanPolicy,
    ties: Ties,
    rng: Any,
    pair_only: bool = False,
) -> Observations:
    check_option("ties", ties, TIES)
    table = as_table(data)
    if pair_only and table.values.shape[1] != 2:
        raise DataError(f"data must have 2 columns; got shape {table.values.shape}.")
    if uniform:
        table = _inside_unit_cube(table, nan_policy)
        u, tied_pairs = table.values, None
    else:
        table = complete_rows(table, nan_policy)
        u = np.empty(table.values.shape, order="F")
        tied_pairs = rank_into(table.values, u, ties, rng)
    _warn_of_ties(table, tied_pairs)
    if ties == "random" and tied_pairs is not None:
        tied_pairs = 0 * tied_pairs
    return Observations(u, table.names, tied_pairs)


def warn_of_perfect_dependence(names: Names, first: int, second: int, tau: float) -> None:
    if abs(tau) == 1:
        warn(
            f"{column_label(names, first)} and {column_label(names, second)} are perfectly "
            f"dependent (tau = {tau:+.0f}), so no density fits them; the estimate is at its bound."
        )


def observe_pair(data: Any, **options: Any) -> Observations:
    seen = observe(data, pair_only=True, **options)
    # Perfect dependence would show in any few rows, which spares most data the full count.
    few = [v for _, v in sorted(seen.u[:: max(seen.n // 16, 1)].tolist())]
    if sorted(few) in (few, few[::-1]):
        warn_of_perfect_dependence(seen.names, 0, 1, seen.tau)
    return seen
