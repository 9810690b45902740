"""Numbers as people write them: decimal commas, grouped digits, units, and marks for "none"."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from ..errors import Unreadable, quoted
from .units import BASE_UNIT, Role, Unit, find_unit, normalized, role_of_unit

_MISSING = frozenset(("", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "null", "none"))
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[a-z/0]+[!?]|#{3,})|=na\(\)")
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,20})?")
_NUMBER = re.compile(
    r"(?P<digits>[-+]?[.,]?\d[\d.,]{0,400})(?:[eEdD](?P<power>[-+]?\d{1,4}))?\s?(?P<unit>\D.{0,9})?"
)
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_LIST_WRAPPING = re.compile(r"^(?:c|array)?[\[({]+|[\])}]+$|np\.float\d\d\(|[)'\"]")
_NAMES = {".": "point", ",": "comma"}
_LONGEST_NUMBER = 500  # characters: a longer cell is not searched


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or is_spreadsheet_error(cell)


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip().lower()))


def is_number(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    match = _match(cell)
    return bool(match and (not match["unit"] or role_of_unit(match["unit"])))


def count_numbers(cells: Iterable[str]) -> int:
    """A list counts as one."""
    return sum(is_number(cell) or is_list(cell) for cell in cells)


def unit_in(cell: str) -> str:
    """The `mA` of `12 mA`."""
    match = _match(cell)
    return (match and match["unit"]) or ""


def is_list(cell: str) -> bool:
    """Whether the cell holds a whole channel, such as `[0.1, 0.2]` or `0.1 0.2`."""
    cell = cell.strip()
    if cell[:1] == "(" and is_number(cell[1:-1]) and ", " not in cell:
        return False  # an accountant's negative number
    if re.match(r"(c|array)?[\[({]+\s*([-+.'\"\d\]]|np\.|nan)", cell, re.IGNORECASE):
        return True
    items = re.split(r"[\s,;|]+", cell[:200])[:4]
    return len(items) == 4 and all(map(is_number, items[:3])) and not is_number(cell)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    # Spreadsheets guard text with a leading apostrophe or write it as ="text".
    bare = normalized(cell).strip().removeprefix("=").strip("'\"")
    return _NUMBER.fullmatch(_GROUPING_SPACE.sub("", bare))


class Numbers:
    """Reads the numbers of one file, which has one decimal mark throughout."""

    def __init__(self, decimal: str | None, sample: Iterable[str] = ()) -> None:
        marks = {name: mark for mark, name in _NAMES.items()}
        self._mark = marks[decimal] if decimal else _decimal_mark(sample)

    @property
    def plain(self) -> Callable[[str], float]:
        """The quickest way to read a bare number. It raises ValueError for any other cell."""
        return _with_decimal_comma if self._mark == "," else float

    def read(self, cell: str, role: Role, unit: Unit = BASE_UNIT) -> float:
        """The value in the role's base unit, or NaN for a missing one. Raises Unreadable."""
        try:
            value = self.plain(cell)
        except ValueError:
            if is_missing(cell):
                return math.nan
            value, unit = self._read_formatted(cell, role, unit)
        return value if unit is BASE_UNIT else value * unit.factor + unit.offset

    def read_list(self, cell: str, role: Role, unit: Unit) -> list[float]:
        bare = _LIST_WRAPPING.sub("", cell.strip()).strip()
        # Commas between the items leave none for decimals.
        has_other_separator = re.search(r"[;|]|\d\s+[-+\d]", bare)
        items = re.split(r"\s*[;|]\s*|\s+" if has_other_separator else r"\s*,\s*|\s+", bare)
        if "..." in items:
            raise Unreadable("the list was shortened with '...' when it was saved. Save it whole.")
        if unit is BASE_UNIT:
            with suppress(ValueError):
                return list(map(self.plain, items))
        return [self.read(item, role, unit) for item in items if item]

    def _read_formatted(self, cell: str, role: Role, unit: Unit) -> tuple[float, Unit]:
        match = _match(cell)
        own_unit = find_unit(match["unit"], role) if match and match["unit"] else unit
        if not match or not own_unit:
            raise Unreadable(f"the {role} {quoted(cell)} is not a number. Correct or empty it.")
        digits = match["digits"]
        self._mark = self._mark or _decimal_mark([digits])
        if self._mark is None and "," in digits:
            raise Unreadable(
                f"the comma in {quoted(cell)} may mark decimals or thousands. "
                "Give --decimal comma or --decimal point.",
                decimal="comma",
            )
        mark = self._mark or "."
        other = "," if mark == "." else "."
        if digits.count(mark) > 1 or (other in digits and not _GROUPED[mark].fullmatch(digits)):
            raise Unreadable(
                f"the {role} {quoted(cell)} is not a number with a decimal {_NAMES[mark]}. "
                f"Correct it, or give --decimal {_NAMES[other]}."
            )
        plain = digits.replace(other, "").replace(mark, ".")
        return float(f"{plain}e{match['power'] or 0}"), own_unit


def _with_decimal_comma(cell: str) -> float:
    if "." in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells can only mean as a decimal one. None if no cell tells."""
    votes = {".": 0, ",": 0}
    for match in filter(None, map(_match, cells)):
        digits = match["digits"]
        if "." in digits and "," in digits:
            votes[max(votes, key=digits.rfind)] += 1
        elif "," in digits and not _GROUPED["."].fullmatch(digits):
            votes[","] += 1
        elif "." in digits and not _GROUPED[","].fullmatch(digits):
            votes["."] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
