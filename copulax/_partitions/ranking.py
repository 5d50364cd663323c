"""Exact ranks across partitions, in two of Dask's shuffles.

Each partition sends its distinct values, with their counts, to buckets that each hold a range of
one column. A value therefore arrives once from each partition however often it occurs, and no tie
can crowd a bucket. The buckets send back those values' ranks. A row of a shuffled frame is a whole
packet of bytes, since the shuffle's cost is mostly for each row.
"""

import functools
import itertools
import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._core.randomness import generator
from .._core.types import Floats, Integers
from .._kernels import ranking
from .graph import dask_module, for_each, joined, kept, on_cluster
from .survey import Survey, check_missing, read, survey


def _cuts(found: Survey, buckets: int) -> list[Floats]:
    """For each column, the values at which all buckets but the first start."""
    cuts = []
    for column in found.sample.T:
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        mass = found.weights[order].cumsum()
        wanted = np.arange(1, buckets if len(order) else 0) / buckets * found.weights[order].sum()
        cuts.append(np.unique(column[order[np.searchsorted(mass, wanted)]]))
    return cuts


def _frame(to: Iterable[int], sender: int, packets: Iterable[Any]) -> Any:
    pandas, arrow = dask_module("pandas"), dask_module("pyarrow")
    payload = arrow.array([packet.tobytes() for packet in packets], arrow.large_binary())
    return pandas.DataFrame(
        {
            "to": np.fromiter(to, np.int64),
            "sender": np.full(len(payload), sender, np.int64),
            "packet": pandas.arrays.ArrowExtensionArray(payload),
        }
    )


def _packets(frame: Any) -> tuple[list[int], list[Integers]]:
    """In the order of their senders, whatever the order of their arrival."""
    ordered = sorted(zip(frame["sender"].tolist(), frame["packet"].tolist(), strict=True))
    return [sender for sender, _ in ordered], [np.frombuffer(x, np.int64) for _, x in ordered]


def _outward(values: Floats, below: int) -> Integers:
    """From sorted values: how many lie below, how many are distinct, those, and any counts."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
    counts = np.diff(starts, append=len(values)) if len(starts) < len(values) else starts[:0]
    return np.concatenate([[below, len(starts)], values[starts].view(np.int64), counts])


def _send(cuts: Sequence[Floats], block: Floats, number: int) -> Any:
    packets = []
    for column, own in zip(block.T, cuts, strict=True):
        values = np.sort(column)
        ends = [0, *np.searchsorted(values, np.append(own, np.nan))]
        packets += [_outward(values[a:b], a) for a, b in itertools.pairwise(ends)]
    return _frame(range(len(packets)), number, packets)


def _labels(values: Floats, ties: str = "min") -> Integers:
    out = np.empty((len(values), 1), dtype=np.int64)
    ranking.rank(values[:, None], out, ties, False)
    return out[:, 0]


def _rank_bucket(ties: str, frame: Any, number: int) -> Any:
    """Twice the rank of each value; for "ordinal", of its first occurrence in its partition."""
    senders, packets = _packets(frame)
    below, sizes = sum(int(packet[0]) for packet in packets), [packet[1] for packet in packets]
    values = np.concatenate([p[2 : 2 + p[1]] for p in packets]).view(np.float64)
    counts = np.concatenate(
        [p[2 + p[1] :] if len(p) > 2 + p[1] else np.ones(p[1], np.int64) for p in packets]
    )
    labels = _labels(values, "ordinal" if ties == "ordinal" else "min")
    tied = np.bincount(labels, counts).astype(np.int64)
    twice = 2 * (below + tied.cumsum()) - {"max": 0, "average": 1}.get(ties, 2) * (tied - 1)
    return _frame(senders, number, np.split(twice[labels], np.cumsum(sizes)[:-1]))


def _receive(ties: str, divisors: Floats, block: Floats, frame: Any) -> Floats:
    out, ranks = np.full(block.shape, np.nan, order="F"), np.concatenate(_packets(frame)[1])
    for column, target, divisor in zip(block.T, out.T, divisors, strict=True):
        missing = np.isnan(column)
        present = ~missing if missing.any() else slice(None)
        labels = _labels(column[present])
        # Equal values share a label, and the labels in use rise as the distinct values do.
        used, twice = np.zeros(len(labels), dtype=bool), np.empty(len(labels))
        used[labels] = True
        twice[used], ranks = np.split(ranks, [np.count_nonzero(used)])
        within = 2 * (_labels(column[present], ties) - labels) if ties == "ordinal" else 0
        target[present] = (twice[labels] + within) / divisor
    return out


def _shuffled(frames: list[Any], count: int) -> list[Any]:
    """`count` frames, of the rows whose "to" is 0, 1, 2 and so on."""
    table = dask_module("dask.dataframe").from_delayed(frames, meta=_frame((), 0, ()))
    if count == 1:
        return list(table.repartition(npartitions=1).to_delayed())
    # While a client is open, Dask's default is a method that only a cluster can run.
    method = None if on_cluster() else "disk"
    shuffled = table.set_index("to", divisions=[*range(count), count - 1], shuffle_method=method)
    return list(shuffled.to_delayed())


def _ranked(found: Survey, ties: str, divisors: Floats) -> list[Any]:
    parts = found.partitions
    logging.getLogger("copulax.passes").info("two shuffles of %d partitions", len(parts.blocks))
    # A bucket holds about as many values as a partition does.
    wanted = math.ceil(parts.n / max(parts.mean_size * found.dim // 2, 2**19))
    cuts = _cuts(found, max(wanted, min(len(parts.blocks), 4)))
    count = sum(len(own) + 1 for own in cuts)
    sent = for_each("send", functools.partial(_send, cuts), parts.blocks, range(len(parts.blocks)))
    buckets = _shuffled(sent, count)
    ranks = for_each("rank", functools.partial(_rank_bucket, ties), buckets, range(count))
    back = _shuffled(ranks, len(parts.blocks))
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
