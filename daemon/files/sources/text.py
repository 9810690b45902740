"""Reading a file's lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Generator
from contextlib import ExitStack
from pathlib import Path

from ..errors import Unreadable

LONGEST_LINE = 64_000_000  # characters: room for two lists of a million numbers
_BLOCK = 32_000  # characters
_SNIFFED = 4096  # bytes
_MOST_STRAY_ZEROS = 3  # among those of a text file
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as the decoder escapes it

# UTF-32's marks come first, because one of them begins like UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .xls files begin
_GZIP = b"\x1f\x8b"
_FOREIGN_FORMATS = {
    ZIP: "a packed workbook or a zip archive. Unpack it to a file",
    OLE: "a packed Excel workbook. Unpack it to a file",
    b"SQLite format": "a database. Write its curves to a file with `pvsweep export`",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
}


def read_blocks(
    path: Path, encoding: str | None, on_progress: Callable[[float], None] | None = None
) -> Generator[str, None, None]:
    """Yield whole lines, many at a time, and tell `on_progress` the share read so far."""
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            size = os.fstat(raw.fileno()).st_size if raw.seekable() else 0
            text = stack.enter_context(_decoded(raw, encoding))
            while block := text.read(_BLOCK):
                block += text.readline(LONGEST_LINE + 1)
                if len(block) - block.rfind("\n", 0, _BLOCK) - 1 > LONGEST_LINE:
                    raise Unreadable(f"a line is longer than {LONGEST_LINE:,} characters.")
                if on_progress and size:
                    on_progress(min(raw.tell() / size, 1.0))
                yield block if block.isascii() and "\0" not in block else _repaired(block)
    except UnicodeError as error:
        raise Unreadable("the text is not in the encoding expected. Give --encoding.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Unreadable("the gzip data is damaged or cut short. Copy the file again.") from error
    except OSError as error:
        raise Unreadable(f"{error.strerror or error}.") from error
    if on_progress:
        on_progress(1.0)


def _decoded(raw: io.BufferedReader, encoding: str | None) -> io.TextIOWrapper:
    stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
    head = stream.peek(_SNIFFED)[:_SNIFFED]
    for magic, advice in _FOREIGN_FORMATS.items():
        if head.startswith(magic):
            raise Unreadable(f"this is {advice}.")
    if encoding := encoding or _wide_encoding(head):
        return io.TextIOWrapper(stream, encoding)
    if head.rstrip(b"\0").count(0) > _MOST_STRAY_ZEROS:
        raise Unreadable("this is not a text file. Save the curve as CSV, or give --encoding.")
    return io.TextIOWrapper(stream, "utf-8", errors="surrogateescape")


def _wide_encoding(head: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows by the zero half of every digit.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _repaired(block: str) -> str:
    """Return the text with bytes that are not UTF-8 taken as Windows' Latin-1."""
    block = _STRAY_BYTE.sub(lambda c: bytes([ord(c[0]) & 0xFF]).decode("cp1252", "replace"), block)
    # Joined files keep their byte-order marks, and a power cut leaves zeros.
    return block.replace("\ufeff", "").replace("\0", "")
