"""Delimited text."""

import os
from typing import BinaryIO

from ..._core.errors import FormatError
from .blocks import LONGEST_LINE, TOO_LONG, Block, Body, lines_of
from .columns import blank_rows
from .encodings import as_utf8, ascii_compatible
from .layout import OPENING_LINES, find_layout
from .sheet import Reading, Sheet
from .streaming import streamed

_FIRST_READ = 1 << 17


def _end_without_footer(stream: BinaryIO, start: int, footer: int) -> int:
    end, size = stream.seek(0, os.SEEK_END), _FIRST_READ
    while footer:
        at = stream.seek(max(start, end - size))
        lines, left = lines_of(stream.read()), footer
        while lines and left:
            left -= bool(lines.pop().strip())
        if lines or at == start:
            return at + sum(map(len, lines))
        size *= 4
    return end


def _opening(stream: BinaryIO, start: int, end: int, skip: int) -> list[bytes]:
    """Enough whole lines to show the layout."""
    size, wanted = _FIRST_READ, skip + OPENING_LINES
    while True:
        stream.seek(start)
        lines = lines_of(stream.read(min(size, end - start)))
        if max(map(len, lines), default=0) > LONGEST_LINE:
            raise FormatError(TOO_LONG)
        if size >= end - start or len(lines) > wanted:
            return lines[:wanted]
        if sum(map(len, lines[skip:-1])) > 2 * LONGEST_LINE:
            return lines[:-1]
        size *= 4


def read_text(stream: BinaryIO, reading: Reading) -> Sheet:
    stream = ascii_compatible(stream, reading)
    start = stream.tell()
    end = _end_without_footer(stream, start, reading.skip_footer)
    opening = _opening(stream, start, end, reading.skip)
    if not any(line.strip() for line in opening[reading.skip :]):
        raise FormatError("it is empty.")
    text = as_utf8(b"\n".join(line.rstrip(b"\r\n") for line in opening), reading).decode()
    layout = find_layout([line + "\n" for line in text.split("\n")], reading)
    start += sum(map(len, opening[: layout.first_line]))
    body = Body(stream, start, end, layout, reading)
    block = next(body.blocks(), Block(start, b""))
    columns = body.texts(block)
    first = Sheet(
        layout.names, columns, lambda row: body.place(block, row), layout.delimiter == ";"
    )
    if start + len(block.content) < end:
        return streamed(body, first, reading)
    return first._replace(blank=blank_rows(columns))
