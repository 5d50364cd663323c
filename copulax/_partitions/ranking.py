"""Exact ranks across partitions, in two of Dask's shuffles.

Each partition sends its distinct values, with their counts, to buckets that each hold a range of
one column. A value therefore arrives once from each partition however often it occurs, and no tie
can crowd a bucket. The buckets send back ranks, which sort into the order of those values.
"""

import functools
import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels import ranking
from .._random import generator
from .._types import Floats, Integers
from .graph import dask_module, for_each, joined, kept
from .survey import Survey, check_missing, read, survey

# One integer holds a column's number above twice a rank.
_RANK_BITS = 44
# The source of an entry that counts a partition's values below a bucket.
_BELOW = -1
_OUTWARD = {"to": "i4", "source": "i4", "value": "f8", "count": "i8"}
_RETURN = {"to": "i4", "code": "i8"}


def _cuts(found: Survey, buckets: int) -> list[Floats]:
    """For each column, the values at which all buckets but the first start."""
    cuts = []
    for column in found.sample.T:
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        mass = found.weights[order].cumsum()
        wanted = np.arange(1, buckets if len(order) else 0) / buckets * found.weights[order].sum()
        cuts.append(np.unique(column[order[np.searchsorted(mass, wanted)]]))
    return cuts


def _frame(types: dict[str, str], parts: Sequence[Sequence[Any]]) -> Any:
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return dask_module("pandas").DataFrame(
        {
            name: np.concatenate(pieces, dtype=kind, casting="unsafe")
            for (name, kind), pieces in zip(types.items(), columns, strict=True)
        },
        copy=False,
    )


def _send(cuts: Sequence[Floats], block: Floats, source: int) -> Any:
    parts: list[Sequence[Any]] = []
    first = 0
    for column, own in zip(block.T, cuts, strict=True):
        values = np.sort(column)
        values = values[: np.searchsorted(values, np.nan)]
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
        below = np.append(0, np.searchsorted(values, own))
        buckets = first + np.arange(len(below))
        entries = np.diff(np.searchsorted(starts, below), append=len(starts))
        counts = np.diff(starts, append=len(values))
        parts.append((np.repeat(buckets, entries), source, values[starts], counts))
        parts.append((buckets, _BELOW, 0.0, below))
        first += len(buckets)
    return _frame(_OUTWARD, parts)


def _labels(values: Floats, ties: str = "min") -> Integers:
    out = np.empty((len(values), 1), dtype=np.int64)
    ranking.rank(values[:, None], out, ties, False)
    return out[:, 0]


def _rank_bucket(ties: str, frame: Any, column: int) -> Any:
    source, value, count = (frame[name].to_numpy() for name in ("source", "value", "count"))
    real = source != _BELOW
    before = count[~real].sum()
    source, count, labels = source[real], count[real], _labels(value[real])
    if ties == "ordinal":
        order = np.lexsort((source, labels))
        source, count = source[order], count[order]
        twice = 2 * (before + count.cumsum() - count + 1)
    else:
        tied = np.bincount(labels, count).astype(np.int64)
        last = before + tied.cumsum()
        twice = (2 * last - {"max": 0, "average": 1, "min": 2}[ties] * (tied - 1))[labels]
    return _frame(_RETURN, [(source, twice | column << _RANK_BITS)])


def _receive(ties: str, divisors: Floats, block: Floats, frame: Any) -> Floats:
    codes = np.sort(frame["code"].to_numpy())
    ends = np.searchsorted(codes, np.arange(1, len(divisors)) << _RANK_BITS)
    out = np.full(block.shape, np.nan, order="F")
    for j, own in enumerate(np.split(codes, ends)):
        present = ~np.isnan(block[:, j])
        values = block[:, j][present]
        labels = _labels(values)
        # Equal values share a label, and the labels in use rise as the distinct values do.
        used, twice = np.zeros(len(labels), dtype=bool), np.empty(len(labels))
        used[labels] = True
        twice[used] = own & ((1 << _RANK_BITS) - 1)
        within = 2 * (_labels(values, ties) - labels) if ties == "ordinal" else 0
        out[:, j][present] = (twice[labels] + within) / divisors[j]
    return out


def _shuffled(frames: list[Any], types: dict[str, str], count: int) -> list[Any]:
    """`count` frames, of the rows whose "to" is 0, 1, 2 and so on."""
    meta = _frame(types, [[np.empty(0)] * len(types)])
    table = dask_module("dask.dataframe").from_delayed(frames, meta=meta)
    if count == 1:
        return list(table.repartition(npartitions=1).to_delayed())
    return list(table.set_index("to", divisions=[*range(count), count - 1]).to_delayed())


def _ranked(found: Survey, ties: str, divisors: Floats) -> list[Any]:
    parts = found.partitions
    logging.getLogger("copulax.passes").info("two shuffles of %d partitions", len(parts.blocks))
    # A bucket holds about as many values as a partition does.
    wanted = math.ceil(parts.n / max(parts.mean_size * found.dim // 2, 2**19))
    cuts = _cuts(found, max(wanted, min(len(parts.blocks), 4)))
    columns = [j for j, own in enumerate(cuts) for _ in range(len(own) + 1)]
    sent = for_each("send", functools.partial(_send, cuts), parts.blocks, range(len(parts.blocks)))
    buckets = _shuffled(sent, _OUTWARD, len(columns))
    ranks = for_each("rank", functools.partial(_rank_bucket, ties), buckets, columns)
    back = _shuffled(ranks, _RETURN, len(parts.blocks))
    return for_each("receive", functools.partial(_receive, ties, divisors), parts.blocks, back)


def _jittered(seed: list[int], block: Floats, number: int) -> Floats:
    return block + np.random.default_rng([*seed, number]).random(block.shape) / 2


def pseudo_observations(found: Survey, ties: str, rng: Any) -> list[Any]:
    """Delayed blocks of each column's ranks over one more than its count."""
    divisors = 2 * (found.partitions.n - found.missing + 1).astype(np.float64)
    if ties != "random":
        return _ranked(found, ties, divisors)
    jitter = functools.partial(_jittered, generator(rng).integers(2**63, size=2).tolist())
    whole = _ranked(found, "min", np.full(found.dim, 2.0))
    keys = kept(for_each("jitter", jitter, whole, range(len(whole))))
    return _ranked(survey(keys, found.names), "ordinal", divisors)


def lazy_pseudo_obs(data: Any, ties: str, nan_policy: str, rng: Any) -> Any:
    found, axes = read(data)
    check_missing(found, nan_policy)
    u = joined(pseudo_observations(found, ties, rng), found.partitions.sizes, (found.dim,))
    return u[:, 0] if axes == 1 else u
