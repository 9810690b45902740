"""Reading the sheets of an Excel workbook as rows of text."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import Unreadable
from .rows import NumberedRow
from .text import LONGEST_LINE, OLE, ZIP

_MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_BYTES = 256_000_000  # unpacked: room for a sheet of a million rows
_MOST_BYTES_HELD = 32_000_000  # of what is not streamed: shared text, styles, and a whole .xls

_Cells = Callable[[], Iterable[Iterable[object]]]


@dataclass(frozen=True)
class Sheet:
    """A sheet whose `rows` begins at the top each time that it is called."""

    name: str
    rows: Callable[[], Iterator[NumberedRow]]


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False  # a pipe would lose the bytes looked at
        with path.open("rb") as file:
            return file.read(4) in (ZIP, OLE)
    except OSError:
        return False  # reading it as text names the cause


@contextmanager
def open_sheets(path: Path, decimal: str | None) -> Iterator[list[Sheet]]:
    """Yield the sheets, with numbers written as text with this `decimal` mark."""
    with path.open("rb") as file:
        with _as_unreadable():
            is_zip = file.read(4) == ZIP
            sheets = _xlsx_sheets(file) if is_zip else _xls_sheets(path)
        yield [Sheet(name, partial(_rows, cells, decimal)) for name, cells in sheets]


@contextmanager
def _as_unreadable() -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except Exception as error:  # the libraries raise every kind at a damaged file
        raise Unreadable(
            "this is no Excel workbook, or it is damaged or has a password. "
            "Save the sheet as CSV or .xlsx, or unpack the archive."
        ) from error


def _xlsx_sheets(file: io.BufferedReader) -> list[tuple[str, _Cells]]:
    import openpyxl

    # It warns of each feature that it would not save, and nothing is saved.
    warnings.filterwarnings("ignore", module="openpyxl")
    with closing(zipfile.ZipFile(file)) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
    # zipfile unpacks no more than the sizes that are stated.
    _require_at_most(_MOST_BYTES, sum(part.file_size for part in parts))
    held = (part.file_size for part in parts if "worksheets/" not in part.filename)
    _require_at_most(_MOST_BYTES_HELD, sum(held))
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return [(sheet.title, partial(sheet.iter_rows, values_only=True)) for sheet in book.worksheets]


def _xls_sheets(path: Path) -> list[tuple[str, _Cells]]:
    import xlrd

    _require_at_most(_MOST_BYTES_HELD, path.stat().st_size)
    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), on_demand=True, ragged_rows=True
    )

    def value(cell: Any) -> object:  # noqa: ANN401
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def cells(name: str) -> Iterator[Iterable[object]]:
        sheet = book.sheet_by_name(name)
        book.unload_sheet(name)
        return (map(value, row) for row in sheet.get_rows())

    return [(name, partial(cells, name)) for name in book.sheet_names()]


def _require_at_most(limit: int, size: int) -> None:
    if size > limit:
        raise Unreadable(
            f"the workbook unpacks to more than {limit // 1_000_000} MB. Save the sheet as CSV."
        )


def _rows(cells: _Cells, decimal: str | None) -> Iterator[NumberedRow]:
    with _as_unreadable():
        for number, values in enumerate(itertools.islice(cells(), _MOST_ROWS), 1):
            row = [_as_text(value, decimal) for value in values]
            if sum(map(len, row)) > LONGEST_LINE:
                raise Unreadable(f"the row is longer than {LONGEST_LINE:,} characters.", number)
            if any(row):
                yield number, row


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Beside text with decimal commas, 1.125 could be taken for a thousand and more.
        text += "0" if text[-4:-3] == "." and "e" not in text else ""
        return text.replace(".", ",") if decimal == "comma" else text
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value).strip()
