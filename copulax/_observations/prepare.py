"""A user's data, checked and ranked once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.errors import DataError, NotSupportedError, ParameterError, check_option
from .._core.input import Table, all_within, as_table
from .._core.labels import column_indices
from .._core.ordinal import ordered_table
from .._core.qualifiers import qualified, qualifying_columns, warn_if_misaligned
from .._core.types import GapPolicy, Integers, Names, NanPolicy, Ties, Uniform
from .._ranks.ranking import TIES
from .._ranks.steps import distinct_places
from .block import Block
from .diagnostics import heavily_tied, warn_of_perfect_dependence, warn_of_ties
from .observations import InMemory
from .recorded import Column, as_places, record
from .treatment import AS_GIVEN, RANKED, Treatment

# So few rows of so many columns are taken for a table that lies on its side.
_SIDEWAYS_ROWS, _SIDEWAYS_COLUMNS = 3, 50


@dataclass(frozen=True)
class DataOptions:
    """The keywords of `fit` that say what the data are."""

    uniform: Uniform = False
    nan_policy: GapPolicy = "raise"
    ties: Ties = "average"
    rng: Any = None
    discrete: Any = False
    censored: Any = None
    weights: Any = None
    # The user's choice of a method or criterion that has no likelihood, and so can use no cells.
    without_likelihood: str | None = None
    # Whether a smoother may be fitted, which far fewer ties mislead.
    smoothed: bool = False

    def __post_init__(self) -> None:
        check_option("ties", self.ties, TIES)
        check_option("nan_policy", self.nan_policy, ("raise", "omit", "pairwise"))
        uniform = bool(self.uniform) if isinstance(self.uniform, np.bool_) else self.uniform
        check_option("uniform", uniform, (False, True, "known"))
        if isinstance(self.discrete, Iterator):  # it is read more than once
            object.__setattr__(self, "discrete", tuple(self.discrete))
        if not (np.iterable(self.discrete) or isinstance(self.discrete, bool | np.bool_ | int)):
            raise ParameterError(
                f"discrete must be 'auto', True, False or a list of columns; got {self.discrete!r}."
            )

    @classmethod
    def complete(
        cls, uniform: Uniform, nan_policy: NanPolicy, ties: Ties = "average", rng: Any = None
    ) -> "DataOptions":
        """For an operation that needs whole rows."""
        check_option("nan_policy", nan_policy, ("raise", "omit"))
        return cls(uniform, nan_policy, ties, rng)

    @property
    def treatment(self) -> Treatment:
        return AS_GIVEN if self.uniform == "known" else RANKED

    @property
    def _says_auto(self) -> bool:
        return isinstance(self.discrete, str) and self.discrete == "auto"

    @property
    def finds_discrete(self) -> bool:
        """Whether the columns with heavy ties are to be taken as discrete."""
        by_default = not self.uniform and self.ties == "average"
        return self._says_auto and by_default and self.without_likelihood is None

    def named_discrete(self, dim: int, names: Names) -> list[int]:
        """The columns that the user has called discrete."""
        if self._says_auto:
            return []
        if isinstance(self.discrete, bool | np.bool_):
            columns = list(range(dim)) if self.discrete else []
        elif np.iterable(self.discrete) and any(
            isinstance(x, bool | np.bool_) for x in self.discrete
        ):
            raise ParameterError(
                "discrete must list columns by number or name, not by True or False."
            )
        elif isinstance(self.discrete, int):
            raise ParameterError(f"discrete must list its columns, as in [{self.discrete}].")
        else:
            columns = sorted(column_indices(self.discrete, dim, names, "discrete"))
        if columns and self.uniform == "known":
            raise NotSupportedError(
                "discrete cannot go with uniform='known', since the values do not show their left "
                "limits. Give the margins to fit_joint instead."
            )
        if columns:
            self.require_likelihood("discrete")
        return columns

    def require_likelihood(self, keyword: str) -> None:
        if self.without_likelihood is not None:
            raise NotSupportedError(
                f"{keyword} cannot go with {self.without_likelihood}, which takes each value as a "
                "point; only a likelihood allows for intervals."
            )


def without_likelihood(method: Any, criterion: Any = None) -> str | None:
    if isinstance(criterion, str) and criterion == "kendall":
        return "criterion='kendall'"
    return f"method={method!r}" if isinstance(method, str) and method in ("itau", "irho") else None


def check_orientation(n: int, dim: int) -> None:
    if n <= _SIDEWAYS_ROWS and dim > _SIDEWAYS_COLUMNS:
        raise DataError(f"data has {n} rows and {dim} columns; each observation must be a row.")


def _check_inside_unit_cube(table: Table) -> None:
    values = table.values
    if all_within(values, 5e-324, 1 - 2.0**-53):
        return
    outside = (values <= 0) | (values >= 1)
    if outside.any():
        row, column = np.unravel_index(outside.argmax(), outside.shape)
        raise DataError(
            f"uniform=True needs values strictly inside (0, 1), but {table.label(int(column))} is "
            f"{values[row, column]} in row {row}. Leave uniform out to have the data ranked."
        )


def read(data: Any, options: DataOptions, *, order_only: bool = False) -> tuple[Block, Names]:
    """The rows that a fit uses: on their own scale, or on any that has their order."""
    weights, censored = options.weights, options.censored
    if order_only:
        table = ordered_table(data, dates=False, by_value=qualifying_columns(weights, censored))
    else:
        table = as_table(data)
    given = qualified(table, weights, censored, options.nan_policy != "raise")
    warn_if_misaligned(data, weights, censored)
    n, dim = given.table.values.shape
    if dim < 2:
        raise DataError("data must have at least 2 columns besides those of weights and flags.")
    check_orientation(n, dim)
    if options.uniform:
        _check_inside_unit_cube(given.table)
    if given.flags:
        options.require_likelihood("censored")
    return record(given, options.nan_policy), given.table.names


def _count_ties(recorded: Block) -> tuple[Integers, Any]:
    """Each column's tied pairs among its exact values, and the number of its values."""
    tied_pairs, counts = [], []
    for j in range(recorded.dim):
        values, _, flags, _ = Column.of(recorded, j)
        places, _ = distinct_places(values)
        equal = np.bincount(places if flags is None else places[flags == 0])
        tied_pairs.append((equal * (equal - 1) // 2).sum())
        counts.append(len(values))
    return np.array(tied_pairs), np.array(counts)


def _treated(
    recorded: Block, names: Names, treatment: Treatment, options: DataOptions, rank: bool
) -> tuple[InMemory, Integers | None]:
    """With the tied pairs of the recorded values, if ranking has counted them."""
    as_they_are = options.uniform and not rank
    if as_they_are and treatment.is_plain:
        return InMemory(recorded, names, treatment), None
    if not treatment.ranked:
        left = [None if limits is None else np.maximum(limits, 0) for limits in recorded.left]
        block = Block.of(np.minimum(recorded.points, 1), left, recorded.weights, recorded.has_gaps)
        return InMemory(block, names, treatment), None
    block, tied_pairs = treatment.apply(recorded, options.ties, options.rng)
    if tied_pairs is not None:
        still_tied = np.zeros_like(tied_pairs) if options.ties == "random" else tied_pairs
        return InMemory(block, names, treatment, still_tied), tied_pairs
    if as_they_are:
        for column, given, limits in zip(block.columns, recorded.columns, block.left, strict=True):
            if limits is None:
                column[:] = given
    # A copy, since a resample reads it long after the user may have written to the data.
    kept = Block.of(
        np.array(recorded.points, order="F"), recorded.left, block.weights, block.has_gaps
    )
    return InMemory(block, names, treatment, recorded=kept), None


def treat(
    recorded: Block,
    names: Names,
    options: DataOptions,
    *,
    rank: bool = False,
    ties_mislead: bool = True,
) -> InMemory:
    """Recorded values as probabilities. With `rank`, even uniform data are ranked."""
    discrete = options.named_discrete(recorded.dim, names)
    treatment = Treatment(
        ranked=rank or options.treatment.ranked,
        censored=tuple(j for j, limits in enumerate(recorded.left) if limits is not None),
        weighted=recorded.weights is not None,
        has_gaps=recorded.has_gaps,
    )
    if not (treatment.is_plain or options.uniform):
        recorded = as_places(recorded)
    observations, tied_pairs = _treated(recorded, names, treatment, options, rank)
    counts = recorded.size
    if tied_pairs is None and (discrete or not treatment.is_plain):
        tied_pairs, counts = _count_ties(recorded)
    heavy = heavily_tied(observations, tied_pairs, counts, options.smoothed) if ties_mislead else []
    if options.finds_discrete:
        discrete = heavy
    warn_of_ties(names, [j for j in heavy if j not in discrete])
    warn_of_perfect_dependence(observations)
    if not discrete:
        return observations
    assert tied_pairs is not None
    treatment = replace(
        treatment,
        discrete=tuple(j for j in discrete if tied_pairs[j]),
        untied=tuple(j for j in discrete if not tied_pairs[j]),
    )
    if observations.tied_pairs is not None and options.ties == "average":
        return observations.with_cells(treatment)
    return _treated(recorded, names, treatment, options, rank)[0]


def observe(
    data: Any, options: DataOptions, *, rank: bool = False, ties_mislead: bool = True
) -> InMemory:
    """Data in memory, ready for a fit."""
    recorded, names = read(data, options, order_only=not options.uniform)
    return treat(recorded, names, options, rank=rank, ties_mislead=ties_mislead)
