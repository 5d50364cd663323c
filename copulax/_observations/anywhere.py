"""A user's data, in memory or in a Dask collection, made ready for a fit."""

import functools
from typing import Any

import numpy as np

from .._core.errors import DataError
from .._core.input import column_label, is_lazy, needs_memory
from .._partitions import survey
from .._partitions.table import Partitions
from .block import Block, Layout
from .diagnostics import warn_of_trouble
from .observations import InMemory, Observations
from .partitioned import Partitioned, Reader, ranked
from .prepare import DataOptions, check_orientation, observe
from .treatment import RANKED


def _check_inside_unit_cube(surveyed: survey.Survey) -> None:
    for j in np.flatnonzero((surveyed.low <= 0) | (surveyed.high >= 1)).tolist():
        raise DataError(
            "uniform=True needs values strictly inside (0, 1), but "
            f"{column_label(surveyed.names, j)} spans {surveyed.low[j]} to {surveyed.high[j]}. "
            "Leave uniform out to have the data ranked."
        )


def _even_sample(surveyed: survey.Survey) -> Block:
    """Rows that each stand for as many, although small partitions were sampled more densely."""
    stood_for = np.floor(surveyed.stands_for.cumsum() / surveyed.stands_for.max() + 1e-9)
    return Block.of(surveyed.sample[np.diff(stood_for, prepend=0) > 0])


def _partitions(surveyed: survey.Survey, options: DataOptions) -> Partitions:
    return surveyed.partitions if options.uniform else ranked(surveyed, options.ties, options.rng)


def observe_survey(surveyed: survey.Survey, options: DataOptions) -> Partitioned:
    if surveyed.dim < 2:
        raise DataError("data must be a table with at least 2 columns; it has one.")
    if options.uniform:
        _check_inside_unit_cube(surveyed)
    surveyed = survey.complete_rows(surveyed, options.nan_policy)
    check_orientation(surveyed.partitions.n, surveyed.dim)
    warn_of_trouble(InMemory.treated(_even_sample(surveyed), surveyed.names, RANKED))
    return Partitioned(
        functools.partial(_partitions, surveyed, options),
        Reader(Layout(surveyed.dim)),
        surveyed.partitions.n,
        surveyed.names,
        options.treatment,
        average_ranks=not options.uniform and options.ties in ("average", "random"),
    )


def observe_anywhere(data: Any, options: DataOptions, *choices: Any) -> Observations:
    """`observe`, for callers that can take a Dask collection unless their `choices` need tau."""
    if not is_lazy(data):
        return observe(data, options)
    for choice in choices:
        if isinstance(choice, str) and choice in ("itau", "kendall"):
            raise needs_memory(f"{choice!r}, which counts concordant pairs,")
    return observe_survey(survey.read(data)[0], options)
