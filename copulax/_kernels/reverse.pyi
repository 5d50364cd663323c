from collections.abc import Callable

from .._core.types import Floats, Integers
from .pair import PairKernel

class EdgeSlopes:
    @property
    def parameters(self) -> int: ...

class PythonSlopes(EdgeSlopes):
    def __init__(
        self, function: Callable[[Floats, Floats, list[int], bool], Floats], parameters: int
    ) -> None: ...

class ReversePass:
    def __init__(
        self, edges: list[EdgeSlopes], kernels: list[PairKernel | None], plan: Integers, dim: int
    ) -> None: ...
    def run(self, u: Floats, weights: Floats | None, scores: Floats | None) -> Floats: ...
