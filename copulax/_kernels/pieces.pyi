from .._core.types import Floats, Integers

TERMS: int

class Pieces:
    def __init__(self, edges: Floats, pivot: float) -> None: ...
    def locate(self, x: Floats) -> Integers: ...
    def evaluate(
        self, rows: Floats, x: Floats, folded: bool, least: float, most: float, out: Floats
    ) -> Integers: ...
