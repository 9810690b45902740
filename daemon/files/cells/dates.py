"""Reading dates and times in their usual spellings."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import get_args

from ...timestamps import DAY
from ..errors import Unreadable, quoted
from ..options import DateOrder, ReadOptions

_MONTH_NAMES = (
    "jan ene", "feb fév", "mar mär mrz", "apr avr abr", "may mai", "jun juin",
    "jul juil", "aug aoû ago", "sep", "oct okt", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?P<zone>(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?\b(?![-/.])|z\b|utc\b|gmt\b)?"
)
# 2019-03-01_11-50-28 and 20190301115028, as in file names.
_PACKED = re.compile(r"(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?:[-_t ]?(\d\d)[-_.]?(\d\d)[-_.]?(\d\d)?)?")
_UNORDERED = re.compile(r"(?<![\d/-])(\d\d?)[/-](\d\d?)[/-](?:\d{4}|\d\d)(?![\d/-])")
_NUMERIC = re.compile(r"\d{1,19}([.,]\d*)?(e\+?\d\d?)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (its days are local time)
# Only numbers in these ranges are taken for dates: 1968 to 2119, and 1973 to 2286.
_SPREADSHEET_DAYS = (25_000, 80_000)
_UNIX_SECONDS = (1e8, 1e10)
_YEARS = range(1901, 2200)


def looks_like_date(cell: str) -> bool:
    return bool(re.search(r"\d[-/.]\d\d?[-/.]\d|[^\W\d]{3}.*\d{4}|\d-[^\W\d]{3}-\d", cell[:60]))


def looks_like_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.replace("(", "").replace(")", "").strip().lower()))


def is_date(cell: str) -> bool:
    for order in get_args(DateOrder):
        with suppress(Unreadable):
            return Dates(ReadOptions(date_order=order), lambda: None).read(cell) is not None
    return False


def order_shown_by(texts: Iterable[str]) -> DateOrder | None:
    """Return the order of day and month in the first date with a day above 12."""
    dates = (match.groups() for text in texts for match in _UNORDERED.finditer(text))
    return next(filter(None, (_order_of(int(first), int(second)) for first, second in dates)), None)


def _order_of(first: int, second: int) -> DateOrder | None:
    if (first > 12) == (second > 12):
        return None
    return "day-first" if first > 12 else "month-first"


class Dates:
    """Reads the timestamps of one file. `find_order` searches all of it for a day above 12."""

    def __init__(self, options: ReadOptions, find_order: Callable[[], DateOrder | None]) -> None:
        self._order = options.date_order
        self._zone = options.time_zone
        self._find_order = find_order
        self._latest = 0.0

    def read(self, cell: str) -> float | None:
        """Return Unix seconds, or None for a bare time of day or a small number."""
        text = " ".join(cell.replace("(", " ").replace(")", " ").split()).strip("'")
        if looks_like_clock(text):
            return None
        try:
            moment = self._moment(text)
            if moment and moment.year not in _YEARS:
                raise ValueError(text)
            return self._seconds(moment) if moment else None
        except (ValueError, OverflowError, OSError):
            raise Unreadable(
                f"{quoted(cell)} is not a date that can be read. Write it like "
                "2026-06-01T12:00:00Z, check --date-order, or skip the column with --columns."
            ) from None

    def position(self, cell: str) -> float:
        """Return seconds from some fixed start, also for a time of day or a plain number."""
        if looks_like_clock(cell):
            cell = f"2000-01-01 {cell}"
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return self.read(cell) or 0.0

    def _seconds(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
            # The hour that comes twice when summer time ends: the file's order tells which it is.
            if moment.timestamp() < self._latest <= moment.replace(fold=1).timestamp():
                moment = moment.replace(fold=1)
        self._latest = moment.timestamp()
        return self._latest

    def _moment(self, text: str) -> datetime | None:
        lower = text.lower()
        if (packed := _PACKED.fullmatch(lower)) and text[:2] in ("19", "20"):
            year, month, day, hour, minute, second = (int(part or 0) for part in packed.groups())
            return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
        if _NUMERIC.fullmatch(lower):
            return _from_number(float(text.replace(",", ".")))
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return self._written_out(_WEEKDAY.sub("", lower))

    def _written_out(self, text: str) -> datetime:
        clock = _CLOCK.search(text)
        date = text.replace(clock[0], " ") if clock else text
        midnight = datetime(
            *self._year_month_day(date), tzinfo=_zone(clock["zone"]) if clock else None
        )
        if not clock:
            return midnight
        hour, minute = int(clock["hour"]), int(clock["minute"])
        second = float((clock["second"] or "0").replace(",", "."))
        if clock["half"]:
            hour = hour % 12 + (12 if clock["half"] == "p" else 0)
        if hour > 24 or minute > 59 or second >= 61:
            raise ValueError(text)
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)

    def _year_month_day(self, text: str) -> tuple[int, int, int]:
        text = re.sub(r"(?<=\d)(st|nd|rd|th|t)\b|\b(at|of)\b", " ", text)
        words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
        if len(words) == 1 and len(numbers) == 2:
            month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3], 0)
            year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
            return _full_year(int(year)), month, int(day)
        if words:
            raise ValueError(text)
        first, second, third = map(int, numbers)
        if len(numbers[0]) == 4:
            return first, second, third
        if self._is_day_first(text, first, second):
            return _full_year(third), second, first
        return _full_year(third), first, second

    def _is_day_first(self, text: str, first: int, second: int) -> bool:
        if self._order is None and ("." in text or first == second):
            return True  # nobody puts the month first between dots
        self._order = self._order or _order_of(first, second) or self._find_order()
        if self._order is None:
            raise Unreadable(
                f"the date {quoted(text.strip())} may have its day or its month first. "
                "Give --date-order day-first or --date-order month-first.",
                date_order="day-first",
            )
        return self._order == "day-first"


def _from_number(value: float) -> datetime | None:
    if _SPREADSHEET_DAYS[0] < value < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(value * DAY))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= value / per_second < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(value / per_second, UTC)
    return None


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def _zone(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if not match:
        return UTC
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(offset if match[1] == "+" else -offset)
