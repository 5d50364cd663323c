from collections.abc import Sequence

from ..._core.types import Floats
from ..pair import PairKernel
from ..reverse import EdgeSlopes

class FamilyKernel(PairKernel):
    def __init__(
        self,
        name: str,
        parameters: Sequence[float],
        tables: Sequence[tuple[float, Floats]] = ...,
        flip_u: bool = ...,
        flip_v: bool = ...,
        swap: bool = ...,
    ) -> None: ...
    def slopes(self) -> EdgeSlopes | None: ...
