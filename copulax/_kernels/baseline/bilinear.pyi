from ..._core.types import Floats
from ..pair import PairKernel

class BilinearKernel(PairKernel):
    def __init__(self, places: Floats, widths: Floats, density: Floats) -> None: ...

def scale_to_uniform(density: Floats, weights: Floats, most: int, tolerance: float) -> None: ...
