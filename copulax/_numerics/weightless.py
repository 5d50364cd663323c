"""Where a value that has no weight lies among the values that do."""

from .._core.errors import DataError
from .._core.types import Floats


def no_weight(label: str) -> DataError:
    return DataError(f"weights are 0 in every row that has {label}; some must be positive.")


def weightless_levels(below: Floats, lightest: float, plain_ranks: Floats) -> Floats:
    """Levels of a distribution function that keep such values in their order.

    `below` is the share of the weight under each, and `lightest` a share that no row with weight
    falls short of. So the next such row is at least that much higher, and these take the middle
    third of the room, in the order of `plain_ranks`, which are unweighted pseudo-observations.
    """
    return below + lightest * (1 + plain_ranks) / 3
