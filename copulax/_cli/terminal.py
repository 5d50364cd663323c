"""Messages on standard error, and the checks of where results go."""

import os
import sys

from .arguments import UsageError


def say(kind: str, message: str) -> None:
    line = "".join(c if c.isprintable() else " " for c in message)
    print(f"copulax: {kind}: {line}", file=sys.stderr)


def check_destinations(source: str, *paths: str | None) -> None:
    """Before the work, so that none is wasted and no input is overwritten."""
    taken = {os.path.realpath(source)}
    for path in paths:
        if path is None:
            continue
        real = os.path.realpath(path)
        if real in taken:
            raise UsageError(f"{path} is already an input or an output; choose another name.")
        if os.path.isdir(real):
            raise UsageError(f"{path!r} is a folder; give a file's name.")
        if not os.path.isdir(os.path.dirname(real)):
            raise UsageError(f"The folder of {path} does not exist.")
        taken.add(real)
