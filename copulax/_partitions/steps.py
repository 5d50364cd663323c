"""Each value's step of its column's distribution function, across partitions.

This is what `_ranks.steps` does in memory. The packets carry weights as well as counts, and the
replies carry cells as well as ranks.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats, Integers
from .._numerics.cell_bounds import cell_bounds
from .._numerics.weightless import weightless_levels
from .exchange import as_frame, exchanged, labels_of, packets_of
from .graph import for_each, kept
from .ranking import with_ties_broken
from .survey import Survey, survey
from .weights import Weights


class StepColumns(NamedTuple):
    """What a table of steps holds: each variable's pseudo-observations, then three columns for
    each of `with_cells`, then any weights.
    """

    dim: int
    with_cells: tuple[int, ...] = ()

    def upper(self, variable: int) -> int:
        return self.dim + 3 * self.with_cells.index(variable)

    def left(self, variable: int) -> int:
        return self.upper(variable) + 1

    def count(self, variable: int) -> int:
        """The column that says how many rows share each row's value."""
        return self.upper(variable) + 2

    def of(self, variable: int) -> list[int]:
        if variable not in self.with_cells:
            return [variable]
        return [variable, self.upper(variable), self.left(variable), self.count(variable)]


class _Values(NamedTuple):
    """For each value: the weight of its rows, their number, and their least positive weight."""

    values: Floats
    weights: Floats
    counts: Floats
    lightest: Floats

    @classmethod
    def of_rows(cls, values: Floats, weights: Floats) -> "_Values":
        return cls(values, weights, np.ones(len(values)), np.where(weights > 0, weights, np.inf))

    def merged(self) -> tuple["_Values", Integers]:
        """The distinct values in ascending order, and where among them each of these went."""
        places, size = _places(self.values)
        merged = _Values(np.empty(size), np.zeros(size), np.zeros(size), np.full(size, np.inf))
        merged.values[places] = self.values
        merged.weights[:] = np.bincount(places, self.weights, size)
        merged.counts[:] = np.bincount(places, self.counts, size)
        np.minimum.at(merged.lightest, places, self.lightest)
        return merged, places


class _Header(NamedTuple):
    """What a bucket must know of the rest of its column. Each adds up over the partitions."""

    weight_below: float
    weight_above: float
    rows_below: float
    rows: float
    rows_with_weight: float
    size: float


def _places(values: Floats) -> tuple[Integers, int]:
    """Each value's place among the distinct values, and their number."""
    labels, used = labels_of(values), np.zeros(len(values), dtype=bool)
    used[labels] = True
    return (np.cumsum(used) - 1)[labels], int(np.count_nonzero(used))


def _present(column: Floats) -> Any:
    missing = np.isnan(column)
    return ~missing if missing.any() else slice(None)


def _column_packets(values: Floats, weights: Floats, cuts: Floats) -> list[Floats]:
    distinct, _ = _Values.of_rows(values, weights).merged()
    ends = [0, *np.searchsorted(distinct.values, cuts), len(distinct.values)]
    parts = [_Values(*(field[a:b] for field in distinct)) for a, b in itertools.pairwise(ends)]
    sums, rows = np.transpose([(part.weights.sum(), part.counts.sum()) for part in parts])
    whole, packets = (len(values), int(np.count_nonzero(weights))), []
    for k, part in enumerate(parts):
        size = len(part.values)
        header = _Header(sums[:k].sum(), sums[k + 1 :].sum(), rows[:k].sum(), *whole, size)
        # Without ties, the values and their weights tell the rest.
        packets.append(np.concatenate([header, *(part if rows[k] > size else part[:2])]))
    return packets


def _send(weights: Weights | None, cuts: Sequence[Floats], block: Floats, number: int) -> Any:
    each = np.ones(len(block)) if weights is None else weights.of(block)
    packets = []
    for column, own in zip(block.T[: len(cuts)], cuts, strict=True):
        present = _present(column)
        packets += _column_packets(column[present], each[present], own)
    return as_frame(range(len(packets)), number, packets)


def _unpacked(packet: Integers) -> tuple[_Header, _Values]:
    start, numbers = len(_Header._fields), packet.view(np.float64)
    header, body = _Header(*numbers[:start]), numbers[start:]
    if len(body) == 2 * header.size:
        return header, _Values.of_rows(*np.split(body, 2))
    return header, _Values(*np.split(body, 4))


def _steps(whole: _Header, own: _Values, ties: str, lightest: float | None, cells: bool) -> Floats:
    """A row for each distinct value, with the entries that `StepColumns.of` lists.

    `lightest` is the least positive weight of any row, or None if rows have no weights.
    """
    reached = whole.weight_below + np.append(0.0, own.weights.cumsum())
    # Summed in this order, the last step ends at exactly 1.
    total, n = reached[-1] + whole.weight_above, whole.rows_with_weight
    first, last = np.minimum(reached[:-1] + own.lightest, reached[1:]), reached[1:]
    ranks = {"min": first, "max": last, "average": (first + last) / 2}[ties]
    levels, at = ranks / (total / n * (n + 1)), last / total
    if lightest is not None and n < whole.rows:
        plain_ranks = (whole.rows_below + own.counts.cumsum()) / (whole.rows + 1)
        between = weightless_levels(at, lightest / total, plain_ranks) * (n / (n + 1))
        levels = np.where(own.weights > 0, levels, between)
    if not cells:
        return np.asarray(levels)[:, None]
    shares = None if lightest is None else own.weights / total
    upper, left = cell_bounds(reached[:-1] / total, at, own.counts, shares)
    return np.column_stack([levels, upper, left, own.counts])


def _answer(ties: str, lightest: float | None, cells: bool, frame: Any, number: int) -> Any:
    senders, packets = packets_of(frame)
    headers, parts = zip(*map(_unpacked, packets), strict=True)
    whole = _Header(*np.sum(headers, axis=0))
    if not whole.size:
        return as_frame(senders, number, [np.empty(0)] * len(senders))
    distinct, places = _Values(*map(np.concatenate, zip(*parts, strict=True))).merged()
    steps = _steps(whole, distinct, ties, lightest, cells)[places]
    ends = np.cumsum([len(part.values) for part in parts])
    return as_frame(senders, number, np.split(steps, ends[:-1]))


def _receive(columns: StepColumns, weights: Weights | None, block: Floats, frame: Any) -> Floats:
    targets = [columns.of(j) for j in range(columns.dim)]
    width = sum(map(len, targets))
    out = np.full((len(block), width if weights is None else width + 1), np.nan, order="F")
    replies = np.concatenate(packets_of(frame)[1]).view(np.float64)
    for column, own in zip(block.T[: columns.dim], targets, strict=True):
        present = _present(column)
        places, size = _places(column[present])
        steps, replies = np.split(replies, [size * len(own)])
        for k, target in enumerate(own):
            out[present, target] = steps[k :: len(own)][places]
    if weights is not None:
        out[:, -1] = weights.of(block)
    return out


def _with_the_rest(keys: Floats, block: Floats) -> Floats:
    return np.asfortranarray(np.hstack([keys, block[:, keys.shape[1] :]]))


def step_tables(
    found: Survey, weights: Weights | None, columns: StepColumns, ties: str, rng: Any
) -> list[Any]:
    """Delayed blocks, laid out as `columns` says."""
    if ties == "random":
        keys = with_ties_broken(found, rng, spared=columns.with_cells)
        blocks = kept(for_each("join", _with_the_rest, keys, found.partitions.blocks))
        found, ties = survey(blocks, found.names).of_first(found.dim), "max"
    lightest = None if weights is None else weights.lightest
    answers = [
        functools.partial(_answer, ties, lightest, j in columns.with_cells)
        for j in range(found.dim)
    ]
    send, receive = functools.partial(_send, weights), functools.partial(_receive, columns, weights)
    return exchanged(found, send, answers, receive)
