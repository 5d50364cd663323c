"""A weight for each row, which travels as the last column of its partition."""

import functools
import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import DataError
from .._core.input import is_lazy
from .._core.labels import place_of_name
from .._core.qualifiers import checked_weights
from .._core.types import Floats
from .graph import for_each, kept
from .survey import Survey, check_missing, check_variation, read, survey
from .table import Partitions, gathered


class Weights(NamedTuple):
    """What is known of all the weights, once the positive ones have a mean of 1."""

    # Dividing by the largest before scaling keeps every sum from overflowing.
    largest: float
    scale: float
    lightest: float
    of_partitions: Floats
    effective_n: float

    def of(self, block: Floats) -> Floats:
        return block[:, -1] / self.largest * self.scale


def _beside(missing_allowed: bool, values: Floats, *pieces: Floats) -> Floats:
    weights = np.concatenate(pieces)
    if missing_allowed:
        weights[np.isnan(weights)] = 0.0
    return np.vstack([np.ascontiguousarray(values.T), weights]).T


def _moved_last(missing_allowed: bool, place: int, block: Floats) -> Floats:
    return _beside(missing_allowed, np.delete(block, place, axis=1), block[:, place])


def _beside_stretches(missing_allowed: bool, block: Floats, stretches: list[Any]) -> Floats:
    return _beside(missing_allowed, block, *(part[a:b, 0] for part, a, b in stretches))


def _aligned(found: Survey, axes: int, rows: Partitions) -> list[list[Any]]:
    """For each partition, the stretches of a Dask vector's own partitions that hold its rows."""
    if axes != 1 or found.partitions.n != rows.n:
        shape = (found.partitions.n, found.dim)[:axes]
        raise DataError(
            f"weights must be one number for each of the {rows.n} rows, or the name of a column; "
            f"got shape {shape}."
        )
    starts = [0, *itertools.accumulate(found.partitions.sizes)]
    spans = list(zip(found.partitions.blocks, starts, starts[1:], strict=False))
    return [
        [
            (block, max(first - start, 0), last - start)
            for block, start, end in spans
            if (start < last and first < end) or not rows.n
        ]
        for first, last in itertools.pairwise([0, *itertools.accumulate(rows.sizes)])
    ]


def _first_invalid(block: Floats) -> list[tuple[int, float]]:
    weights = block[:, -1]
    rows = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    return [(row, weights[row]) for row in rows[:1]]


def _check_weights(found: Survey) -> None:
    if found.missing[-1] or found.low[-1] < 0 or found.high[-1] == np.inf:
        start, parts = 0, found.partitions
        invalid = gathered("search", _first_invalid, parts.blocks)
        for size, own in zip(parts.sizes, invalid, strict=True):
            for row, weight in own:
                raise DataError(
                    f"weights must be finite and not negative; got {weight} in row {start + row}."
                )
            start += size
    if found.high[-1] == 0:
        raise DataError("weights are 0 in every row that could be used; some must be positive.")


def with_weights(found: Survey, weights: Any, missing_allowed: bool) -> Survey:
    """With checked weights as a last column, which has no name. A missing one may become 0."""
    names, parts = found.names, found.partitions
    if isinstance(weights, str):
        place = place_of_name(weights, names, "weights")
        if found.dim == 1:
            raise DataError("data has no column beside the one that weights names.")
        names = tuple(name for name in names or () if name != weights)
        move = functools.partial(_moved_last, missing_allowed, place)
        blocks = for_each("weigh", move, parts.blocks)
    elif is_lazy(weights):
        # Held to the end: a cluster would free blocks that a graph refers to only within lists.
        surveyed_weights, axes = read(weights, "weights")
        join = functools.partial(_beside_stretches, missing_allowed)
        blocks = for_each("weigh", join, parts.blocks, _aligned(surveyed_weights, axes, parts))
    else:
        vector = checked_weights(weights, parts.n, missing_allowed)
        pieces = np.split(vector, np.cumsum(parts.sizes)[:-1])
        blocks = for_each("weigh", functools.partial(_beside, False), parts.blocks, pieces)
    weighted = survey(kept(blocks), names)
    _check_weights(weighted)
    return weighted


def _sums(largest: float, block: Floats) -> tuple[float, ...]:
    weights = block[:, -1] / largest
    lightest = weights.min(where=weights > 0, initial=np.inf)
    return int(np.count_nonzero(weights)), weights.sum(), (weights * weights).sum(), lightest


def _without_last(block: Floats) -> Floats:
    return block[:, :-1]


def set_apart(weighted: Survey) -> tuple[Survey, Weights | None]:
    """The variables, and the weights. If those are all equal, the partitions lose them."""
    variables, parts = weighted.of_first(weighted.dim - 1), weighted.partitions
    largest = float(weighted.high[-1])
    if weighted.low[-1] >= largest:
        blocks = for_each("unweigh", _without_last, parts.blocks)
        return replace(variables, partitions=Partitions(blocks, parts.sizes)), None
    found = gathered("sum of weights", functools.partial(_sums, largest), parts.blocks)
    counts, sums, squares, lightest = np.transpose(found)
    scale = float(counts.sum() / sums.sum())
    effective_n = float(sums.sum() ** 2 / squares.sum())
    return variables, Weights(largest, scale, lightest.min() * scale, sums * scale, effective_n)


def _has_weight(largest: float, block: Floats) -> Any:
    # A weight can be too small to tell from 0 beside the largest.
    return block[:, -1] / largest > 0


def _blanked(largest: float, block: Floats) -> Floats:
    return np.where(_has_weight(largest, block)[:, None], block, 0.0)


def _counted(largest: float, block: Floats) -> Floats:
    return np.asfortranarray(block[_has_weight(largest, block) & ~np.isnan(block).any(axis=1)])


def _count_with_weight(largest: float, block: Floats) -> int:
    return int(np.count_nonzero(_has_weight(largest, block)))


def counted_rows(weighted: Survey, nan_policy: str) -> tuple[Survey, int]:
    """The complete rows that have weight, and how many had weight, complete or not."""
    blocks, names = weighted.partitions.blocks, weighted.names
    total, largest = weighted.partitions.n, float(weighted.high[-1])
    weightless = total > 0 and weighted.low[-1] / largest == 0
    if weightless and weighted.missing.any():
        total = sum(gathered("count", functools.partial(_count_with_weight, largest), blocks))
        if nan_policy == "raise":
            # A row without weight may hold anything, but stays so that the error has row numbers.
            blanked = for_each("blank", functools.partial(_blanked, largest), blocks)
            check_missing(survey(blanked, names), nan_policy)
    else:
        check_missing(weighted, nan_policy)
    had_gaps = weighted.missing.any()
    if weightless or had_gaps:
        counted = for_each("omit", functools.partial(_counted, largest), blocks)
        weighted = survey(kept(counted), names)
    if not had_gaps:
        total = weighted.partitions.n
    check_variation(weighted.of_first(weighted.dim - 1), total)
    return weighted, total
