"""A vine as a straight list of pair operations on numbered buffers.

Compiling drops independence edges and each h-function that nothing reads, and reuses buffers, so
that a block of rows stays in cache through all the trees.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._kernels.pair import Operation
from ..._kernels.rows import Finish
from ..._kernels.vine import VineKernel
from ..base import interior, keep_missing
from ..basic import Independence
from ..family import PairFamily
from ..pair import PairCopula
from .structure import Conditional, Edge, VineStructure, inputs, outputs


class Step(NamedTuple):
    copula: PairCopula
    operation: Operation
    a: int
    b: int
    out: int


def _needed(steps: Sequence[Step], results: Sequence[int]) -> list[Step]:
    live, kept = set(results), []
    for step in reversed(steps):
        if step.operation == Operation.LOGPDF or step.out in live:
            kept.append(step)
            live |= {step.a, step.b}
    return kept[::-1]


class Program:
    """Values 0..dim-1 are the input's columns. Without `results` it gives the log density."""

    def __init__(self, dim: int, steps: Sequence[Step], results: Sequence[int]) -> None:
        steps = _needed(steps, results)
        last_use = {value: k for k, step in enumerate(steps) for value in (step.a, step.b)}
        last_use.update(dict.fromkeys(results, len(steps)))
        slot = {column: column for column in range(dim)}
        free: list[int] = []
        self.slots, self.steps = dim, []
        for k, step in enumerate(steps):
            free += [slot[value] for value in {step.a, step.b} if last_use[value] == k]
            if not free:
                free.append(self.slots)
                self.slots += 1
            slot[step.out] = free.pop() if step.out in last_use else free[-1]
            self.steps.append(step._replace(a=slot[step.a], b=slot[step.b], out=slot[step.out]))
        self.results = np.array([slot[value] for value in results], dtype=np.int64)
        self.kernel = None
        kernels = [s.copula._kernel for s in self.steps if isinstance(s.copula, PairFamily)]
        if len(kernels) == len(self.steps):
            table = np.array([step[1:] for step in self.steps], dtype=np.int64).reshape(-1, 4)
            self.kernel = VineKernel(kernels, table, self.slots)

    def __call__(self, u: Floats, *, draws: bool = False) -> Floats:
        """For `draws`, the result replaces `u` and stays off the edges."""
        out = u if draws else np.empty((len(u), max(len(self.results), 1)))
        if self.kernel is None:
            rows = max(2**22 // self.slots, 256)
            for first in range(0, len(u), rows):
                block = self._in_python(u[first : first + rows])
                out[first : first + rows] = interior(block) if draws else block
        elif len(self.results):
            self.kernel.run(u, out, self.results, Finish.INSIDE if draws else Finish.UNFOLD)
        else:
            self.kernel.run(u, out, [self.slots], Finish.AS_IS)
        return out if len(self.results) else out[:, 0]

    def _in_python(self, u: Floats) -> Floats:
        """For edges whose copula has no kernel."""
        values = dict(enumerate(np.nan_to_num(u, nan=0.5).T))
        total = np.zeros(len(u))
        for copula, operation, a, b, out in self.steps:
            values[out] = copula._folded(operation, values[a], values[b])
            if operation == Operation.LOGPDF:
                total += values[out]
        columns = [values[slot] + (values[slot] < 0) for slot in self.results] or [total]
        return keep_missing(u, np.column_stack(columns))


class _Builder:
    def __init__(self, structure: VineStructure, copulas: Mapping[Edge, PairCopula]) -> None:
        self.dim, self.copulas = structure.dim, copulas
        self.steps: list[Step] = []
        self.value: dict[Conditional, int] = {(j, ()): j for j in range(self.dim)}

    def emit(self, edge: Edge, operation: Operation, a: int, b: int) -> int:
        if isinstance(self.copulas[edge], Independence):
            return b if operation in (Operation.HFUNC1, Operation.HINV1) else a
        self.steps.append(Step(self.copulas[edge], operation, a, b, self.dim + len(self.steps)))
        return self.steps[-1].out

    def forward(self, edge: Edge, density: bool = False) -> None:
        a, b = (self.value[needed] for needed in inputs(edge))
        if density:
            self.emit(edge, Operation.LOGPDF, a, b)
        for result, operation in zip(
            outputs(edge), (Operation.HFUNC2, Operation.HFUNC1), strict=True
        ):
            if result not in self.value:
                self.value[result] = self.emit(edge, operation, a, b)

    def backward(self, edge: Edge, variable: int, level: int) -> int:
        """From the variable's `level` given its partner, to its value without."""
        side = edge.index(variable)
        self.value[outputs(edge)[side]] = level
        partner = self.value[inputs(edge)[1 - side]]
        if side == 0:
            found = self.emit(edge, Operation.HINV2, level, partner)
        else:
            found = self.emit(edge, Operation.HINV1, partner, level)
        self.value[inputs(edge)[side]] = found
        return found


def forward_program(
    structure: VineStructure, copulas: Mapping[Edge, PairCopula], density: bool
) -> Program:
    """The log density, or the Rosenblatt transform."""
    builder = _Builder(structure, copulas)
    for edge in structure.edges:
        builder.forward(edge, density)
    results = [
        builder.value[outputs(chain[-1])[chain[-1].index(j)]] if chain else j
        for j, chain in enumerate(structure._chains(structure.order))
    ]
    return Program(structure.dim, builder.steps, [] if density else results)


def inverse_program(
    structure: VineStructure, copulas: Mapping[Edge, PairCopula], order: Sequence[int], held: int
) -> Program:
    """The inverse Rosenblatt transform, where the first `held` in `order` are values already."""
    builder = _Builder(structure, copulas)
    chains = structure._chains(order)
    for place, variable in enumerate(order):
        if place >= held:
            level = variable
            for edge in reversed(chains[variable]):
                level = builder.backward(edge, variable, level)
        for edge in chains[variable]:
            builder.forward(edge)
    return Program(structure.dim, builder.steps, [builder.value[j, ()] for j in range(len(order))])
