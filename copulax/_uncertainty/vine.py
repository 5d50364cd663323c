"""Standard errors of a vine that was fitted tree by tree: the step-wise sandwich.

An edge's score depends on the data through the h-functions of the edges beneath it. So its
estimate inherits their errors, and those of the margins. Each edge's own derivatives come from its
kernel, or a construction's from differences, and the chain rule carries them back to the columns.

References
----------
Hobaek Haff (2013), "Parameter estimation for pair-copula constructions", Bernoulli 19.
"""

import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats
from .._models.basic import Independence
from .._models.cells import Cells
from .._models.family import PairFamily
from .._models.shares import reported_changes
from .._models.vine.cells import conditional_cells
from .._models.vine.model import Vine
from .._models.vine.structure import Conditional, Edge, inputs, label, outputs
from .._observations.block import Block
from .._observations.observations import InMemory
from .composite import free_slope, scores_by_differences
from .margins import Margins
from .sandwich import NOISY_STEP, parameter_slope, row_scores, solved, spreads
from .slopes import Slopes, bound_slopes

# Beyond this, the influence of even the fewest rows on all parameters takes gigabytes.
MOST_PARAMETERS = 3000
# The rows are thinned to so many entries of their influence, but to no fewer rows than this.
_INFLUENCE_ENTRIES, _FEWEST_ROWS = 1_000_000, 5000
# On a search scale, for scores and h-functions of exact values.
_STEP = 1e-6


class _Bound(NamedTuple):
    """One bound of a conditional cdf, by its derivatives in each row."""

    edge: Edge
    in_parameters: Floats
    # In the bounds that the edge took, by their numbers.
    in_bounds: dict[int, Floats]


class _Value(NamedTuple):
    """A conditional cdf, with the numbers of its upper bound and of any left limit."""

    cells: Cells
    numbers: Sequence[int]


def _needed(vine: Vine, estimated: Collection[Edge]) -> set[Conditional]:
    """The conditional cdfs that some estimate depends on."""
    needed: set[Conditional] = set()
    for edge, copula in reversed(vine._copulas.items()):
        passed_on = [a for a, b in zip(inputs(edge), outputs(edge), strict=True) if b in needed]
        if isinstance(copula, Independence):
            needed.update(passed_on)
        elif passed_on or edge in estimated:
            needed.update(inputs(edge))
    return needed


class _Edge:
    """An edge's scores, and then the bounds that it passes on, as terms of its two arguments."""

    def __init__(
        self, copula: Any, places: Sequence[int], pair: Block, unknown: dict[int, Any]
    ) -> None:
        """`unknown` has each side that is passed on, with the rows whose other side is censored."""
        self.copula, self.places, self.pair = copula, places, pair
        self.passed = {side: self._conditional(copula, pair, side) for side in unknown}
        for side, rows in unknown.items():
            for bounds in self.passed[side]:
                if rows is not None and bounds is not None:
                    bounds[rows] = np.nan
        self.scores = self._scores(copula, pair)

    def _scores(self, copula: Any, pair: Block) -> Floats:
        if not self.places:
            return np.empty((0, pair.size))
        scores = row_scores if isinstance(copula, PairFamily) else scores_by_differences
        return pair.where_complete(functools.partial(scores, copula, self.places))

    @staticmethod
    def _conditional(copula: Any, pair: Block, side: int) -> Cells:
        own, other = (Cells(pair.columns[k], pair.left[k]) for k in (side, 1 - side))
        return conditional_cells(copula, side, own, other)

    def _changes(self, copula: Any, pair: Block) -> Floats:
        """Of each term, from what it is at the estimate."""
        changes = [self._scores(copula, pair) - self.scores]
        for side, cells in self.passed.items():
            for before, after in zip(cells, self._conditional(copula, pair, side), strict=True):
                if before is not None and after is not None:
                    # A folded value jumps by 1 where it passes a half.
                    change = after - before
                    change -= np.rint(change)
                    change[np.isnan(before)] = 0
                    changes.append(change[None])
        return np.concatenate(changes)

    def derivatives(self) -> tuple[Floats, list[Floats]]:
        """In the parameters, as (parameters, terms, rows); and in each of the arguments' bounds."""
        copula, pair = self.copula, self.pair
        bounds = sum(part is not None for cells in self.passed.values() for part in cells)
        here = np.zeros((len(self.places) + bounds, pair.size))
        is_family = isinstance(copula, PairFamily)
        step, order = (_STEP, 1) if is_family and not pair.has_cells else (NOISY_STEP, 2)
        slope_in = parameter_slope if is_family else free_slope
        in_parameters = np.empty((len(self.places), *here.shape))
        for row, k in enumerate(self.places):
            in_parameters[row] = slope_in(
                lambda near: self._changes(near, pair), copula, k, step, here, order
            )
        terms = functools.partial(self._changes, copula)
        slopes = (bound_slopes(terms, pair, side, here) for side in (0, 1))
        return in_parameters, [part for both in slopes for part in both if part is not None]


class _Sweep:
    """Goes up the trees, and keeps what the later edges need of the earlier."""

    def __init__(self, margins: Margins) -> None:
        self.margins, rows = margins, margins.observations
        self.block, self.censored = rows.block, {}
        for j in rows.treatment.censored:
            self.censored[j] = rows.censored_rows(j)
        self.shares = np.ones(rows.n) if self.block.weights is None else self.block.weights
        self.shares = self.shares / rows.n
        # Column j has the numbers 2 j and 2 j + 1, and the edges' bounds follow in their order.
        self.first_number = 2 * rows.dim
        self.bounds: list[_Bound] = []
        self.values: dict[Conditional, _Value] = {}
        for j, (upper, left) in enumerate(zip(self.block.columns, self.block.left, strict=True)):
            numbers = [2 * j] if left is None else [2 * j, 2 * j + 1]
            self.values[j, ()] = _Value(Cells(np.ascontiguousarray(upper), left), numbers)
        self.influence: dict[Edge, Floats] = {}

    def add(self, edge: Edge, copula: Any, places: Sequence[int], sides: Sequence[int]) -> None:
        """An edge that estimates the parameters at `places`, and passes on these sides."""
        if isinstance(copula, Independence):
            for side in sides:
                self.values[outputs(edge)[side]] = self.values[inputs(edge)[side]]
            return
        arguments = [self.values[value] for value in inputs(edge)]
        upper, left = zip(*(value.cells for value in arguments), strict=True)
        pair = Block(upper, left, None, self.block.has_gaps or bool(self.censored))
        unknown = {side: self.censored.get(edge.first if side else edge.second) for side in sides}
        own = _Edge(copula, places, pair, unknown)
        in_parameters, slopes = own.derivatives()
        in_bounds = dict(zip([k for x in arguments for k in x.numbers], slopes, strict=True))
        term = len(places)
        if places:
            of_scores = {k: slope[:term] for k, slope in in_bounds.items()}
            hessian = np.einsum("kjn,n->jk", in_parameters[:, :term], self.shares)
            self.influence[edge] = solved(self._equations(own.scores, of_scores), hessian)
        for side, cells in own.passed.items():
            numbers = []
            for _ in range(1 if cells.left is None else 2):
                numbers.append(self.first_number + len(self.bounds))
                of_bound = {k: slope[term].copy() for k, slope in in_bounds.items()}
                self.bounds.append(_Bound(edge, in_parameters[:, term] * self.shares, of_bound))
                term += 1
            self.values[outputs(edge)[side]] = _Value(cells, numbers)

    def _equations(self, scores: Floats, slopes: dict[int, Floats]) -> Floats:
        """Each row's influence on the summed scores, from their slopes in the edge's arguments."""
        in_edges: dict[Edge, Floats] = {}
        while (latest := max(slopes)) >= self.first_number:
            bound, slope = self.bounds[latest - self.first_number], slopes.pop(latest)
            if bound.edge in self.influence:
                change = np.einsum("jn,kn->jk", slope, bound.in_parameters)
                in_edges[bound.edge] = in_edges.get(bound.edge, 0) + change
            for k, inner in bound.in_bounds.items():
                slopes[k] = slopes[k] + slope * inner if k in slopes else slope * inner
        in_columns = ((k // 2, Slopes(slopes[k], slopes.get(k + 1))) for k in slopes if k % 2 == 0)
        total = self.margins.influence(scores, in_columns)
        for edge, change in in_edges.items():
            total += np.einsum("jk,kn->jn", change, self.influence[edge])
        return total


def thinned_for(parameters: int, observations: InMemory) -> InMemory:
    """As many rows as the influence on so many parameters is computed for."""
    return observations.thinned(max(_INFLUENCE_ENTRIES // parameters, _FEWEST_ROWS))


def vine_errors(
    vine: Any,
    names: Sequence[str],
    method: str,
    observations: InMemory,
    n: int,
    margins: Margins | None = None,
) -> dict[str, Any]:
    """Of a fit by likelihood. Parameters that are not named count as known."""
    if margins is None:
        margins = Margins(thinned_for(len(names), observations))
    errors, estimated = dict.fromkeys(names, 0.0), {}
    for edge, copula in vine._copulas.items():
        own = [free.name for free in copula._free_parameters(f"{label(edge, vine.columns)}: ")[0]]
        if places := {k: name for k, name in enumerate(own) if name in errors}:
            estimated[edge] = places
    needed, sweep = _needed(vine, estimated), _Sweep(margins)
    for edge, copula in vine._copulas.items():
        sides = [side for side, value in enumerate(outputs(edge)) if value in needed]
        if sides or edge in estimated:
            sweep.add(edge, copula, list(estimated.get(edge, ())), sides)
    for edge, places in estimated.items():
        free = vine._copulas[edge]._free_parameters()[0]
        influence = reported_changes(free, list(places), sweep.influence[edge])
        errors.update(spreads(list(places.values()), influence, n))
    # One that moves no row is undetermined, such as that of a component without weight.
    return {name: error for name, error in errors.items() if error != 0}
