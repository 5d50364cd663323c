"""Delimited text."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.csv

from ..._core.errors import FormatError
from .layout import Layout, find_layout, is_comment
from .sheet import Reading, Sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OPENING_LINES = 2000
_BLOCK = 1 << 23


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _is_mostly_utf8(content: bytes) -> bool:
    accented = re.sub("[\x00-\x7f]+", "", content[: 2**20].decode(errors="replace"))
    return len(accented) > 0 and 2 * accented.count("\ufffd") <= len(accented)


def _is_binary(content: bytes) -> bool:
    """Whether over one opening byte in twenty is a control character, as in no text."""
    opening = content[:4096]
    return 20 * len(re.findall(rb"[\x00-\x08\x0e-\x19]", opening)) > len(opening)


def _as_utf8(content: bytes, reading: Reading) -> bytes:
    encoding = reading.encoding or next((e for mark, e in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        # UTF-16 without a mark has a zero in every other byte of its digits.
        start = content[:400]
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif _is_binary(content):
            raise FormatError("it is not text, Parquet, xlsx or NPY.")
        elif _is_utf8(content):
            return content
        elif _is_mostly_utf8(content):
            reading.notices.append("Some bytes are not UTF-8, and were replaced.")
            return content.decode(errors="replace").encode()
        else:
            reading.notices.append("Not UTF-8, so read as Windows-1252; --encoding names another.")
            return content.decode("cp1252", "replace").encode()
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise FormatError(f"--encoding {encoding!r} is not a known encoding.") from None
    except UnicodeError as error:
        raise FormatError(f"it is not {encoding} ({error}); give --encoding.") from None


def _data_rows(body: bytes, layout: Layout) -> Iterator[tuple[int, int]]:
    """The line and width of each row that Arrow keeps. Slow, so only for messages."""
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader, start = csv.reader(lines, delimiter=layout.delimiter), 1
    try:
        for cells in reader:
            if len(cells) == layout.width or not _is_filler(layout.delimiter.join(cells), layout):
                yield layout.first_line + start, len(cells)
            start = reader.line_num + 1
    except csv.Error:
        raise FormatError(f"a quote on line {layout.first_line + start} is not closed.") from None


def _is_filler(text: str, layout: Layout) -> bool:
    return not text.strip(" \t\x1a" + layout.delimiter) or is_comment(text)


def _cells(body: bytes, layout: Layout) -> Any:
    names = [str(j) for j in range(layout.width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=b'"' in body,
                invalid_row_handler=lambda row: "skip" if _is_filler(row.text, layout) else "error",
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=["", "NA"],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        for line, width in _data_rows(body, layout):
            if width != layout.width:
                raise FormatError(
                    f"line {line} has {width} cell(s) where the others have {layout.width}, when "
                    f"cut at {layout.delimiter!r}. Mend it, or give --delimiter or --skip-footer."
                ) from None
        raise FormatError(f"it is not a table ({error}).") from None


def read_text(content: bytes, reading: Reading) -> Sheet:
    content = _as_utf8(content, reading)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for _ in range(reading.skip_footer):
        if not (content := content.rstrip().rpartition(b"\n")[0]):
            break
    opening = list(itertools.islice(io.BytesIO(content), reading.skip + _OPENING_LINES))
    if not any(line.strip() for line in opening[reading.skip :]):
        raise FormatError("it is empty.")
    if max(map(len, opening)) > _BLOCK:
        raise FormatError("it has a line of over 8 MiB; each observation must be a line.")
    layout = find_layout([line.decode() for line in opening], reading)
    body = content[sum(map(len, opening[: layout.first_line])) :]
    if layout.delimiter == " " and any(gap in body for gap in (b"  ", b"\t", b"\n ", b" \n")):
        body = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", body))
    elif layout.delimiter != " " and b' "' in body:
        mark = re.escape(layout.delimiter.encode())
        body = re.sub(b"(" + mark + b') +(?="[^"\n]*" *(?:' + mark + b"|\n|$))", rb"\1", body)

    def place(row: int) -> str:
        return f"line {next(itertools.islice(_data_rows(body, layout), row, None))[0]}"

    return Sheet(layout.names, _cells(body, layout).columns, place, layout.delimiter == ";")
