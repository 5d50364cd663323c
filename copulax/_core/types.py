"""Type aliases."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Labels: TypeAlias = NDArray[np.int32] | NDArray[np.int64]
Names: TypeAlias = tuple[str, ...] | None
NanPolicy: TypeAlias = Literal["raise", "omit"]
GapPolicy: TypeAlias = Literal["raise", "omit", "pairwise"]
Ties: TypeAlias = Literal["average", "max", "min", "random"]
Uniform: TypeAlias = bool | Literal["known"]
Discrete: TypeAlias = bool | str | Iterable[int | str]
