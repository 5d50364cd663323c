"""`copulax sample`."""

import argparse
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.progress import progress_bar
from .._core.types import Floats
from .._files.atomic import replacing
from .._files.models import load
from .._files.tables.writing import FORMATS, write_table
from .._models.joint.model import Joint
from .arguments import UsageError
from .terminal import check_destinations

_BLOCK_CELLS = 2**19


def _blocks(model: Any, n: int, seed: int | None) -> Iterator[Floats]:
    source, step = np.random.default_rng(seed), max(_BLOCK_CELLS // model.dim, 1)
    with progress_bar(n, "rows") as advance:
        for start in range(0, n, step):
            block = model.sample(min(step, n - start), rng=source)
            yield block
            advance(len(block))


def _format(path: str | None) -> str:
    extension = os.path.splitext(path or "")[1].lower().lstrip(".")
    kind = {"": "csv", "txt": "csv", "pq": "parquet"}.get(extension, extension)
    if kind not in FORMATS:
        raise UsageError(f"Cannot write .{kind}; use one of {', '.join(FORMATS)}, or --format.")
    return kind


def run(options: argparse.Namespace) -> None:
    path = None if options.output == "-" else options.output
    kind = options.format or _format(path)
    check_destinations(options.model, path)
    if path is None and kind in ("parquet", "npy") and sys.stdout.isatty():
        raise UsageError(f"{kind} is not for a terminal; give --output.")
    model = load(options.model)
    names = model.columns or [f"x{j}" for j in range(model.dim)]
    if isinstance(model, Joint):
        model = model._replace(frame=None)  # arrays, not frames
    blocks = _blocks(model, options.n, options.seed)
    if path is None:
        write_table(sys.stdout.buffer, kind, blocks, names, options.n)
    else:
        with replacing(path) as stream:
            write_table(stream, kind, blocks, names, options.n)
