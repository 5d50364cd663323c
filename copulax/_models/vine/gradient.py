"""A vine's log-likelihood and its gradient in all free parameters, by one reverse pass.

A family's slopes are exact. Any other edge is differenced by itself, within the same pass.
"""

import functools
import itertools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats, Integers
from ..._kernels import formulas
from ..._kernels.pair import Operation
from ..._kernels.reverse import EdgeSlopes, PythonSlopes, ReversePass
from ..._numerics.differences import difference
from ..._numerics.folding import from_logit, logit_of
from ..basic import Independence
from ..family import PairFamily
from ..pair import PairCopula
from .model import Vine
from .program import density_steps
from .structure import label

# An edge's terms, in the kernel's order. Each has a value, two slopes in the arguments, and then
# those in the parameters.
_TERMS = (Operation.LOGPDF, Operation.HFUNC2, Operation.HFUNC1)
_BY_PARAMETERS = 3
# On the scale of logits, and on a parameter's search scale.
_STEP = 1e-5


def _terms(copula: PairCopula, terms: Sequence[int], a: Floats, b: Floats) -> Floats:
    return np.array([copula._folded(_TERMS[term], a, b) for term in terms])


def _with_logits(values: Floats) -> Floats:
    """The log density as it is, and the h-functions after it by their logits."""
    return np.concatenate([values[:1], logit_of(values[1:])])


class _Differences:
    """The slopes of an edge that has no exact ones."""

    def __init__(self, copula: PairCopula, held: Collection[str]) -> None:
        self.copula = copula
        self.free, build = copula._free_parameters(held=held)

        @functools.cache
        def moved(k: int, offset: float) -> Any:
            return build(p.value + offset if j == k else p.value for j, p in enumerate(self.free))

        self.moved = moved

    def __call__(self, a: Floats, b: Floats, terms: list[int], by_arguments: bool) -> Floats:
        out = np.zeros((len(terms), _BY_PARAMETERS + len(self.free), len(a)))
        out[:, 0] = _terms(self.copula, terms, a, b)
        if _TERMS[terms[0]] != Operation.LOGPDF:  # on the way up, which reads no slopes
            return out
        here = _with_logits(out[:, 0])

        def by_argument(side: int, offset: float) -> Floats:
            both = [a, b]
            both[side] = from_logit(logit_of(both[side]) + offset)
            return _with_logits(_terms(self.copula, terms, *both))

        def by_parameter(k: int, offset: float) -> Floats:
            return _with_logits(_terms(self.moved(k, offset), terms, a, b))

        # Outside a support the log density is infinite, and the pass reports that by its value.
        with np.errstate(invalid="ignore"):
            for side in (0, 1) if by_arguments else ():
                out[:, 1 + side] = difference(functools.partial(by_argument, side), _STEP)
            for k, p in enumerate(self.free):
                out[:, _BY_PARAMETERS + k] = difference(
                    functools.partial(by_parameter, k),
                    _STEP * p.scale.slope(p.value),
                    here=here,
                    room=(p.value - p.span[0], p.span[1] - p.value),
                )
        return out


def _slopes(copula: PairCopula, held: Collection[str]) -> tuple[EdgeSlopes, list[int]]:
    """An edge's slopes, and the places of its free parameters among those that they have."""
    kernel = copula._pair_kernel()
    if isinstance(copula, PairFamily) and isinstance(kernel, formulas.FamilyKernel):
        exact = kernel.slopes()
        if exact is not None:
            return exact, [k for k, p in enumerate(copula._parameters) if p.name not in held]
    differences = _Differences(copula, held)
    count = len(differences.free)
    return PythonSlopes(differences, count), list(range(count))


def _plan(vine: Vine) -> Integers:
    """For each edge that is not independent, the places on the kernel's tape of its two arguments
    and its two h-functions, and then of the slopes in those four; -1 for any that is not needed.
    """
    place, edges = {j: j for j in range(vine.dim)}, []
    for step in density_steps(vine.structure, vine._copulas):
        if step.operation == Operation.LOGPDF:
            edges.append([*(place[value] for value in step.inputs), -1, -1])
        else:
            edges[-1][1 + _TERMS.index(step.operation)] = place[step.out] = len(place)
    # A slope is summed from its last reader down to its own edge, and then gives up its place.
    of_slope: dict[int, int] = {}
    spare: list[int] = []
    unused = itertools.count(len(place))
    for edge in reversed(edges):
        for value in edge[:2]:
            if value >= vine.dim and value not in of_slope:
                of_slope[value] = spare.pop() if spare else next(unused)
        spare += [of_slope[value] for value in edge[2:] if value >= 0]
        edge.extend([of_slope.get(value, -1) for value in edge])
    return np.array(edges, dtype=np.int64).reshape(-1, 8)


class Sums(NamedTuple):
    """Over the rows: the log density of each of `VineGradient.edges`, and the gradient of all."""

    logliks: Floats
    gradient: Floats


class VineGradient:
    """A vine at some `values` of its `free` parameters, ready to be differentiated in them.

    Tables hold folded probabilities, with no NaN.
    """

    def __init__(self, vine: Vine, held: Collection[str] = ()) -> None:
        self._start, self._held = vine, frozenset(held)
        dependent = {e: c for e, c in vine._copulas.items() if not isinstance(c, Independence)}
        self.edges, self._copulas = list(dependent), list(dependent.values())
        parts = [
            copula._free_parameters(f"{label(edge, vine.columns)}: ", self._held)
            for edge, copula in dependent.items()
        ]
        self.free = [parameter for free, _ in parts for parameter in free]
        self.values = np.array([parameter.value for parameter in self.free])
        self._builders = [build for _, build in parts]
        ends = itertools.accumulate((len(free) for free, _ in parts), initial=0)
        # Each edge's part of `free`.
        self.parts = [slice(*both) for both in itertools.pairwise(ends)]
        found = [_slopes(copula, self._held) for copula in self._copulas]
        self._slopes = [slopes for slopes, _ in found]
        self.is_exact = not any(isinstance(slopes, PythonSlopes) for slopes in self._slopes)
        self._places: list[int] = []
        self._score_count = 0
        for slopes, places in found:
            self._places += [self._score_count + k for k in places]
            self._score_count += slopes.parameters
        self._plan = _plan(vine)
        self._pass = self._compiled()

    def _compiled(self) -> ReversePass:
        kernels = [copula._pair_kernel() for copula in self._copulas]
        return ReversePass(self._slopes, kernels, self._plan, self._start.dim)

    def __reduce__(self) -> tuple[Any, ...]:
        return VineGradient, (self.vine, self._held)

    @property
    def vine(self) -> Vine:
        copulas = self._start._copulas | dict(zip(self.edges, self._copulas, strict=True))
        vine = Vine(self._start.structure, list(copulas.values()), discrete=self._start.discrete)
        return vine._replace(_columns=self._start.columns)

    def at(self, values: Floats) -> "VineGradient":
        """With other values. An edge whose own are the same keeps its kernel."""
        moved = object.__new__(VineGradient)
        vars(moved).update(vars(self))
        moved.values, moved._copulas, moved._slopes = values, [*self._copulas], [*self._slopes]
        old, new = self.values.tolist(), values.tolist()
        for k, part in enumerate(self.parts):
            if new[part] != old[part]:
                moved._copulas[k] = self._builders[k](iter(new[part]))
                moved._slopes[k], _ = _slopes(moved._copulas[k], self._held)
        moved._pass = moved._compiled()
        return moved

    def sums(self, table: Floats, weights: Floats | None = None) -> Sums:
        if weights is not None:
            weights = np.ascontiguousarray(weights)
        sums, count = self._pass.run(table, weights, None), len(self.edges)
        return Sums(sums[:count], sums[count:][self._places])

    def row_scores(self, table: Floats) -> Floats:
        """The gradient of each row's log density, as (parameters, rows)."""
        scores = np.empty((self._score_count, len(table)))
        self._pass.run(table, None, scores)
        return scores if len(self._places) == len(scores) else scores[self._places]
