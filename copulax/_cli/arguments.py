"""The command's options."""

import argparse
import csv
from collections.abc import Callable
from typing import Any, NoReturn

from .._files.tables.writing import FORMATS
from .._version import __version__


class UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = int(text) if text.isdecimal() else float(text)
            if number == int(number) >= least:
                return int(number)
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(
            f"must be a whole number of at least {least}, not {text!r}"
        )

    return parse


def _listed(text: str) -> list[str]:
    return [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]


def _column_and_flags(text: str) -> tuple[str, str]:
    column, _, flags = (part.strip() for part in text.rpartition("="))
    if not (column and flags):
        raise argparse.ArgumentTypeError(f"must be two columns, as in loss=capped, not {text!r}")
    return column, flags


def _delimiter(text: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character, 'tab' or 'space', not {text!r}")
    return mark


def _fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="a table, as in CSV, Parquet or xlsx, or a Parquet folder; - for standard input",
    )
    add = parser.add_argument_group("the data").add_argument
    add(
        "--columns",
        type=_listed,
        metavar="A,B",
        help="names, or numbers from 0; text among them is taken as categories",
    )
    add("--log-returns", action="store_true", help="fit the differences of the logarithms")
    add("--date", metavar="COLUMN", help="the column that orders the returns, or none")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read a date such as 01/02/03")
    add("--uniform", action="store_true", help="the data are already inside (0, 1)")
    add(
        "--missing",
        choices=("raise", "omit", "pairwise"),
        default="raise",
        help="omit leaves out such rows; with pairwise, each pair uses the rows that it has",
    )
    add(
        "--discrete",
        type=_listed,
        metavar="A,B",
        help="columns whose tied values stand for their cells; or auto (default), all or none",
    )
    add(
        "--censored",
        type=_column_and_flags,
        action="append",
        default=[],
        metavar="COLUMN=FLAGS",
        help="FLAGS is a column with 1 where the true value is above, -1 where below, else 0",
    )
    add("--weights", metavar="COLUMN", help="a column with each row's weight")
    add = parser.add_argument_group("the model").add_argument
    add(
        "--families",
        type=_listed,
        metavar="A,B",
        help="the candidate pair families, such as t,tll, or all",
    )
    add("--criterion", choices=("aic", "bic", "kendall", "mbicv"), default="aic")
    add(
        "--margins",
        type=_listed,
        metavar="M",
        help="empirical (default), kernel, tails, auto or a scipy.stats name; one, or one for each",
    )
    add("--truncation", type=_whole(1), metavar="K", help="the most trees in a vine")
    add("--gof", action="store_true", help="test the chosen model's goodness of fit")
    add("--resamples", type=_whole(1), metavar="N", help="for --gof: 1000 for a pair, else 200")
    add("--seed", type=_whole(0), default=0, help="for --gof and held-out rows (default 0)")
    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", metavar="MODEL.json", help="save the model")
    add("--report", metavar="REPORT.html", help="write a report")
    add("--json", action="store_true", help="print one JSON object")
    dask = parser.add_argument_group("Parquet beyond memory, through Dask")
    add = dask.add_mutually_exclusive_group().add_argument
    add("--workers", type=_whole(1), metavar="N", help="start a local cluster of N processes")
    add("--scheduler", metavar="ADDRESS", help="use a running cluster that can read the same path")
    dask.add_argument("--memory-limit", metavar="SIZE", help="for each of --workers, such as 2GB")
    add = parser.add_argument_group("where the file is not understood").add_argument
    add("--delimiter", type=_delimiter, help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1250 or shift_jis")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--skip", type=_whole(0), default=0, metavar="N", help="lines to ignore at the top")
    add("--skip-footer", type=_whole(0), default=0, metavar="N", help="and at the bottom")
    add("--sheet", help="the name of a workbook's sheet")
    add("--na", action="append", default=[], metavar="TEXT", help="another spelling of missing")


def _sample_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="a file from fit --output, or from copulax.save")
    add("-n", type=_whole(0), required=True, help="the number of rows")
    add("--seed", type=_whole(0), help="the same seed gives the same rows")
    add(
        "--given",
        action="append",
        default=[],
        metavar="CONDITION",
        help="such as 'A=3' or 'B<0'; also <=, > and >=. Repeat it for more, or for two bounds",
    )
    add("-o", "--output", metavar="FILE", help="by default, CSV on standard output")
    add("--format", choices=FORMATS, help="by default, from the output's extension")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="copulax", description="Fit a copula to a file, and draw from it.")
    top.add_argument("--version", action="version", version=f"copulax {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, summary, add_options in (
        ("fit", "choose and fit a model", _fit_options),
        ("sample", "draw from a saved model", _sample_options),
        ("info", "show the build, the instruction set and the threads", None),
    ):
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if add_options:
            add_options(command)
        command.add_argument("--threads", type=_whole(1), metavar="N", help="by default, all cores")
    return top
