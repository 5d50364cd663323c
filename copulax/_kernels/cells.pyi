from .._core.types import Floats

def merge(
    a: Floats, b: Floats, left_a: Floats | None, left_b: Floats | None, weights: Floats | None
) -> tuple[Floats, Floats, Floats | None, Floats | None, Floats]: ...
