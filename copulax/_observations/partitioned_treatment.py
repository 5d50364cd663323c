"""From recorded values in partitions to probabilities, as `prepare.treat` does in memory."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.input import spread_rows
from .._core.types import Floats, Integers
from .._partitions.graph import for_each, kept
from .._partitions.steps import StepColumns, step_tables
from .._partitions.survey import Survey
from .._partitions.table import Partitions
from .._partitions.weights import Weights
from .block import Block, Layout
from .diagnostics import heavily_tied, warn_of_perfect_dependence, warn_of_ties
from .observations import InMemory
from .partitioned import Partitioned, Reader, ranked
from .prepare import DataOptions
from .rough import rough_tau
from .treatment import RANKED, Treatment

# Ties can be heavy only if 0.2% of some column's pairs are tied. A sample of this many rows then
# shows at least this share, even of sorted data.
_ROWS_TO_SHOW_TIES, _SUSPECT_SHARE = 2000, 0.0005


def _even_sample(surveyed: Survey, at_least: int) -> InMemory:
    """Rows that each stand for as many, although small partitions were sampled more densely."""
    stood_for = np.floor(surveyed.stands_for.cumsum() / surveyed.stands_for.max() + 1e-9)
    rows, n = surveyed.sample[np.diff(stood_for, prepend=0) > 0], surveyed.partitions.n
    if len(rows) < min(at_least, n):
        rows = surveyed.partitions.take(spread_rows(n, min(at_least, n)))[:, : surveyed.dim]
    return InMemory.treated(Block.of(rows), surveyed.names, RANKED)


def _suspects(sample: InMemory, smoothed: bool) -> list[int]:
    """The columns that a count of all their ties might show to be heavily tied."""
    tied_pairs = sample.ranks.tied_pairs
    if not smoothed and tied_pairs.max() < _SUSPECT_SHARE * sample.n * (sample.n - 1) / 2:
        return []
    return np.flatnonzero(tied_pairs).tolist()


def _normalised(weights: Weights, block: Floats) -> Floats:
    out = np.array(block, order="F")
    out[:, -1] = weights.of(block)
    return out


def _without_cells(surveyed: Survey, weights: Weights | None, options: DataOptions) -> Partitions:
    parts = surveyed.partitions
    if weights is None:
        return parts if options.uniform else ranked(surveyed, options.ties, options.rng)
    if options.uniform:
        return parts.mapped("weigh", functools.partial(_normalised, weights))
    tables = step_tables(surveyed, weights, StepColumns(surveyed.dim), options.ties, options.rng)
    return Partitions(kept(tables), parts.sizes)


def _with_values_as_given(dim: int, table: Floats, block: Floats) -> Floats:
    out = np.array(table, order="F")
    out[:, :dim] = block[:, :dim]
    return out


def _twice_the_tied_pairs(columns: StepColumns, table: Floats) -> Floats:
    return np.array([(table[:, columns.count(j)] - 1).sum() for j in columns.with_cells])


def _picked(places: list[int], table: Floats) -> Floats:
    return np.asfortranarray(table[:, places])


class _Undecided(NamedTuple):
    """Ranked rows, of which some columns can yet be taken as points or as cells."""

    tables: Partitions
    columns: StepColumns
    # The tables, read as if every column were continuous.
    continuous: Partitioned

    @classmethod
    def of(
        cls,
        surveyed: Survey,
        weights: Weights | None,
        options: DataOptions,
        treatment: Treatment,
        candidates: list[int],
    ) -> "_Undecided":
        parts, dim = surveyed.partitions, surveyed.dim
        columns = StepColumns(dim, tuple(candidates))
        ties = "average" if options.uniform else options.ties
        blocks = step_tables(surveyed, weights, columns, ties, options.rng)
        if options.uniform:
            restore = functools.partial(_with_values_as_given, dim)
            blocks = for_each("restore", restore, blocks, parts.blocks)
        tables, read = Partitions(kept(blocks), parts.sizes), Reader(_layout(dim, treatment))
        rows = Partitioned(lambda: tables, read, parts.n, surveyed.names, treatment, weights)
        return cls(tables, columns, rows)

    def tied_pairs(self) -> Integers:
        counts = np.zeros(self.columns.dim)
        twice = self.tables.total(functools.partial(_twice_the_tied_pairs, self.columns))
        counts[list(self.columns.with_cells)] = twice / 2
        # As floats, since the pairs of 1e10 rows overflow an integer. Only their shares matter.
        return counts  # type: ignore[return-value]

    def heavily_tied(self, tied_pairs: Integers, smoothed: bool) -> list[int]:
        rows, block = self.continuous, self.continuous.subsample.block
        subsample = InMemory(block, rows.names, rows.treatment, tau=rough_tau(block))
        return heavily_tied(subsample, tied_pairs, rows.n, smoothed)

    def decided(self, treatment: Treatment) -> Partitioned:
        dim, cells = self.columns.dim, treatment.discrete
        places = [self.columns.upper(j) if j in cells else j for j in range(dim)]
        places += [self.columns.left(j) for j in cells]
        if treatment.weighted:
            places.append(-1)
        pick = functools.partial(_picked, places)
        return self.continuous.repacked("choose cells", pick, _layout(dim, treatment), treatment)


def _layout(dim: int, treatment: Treatment) -> Layout:
    return Layout(dim, treatment.discrete, treatment.weighted)


def treat_partitions(
    surveyed: Survey, weights: Weights | None, options: DataOptions
) -> Partitioned:
    """Of complete rows with positive weights. Without cells, ranking waits for its first use."""
    dim, names = surveyed.dim, surveyed.names
    treatment = replace(options.treatment, weighted=weights is not None)
    sample = _even_sample(surveyed, _ROWS_TO_SHOW_TIES if options.finds_discrete else 0)
    if options.finds_discrete:
        discrete = _suspects(sample, options.smoothed)
    else:
        discrete = options.named_discrete(dim, names)
        heavy = heavily_tied(sample, sample.tied_pairs, sample.n, options.smoothed)
        warn_of_ties(names, [j for j in heavy if j not in discrete])
    warn_of_perfect_dependence(sample)
    if not discrete:
        return Partitioned(
            functools.partial(_without_cells, surveyed, weights, options),
            Reader(_layout(dim, treatment)),
            surveyed.partitions.n,
            names,
            treatment,
            weights,
            average_ranks=not options.uniform and options.ties in ("average", "random"),
        )
    undecided = _Undecided.of(surveyed, weights, options, treatment, discrete)
    tied_pairs = undecided.tied_pairs()
    if options.finds_discrete:
        discrete = undecided.heavily_tied(tied_pairs, options.smoothed)
    return undecided.decided(
        replace(
            treatment,
            discrete=tuple(j for j in discrete if tied_pairs[j]),
            untied=tuple(j for j in discrete if not tied_pairs[j]),
        )
    )
