"""Telling a file's kind by its content, and unpacking it."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from typing import IO, BinaryIO

from ..._core.errors import FormatError
from .binary import check_unpacked, read_feather, read_json_lines, read_npy, read_parquet
from .sheet import Reading, Sheet
from .text import read_text
from .workbook import read_xlsx

_ZIP = b"PK\x03\x04"


def _unpacked(source: IO[bytes] | io.BufferedIOBase, packed: int) -> BinaryIO:
    content = io.BytesIO()
    with source:
        while content.write(source.read(2**20)):
            check_unpacked(content.tell(), packed, "unpack it first")
    return content


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if "content.xml" in archive.namelist():
        raise FormatError("it is an OpenDocument file; save it as xlsx or CSV.")
    # macOS adds entries of its own.
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.[^./])", member.filename)
    ]
    if len(members) != 1:
        raise FormatError(f"it is a zip archive of {len(members)} files, not one; unpack it.")
    if members[0].flag_bits & 1:
        raise FormatError("it is a zip archive with a password; unpack it.")
    return members[0]


def _opening(stream: BinaryIO) -> tuple[bytes, int]:
    """Its first bytes, and its size."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    opening = stream.read(4096)
    stream.seek(0)
    return opening, size


def _without_packing(stream: BinaryIO) -> BinaryIO:
    opening, size = _opening(stream)
    if opening.startswith(b"\x1f\x8b"):
        return _unpacked(gzip.GzipFile(fileobj=stream, mode="rb"), size)
    if re.match(rb"BZh\d1AY&SY", opening):
        return _unpacked(bz2.BZ2File(stream), size)
    if opening.startswith(b"\xfd7zXZ\0"):
        return _unpacked(lzma.LZMAFile(stream), size)
    if opening.startswith(_ZIP):
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return _unpacked(archive.open(_only_member(archive)), size)
    return stream


def read_sheet(stream: BinaryIO, reading: Reading) -> Sheet:
    stream = _without_packing(stream)
    opening, size = _opening(stream)
    if opening.startswith(b"PAR1") and b"\0" in opening:
        return read_parquet(stream, size, reading)
    if opening.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        return read_feather(stream.read(), reading)
    if opening.startswith(b"\x93NUMPY"):
        return read_npy(stream.read())
    if opening.startswith(_ZIP):
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise FormatError("it is an archive within an archive; unpack it.")
            check_unpacked(sum(m.file_size for m in archive.infolist()), size, "save it as CSV")
        stream.seek(0)
        return read_xlsx(stream.read(), reading)
    if opening.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("it is an xls or a password-protected workbook; save it as xlsx or CSV.")
    if re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', opening):
        return read_json_lines(stream.read())
    return read_text(stream, reading)
