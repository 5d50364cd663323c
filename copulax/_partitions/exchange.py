"""Two of Dask's shuffles: from partitions to buckets of values, and back.

Each partition sends its distinct values to buckets that each hold a range of one column. A value
therefore arrives once from each partition however often it occurs, and no tie can crowd a bucket.
The buckets send back an answer for each value. A row of a shuffled frame is a whole packet of
bytes, since the shuffle's cost is mostly for each row.
"""

import functools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .._kernels import ranking
from .graph import dask_module, for_each, on_cluster
from .shuffle_log import hush_shuffles
from .survey import Survey


def _cuts(found: Survey, buckets: int) -> list[Floats]:
    """For each column, the values at which all buckets but the first start."""
    cuts = []
    for column in found.sample.T:
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        mass = found.stands_for[order].cumsum()
        wanted = (
            np.arange(1, buckets if len(order) else 0) / buckets * found.stands_for[order].sum()
        )
        cuts.append(np.unique(column[order[np.searchsorted(mass, wanted)]]))
    return cuts


def as_frame(to: Iterable[int], sender: int, packets: Iterable[Any]) -> Any:
    pandas, arrow = dask_module("pandas"), dask_module("pyarrow")
    payload = arrow.array([packet.tobytes() for packet in packets], arrow.large_binary())
    return pandas.DataFrame(
        {
            "to": np.fromiter(to, np.int64),
            "sender": np.full(len(payload), sender, np.int64),
            "packet": pandas.arrays.ArrowExtensionArray(payload),
        }
    )


def packets_of(frame: Any) -> tuple[list[int], list[Integers]]:
    """In the order of their senders, whatever the order of their arrival."""
    ordered = sorted(zip(frame["sender"].tolist(), frame["packet"].tolist(), strict=True))
    return [sender for sender, _ in ordered], [np.frombuffer(x, np.int64) for _, x in ordered]


def labels_of(values: Floats, ties: str = "min") -> Integers:
    out = np.empty((len(values), 1), dtype=np.int64)
    ranking.rank(values[:, None], out, ties, False)
    return out[:, 0]


def _shuffled(frames: list[Any], count: int) -> list[Any]:
    """`count` frames, of the rows whose "to" is 0, 1, 2 and so on."""
    table = dask_module("dask.dataframe").from_delayed(frames, meta=as_frame((), 0, ()))
    if count == 1:
        return list(table.repartition(npartitions=1).to_delayed())
    # While a client is open, Dask's default is a method that only a cluster can run.
    method = None if on_cluster() else "disk"
    shuffled = table.set_index("to", divisions=[*range(count), count - 1], shuffle_method=method)
    parts = list(shuffled.to_delayed())
    hush_shuffles(parts[0].dask)
    return parts


def exchanged(
    found: Survey,
    send: Callable[[Sequence[Floats], Floats, int], Any],
    answers: Sequence[Callable[[Any, int], Any]],
    receive: Callable[[Floats, Any], Floats],
) -> list[Any]:
    """Delayed blocks, one for each partition.

    `send` takes the cuts between buckets, a block and its number. Each column's answer takes the
    frame that reached a bucket, and its number. `receive` takes a block and the frame of replies.
    """
    blocks, parts = found.partitions.blocks, found.partitions
    logging.getLogger("copulax.passes").info("two shuffles of %d partitions", len(blocks))
    # A bucket holds about as many values as a partition does.
    wanted = math.ceil(parts.n / max(parts.mean_size * found.dim // 2, 2**19))
    cuts = _cuts(found, max(wanted, min(len(blocks), 4)))
    count = sum(len(own) + 1 for own in cuts)
    sent = for_each("send", functools.partial(send, cuts), blocks, range(len(blocks)))
    buckets = _shuffled(sent, count)
    replies: list[Any] = []
    for answer, own in zip(answers, cuts, strict=True):
        first, last = len(replies), len(replies) + len(own) + 1
        replies += for_each("rank", answer, buckets[first:last], range(first, last))
    return for_each("receive", receive, blocks, _shuffled(replies, len(blocks)), holding=blocks)
