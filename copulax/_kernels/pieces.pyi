from .._core.types import Floats, Integers

TERMS: int

def locate(edges: Floats, x: Floats) -> Integers: ...
def evaluate(
    edges: Floats, rows: Floats, x: Floats, folded: bool, least: float, most: float
) -> tuple[Floats, int]: ...
