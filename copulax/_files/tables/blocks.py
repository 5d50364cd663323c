"""Delimited text in blocks of whole rows, and each block's cells."""

import csv
import io
import itertools
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._core.errors import FormatError
from ..._core.types import Integers
from .columns import blank_rows
from .encodings import as_utf8
from .layout import Layout, is_comment
from .sheet import Reading

LONGEST_LINE = 1 << 23
TOO_LONG = "it has a line of over 8 MiB; each observation must be a line."
# A block and its cells stay in the processor's cache, yet outweigh the cost of a call.
BLOCK_BYTES = 1 << 20
_BYTES_PER_COLUMN = 4096


class Block(NamedTuple):
    start: int  # its first byte
    content: bytes


def _are_paired(content: bytes, delimiter: str) -> bool:
    """Whether the quotes plainly open and close cells in turn, which is quick to see."""
    if b'"' not in content:
        return True
    codes = np.frombuffer(b"\n" + content, np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    may_precede = list(b'\r\n "' + delimiter.encode())
    return len(quotes) % 2 == 0 and bool(np.isin(codes[quotes[::2] - 1], may_precede).all())


def _quoted_cells(content: bytes, delimiter: str) -> list[re.Match[bytes]]:
    """With any closing quote as a group. A quote within a cell, as for inches, opens none."""
    cell = rf'(?<![^{re.escape(delimiter)}\r\n]) *+"(?:[^"]+|"")*+("?)'
    return list(re.finditer(cell.encode(), content))


def _end_of_rows(content: bytes, delimiter: str) -> int:
    """Where the last whole row ends, or 0."""
    mark = b"\n" if b"\n" in content else b"\r"
    end = last_line = content.rfind(mark) + 1
    if b'"' not in content or _are_paired(content[:end], delimiter):
        return end
    for cell in reversed(_quoted_cells(content[:end], delimiter)):
        if cell.end() < end:
            break
        end = content.rfind(mark, 0, cell.start()) + 1
    return end or last_line


def lines_of(content: bytes) -> list[bytes]:
    """With their ends. A text written twice over on Windows ends them with CR CR LF."""
    return re.findall(rb"[^\r\n]*(?:\r\r\n|\r\n?|\n)|[^\r\n]+", content)


class Body:
    """The rows of a text, which lie between two places in a stream."""

    def __init__(
        self, stream: BinaryIO, start: int, end: int, layout: Layout, reading: Reading
    ) -> None:
        self._stream, self.start, self.end = stream, start, end
        self.layout, self._reading, self._lock = layout, reading, threading.Lock()

    def _read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._stream.seek(start)
            return self._stream.read(min(size, self.end - start))

    def blocks(self) -> Iterator[Block]:
        start, usual = self.start, max(BLOCK_BYTES, _BYTES_PER_COLUMN * self.layout.width)
        size, delimiter = usual, self.layout.delimiter
        while content := self._read(start, size):
            is_last = len(content) < size or start + size == self.end
            if end := len(content) if is_last else _end_of_rows(content, delimiter):
                yield Block(start, content[:end])
                start, size = start + end, usual
            elif size > LONGEST_LINE:
                raise FormatError(TOO_LONG)
            else:
                size *= 2

    def block_at(self, start: int, size: int) -> Block:
        return Block(start, self._read(start, size))

    def _tidied(self, block: Block) -> bytes:
        content, delimiter = as_utf8(block.content, self._reading), self.layout.delimiter
        if delimiter == " ":
            content = content.replace(b"\t", b" ")
            while b"  " in content:
                content = content.replace(b"    ", b" ").replace(b"  ", b" ")
            for end in (b"\n", b"\r"):
                content = content.replace(end + b" ", end).replace(b" " + end, end)
            return content.strip(b" ")
        mark = re.escape(delimiter.encode())
        if b'"' in content and b" " in content and delimiter.encode() + b" " in content:
            padding = b"(" + mark + b') +(?="[^"\n]*" *(?:' + mark + b"|\r|\n|$))"
            return re.sub(padding, rb"\1", content)
        return content

    def _is_filler(self, text: str) -> bool:
        return not text.strip(" \t\x1a" + self.layout.delimiter) or is_comment(text)

    def _first_line(self, block: Block) -> int:
        line = self.layout.first_line + 1
        for start in range(self.start, block.start, LONGEST_LINE):
            before = self._read(start, min(LONGEST_LINE, block.start - start))
            line += before.count(b"\n") or before.count(b"\r")
        return line

    def _rows(self, block: Block) -> Iterator[tuple[int, int]]:
        """The line and width of each row that Arrow keeps. Slow, so only for messages."""
        text = self._tidied(block).replace(b"\r\r\n", b"\n").decode()
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=self.layout.delimiter)
        line = first = self._first_line(block)
        try:
            for cells in reader:
                is_row = len(cells) == self.layout.width
                if is_row or not self._is_filler(self.layout.delimiter.join(cells)):
                    yield line, len(cells)
                line = first + reader.line_num
        except csv.Error:
            raise FormatError(f"a quote on line {line} is not closed.") from None

    def ends_in_quotes(self, block: Block) -> bool:
        if _are_paired(block.content, self.layout.delimiter):
            return False
        return any(not cell[1] for cell in _quoted_cells(block.content, self.layout.delimiter)[-1:])

    def place(self, block: Block, row: int) -> str:
        return f"line {next(itertools.islice(self._rows(block), row, None))[0]}"

    def typed(
        self, block: Block, types: dict[int, Any], missing: Sequence[str], decimal: str = "."
    ) -> dict[int, Any]:
        """These columns in these types. Arrow raises an error if a cell is of another."""
        content = self._tidied(block) or b"\n"
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=[str(j) for j in range(self.layout.width)],
                block_size=len(content) + 1,
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.layout.delimiter,
                newlines_in_values=b'"' in content,
                invalid_row_handler=lambda row: "skip" if self._is_filler(row.text) else "error",
            ),
            pyarrow.csv.ConvertOptions(
                column_types={str(j): kind for j, kind in types.items()},
                include_columns=[str(j) for j in types],
                null_values=missing,
                strings_can_be_null=True,
                decimal_point=decimal,
            ),
        )
        return dict(zip(types, table.columns, strict=False))

    def texts(self, block: Block) -> list[Any]:
        """All columns as text."""
        width, delimiter = self.layout.width, self.layout.delimiter
        try:
            columns = self.typed(block, dict.fromkeys(range(width), pa.string()), ["", "NA"])
        except pa.ArrowInvalid as error:
            for line, count in self._rows(block):
                if count != width:
                    raise FormatError(
                        f"line {line} has {count} cell(s) where the others have {width}, when "
                        f"cut at {delimiter!r}. Mend it, or give --delimiter or --skip-footer."
                    ) from None
            raise FormatError(f"it is not a table ({error}).") from None
        last = columns[width - 1]
        if len(last) and "\n" in (last[-1].as_py() or "").rstrip() and self.ends_in_quotes(block):
            raise FormatError(f"a quote on {self.place(block, len(last) - 1)} is not closed.")
        return list(columns.values())

    def blank_among(self, block: Block, rows: Integers, count: int) -> Integers:
        """Which of these rows, of the block's `count`, have nothing in any cell."""
        ends = np.flatnonzero(np.frombuffer(block.content, np.uint8) == ord("\n"))
        if len(ends) == count and block.content.endswith(b"\n"):
            # Each row is a line, so none need be parsed again.
            starts = np.where(rows > 0, ends[rows - 1] + 1, 0)
            spans = zip(starts.tolist(), ends[rows].tolist(), strict=True)
            padding = b' \t\r"' + self.layout.delimiter.encode()
            return rows[[not block.content[start:end].strip(padding) for start, end in spans]]
        return blank_rows(self.texts(block))
