"""Messages on standard error, and the checks of where results go."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from .._core.display import visible
from .._files.atomic import check_not_read_only, is_stream
from .arguments import UsageError


def say(kind: str, message: str) -> None:
    line = visible(message.replace("\n", " "))
    print(f"copulax: {kind}: {line}", file=sys.stderr)


@contextlib.contextmanager
def saying_warnings() -> Iterator[list[str]]:
    """Says each warning once, and gives the growing list of them."""
    said: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.append(str(message))
            say("warning", str(message))

    with warnings.catch_warnings(action="default"):
        warnings.simplefilter("ignore", DeprecationWarning)  # libraries' own affairs
        warnings.showwarning = show
        yield said


def check_destinations(source: str, *paths: str | None) -> None:
    """Before the work, so that none is wasted and no input is overwritten."""
    taken = {os.path.realpath(source)}
    for path in paths:
        if path is None or is_stream(path):
            continue
        real = os.path.realpath(path)
        if real in taken:
            raise UsageError(f"{path} is already an input or an output; choose another name.")
        if os.path.isdir(real):
            raise UsageError(f"{path!r} is a folder; give a file's name.")
        if not os.path.isdir(os.path.dirname(real)):
            raise UsageError(f"The folder of {path} does not exist.")
        check_not_read_only(path)
        taken.add(real)
