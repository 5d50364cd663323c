"""A vine on cells: a conditioning variable enters by its cell, and passes on both of its bounds.

This is the construction of Panagiotelis, Czado and Joe (2012), "Pair copula constructions for
multivariate discrete data", JASA 107. An exact value is a cell with equal bounds.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._kernels.pair import Operation
from ..basic import Independence
from ..cells import Cells, point_within, width
from ..pair import PairCopula
from .structure import Conditional, Edge, VineStructure, inputs, outputs

# For the first and the second variable of an edge: its cdf given the other, and the inverse.
_HFUNC = (Operation.HFUNC2, Operation.HFUNC1)
_HINV = (Operation.HINV2, Operation.HINV1)
# The values in a block of rows: 8 MB, so that they stay in the last cache.
_BLOCK_VALUES = 2**20
# With fewer rows in a block, Python's cost for each call would outweigh the work.
_MIN_BLOCK_ROWS = 1024


def _given_partner(
    copula: PairCopula, operation: Operation, side: int, own: Floats, partner: Cells
) -> Floats:
    """An h-function or its inverse, for the variable on this side of the edge."""
    if isinstance(copula, Independence):
        return own
    if side == 0:
        return copula._folded_cells(operation, own, partner.upper, None, partner.left)
    return copula._folded_cells(operation, partner.upper, own, partner.left, None)


def conditional_cells(copula: PairCopula, side: int, own: Cells, partner: Cells) -> Cells:
    upper = _given_partner(copula, _HFUNC[side], side, own.upper, partner)
    if own.left is None:
        return Cells(upper)
    left = _given_partner(copula, _HFUNC[side], side, own.left, partner)
    # Rounding must neither open an exact value nor turn a narrow cell inside out.
    exact = (own.left == own.upper) | (width(left, upper) < 0)
    return Cells(upper, np.where(exact, upper, left))


class Route(NamedTuple):
    """A vine's edges, arranged for taking its variables in one order."""

    order: Sequence[int]
    chains: list[list[Edge]]
    copulas: Mapping[Edge, PairCopula]
    # How many edges read each conditional cdf.
    readers: Counter[Conditional]

    @classmethod
    def of(
        cls, structure: VineStructure, copulas: Mapping[Edge, PairCopula], order: Sequence[int]
    ) -> "Route":
        readers = Counter(needed for edge in structure.edges for needed in inputs(edge))
        return cls(order, structure._chains(order), copulas, readers)

    def of_first(self, count: int) -> "Route":
        """The route of the first variables alone, which computes nothing for the later ones."""
        order = self.order[:count]
        edges = [edge for variable in order for edge in self.chains[variable]]
        readers = Counter(needed for edge in edges for needed in inputs(edge))
        return self._replace(order=order, readers=readers)

    def blocks(self, n: int) -> list[slice]:
        rows = max(_BLOCK_VALUES // (4 * len(self.order)), _MIN_BLOCK_ROWS)
        return [slice(first, first + rows) for first in range(0, n, rows)]


class Walk:
    """One block of rows on its way through a vine. Variables join in the route's order."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._known: dict[Conditional, Cells] = {}
        self._unread = route.readers.copy()

    def cdf(self, variable: int, level: Floats) -> Floats:
        """The next variable's folded cdf, given the cells of those that have joined."""
        for edge in self._route.chains[variable]:
            side = edge.index(variable)
            partner = self._known[inputs(edge)[1 - side]]
            level = _given_partner(self._route.copulas[edge], _HFUNC[side], side, level, partner)
        return level

    def quantile(self, variable: int, level: Floats) -> Floats:
        """The next variable's folded quantile, given the cells of those that have joined."""
        for edge in reversed(self._route.chains[variable]):
            side = edge.index(variable)
            partner = self._known[inputs(edge)[1 - side]]
            level = _given_partner(self._route.copulas[edge], _HINV[side], side, level, partner)
        return level

    def join(self, variable: int, cells: Cells, log_likelihood: Floats | None = None) -> None:
        """Add the next variable, and add its edges' terms to `log_likelihood`."""
        self._known[variable, ()] = cells
        for edge in self._route.chains[variable]:
            copula = self._route.copulas[edge]
            pair = [self._read(needed) for needed in inputs(edge)]
            if log_likelihood is not None and not isinstance(copula, Independence):
                (a, left_a), (b, left_b) = pair
                log_likelihood += copula._folded_cells(Operation.LOGPDF, a, b, left_a, left_b)
            for side, result in enumerate(outputs(edge)):
                if self._unread[result]:
                    self._known[result] = conditional_cells(
                        copula, side, pair[side], pair[1 - side]
                    )

    def join_and_condition(self, variable: int, cells: Cells) -> Cells:
        """Add the next variable, and give its cells given those of the earlier ones."""
        chain = self._route.chains[variable]
        top = outputs(chain[-1])[chain[-1].index(variable)] if chain else (variable, ())
        self._unread[top] += 1
        self.join(variable, cells)
        return self._read(top)

    def _read(self, conditional: Conditional) -> Cells:
        """The last reader frees the cells, which keeps a block small."""
        self._unread[conditional] -= 1
        if self._unread[conditional]:
            return self._known[conditional]
        return self._known.pop(conditional)


class VineSteps:
    """A walk as the `Steps` of a chain. `cells_at` says what a variable's level conditions by."""

    def __init__(self, route: Route, cells_at: Callable[[int, Floats], Cells]) -> None:
        self._walk, self._cells_at = Walk(route), cells_at
        self._waiting = list(route.order[::-1])

    def cdf(self, level: Floats) -> Floats:
        return self._walk.cdf(self._waiting[-1], level)

    def quantile(self, level: Floats) -> Floats:
        return self._walk.quantile(self._waiting[-1], level)

    def join(self, level: Floats, with_density: bool) -> Floats | float:
        variable, total = self._waiting.pop(), np.zeros(len(level)) if with_density else None
        self._walk.join(variable, self._cells_at(variable, level), total)
        return 0.0 if total is None else total


def log_likelihood(route: Route, columns: Sequence[Cells]) -> Floats:
    """The log of each row's probability over its widths."""
    total = np.zeros(len(columns[0].upper))
    for rows in route.blocks(len(total)):
        walk = Walk(route)
        for variable in route.order:
            walk.join(variable, columns[variable].take(rows), total[rows])
    return total


def randomised_rosenblatt(route: Route, columns: Sequence[Cells], shares: Floats) -> Floats:
    """Each variable at its share of the way between its two conditional bounds."""
    out = np.empty(shares.shape)
    for rows in route.blocks(len(out)):
        walk = Walk(route)
        for variable in route.order:
            cells = walk.join_and_condition(variable, columns[variable].take(rows))
            out[rows, variable] = point_within(cells, shares[rows, variable])
    return out
