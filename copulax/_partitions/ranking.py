"""Exact ranks across partitions, whose packets hold distinct values with their counts."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.randomness import generator
from .._core.types import Floats, Integers
from .exchange import as_frame, exchanged, labels_of, packets_of
from .graph import for_each, kept
from .survey import Survey, survey


def _outward(values: Floats, below: int) -> Integers:
    """From sorted values: how many lie below, how many are distinct, those, and any counts."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
    counts = np.diff(starts, append=len(values)) if len(starts) < len(values) else starts[:0]
    return np.concatenate([[below, len(starts)], values[starts].view(np.int64), counts])


def _send(cuts: Sequence[Floats], block: Floats, number: int) -> Any:
    packets = []
    for column, own in zip(block.T[: len(cuts)], cuts, strict=True):
        values = np.sort(column)
        ends = [0, *np.searchsorted(values, np.append(own, np.nan))]
        packets += [_outward(values[a:b], a) for a, b in itertools.pairwise(ends)]
    return as_frame(range(len(packets)), number, packets)


def _rank_bucket(ties: str, frame: Any, number: int) -> Any:
    """Twice the rank of each value; for "ordinal", of its first occurrence in its partition."""
    senders, packets = packets_of(frame)
    below, sizes = sum(int(packet[0]) for packet in packets), [packet[1] for packet in packets]
    values = np.concatenate([p[2 : 2 + p[1]] for p in packets]).view(np.float64)
    counts = np.concatenate(
        [p[2 + p[1] :] if len(p) > 2 + p[1] else np.ones(p[1], np.int64) for p in packets]
    )
    labels = labels_of(values, "ordinal" if ties == "ordinal" else "min")
    tied = np.bincount(labels, counts).astype(np.int64)
    twice = 2 * (below + tied.cumsum()) - {"max": 0, "average": 1}.get(ties, 2) * (tied - 1)
    return as_frame(senders, number, np.split(twice[labels], np.cumsum(sizes)[:-1]))


def _receive(ties: str, divisors: Floats, block: Floats, frame: Any) -> Floats:
    block = block[:, : len(divisors)]
    out, ranks = np.full(block.shape, np.nan, order="F"), np.concatenate(packets_of(frame)[1])
    for column, target, divisor in zip(block.T, out.T, divisors, strict=True):
        missing = np.isnan(column)
        present = ~missing if missing.any() else slice(None)
        labels = labels_of(column[present])
        # Equal values share a label, and the labels in use rise as the distinct values do.
        used, twice = np.zeros(len(labels), dtype=bool), np.empty(len(labels))
        used[labels] = True
        twice[used], ranks = np.split(ranks, [np.count_nonzero(used)])
        within = 2 * (labels_of(column[present], ties) - labels) if ties == "ordinal" else 0
        target[present] = (twice[labels] + within) / divisor
    return out


def _ranked(found: Survey, ties: str, divisors: Floats) -> list[Any]:
    answers = [functools.partial(_rank_bucket, ties)] * found.dim
    return exchanged(found, _send, answers, functools.partial(_receive, ties, divisors))


def _jittered(seed: list[int], spared: Sequence[int], ranks: Floats, number: int) -> Floats:
    jitter = np.random.default_rng([*seed, number]).random(ranks.shape) / 2
    jitter[:, list(spared)] = 0
    return ranks + jitter


def with_ties_broken(found: Survey, rng: Any, spared: Sequence[int] = ()) -> list[Any]:
    """Delayed blocks that order as the values do, and ties at random outside `spared` columns."""
    jitter = functools.partial(_jittered, generator(rng).integers(2**63, size=2).tolist(), spared)
    whole = _ranked(found, "min", np.full(found.dim, 2.0))
    return for_each("jitter", jitter, whole, range(len(whole)))


def pseudo_observations(found: Survey, ties: str, rng: Any) -> list[Any]:
    """Delayed blocks of each column's ranks over one more than its count."""
    divisors = 2 * (found.partitions.n - found.missing + 1).astype(np.float64)
    if ties != "random":
        return _ranked(found, ties, divisors)
    return _ranked(survey(kept(with_ties_broken(found, rng)), found.names), "ordinal", divisors)
