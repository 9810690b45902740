"""The quantities that a column can hold, their units, and reading their numbers."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

from ....model.sweep import sane_irradiance, sane_temperature
from ..errors import Unreadable, quoted

_LIGHT_SHARE = 0.1  # sound sensors of different kinds, in one plane, are this close
_LIGHT_OFFSET = 20.0  # W/m²; and this close in the dark
_TEMPERATURE_SPREAD = 5.0  # K; across the back of one module
_MISSING = frozenset(("", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "null", "none"))
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[a-z/0]+[!?]|#{3,})|=na\(\)")
_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,20}(\.\d{1,20})?([eE][-+]?\d{1,4})?")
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


class Role(StrEnum):
    VOLTAGE = "voltage"
    CURRENT = "current"
    TIME = "time"
    SWEEP = "sweep"
    TIMESTAMP = "timestamp"
    DATE = "date"
    IRRADIANCE = "irradiance"
    IRRADIANCE_AFTER = "irradiance_after"
    TEMPERATURE = "temperature"
    CAPACITANCE = "capacitance"
    DEFECT = "defect"


CHANNELS = (Role.VOLTAGE, Role.CURRENT)
SENSORS = (Role.IRRADIANCE, Role.IRRADIANCE_AFTER, Role.TEMPERATURE)
BASE_UNIT_NAMES = {
    Role.VOLTAGE: "V",
    Role.CURRENT: "A",
    Role.TIME: "s",
    Role.IRRADIANCE: "W/m²",
    Role.IRRADIANCE_AFTER: "W/m²",
    Role.TEMPERATURE: "°C",
    Role.CAPACITANCE: "F",
}


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `factor` × value + `offset` in V, A, s, F, W/m² or °C."""

    factor: float = 1.0
    offset: float = 0.0


BASE_UNIT = Unit()
LONGEST_UNIT = 40  # characters that are read; the cell may be a list of megabytes
_PREFIXES = {
    **dict.fromkeys(("k", "kilo"), 1e3),
    "": 1.0,
    **dict.fromkeys(("m", "milli"), 1e-3),
    **dict.fromkeys(("u", "micro"), 1e-6),
    **dict.fromkeys(("n", "nano"), 1e-9),
}


def _prefixed(names: str) -> dict[str, Unit]:
    return {
        prefix + name: Unit(factor)
        for name in names.split()
        for prefix, factor in _PREFIXES.items()
    }


def _per_square(name: str, length: str, factor: float) -> dict[str, Unit]:
    forms = ("{}/{}2", "{}{}2", "{}{}-2", "{}/sq{}")
    return {form.format(name, length): Unit(factor) for form in forms}


_LIGHT = {
    **_per_square("w", "m", 1.0),
    **_per_square("kw", "m", 1e3),
    **_per_square("mw", "cm", 10.0),
    **_per_square("w", "cm", 1e4),
    **dict.fromkeys(("sun", "suns"), Unit(1e3)),
}
_UNITS = {
    Role.VOLTAGE: _prefixed("v volt volts vdc"),
    # A current density is read as the current of one square centimetre.
    Role.CURRENT: _prefixed("a amp amps ampere amperes a/cm2 acm-2 acm2")
    | dict.fromkeys(("a/m2", "am-2"), Unit(1e-4)),
    Role.TIME: _prefixed("s sec secs second seconds"),
    Role.CAPACITANCE: _prefixed("f farad"),
    Role.IRRADIANCE: _LIGHT,
    Role.IRRADIANCE_AFTER: _LIGHT,
    Role.TEMPERATURE: {
        **dict.fromkeys(("c", "oc", "degc", "celsius"), BASE_UNIT),
        **dict.fromkeys(("k", "kelvin"), Unit(offset=-273.15)),
        **dict.fromkeys(("f", "degf", "fahrenheit"), Unit(5 / 9, -160 / 9)),
    },
}


def find_unit(text: str, role: Role) -> Unit | None:
    return _UNITS.get(role, {}).get(_spelling(text[:LONGEST_UNIT]))


def normalized(text: str) -> str:
    """Return the text with one form each of the degree and minus signs."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).replace("−", "-")


@functools.lru_cache(maxsize=1024)
def _spelling(text: str) -> str:
    spelt = normalized(text).lower().replace("μ", "u")
    # "â" is what a degree or micro sign drags along when UTF-8 has been taken for Latin-1.
    return re.sub(r"[\s^°*·.()\[\]â]", "", spelt)


def role_of_unit(text: str) -> Role | None:
    roles = (Role.VOLTAGE, Role.CURRENT, Role.TIME, Role.IRRADIANCE, Role.TEMPERATURE)
    return next((role for role in roles if find_unit(text, role)), None)


def is_plausible(role: Role, value: float) -> bool:
    sane = sane_temperature if role == Role.TEMPERATURE else sane_irradiance
    return sane(value) is not None


def tolerance(role: Role, level: float) -> float:
    """Return how far two sound sensors may be apart, in W/m² or K."""
    if role == Role.TEMPERATURE:
        return _TEMPERATURE_SPREAD
    return max(_LIGHT_SHARE * level, _LIGHT_OFFSET)


def agree(role: Role, first: float, second: float) -> bool:
    return abs(first - second) <= tolerance(role, max(first, second))


def is_missing(cell: str) -> bool:
    text = cell.strip().lower()
    return text in _MISSING or (text[0] in "#=" and is_spreadsheet_error(text))


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip().lower()))


def is_number(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    match = _match(cell)
    return bool(match and (not match["unit"] or role_of_unit(match["unit"])))


def count_numbers(cells: Iterable[str]) -> int:
    return sum(is_number(cell) or is_list(cell) for cell in cells if cell)


def unit_in(cell: str) -> str:
    """Return the `mA` of `12 mA`."""
    match = _match(cell)
    return (match and match["unit"]) or ""


def is_list(cell: str) -> bool:
    """Return whether the cell holds a whole channel, such as `[0.1, 0.2]`."""
    cell = cell.strip()
    if cell[:1] == "(" and is_number(cell[1:-1]) and ", " not in cell:
        return False  # an accountant's negative number
    if re.match(r"(c|array)?[\[({]+\s*([-+.'\"\d\]]|np\.|nan)", cell, re.IGNORECASE):
        return True
    items = re.split(r"[\s,;|]+", cell[:200])[:4]
    return len(items) == 4 and all(map(is_number, items[:3])) and not is_number(cell)


def _match(cell: str) -> re.Match[str] | None:
    if not 0 < len(cell) <= _LONGEST_NUMBER:
        return None
    # Spreadsheets guard text with a leading apostrophe or write it as ="text".
    bare = (cell if cell.isascii() else normalized(cell)).strip().removeprefix("=").strip("'\"")
    return _NUMBER.fullmatch(_GROUPING_SPACE.sub("", bare))


class Numbers:
    """Reads the numbers of one file, which has one decimal mark throughout."""

    def __init__(self, decimal: str | None, sample: Iterable[str] = ()) -> None:
        self._mark = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(sample)

    @property
    def plain(self) -> Callable[[str], float]:
        """A quick parser of bare numbers, which raises ValueError for any other cell."""
        return _with_decimal_comma if self._mark == "," else float

    def read(self, cell: str, role: Role, unit: Unit = BASE_UNIT) -> float:
        """Return the value in the role's base unit, or NaN if it is missing."""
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
    """Return the decimal mark that most cells imply, or None if none does."""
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
