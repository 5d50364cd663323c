"""`copulax fit`."""

import argparse
import json

from .._files.atomic import replacing
from .._files.models import save
from .._files.tables.reading import read_table
from .._files.tables.sheet import Reading
from .._observations.prepare import read, treat
from . import cluster
from .analysis import Analysis, analyse, check_width, margins_wanted
from .arguments import UsageError
from .data import described, prepared, qualifier_columns, time_options
from .summary import as_json, as_text
from .terminal import check_destinations, say


def _analyse(options: argparse.Namespace, reading: Reading) -> Analysis:
    table = read_table(options.file, reading)
    check_width(table.names)
    kinds = described(table, options, reading.notices)
    data, about = prepared(table, options, reading.notices)
    recorded, names = read(data, about)
    if recorded.size < (total := len(data[table.names[0]])):
        count = total - recorded.size
        reading.notices.append(f"Left out {count:,} row(s) that have no weight or no value.")
    wanted = margins_wanted(kinds, recorded, names, options)
    return analyse(treat(wanted.recorded, names, about), wanted, options, reading.notices)


def run(options: argparse.Namespace, warned: list[str]) -> None:
    """`warned` grows by each warning as it is given."""
    if options.uniform and options.log_returns:
        raise UsageError("--uniform and --log-returns exclude each other.")
    if options.censored and options.log_returns:
        raise UsageError("--censored and --log-returns exclude each other.")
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
        qualifiers=qualifier_columns(options),
        **time_options(options),
    )
    analysis = (cluster.analyse_on_dask if cluster.is_wanted(options) else _analyse)(
        options, reading
    )
    for notice in reading.notices:
        say("note", notice)
    if options.output:
        save(analysis.model, options.output)
    # Standard errors and plots can warn too, so the warnings are read last.
    result = as_json(analysis) if options.json else as_text(analysis)
    if options.report:
        page = report.as_html(analysis, warned)
        with replacing(options.report) as stream:
            stream.write(page.encode(errors="replace"))
    if isinstance(result, dict):
        result = json.dumps({**result, "warnings": warned}, allow_nan=False)
    print(result)
