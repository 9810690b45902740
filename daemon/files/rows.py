"""From lines to rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from .numbers import is_spreadsheet_error
from .options import Unreadable
from .text import LONGEST_LINE

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
COMMENT_MARKS = ("#", "%", "//", "!")

Row = list[str]

_BARE_LIST = re.compile(r"\[\s*[-+.\d][^\[\]]*\]")
_UNIT_APART = re.compile(r" ([(\[][^\d)\]][^)\]]{0,12}[)\]])")
_CLOCK_APART = re.compile(r"(\d[-/.]\d{1,4}) (\d{1,2}:\d\d(?::[\d.]+)?)(?: ([AP]M)\b)?")
_NUMBERED_LABEL = re.compile(r"#\d+")
_GLUE = "\N{NO-BREAK SPACE}"


def read_rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of its last line."""
    csv.field_size_limit(LONGEST_LINE)
    prepare = _single_spaced if delimiter == SPACES else _protected
    reader = csv.reader(map(prepare, lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        message = f"the table is malformed ({error}). Look for a quote that is not closed."
        raise Unreadable(message, reader.line_num) from error


def is_comment(row: Row) -> bool:
    if not row[0].startswith(COMMENT_MARKS):
        return False
    return not (is_spreadsheet_error(row[0]) or _NUMBERED_LABEL.fullmatch(row[0]))


def _protected(line: str) -> str:
    """With quotes round a bare list, so that its commas do not split it."""
    if "[" in line and '"' not in line:
        return _BARE_LIST.sub(r'"\g<0>"', line)
    return line


def _single_spaced(line: str) -> str:
    """`Voltage (V)` and `2019-03-01 11:50` stay one cell each."""
    line = _UNIT_APART.sub(rf"{_GLUE}\1", " ".join(line.split()))
    if ":" in line:
        line = _CLOCK_APART.sub(rf"\1{_GLUE}\2\3", line)
    return _protected(line) + "\n"
