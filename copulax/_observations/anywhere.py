"""A user's data, in memory or in a Dask collection, made ready for a fit."""

from typing import Any

import numpy as np

from .._core.errors import DataError, warn
from .._core.input import column_label, is_lazy, needs_memory
from .._partitions import survey
from .._partitions.weights import Weights, counted_rows, set_apart, with_weights
from .observations import Observations
from .partitioned import Partitioned
from .partitioned_treatment import treat_partitions
from .prepare import DataOptions, check_orientation, observe


def _check_inside_unit_cube(surveyed: survey.Survey) -> None:
    for j in np.flatnonzero((surveyed.low <= 0) | (surveyed.high >= 1)).tolist():
        raise DataError(
            "uniform=True needs values strictly inside (0, 1), but "
            f"{column_label(surveyed.names, j)} spans {surveyed.low[j]} to {surveyed.high[j]}. "
            "Leave uniform out to have the data ranked."
        )


def _check_variables(surveyed: survey.Survey, options: DataOptions) -> None:
    if surveyed.dim < 2:
        besides = "" if options.weights is None else " besides that of weights"
        raise DataError(f"data must be a table with at least 2 columns{besides}; it has one.")
    if options.uniform:
        _check_inside_unit_cube(surveyed)


def _refuse_what_needs_memory(options: DataOptions) -> None:
    if options.censored is not None:
        raise needs_memory("censored=")
    if options.nan_policy == "pairwise":
        raise needs_memory("nan_policy='pairwise'")
    if options.weights is not None and options.without_likelihood is not None:
        raise needs_memory(f"{options.without_likelihood} with weights=")


def _rows_that_count(
    surveyed: survey.Survey, options: DataOptions
) -> tuple[survey.Survey, Weights | None]:
    if options.weights is None:
        _check_variables(surveyed, options)
        total, weights = surveyed.partitions.n, None
        surveyed = survey.complete_rows(surveyed, options.nan_policy)
    else:
        weighted = with_weights(surveyed, options.weights, options.nan_policy == "omit")
        _check_variables(weighted.of_first(weighted.dim - 1), options)
        weighted, total = counted_rows(weighted, options.nan_policy)
        surveyed, weights = set_apart(weighted)
    if 2 * surveyed.partitions.n < total:
        warn(
            f"nan_policy='omit' leaves only {surveyed.partitions.n:,} of {total:,} rows. Leave out "
            "the columns with most gaps, or fit a sample in memory with nan_policy='pairwise'."
        )
    return surveyed, weights


def observe_survey(surveyed: survey.Survey, options: DataOptions) -> Partitioned:
    _refuse_what_needs_memory(options)
    surveyed, weights = _rows_that_count(surveyed, options)
    check_orientation(surveyed.partitions.n, surveyed.dim)
    return treat_partitions(surveyed, weights, options)


def observe_anywhere(data: Any, options: DataOptions, *choices: Any) -> Observations:
    """`observe`, for callers that can take a Dask collection unless their `choices` need tau."""
    if not is_lazy(data):
        return observe(data, options)
    for choice in choices:
        if isinstance(choice, str) and choice in ("itau", "kendall"):
            raise needs_memory(f"{choice!r}, which counts concordant pairs,")
    # Before the data are read, which can take hours.
    _refuse_what_needs_memory(options)
    return observe_survey(survey.read(data)[0], options)
