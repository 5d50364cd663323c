"""Running a vine's steps: in one kernel where the copulas offer theirs, and else in Python.

A step reads and writes numbered values, each a column of folded probabilities. Every value is
written once, so the steps may run in any order that has their inputs ready.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.types import Floats
from ..._kernels.pair import Operation, PairKernel
from ..._kernels.rows import Finish
from ..._kernels.vine import VineKernel
from ..pair import PairCopula


class Step(NamedTuple):
    """One operation of an edge. A log density goes to the total, and nothing reads its `out`."""

    copula: PairCopula
    operation: Operation
    inputs: tuple[int, ...]
    out: int


def _assign_slots(
    inputs: Sequence[int], steps: Sequence[Step], outputs: Sequence[int]
) -> tuple[dict[int, int], int]:
    """Each value's buffer, and how many there are. Reusing them keeps a block of rows in cache."""
    last_use = {value: k for k, step in enumerate(steps) for value in step.inputs}
    last_use.update(dict.fromkeys(outputs, len(steps)))
    slot = {value: k for k, value in enumerate(inputs)}
    count = len(inputs)
    free: list[int] = []
    for k, step in enumerate(steps):
        free += [slot[value] for value in set(step.inputs) if last_use[value] == k]
        if not free:
            free.append(count)
            count += 1
        # A value that nothing reads only borrows its buffer.
        slot[step.out] = free.pop() if step.out in last_use else free[-1]
    return slot, count


class KernelStage:
    """Steps whose copulas all have kernels, which a block of rows goes through in one visit."""

    def __init__(
        self, inputs: Sequence[int], steps: Sequence[Step], outputs: Sequence[int]
    ) -> None:
        self.inputs, self.outputs = inputs, outputs
        slot, count = _assign_slots(inputs, steps, outputs)
        kernels: list[PairKernel] = []
        table = []
        for step in steps:
            kernel = step.copula._pair_kernel()
            assert kernel is not None
            kernels.append(kernel)
            table.append([step.operation, *[slot[value] for value in step.inputs], slot[step.out]])
        self._kernel = VineKernel(kernels, np.array(table, dtype=np.int64).reshape(-1, 4), count)
        self._output_slots = [slot[value] for value in outputs]
        # The kernel sums the log densities in one more buffer.
        self._total_slot = count

    def fill(self, table: Floats, out: Floats, finish: Finish) -> None:
        """Write the outputs to `out`, which may be `table`, the inputs side by side."""
        self._kernel.run(table, out, self._output_slots, finish)

    def log_density(self, table: Floats) -> Floats:
        """The sum of the steps' log densities, from the inputs side by side."""
        total = np.empty((len(table), 1))
        self._kernel.run(table, total, [self._total_slot], Finish.AS_IS)
        return total[:, 0]

    def run(self, values: dict[int, Floats], total: Floats) -> None:
        """Add the outputs to `values`, and the log densities to `total`."""
        table = np.array([values[value] for value in self.inputs]).T
        out = np.empty((len(table), len(self.outputs) + 1))
        self._kernel.run(table, out, [*self._output_slots, self._total_slot], Finish.AS_IS)
        values.update(zip(self.outputs, out[:, :-1].T, strict=True))
        total += out[:, -1]


class PythonStage:
    """One step of a copula that has no kernel."""

    def __init__(self, step: Step) -> None:
        self._step = step
        self.inputs = step.inputs
        self.outputs = [] if step.operation == Operation.LOGPDF else [step.out]

    def run(self, values: dict[int, Floats], total: Floats) -> None:
        """Add the output to `values`, or the log density to `total`."""
        step = self._step
        result = step.copula._folded(step.operation, *[values[value] for value in step.inputs])
        if step.operation == Operation.LOGPDF:
            total += result
        else:
            values[step.out] = result


Stage: TypeAlias = KernelStage | PythonStage


def _rounds(steps: Sequence[Step]) -> list[tuple[list[Step], list[Step]]]:
    """In each round, the steps with a kernel and then those without.

    A step joins the first round that has its inputs, which interrupts the kernels least often.
    """
    ready_in: dict[int, int] = {}
    rounds: defaultdict[int, tuple[list[Step], list[Step]]] = defaultdict(lambda: ([], []))
    for step in steps:
        number = max(ready_in.get(value, 0) for value in step.inputs)
        with_kernel, without_kernel = rounds[number]
        if step.copula._pair_kernel() is None:
            without_kernel.append(step)
            ready_in[step.out] = number + 1
        else:
            with_kernel.append(step)
            ready_in[step.out] = number
    return [rounds[number] for number in sorted(rounds)]


def into_stages(steps: Sequence[Step], results: Collection[int]) -> list[Stage]:
    """Stages that, run in order, give `results` and the sum of the log densities."""
    stages: list[Stage] = []
    # From the end, so that each kernel stage knows which of its values are read later.
    read_later = set(results)
    for with_kernel, without_kernel in reversed(_rounds(steps)):
        for step in reversed(without_kernel):
            stages.append(PythonStage(step))
            read_later.update(step.inputs)
        if with_kernel:
            written = {step.out for step in with_kernel}
            inputs = {value for step in with_kernel for value in step.inputs} - written
            stages.append(KernelStage(sorted(inputs), with_kernel, sorted(written & read_later)))
            read_later |= inputs
    return stages[::-1]
