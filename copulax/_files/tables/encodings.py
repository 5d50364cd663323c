"""From a text's bytes to UTF-8."""

import codecs
import io
import re
from typing import BinaryIO

from ..._core.errors import FormatError
from .sheet import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _is_mostly_utf8(content: bytes) -> bool:
    accented = re.sub("[\x00-\x7f]+", "", content[: 2**20].decode(errors="replace"))
    return len(accented) > 0 and 2 * accented.count("\ufffd") <= len(accented)


def _is_binary(opening: bytes) -> bool:
    """Whether over one opening byte in twenty is a control character, as in no text."""
    return 20 * len(re.findall(rb"[\x00-\x08\x0e-\x19]", opening)) > len(opening)


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Whole lines of UTF-8, or else of Windows-1252, as UTF-8."""
    try:
        if content.isascii() or content.decode():
            return content
    except UnicodeDecodeError:
        pass
    if _is_mostly_utf8(content):
        reading.note("Some bytes are not UTF-8, and were replaced.")
        return content.decode(errors="replace").encode()
    reading.note("Not UTF-8, so read as Windows-1252; --encoding names another.")
    return content.decode("cp1252", "replace").encode()


def ascii_compatible(stream: BinaryIO, reading: Reading) -> BinaryIO:
    """A stream, at the start of its text, whose lines `as_utf8` reads."""
    opening = stream.read(4096)
    encoding = reading.encoding or next((e for mark, e in _MARKS if opening.startswith(mark)), None)
    if encoding is None:
        # UTF-16 without a mark has a zero in every other byte of its digits.
        start = opening[:400]
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif _is_binary(opening):
            raise FormatError("it is not text, Parquet, Feather, xlsx or NPY.")
        else:
            marks = re.match(b"(?:\xef\xbb\xbf)*", opening)
            stream.seek(marks.end() if marks else 0)
            return stream
    stream.seek(0)
    try:
        return io.BytesIO(stream.read().decode(encoding).lstrip("\ufeff").encode())
    except LookupError:
        raise FormatError(f"--encoding {encoding!r} is not a known encoding.") from None
    except UnicodeError as error:
        raise FormatError(f"it is not {encoding} ({error}); give --encoding.") from None
