"""The data as they pass from tree to tree."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.types import Floats
from ..._kernels.pair import Operation
from ..._models.basic import Independence
from ..._models.pair import PairCopula
from ..._models.vine.structure import Conditional, Edge, inputs, outputs
from ..._observations.block import Block
from ..._observations.observations import InMemory, Observations
from ..._ranks.correlation import tau_matrix, tau_of_pairs
from ..._ranks.ranking import Ranks
from .trees import Inner, Pairs

TreeChooser: TypeAlias = Callable[[Floats, Inner], Pairs]
# A start nearer to perfect dependence than this would lie on a bound.
_LARGEST_START = 0.9999


class _Conditioning(NamedTuple):
    """A column of the next tree: one `side` of an edge's two columns, given the other."""

    copula: PairCopula
    columns: tuple[int, int]
    side: int

    def __call__(self, block: Block) -> Floats:
        pair = block.pair(*self.columns)
        if isinstance(self.copula, Independence):
            return pair.columns[self.side]
        operation = Operation.HFUNC1 if self.side else Operation.HFUNC2
        return self.copula._folded(operation, *pair.columns)


def _advance(plan: Sequence[_Conditioning], block: Block) -> Block:
    return Block([condition(block) for condition in plan], weights=block.weights)


def _groups(values: Iterable[Conditional]) -> dict[tuple[int, ...], list[int]]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for variable, given in sorted(values):
        groups.setdefault(given, []).append(variable)
    return groups


class Level:
    """The conditional probabilities that one tree's edges may join, a column for each value."""

    def __init__(
        self, observations: Observations, values: Sequence[Conditional], tau_rows: int
    ) -> None:
        self.observations, self.tau_rows = observations, min(tau_rows, observations.n)
        self._column = {value: k for k, value in enumerate(values)}

    @classmethod
    def first(cls, observations: Observations, tau_rows: int) -> "Level":
        return cls(observations, [(j, ()) for j in range(observations.dim)], tau_rows)

    @functools.cached_property
    def _sample(self) -> InMemory:
        return self.observations.sample(self.tau_rows)

    def _columns(self, edge: Edge) -> tuple[int, int]:
        first, second = inputs(edge)
        return self._column[first], self._column[second]

    def pair(self, edge: Edge, tau: float) -> Observations:
        start = min(max(tau, -_LARGEST_START), _LARGEST_START)
        return self.observations.pair(*self._columns(edge), start).searched

    def taus(self, edges: Sequence[Edge]) -> dict[Edge, float]:
        pairs = np.array([self._columns(edge) for edge in edges], dtype=np.int64)
        return dict(zip(edges, tau_of_pairs(self._sample.ranks, pairs).tolist(), strict=True))

    def choose(self, chooser: TreeChooser, held: frozenset[int]) -> dict[Edge, float]:
        """A tree, with each edge's tau.

        Only values with the same conditions may be joined, so each such group is spanned alone.
        """
        chosen = {}
        for given, variables in _groups(self._column).items():
            columns, ranks = [self._column[j, given] for j in variables], self._sample.ranks
            if columns != list(range(len(self._column))):
                ranks = Ranks(ranks.labels[columns], ranks.tied_pairs[columns])
            taus = tau_matrix(ranks)
            inner = np.array([j in held and held.issuperset(given) for j in variables])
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
        plan = {
            value: _Conditioning(copula, self._columns(edge), side)
            for edge, copula in copulas.items()
            for side, value in enumerate(outputs(edge))
            if value in needed
        }
        following = self.observations.mapped(functools.partial(_advance, list(plan.values())))
        return Level(following, list(plan), self.tau_rows)
