"""A user's data, checked and ranked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import DataError, check_option
from .._core.input import Table, all_within, as_table, check_variation, complete_rows
from .._core.types import NanPolicy, Ties, Uniform
from .._ranks.ranking import TIES
from .block import Block
from .diagnostics import warn_of_perfect_dependence, warn_of_ties
from .observations import InMemory
from .treatment import AS_GIVEN, RANKED, Treatment

# So few rows of so many columns are taken for a table that lies on its side.
_SIDEWAYS_ROWS, _SIDEWAYS_COLUMNS = 3, 50


@dataclass(frozen=True)
class DataOptions:
    """The keywords of `fit` that say what the data are."""

    uniform: Uniform = False
    nan_policy: NanPolicy = "raise"
    ties: Ties = "average"
    rng: Any = None

    def __post_init__(self) -> None:
        check_option("ties", self.ties, TIES)
        check_option("nan_policy", self.nan_policy, ("raise", "omit"))
        uniform = bool(self.uniform) if isinstance(self.uniform, np.bool_) else self.uniform
        check_option("uniform", uniform, (False, True, "known"))

    @property
    def treatment(self) -> Treatment:
        return AS_GIVEN if self.uniform == "known" else RANKED


def check_orientation(n: int, dim: int) -> None:
    if n <= _SIDEWAYS_ROWS and dim > _SIDEWAYS_COLUMNS:
        raise DataError(f"data has {n} rows and {dim} columns; each observation must be a row.")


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


def observe(
    data: Any, options: DataOptions, *, rank: bool = False, ties_mislead: bool = True
) -> InMemory:
    """Data in memory, ready for a fit. With `rank`, even uniform data are ranked."""
    table = as_table(data)
    check_orientation(*table.values.shape)
    if options.uniform:
        table = _inside_unit_cube(table, options.nan_policy)
    else:
        table = complete_rows(table, options.nan_policy)
    recorded, tied_pairs = Block.of(table.values), None
    if options.uniform and not rank:
        observations = InMemory(recorded, table.names, options.treatment)
    else:
        block, tied_pairs = RANKED.apply(recorded, options.ties, options.rng)
        still_tied = np.zeros(block.dim, np.int64) if options.ties == "random" else tied_pairs
        observations = InMemory(block, table.names, RANKED, still_tied)
    if ties_mislead:
        warn_of_ties(observations, tied_pairs)
    warn_of_perfect_dependence(observations)
    return observations
