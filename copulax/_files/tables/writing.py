"""Writing a table a block of rows at a time. A block is a list of columns."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._core.categories import codes_of
from ..._core.display import visible

FORMATS = ("csv", "tsv", "parquet", "npy")
_FORMULA_STARTS = ("=", "+", "-", "@")
# How a name or a label is written in a text file.
Spelling = Callable[[str], str]


class Labelled(NamedTuple):
    """A column of labels: all that it can hold, and how Parquet should type it."""

    labels: Sequence[Any]
    ordered: bool
    as_dictionary: bool


def _safe(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _safe_on_a_terminal(text: str) -> str:
    return visible(_safe(text))


def _arrow_labels(column: Any, labelled: Labelled, spell: Spelling | None) -> Any:
    import pyarrow as pa

    labels = list(labelled.labels)
    if len({type(label) for label in labels}) > 1 and any(isinstance(x, str) for x in labels):
        labels = [str(label) for label in labels]
    if spell:
        labels = [spell(label) if isinstance(label, str) else label for label in labels]
    codes = pa.array(codes_of(column.tolist(), labelled.labels, "draws").astype(np.int32))
    if labelled.as_dictionary and not spell:
        return pa.DictionaryArray.from_arrays(codes, pa.array(labels), ordered=labelled.ordered)
    return pa.array(labels).take(codes)


def _arrow(
    block: list[Any],
    names: Sequence[str],
    categories: Mapping[int, Labelled],
    spell: Spelling | None,
) -> Any:
    import pyarrow as pa

    columns = [
        _arrow_labels(column, categories[j], spell)
        if j in categories
        else np.ascontiguousarray(column)
        for j, column in enumerate(block)
    ]
    return pa.table(columns, names=list(names))


def _write_text(stream: BinaryIO, tables: Iterator[Any], names: Sequence[str], mark: str) -> None:
    import pyarrow.csv

    header = io.StringIO()
    csv.writer(header, delimiter=mark).writerow(names)
    stream.write(header.getvalue().removesuffix("\r\n").encode(errors="replace") + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=mark)
    for table in tables:
        text = io.BytesIO()
        pyarrow.csv.write_csv(table, text, options)
        stream.write(text.getvalue())


def _write_parquet(stream: BinaryIO, tables: Iterator[Any], with_labels: list[str]) -> None:
    import pyarrow.parquet

    first = next(tables)
    with pyarrow.parquet.ParquetWriter(stream, first.schema, use_dictionary=with_labels) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def write_table(
    stream: BinaryIO,
    kind: str,
    blocks: Iterator[list[Any]],
    names: Sequence[str],
    rows: int,
    categories: Mapping[int, Labelled],
) -> None:
    """There is at least one block, even of no rows."""
    if kind == "npy":
        header = {"descr": "<f8", "fortran_order": False, "shape": (rows, len(names))}
        np.lib.format.write_array_header_1_0(stream, header)
        for block in blocks:
            stream.write(np.column_stack(block).astype("<f8", copy=False).tobytes())
        return
    if kind == "parquet":
        tables = (_arrow(block, names, categories, None) for block in blocks)
        _write_parquet(stream, tables, [names[j] for j in categories])
    else:
        spell = _safe_on_a_terminal if stream.isatty() else _safe
        tables = (_arrow(block, names, categories, spell) for block in blocks)
        _write_text(stream, tables, [spell(name) for name in names], "\t" if kind == "tsv" else ",")
