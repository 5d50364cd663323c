"""Progress bars for long work, on a terminal or in a notebook only."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def progress(items: Iterable[T], unit: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a bar that appears once they have taken two seconds."""
    if not _watched():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, unit=f" {unit}", delay=2, leave=False)
