"""The entry point, which turns every failure into one line and a status."""

import argparse
import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from .._core.errors import CopulaError, missing_extra
from .._core.threads import show_config, threads
from .arguments import UsageError, parser
from .terminal import say, saying_warnings


def _run(options: argparse.Namespace, warned: list[str]) -> None:
    with threads(options.threads) if options.threads else contextlib.nullcontext():
        if options.command == "fit":
            from .fit import run as run_fit

            run_fit(options, warned)
        elif options.command == "sample":
            from .sample import run as run_sample

            run_sample(options)
        else:
            show_config()
    sys.stdout.flush()


@contextlib.contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Unwinding removes a half-written output."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _describe(error: Exception) -> str:
    if isinstance(error, CopulaError | UsageError) or type(error) is ImportError:
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        return missing_extra(error, "cli")
    if isinstance(error, MemoryError):
        return "Out of memory; use fewer rows or columns."
    if isinstance(error, OSError):
        reason = error.strerror or str(error)
        return f"{error.filename}: {reason}" if error.filename else reason
    return f"An unexpected {type(error).__name__}: {error}"


def _abandon_output() -> None:
    """Else Python flushes it again at exit, and complains."""
    with contextlib.suppress(OSError, ValueError):
        descriptor = sys.stdout.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _tidy_on_termination(), saying_warnings() as warned:
            _run(parser().parse_args(arguments), warned)
    except BrokenPipeError:
        _abandon_output()
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        say("error", _describe(error))
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_output()
        return 2 if isinstance(error, UsageError) else 1
    return 0
