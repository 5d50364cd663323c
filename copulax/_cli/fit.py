"""`copulax fit`."""

import argparse
import json

import numpy as np

from .._core.errors import DataError
from .._core.types import Floats
from .._files.atomic import replacing
from .._files.models import save
from .._files.tables.reading import Loaded, read_table
from .._files.tables.sheet import Reading
from .._observations.prepare import DataOptions, observe
from . import cluster
from .analysis import Analysis, analyse, check_width, rows_left_out
from .arguments import UsageError
from .summary import as_json, as_text
from .terminal import check_destinations, say


def _refuse(table: Loaded, bad: np.ndarray, what: str, remedy: str) -> None:
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        raise DataError(
            f"{int(bad.any(axis=1).sum()):,} of {len(bad):,} rows have {what}, the first in "
            f"column {table.names[bad[row].argmax()]!r} on {table.place(row)}; {remedy}."
        )


def _prepared(table: Loaded, options: argparse.Namespace, notices: list[str]) -> Floats:
    values, missing = table.values, np.isnan(table.values)
    check_width(table.names)
    if options.missing == "raise":
        _refuse(table, missing, "a missing value", "--missing omit leaves them out")
    if options.log_returns:
        _refuse(table, values <= 0, "a value that is not positive", "--log-returns needs prices")
    if options.uniform:
        outside = (values <= 0) | (values >= 1)
        _refuse(table, outside, "a value not strictly inside (0, 1)", "leave out --uniform")
    if missing.any():
        values = values[~missing.any(axis=1)]
        worst = table.names[missing.sum(axis=0).argmax()]
        notices.append(rows_left_out(len(values), len(missing), worst))
    return np.diff(np.log(values), axis=0) if options.log_returns else values


def _analyse(options: argparse.Namespace, reading: Reading) -> Analysis:
    table = read_table(options.file, reading)
    data = dict(zip(table.names, _prepared(table, options, reading.notices).T, strict=True))
    observations = observe(data, DataOptions(options.uniform))
    return analyse(observations, data, options, reading.notices)


def run(options: argparse.Namespace) -> None:
    if options.uniform and options.log_returns:
        raise UsageError("--uniform and --log-returns exclude each other.")
    if options.resamples and not options.gof:
        raise UsageError("--resamples needs --gof.")
    check_destinations(options.file, options.output, options.report)
    if options.report:
        from . import report  # now, so that a missing library shows before the work
    reading = Reading(
        **{
            name: getattr(options, name)
            for name in ("columns", "encoding", "delimiter", "decimal", "header", "sheet")
        },
        skip=options.skip,
        skip_footer=options.skip_footer,
        missing_words=options.na,
    )
    analysis = (cluster.analyse_on_dask if cluster.is_wanted(options) else _analyse)(
        options, reading
    )
    for notice in reading.notices:
        say("note", notice)
    if options.output:
        save(analysis.model, options.output)
    if options.report:
        page = report.as_html(analysis)
        with replacing(options.report) as stream:
            stream.write(page.encode(errors="replace"))
    print(json.dumps(as_json(analysis), allow_nan=False) if options.json else as_text(analysis))
