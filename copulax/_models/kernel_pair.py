"""The operations of a pair that has a kernel."""

from typing import Any

import numpy as np

from .._core.input import Table, check_unit_range
from .._core.randomness import uniforms
from .._core.types import Floats
from .._kernels.pair import Operation, Output
from .pair import PairCopula


class KernelPair(PairCopula):
    """A subclass supplies `_kernel`, a `PairKernel`."""

    _kernel: Any

    def _check_range(self, points: Table) -> None:
        # The pair kernels check as they go, which saves a pass.
        if self.dim != 2:
            check_unit_range(points)

    def _map(self, operation: Operation, u: Floats) -> Floats:
        out = np.empty(len(u))
        if not self._kernel.map(operation, u[:, 0], u[:, 1], out):
            check_unit_range(Table(u))
        return out

    def _cdf(self, u: Floats) -> Floats:
        return self._map(Operation.CDF, u)

    def _logpdf(self, u: Floats) -> Floats:
        self._require_density()
        return self._map(Operation.LOGPDF, u)

    def _pdf(self, u: Floats) -> Floats:
        self._require_density()
        return self._map(Operation.PDF, u) if self.dim == 2 else super()._pdf(u)

    def _hfunc1(self, u: Floats) -> Floats:
        return self._map(Operation.HFUNC1, u)

    def _hfunc2(self, u: Floats) -> Floats:
        return self._map(Operation.HFUNC2, u)

    def _hinv1(self, u: Floats) -> Floats:
        return self._map(Operation.HINV1, u)

    def _hinv2(self, u: Floats) -> Floats:
        return self._map(Operation.HINV2, u)

    def _sample(self, n: int, rng: Any) -> Floats:
        u = uniforms(n, 2, rng)
        self._kernel.map(Operation.HINV1, u[:, 0], u[:, 1], u[:, 1], Output.INTERIOR)
        return u
