"""Writing a table a block of rows at a time."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..._core.types import Floats

FORMATS = ("csv", "tsv", "parquet", "npy")
_FORMULA_STARTS = ("=", "+", "-", "@")


def _arrow(block: Floats, names: Sequence[str]) -> Any:
    import pyarrow as pa

    return pa.table(list(np.ascontiguousarray(block.T)), names=list(names))


def _write_text(
    stream: BinaryIO, blocks: Iterable[Floats], names: Sequence[str], mark: str
) -> None:
    import pyarrow.csv

    # A spreadsheet would run a name that starts like a formula.
    safe = [f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name for name in names]
    header = io.StringIO()
    csv.writer(header, delimiter=mark).writerow(safe)
    stream.write(header.getvalue().removesuffix("\r\n").encode(errors="replace") + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=mark)
    for block in blocks:
        text = io.BytesIO()
        pyarrow.csv.write_csv(_arrow(block, names), text, options)
        stream.write(text.getvalue())


def write_table(
    stream: BinaryIO, kind: str, blocks: Iterable[Floats], names: Sequence[str], rows: int
) -> None:
    if kind == "npy":
        header = {"descr": "<f8", "fortran_order": False, "shape": (rows, len(names))}
        np.lib.format.write_array_header_1_0(stream, header)
        for block in blocks:
            stream.write(block.astype("<f8", copy=False).tobytes())
    elif kind == "parquet":
        import pyarrow.parquet

        schema = _arrow(np.empty((0, len(names))), names).schema
        with pyarrow.parquet.ParquetWriter(stream, schema, use_dictionary=False) as writer:
            for block in blocks:
                writer.write_table(_arrow(block, names))
    else:
        _write_text(stream, blocks, names, "\t" if kind == "tsv" else ",")
