from ..._core.types import Floats
from ..rows import RowKernel

class ToScores(RowKernel):
    def __init__(self, dim: int, df: float, table: tuple[float, Floats], slopes: bool) -> None: ...

class FromScores(RowKernel):
    def __init__(self, dim: int, df: float, table: tuple[float, Floats]) -> None: ...
