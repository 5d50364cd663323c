"""Progress bars for long work, on a terminal or in a notebook only."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, TypeVar

T = TypeVar("T")


@contextlib.contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Gives the function that advances a bar, which appears after two seconds."""
    if "ipykernel" not in sys.modules and not (sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=2, leave=False) as bar:
        yield bar.update


def progress(items: Iterable[T], unit: str, total: int = 0) -> Iterator[T]:
    with progress_bar(len(items) if isinstance(items, Sized) else total, unit) as advance:
        for item in items:
            yield item
            advance(1)
