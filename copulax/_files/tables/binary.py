"""Files whose columns have types: Parquet, Feather, JSON Lines and NPY."""

import io
import math
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.errors import FormatError
from .columns import is_text, without_views
from .names import distinct_names, named_in_options
from .sheet import MAX_COLUMNS, Reading, Sheet
from .times import is_named_as_time

# A file may unpack to 64 MB whatever its size, and beyond that to this many times its size.
_FREE_BYTES = 2**26
_MOST_COMPRESSION = 200


def check_unpacked(size: float, packed: int, remedy: str) -> None:
    """Numbers hardly compress, so a far larger size is damage, or is meant to exhaust memory."""
    if size > _FREE_BYTES + _MOST_COMPRESSION * packed:
        raise FormatError(
            f"its {packed:,} bytes would unpack to {size / 1e6:,.0f} MB or more; {remedy}."
        )


def read_row_groups(source: Any, packed: int, groups: Any = None, columns: Any = None) -> Any:
    """An Arrow table, once it is known not to be out of all proportion to the file."""
    import pyarrow.parquet

    metadata, remedy = pyarrow.parquet.read_metadata(source), "save fewer rows or columns"
    is_whole = groups is None  # else this is one of Dask's many tasks
    groups = range(metadata.num_row_groups) if is_whole else groups
    leaves = [metadata.schema.column(j) for j in range(metadata.num_columns)]
    wanted = [j for j, leaf in enumerate(leaves) if columns is None or leaf.path in columns]
    size = 0
    for group in map(metadata.row_group, groups):
        for j in wanted:
            chunk, width = group.column(j), max(leaves[j].length, 8)
            size += max(
                width * max(chunk.num_values, group.num_rows), chunk.total_uncompressed_size
            )
    check_unpacked(size, packed, remedy)
    # As dictionaries, texts show their size before they take it up.
    schema = metadata.schema.to_arrow_schema()
    categorical = {field.name for field in schema if pa.types.is_dictionary(field.type)}
    texts = [leaves[j].path for j in wanted if leaves[j].physical_type == "BYTE_ARRAY"]
    texts = [name for name in texts if name not in categorical]
    with pyarrow.parquet.ParquetFile(source, read_dictionary=texts) as file:
        table = file.read_row_groups(groups, columns, use_threads=is_whole)
    for column in table.columns:
        for part in column.chunks if pa.types.is_dictionary(column.type) else ():
            if is_text(part.dictionary) or pa.types.is_binary(part.dictionary.type):
                size += pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0
    check_unpacked(size, packed, remedy)
    for j, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and field.name not in categorical:
            table = table.set_column(j, field.name, table.column(j).cast(field.type.value_type))
    return table


def sheet_of(table: Any) -> Sheet:
    saved = (table.schema.pandas_metadata or {}).get("index_columns", ())
    index = [name for name in saved if isinstance(name, str)]
    return Sheet(table.column_names, table.columns, index_names=index)


def _is_needed(field: Any, is_named: bool, reading: Reading) -> bool:
    kind = field.type
    if pa.types.is_nested(kind):
        return False
    may_be_times = not pa.types.is_floating(kind) or is_named_as_time(field.name)
    if is_named or (reading.by_time and may_be_times):
        return True
    return not (reading.columns or pa.types.is_temporal(kind) or pa.types.is_binary(kind))


def read_parquet(stream: BinaryIO, size: int, reading: Reading) -> Sheet:
    import pyarrow.parquet

    # Arrow's threads must not be left holding a Python file when the interpreter ends.
    is_path = isinstance(getattr(stream, "name", None), str)
    source = pa.OSFile(stream.name) if is_path else pa.BufferReader(stream.read())
    with source:
        schema = pyarrow.parquet.read_schema(source)
        if len(set(schema.names)) < len(schema):
            return sheet_of(read_row_groups(source, size))
        named = named_in_options(distinct_names(schema.names, len(schema)), reading)
        needed = [f.name for j, f in enumerate(schema) if _is_needed(f, j in named, reading)]
        table = read_row_groups(source, size, columns=needed)
    found = dict(zip(table.column_names, table.columns, strict=True))
    columns = [found.get(field.name, pa.chunked_array([], field.type)) for field in schema]
    return sheet_of(table)._replace(names=schema.names, columns=columns)


def _without_unreadable_text(sheet: Sheet, reading: Reading) -> Sheet:
    """Polars writes text as views, which old versions of Arrow cannot convert."""
    columns, reasons = list(sheet.columns), {}
    names = distinct_names(sheet.names, len(columns))
    for j, cells in enumerate(sheet.columns):
        try:
            without_views(cells[:1])
        except pa.ArrowNotImplementedError:
            reason = "text that needs a newer pyarrow"
            if j in named_in_options(names, reading):
                raise FormatError(f"column {names[j]!r} is {reason}; upgrade it.") from None
            columns[j], reasons[names[j]] = pa.chunked_array([], pa.binary()), reason
    return sheet._replace(columns=columns, reasons=reasons)


def read_feather(content: bytes, reading: Reading) -> Sheet:
    if content.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(content)
        stored = map(reader.get_batch, range(reader.num_record_batches))
    else:
        stored = reader = pa.ipc.open_stream(content)
    batches, size = [], 0
    for batch in stored:
        batch.validate(full=True)  # Arrow trusts the offsets in this format
        size += max(batch.get_total_buffer_size(), batch.num_rows * batch.num_columns)
        check_unpacked(size, len(content), "save it without compression")
        batches.append(batch)
    sheet = sheet_of(pa.Table.from_batches(batches, reader.schema))
    return _without_unreadable_text(sheet, reading)


def read_json_lines(content: bytes) -> Sheet:
    import pyarrow.json

    try:
        table = pyarrow.json.read_json(pa.BufferReader(content))
    except pa.ArrowInvalid as error:
        raise FormatError(
            f"it is JSON, but not one object a line with one type for each key ({error}). "
            "Save it as JSON Lines or CSV."
        ) from None
    if len(table) == 1:
        raise FormatError("it is one JSON object; each row must be an object on its own line.")
    return sheet_of(table.flatten())


def _check_npy_size(content: bytes) -> None:
    stream, formats = io.BytesIO(content), np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if math.prod(max(side, 1) for side in shape) * max(dtype.itemsize, 1) > len(content):
        raise FormatError(f"it is too short for its shape of {shape}, or has no values.")


def read_npy(content: bytes) -> Sheet:
    _check_npy_size(content)
    array = np.load(io.BytesIO(content), allow_pickle=False)
    names = array.dtype.names
    if array.ndim != (1 if names else 2):
        raise FormatError(f"it holds an array of shape {array.shape}, not a table.")
    if not names and array.shape[1] > MAX_COLUMNS:
        raise FormatError(f"it has {array.shape[1]:,} columns, and the limit is {MAX_COLUMNS:,}.")
    columns = [array[name] for name in names] if names else array.T
    native = (column.astype(column.dtype.newbyteorder("=")) for column in columns)
    return Sheet(names and list(names), [pa.chunked_array([pa.array(x)]) for x in native])
