import numpy as np
from numpy.typing import NDArray

from .._core.types import Floats

def draw_seeds(generator: np.random.Generator, streams: int) -> NDArray[np.uint64]: ...
def fill_uniform(generator: np.random.Generator, out: Floats) -> None: ...
