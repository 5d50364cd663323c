"""`copulax fit` on a folder of Parquet files, through Dask."""

import argparse
import contextlib
import functools
import logging
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.errors import CopulaError, DataError
from .._core.input import Table, spread_rows
from .._core.qualifiers import qualified
from .._core.types import Floats
from .._files.tables.codes import code_notices
from .._files.tables.folder import open_parquet
from .._files.tables.sheet import Reading
from .._models.registry import names_tll
from .._observations.anywhere import observe_survey
from .._observations.partitioned import SAMPLE_ROWS
from .._observations.prepare import DataOptions
from .._observations.recorded import record
from .._partitions import survey
from .._partitions.graph import dask_module, for_each, kept
from .._partitions.table import gathered
from .analysis import Analysis, analyse, check_width, margins_wanted
from .arguments import UsageError
from .data import described, discrete_columns, rows_left_out
from .returns import UNDATED
from .terminal import say

_FOR_ONE_FILE = ("delimiter", "encoding", "sheet", "skip", "skip_footer", "gof", "censored")


def is_wanted(options: argparse.Namespace) -> bool:
    if options.memory_limit and not options.workers:
        raise UsageError("--memory-limit needs --workers.")
    return bool(options.workers or options.scheduler) or os.path.isdir(options.file)


def _local_cluster(options: argparse.Namespace) -> Any:
    try:
        limit = options.memory_limit and dask_module("dask.utils").parse_bytes(options.memory_limit)
    except ValueError:
        limit = 0
    if limit is not None and limit < 3e8:
        raise UsageError(f"--memory-limit takes 300MB or more; got {options.memory_limit!r}.")
    return dask_module("distributed").LocalCluster(
        n_workers=options.workers,
        threads_per_worker=options.threads or 1,
        memory_limit=limit or "auto",
        host="127.0.0.1",
        # Even without a dashboard there is an HTTP server, whose usual port may be taken.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@contextlib.contextmanager
def _scheduler(options: argparse.Namespace) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if options.workers:
            # Else a worker that is slow to restart, as on a busy machine, is closed for good.
            patience = {"distributed.deploy.lost-worker-timeout": "1h"}
            stack.enter_context(dask_module("dask").config.set(patience))
        if options.workers or options.scheduler:
            place = options.scheduler or stack.enter_context(_local_cluster(options))
            client = stack.enter_context(dask_module("distributed").Client(place))
            if not client.nthreads():
                say("note", "The scheduler has no workers yet; waiting for one.")
        else:
            stack.enter_context(dask_module("dask").config.set(num_workers=options.threads))
        yield


def _differences(dim: int, block: Floats, before: Floats) -> Floats:
    """Of the first `dim` columns. A return has the weight of its later row."""
    rows = np.concatenate([before, block])
    returns = np.array(rows[1:], order="F")
    returns[:, :dim] = np.diff(np.log(rows[:, :dim]), axis=0)
    return returns


def _log_returns(surveyed: survey.Survey, dim: int) -> survey.Survey:
    blocks = surveyed.partitions.blocks
    ends = gathered("last row", lambda block: block[-1:].copy(), blocks)
    step = functools.partial(_differences, dim)
    returns = for_each("returns", step, blocks, [ends[0][:0], *ends[:-1]])
    return survey.survey(kept(returns), surveyed.names)


def _refuse(names: list[str], bad: Any, what: str, remedy: str) -> None:
    if bad.any():
        raise DataError(f"Column {names[bad.argmax()]!r} has {what}; {remedy}.")


def _prepared(
    frame: Any, dim: int, options: argparse.Namespace, notices: list[str]
) -> survey.Survey:
    """The complete rows of `dim` variables, and of any weights after them."""
    names = list(frame.columns)
    surveyed, _ = survey.read(frame)
    refuse, total = functools.partial(_refuse, names), surveyed.partitions.n
    low, high = surveyed.low[:dim], surveyed.high[:dim]
    for j, name in enumerate(names[:dim]):
        sample = np.append(surveyed.sample[:, j], [low[j], high[j]])
        if low[j] <= high[j]:
            notices += code_notices(name, sample, (low[j], high[j]))
    if options.missing == "raise":
        refuse(surveyed.missing > 0, "missing values", "--missing omit leaves their rows out")
    if options.log_returns:
        refuse(low <= 0, "a value that is not positive", "--log-returns needs prices")
    if options.uniform:
        refuse(
            (low <= 0) | (high >= 1), "a value not strictly inside (0, 1)", "leave out --uniform"
        )
    if surveyed.missing.any():
        worst, surveyed = names[surveyed.missing.argmax()], survey.without_gaps(surveyed)
        notices.append(rows_left_out(surveyed.partitions.n, total, worst))
        if options.log_returns:
            notices.append("A return spans a gap wherever rows were left out.")
    return _log_returns(surveyed, dim) if options.log_returns else surveyed


def _analyse(options: argparse.Namespace, reading: Reading) -> Analysis:
    frame, first = open_parquet(options.file, reading)
    check_width(first.names)
    if options.log_returns and first.times is None:
        reading.notices.append(UNDATED)
    for name, dtype in first.dtypes.items():
        if name in first.categories or dtype == "bool":
            raise UsageError(f"Column {name!r} holds labels, which need all rows in memory.")
    kinds = described(first, options, reading.notices)
    about = DataOptions(
        uniform=options.uniform,
        discrete=discrete_columns(options, first.variable),
        weights=None if options.weights is None else first.name_of(options.weights),
        smoothed=names_tll(options.families),
    )
    surveyed = _prepared(frame, len(first.names), options, reading.notices)
    observations, n = observe_survey(surveyed, about), surveyed.partitions.n
    sample = surveyed.partitions.take(spread_rows(n, min(n, SAMPLE_ROWS)))
    if len(sample) < n:
        reading.notices.append(
            f"The copula is fitted to all {observations.n:,} rows. Margins, standard errors, plots "
            f"and a vine's choice of trees use {len(sample):,} of them."
        )
    del surveyed  # so that the cluster frees the raw values once they are ranked
    given = qualified(Table(sample, tuple(frame.columns)), about.weights, None, False)
    wanted = margins_wanted(kinds, record(given, "raise"), observations.names, options)
    return analyse(observations, wanted, options, reading.notices)


def analyse_on_dask(options: argparse.Namespace, reading: Reading) -> Analysis:
    for name in (name for name in _FOR_ONE_FILE if getattr(options, name)):
        raise UsageError(f"--{name.replace('_', '-')} does not apply to Parquet read through Dask.")
    if options.missing == "pairwise":
        raise UsageError("--missing pairwise needs all rows in memory; use omit.")
    if options.criterion == "kendall":
        raise UsageError("--criterion kendall needs all rows in memory; use aic or bic.")
    with _scheduler(options):
        try:
            return _analyse(options, reading)
        except Exception as error:
            if type(error).__name__ != "KilledWorker":
                raise
            raise CopulaError(
                "A worker died repeatedly, most likely short of memory. Give the workers more, "
                "or write the Parquet files with smaller row groups."
            ) from None
