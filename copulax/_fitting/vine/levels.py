"""The data as they pass from tree to tree."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ..._core.input import spread_rows
from ..._core.parallel import map_tasks
from ..._core.types import Floats
from ..._kernels import runtime
from ..._kernels.pair import Operation
from ..._models.basic import Independence
from ..._models.pair import PairCopula
from ..._models.vine.structure import Conditional, Edge, inputs, outputs
from ..._observations.memory import Observations
from ..._observations.partitioned import PartitionedObservations, rows_in
from ..._observations.rows import PairRows, Rows
from ..._partitions.table import Partitions
from ..._ranks.correlation import tau_matrix, tau_of_pairs
from ..._ranks.ranking import Ranks
from .trees import Inner, Pairs

R = TypeVar("R")
TreeChooser: TypeAlias = Callable[[Floats, Inner], Pairs]
Values: TypeAlias = Mapping[Conditional, Floats]
# The next tree's values, each from an edge's copula and one of the edge's two sides.
Plan: TypeAlias = Sequence[tuple[Edge, PairCopula, int]]


def _advance(plan: Plan, values: Values) -> Values:
    found = {}
    for edge, copula, side in plan:
        pair = [values[value] for value in inputs(edge)]
        operation = Operation.HFUNC1 if side else Operation.HFUNC2
        unchanged = isinstance(copula, Independence)
        found[outputs(edge)[side]] = pair[side] if unchanged else copula._folded(operation, *pair)
    return found


def _by_column(u: Floats) -> Values:
    return {(j, ()): column for j, column in enumerate(np.ascontiguousarray(u.T))}


def first_level(seen: Observations, tau_rows: int) -> "Level":
    if isinstance(seen, PartitionedObservations):
        sample, few = _by_column(seen.sample(tau_rows)), _by_column(seen.subsample)
        return PartitionedLevel(sample, few, seen.parts)
    return Level(_by_column(seen.u), tau_rows, seen.ranks if tau_rows >= seen.n else None)


class Level:
    """The folded conditional probabilities that one tree's edges may join."""

    def __init__(self, values: Values, tau_rows: int, ranks: Ranks | None = None) -> None:
        self.values, self.n = values, len(next(iter(values.values())))
        self.tau_rows, self._ranks = min(tau_rows, self.n), ranks

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self._ranks is not None:
            return self._ranks
        rows = slice(None) if self.tau_rows == self.n else spread_rows(self.n, self.tau_rows)
        keys = np.empty((len(self.values), self.tau_rows))
        for key, column in zip(keys, self.values.values(), strict=True):
            folded = column[rows]
            np.add(folded, folded < 0, out=key)
            if key.max() > 1 - 1e-9:
                # Slower to rank, but this order keeps the far upper tail apart.
                np.divide(-1, folded, out=key)
        return Ranks.of(keys.T)

    @functools.cached_property
    def _row(self) -> dict[Conditional, int]:
        return {value: k for k, value in enumerate(self.values)}

    def rows(self, edge: Edge, tau: float) -> Rows:
        u, v = (self.values[needed] for needed in inputs(edge))
        return PairRows(u, v, tau)

    def together(self, function: Callable[[Edge], R], edges: Sequence[Edge]) -> Iterable[R]:
        # Passing the GIL between edges costs more than sharing rows, where there are enough.
        if self.n >= 4000 * runtime.available_threads():
            return map(function, edges)
        return map_tasks(function, edges, self.n)

    def taus(self, edges: Sequence[Edge]) -> dict[Edge, float]:
        pairs = np.array([[self._row[x] for x in inputs(edge)] for edge in edges], dtype=np.int64)
        return dict(zip(edges, tau_of_pairs(self.ranks, pairs).tolist(), strict=True))

    def choose(self, chooser: TreeChooser, held: frozenset[int]) -> dict[Edge, float]:
        """A tree, with each edge's tau.

        Only values with the same conditions may be joined, so each such group is spanned alone.
        """
        chosen = {}
        for given, variables in _groups(self.values).items():
            rows = [self._row[variable, given] for variable in variables]
            whole = rows == list(range(len(self.values)))
            ranks = self.ranks
            taus = tau_matrix(ranks if whole else Ranks(ranks.labels[rows], ranks.tied_pairs[rows]))
            inner = np.array([j in held for j in variables]) & held.issuperset(given)
            for a, b in [(0, 1)] if len(variables) == 2 else chooser(np.abs(taus), inner):
                a, b = sorted((a, b))
                chosen[Edge(variables[a], variables[b], given)] = float(taus[a, b])
        return dict(sorted(chosen.items()))

    def following(
        self, copulas: Mapping[Edge, PairCopula], edges: Sequence[Edge] | None
    ) -> "Level":
        """What the next tree needs: for these `edges`, or for any that could be chosen."""
        if edges is None:
            groups = _groups(value for edge in copulas for value in outputs(edge))
            needed = {
                (j, given) for given, group in groups.items() if len(group) > 1 for j in group
            }
        else:
            needed = {value for edge in edges for value in inputs(edge)}
        return self._after(
            [
                (edge, copula, side)
                for edge, copula in copulas.items()
                for side in (0, 1)
                if outputs(edge)[side] in needed
            ]
        )

    def _after(self, plan: Plan) -> "Level":
        return Level(_advance(plan, self.values), self.tau_rows)


def _advance_block(plan: Plan, keys: Sequence[Conditional], block: Floats) -> Floats:
    return np.stack(list(_advance(plan, dict(zip(keys, block.T, strict=True))).values())).T


class PartitionedLevel(Level):
    """`values` are the sample that gives the taus, and `few` the one that starts each fit."""

    def __init__(self, values: Values, few: Values, parts: Partitions) -> None:
        super().__init__(values, parts.n)
        self.few, self.parts = few, parts

    def rows(self, edge: Edge, tau: float) -> Rows:
        u, v = inputs(edge)
        subsample = PairRows(self.few[u], self.few[v], tau)
        return rows_in(self.parts, subsample, (self._row[u], self._row[v]))

    def together(self, function: Callable[[Edge], R], edges: Sequence[Edge]) -> Iterable[R]:
        return self.parts.together(function, edges)

    def _after(self, plan: Plan) -> Level:
        step = functools.partial(_advance_block, plan, list(self.values))
        parts = self.parts.mapped("condition", step)
        return PartitionedLevel(_advance(plan, self.values), _advance(plan, self.few), parts)


def _groups(values: Iterable[Conditional]) -> dict[tuple[int, ...], list[int]]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for variable, given in sorted(values):
        groups.setdefault(given, []).append(variable)
    return groups
