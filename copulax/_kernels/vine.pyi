from .._core.types import Integers
from .pair import PairKernel
from .rows import RowKernel

class VineKernel(RowKernel):
    def __init__(self, kernels: list[PairKernel], steps: Integers, slots: int) -> None: ...
