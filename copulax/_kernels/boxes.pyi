from .pair import PairKernel
from .rows import RowKernel

class BoxKernel(RowKernel):
    def __init__(self, kernels: list[PairKernel]) -> None: ...
