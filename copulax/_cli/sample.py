"""`copulax sample`."""

import argparse
import contextlib
import itertools
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.categories import TEXTS
from .._core.progress import progress_bar
from .._files.atomic import replacing
from .._files.models import load
from .._files.tables.writing import FORMATS, Labelled, write_table
from .._models.conditioning.given import plain_values
from .._models.joint.categorical import CategoricalMargin
from .._models.joint.model import Joint
from .._models.joint.tables import typed_columns
from .arguments import UsageError
from .given import parse_given
from .terminal import check_destinations

_BLOCK_CELLS = 2**19


def _columns(model: Any, n: int, source: np.random.Generator, given: Any) -> list[Any]:
    if not isinstance(model, Joint):
        return list(model.sample(n, rng=source, given=given).T)
    # Draws as floats and codes, which are then typed without a frame's library.
    held = model._held(given, n)
    draws = model._draw(n, held, source)
    return typed_columns(draws, model._margins, model._dtypes_holding(plain_values(held)))


def _blocks(model: Any, n: int, seed: int | None, given: Any) -> Iterator[list[Any]]:
    source, step = np.random.default_rng(seed), max(_BLOCK_CELLS // model.dim, 1)
    with progress_bar(n, "rows") as advance:
        # Even no rows make a block, which gives the columns their types.
        for start in range(0, max(n, 1), step):
            yield _columns(model, min(step, n - start), source, given)
            advance(min(step, n - start))


def _categories(model: Joint) -> dict[int, Labelled]:
    found = {}
    for j, margin in enumerate(model._margins):
        if isinstance(margin, CategoricalMargin):
            dtype = model._dtypes[j] if model._dtypes else None
            as_text = dtype in TEXTS
            labels = dtype if isinstance(dtype, tuple) else margin.categories
            found[j] = Labelled(labels, margin.ordered, not as_text)
    return found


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
    model = load(options.model)
    names = model.columns or [f"x{j}" for j in range(model.dim)]
    categories = _categories(model) if isinstance(model, Joint) else {}
    if categories and kind == "npy":
        raise UsageError(
            "npy holds only numbers, and the model has categories; use csv or parquet."
        )
    labels = {j: model._margins[j].categories for j in categories}
    given = parse_given(options.given, names, labels)
    blocks = _blocks(model, options.n, options.seed, given)
    # The first block refuses an impossible condition before anything is written.
    blocks = itertools.chain(iter([next(blocks)]), blocks)
    with contextlib.nullcontext(sys.stdout.buffer) if path is None else replacing(path) as stream:
        if kind in ("parquet", "npy") and stream.isatty():
            raise UsageError(f"{kind} is not for a terminal; give --output a file's name.")
        write_table(stream, kind, blocks, names, options.n, categories)
