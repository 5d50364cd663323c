"""The data as they pass from tree to tree."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .._fitting.observations import Observations, PairRows
from .._kernels.pair import Operation
from .._models.basic import Independence
from .._models.pair import PairCopula
from .._models.vine.structure import Conditional, Edge, inputs, outputs
from .._ranks.correlation import tau_matrix, tau_of_pairs
from .._ranks.ranking import Ranks
from .._types import Floats
from .trees import Inner, Pairs

TreeChooser: TypeAlias = Callable[[Floats, Inner], Pairs]


class Level:
    """The folded conditional probabilities that one tree's edges may join."""

    def __init__(self, values: Mapping[Conditional, Floats], ranks: Ranks | None = None) -> None:
        self.values, self._ranks = values, ranks

    @classmethod
    def first(cls, seen: Observations) -> "Level":
        columns = np.ascontiguousarray(seen.u.T)
        return cls({(j, ()): column for j, column in enumerate(columns)}, seen.ranks)

    @functools.cached_property
    def ranks(self) -> Ranks:
        if self._ranks is not None:
            return self._ranks
        # -1 / x puts folded values in their true order, and keeps both tails apart.
        keys = np.stack(list(self.values.values()))
        return Ranks.of(np.divide(-1, keys, out=keys).T)

    @functools.cached_property
    def _row(self) -> dict[Conditional, int]:
        return {value: k for k, value in enumerate(self.values)}

    def rows(self, edge: Edge, tau: float) -> PairRows:
        u, v = (self.values[needed] for needed in inputs(edge))
        return PairRows(u, v, tau)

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
        values = {}
        for edge, copula in copulas.items():
            pair = [self.values[value] for value in inputs(edge)]
            for side, operation in enumerate((Operation.HFUNC2, Operation.HFUNC1)):
                if (value := outputs(edge)[side]) in needed:
                    unchanged = isinstance(copula, Independence)
                    values[value] = pair[side] if unchanged else copula._folded(operation, *pair)
        return Level(values)


def _groups(values: Iterable[Conditional]) -> dict[tuple[int, ...], list[int]]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for variable, given in sorted(values):
        groups.setdefault(given, []).append(variable)
    return groups
