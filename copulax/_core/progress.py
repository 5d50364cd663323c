"""Progress bars for long work, on a terminal or in a notebook only."""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, TypeVar

T = TypeVar("T")


@functools.cache
def _bar_class() -> Any:
    """tqdm's own class makes a lock for processes, which fixes their start method for good."""
    from tqdm import std

    class Bar(std.tqdm):  # type: ignore[type-arg]
        # Its monitor would be a thread that outlives the bar, and makes a later fork unsafe.
        monitor_interval = 0

    # The user's own bars take this lock too.
    Bar.set_lock(std.TqdmDefaultWriteLock.th_lock)  # type: ignore[attr-defined]
    return Bar


@contextlib.contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Gives the function that advances a bar, which appears after two seconds."""
    if "ipykernel" not in sys.modules and not (sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps: None
        return
    with _bar_class()(total=total, unit=f" {unit}", delay=2, miniters=1, leave=False) as bar:
        yield bar.update


def progress(items: Iterable[T], unit: str, total: int = 0) -> Iterator[T]:
    with progress_bar(len(items) if isinstance(items, Sized) else total, unit) as advance:
        for item in items:
            yield item
            advance(1)
