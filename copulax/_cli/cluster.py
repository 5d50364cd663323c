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
from .._core.input import spread_rows
from .._core.types import Floats
from .._files.tables.folder import open_parquet
from .._files.tables.sheet import Reading
from .._observations.anywhere import observe_survey
from .._observations.block import Block
from .._observations.partitioned import SAMPLE_ROWS
from .._observations.prepare import DataOptions
from .._partitions import survey
from .._partitions.graph import dask_module, for_each, kept
from .._partitions.table import gathered
from .analysis import Analysis, analyse, check_width
from .arguments import UsageError
from .data import rows_left_out
from .terminal import say

_FOR_ONE_FILE = ("delimiter", "encoding", "sheet", "skip", "skip_footer", "gof")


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


def _differences(block: Floats, before: Floats) -> Floats:
    return np.asfortranarray(np.diff(np.log(np.concatenate([before, block])), axis=0))


def _log_returns(found: survey.Survey) -> survey.Survey:
    blocks = found.partitions.blocks
    ends = gathered("last row", lambda block: block[-1:].copy(), blocks)
    returns = for_each("returns", _differences, blocks, [ends[0][:0], *ends[:-1]])
    return survey.survey(kept(returns), found.names)


def _refuse(names: list[str], bad: Any, what: str, remedy: str) -> None:
    if bad.any():
        raise DataError(f"Column {names[bad.argmax()]!r} has {what}; {remedy}.")


def _prepared(options: argparse.Namespace, reading: Reading) -> survey.Survey:
    frame = open_parquet(options.file, reading)
    names = list(frame.columns)
    check_width(names)
    found, _ = survey.read(frame)
    refuse, total = functools.partial(_refuse, names), found.partitions.n
    if options.missing == "raise":
        refuse(found.missing > 0, "missing values", "--missing omit leaves their rows out")
    if options.log_returns:
        refuse(found.low <= 0, "a value that is not positive", "--log-returns needs prices")
    if options.uniform:
        outside = (found.low <= 0) | (found.high >= 1)
        refuse(outside, "a value not strictly inside (0, 1)", "leave out --uniform")
    worst, found = names[found.missing.argmax()], survey.complete_rows(found, "omit")
    if found.partitions.n < total:
        reading.notices.append(rows_left_out(found.partitions.n, total, worst))
    return _log_returns(found) if options.log_returns else found


def _analyse(options: argparse.Namespace, reading: Reading) -> Analysis:
    found = _prepared(options, reading)
    n = found.partitions.n
    sample = found.partitions.take(spread_rows(n, min(n, SAMPLE_ROWS)))
    if len(sample) < n:
        reading.notices.append(
            f"The copula is fitted to all {n:,} rows. Margins, standard errors, plots and a "
            f"vine's choice of trees use {len(sample):,} of them."
        )
    observations = observe_survey(found, DataOptions(options.uniform))
    del found  # so that the cluster frees the raw values once they are ranked
    return analyse(observations, Block.of(sample), options, reading.notices)


def analyse_on_dask(options: argparse.Namespace, reading: Reading) -> Analysis:
    for name in (name for name in _FOR_ONE_FILE if getattr(options, name)):
        raise UsageError(f"--{name.replace('_', '-')} does not apply to Parquet read through Dask.")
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
