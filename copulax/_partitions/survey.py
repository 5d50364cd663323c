"""The first pass over a Dask collection: converting it, keeping it, and checking it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import check_option, warn
from .._core.input import (
    as_array,
    column_label,
    constant_column,
    missing_values,
    spread_rows,
    too_few_rows,
)
from .._core.ordinal import refuse_own_orders
from .._core.types import Floats, Integers, Names
from .graph import for_each, kept, pieces_of
from .table import Partitions, gathered


class _Summary(NamedTuple):
    size: int
    missing: Integers
    first_missing: Integers
    low: Floats
    high: Floats
    sample: Floats


@dataclass(frozen=True)
class Survey:
    """Partitions, with what is known of each column."""

    partitions: Partitions
    names: Names
    missing: Integers
    first_missing: Integers
    low: Floats
    high: Floats
    # A few rows of each partition, and how many rows each of them stands for.
    sample: Floats
    stands_for: Floats

    @property
    def dim(self) -> int:
        return len(self.low)

    def of_first(self, count: int) -> "Survey":
        """What is known of the first columns. The partitions keep the others after them."""
        return replace(
            self,
            missing=self.missing[:count],
            first_missing=self.first_missing[:count],
            low=self.low[:count],
            high=self.high[:count],
            sample=self.sample[:, :count],
        )


def _summarise(count: int, block: Floats) -> _Summary:
    missing = np.isnan(block)
    return _Summary(
        len(block),
        missing.sum(axis=0),
        missing.argmax(axis=0) if len(block) else missing.sum(axis=0),
        np.fmin.reduce(block, axis=0, initial=np.inf),
        np.fmax.reduce(block, axis=0, initial=-np.inf),
        block[spread_rows(len(block), min(count, len(block)))] if len(block) else block.copy(),
    )


def survey(blocks: Sequence[Any], names: Names) -> Survey:
    """Of blocks that are kept already."""
    count = max(4096 // len(blocks), 128)
    found = gathered("survey", functools.partial(_summarise, count), blocks)
    filled = [k for k, summary in enumerate(found) if summary.size] or [0]
    sizes, missing, first, low, high, samples = zip(*(found[k] for k in filled), strict=True)
    starts = np.cumsum([0, *sizes[:-1]])[:, None]
    lengths = [len(sample) for sample in samples]
    return Survey(
        Partitions([blocks[k] for k in filled], sizes),
        names,
        np.sum(missing, axis=0),
        np.where(np.array(missing) > 0, starts + first, sum(sizes)).min(axis=0),
        np.min(low, axis=0),
        np.max(high, axis=0),
        np.concatenate(samples),
        np.repeat(np.divide(sizes, np.maximum(lengths, 1)), lengths),
    )


def _as_block(piece: Any) -> Floats:
    values = as_array(piece).values
    return np.asfortranarray(values[:, None] if values.ndim == 1 else values)


def _complete(block: Floats) -> Floats:
    return np.asfortranarray(block[~np.isnan(block).any(axis=1)])


def read(data: Any, what: str = "data") -> tuple[Survey, int]:
    """With the number of the collection's axes. Its own graph is computed just once."""
    pieces = pieces_of(data, what)
    refuse_own_orders(pieces.empty)
    empty = as_array(pieces.empty, what)
    found = survey(kept(for_each("convert", _as_block, pieces.blocks)), empty.names)
    types = pieces.empty.dtypes if hasattr(pieces.empty, "columns") else [pieces.empty.dtype]
    whole = np.array([getattr(kind, "kind", "") in ("i", "u") for kind in types])
    for j in np.flatnonzero(whole & (np.maximum(found.high, -found.low) >= 2**53)):
        warn(
            f"Distinct values of {column_label(found.names, int(j))} may be equal as 64-bit "
            "floats, and then tie. Subtract the least value first."
        )
    return found, empty.values.ndim


def check_missing(found: Survey, nan_policy: str) -> None:
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    if nan_policy == "raise" and found.missing.any():
        j = int(np.flatnonzero(found.missing)[0])
        raise missing_values(column_label(found.names, j), found.missing[j], found.first_missing[j])


def check_variation(found: Survey, total: int) -> None:
    if found.partitions.n < 2:
        raise too_few_rows(found.partitions.n, total)
    for column in np.flatnonzero(found.low == found.high):
        raise constant_column(column_label(found.names, int(column)))


def without_gaps(found: Survey) -> Survey:
    return survey(kept(for_each("omit", _complete, found.partitions.blocks)), found.names)


def complete_rows(found: Survey, nan_policy: str) -> Survey:
    """The rows without NaN: at least two, with no constant column."""
    check_missing(found, nan_policy)
    total = found.partitions.n
    if found.missing.any():
        found = without_gaps(found)
    check_variation(found, total)
    return found
