"""Where one day ends and the next begins, found from the light alone.

Until noon is known, a day ends once it has been dark for some hours. From then on it ends twelve
hours after noon, the mean time of day of the module's current.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import TypeVar

import numpy as np

from ..sweep import Floats, Quality
from .records import Observation

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365.25 * DAY

_NIGHT = 6 * HOUR
_TWILIGHT = 0.05  # of the brightest recent current
_WHOLE_DAYLIGHT = 6 * HOUR
_CERTAIN = 1.5  # whole days that agree on noon
_MEMORY = 0.9  # the weight that earlier days keep, from one day to the next
_NOON_WANDERS = 3 * HOUR

_Seconds = TypeVar("_Seconds", float, Floats)


@dataclass(frozen=True)
class Calendar:
    """The open day, if any, and what is known of noon. Times are Unix seconds.

    `noon` is a vector on the 24-hour dial, whose length counts the days behind it.
    """

    starts: float | None = None
    ends: float | None = None
    first_light: float | None = None
    noon: tuple[float, float] = (0.0, 0.0)
    last_noon: float | None = None
    last_date: str | None = None


def follow(calendar: Calendar, recent: Sequence[Observation]) -> Calendar:
    """Return the calendar with a day open for the newest sweep: itself if nothing changes."""
    time = recent[-1].time
    if calendar.ends is None:
        calendar = replace(calendar, starts=time, ends=_first_end(calendar, time))
    if _knows_noon(calendar) or not _is_daylight(recent):
        return calendar
    first_light = time if calendar.first_light is None else calendar.first_light
    # Whole hours, so that the state changes only now and then.
    ends = min(math.ceil((time + _NIGHT) / HOUR) * HOUR, first_light + DAY)
    if (first_light, ends) == (calendar.first_light, calendar.ends):
        return calendar
    return replace(calendar, first_light=first_light, ends=ends)


def close(calendar: Calendar, observations: Sequence[Observation]) -> tuple[Calendar, str]:
    """Return the calendar with no day open, and the date of the day that was."""
    lit = np.array([(o.time, _current(o)) for o in observations if _current(o) > 0])
    noon = complex(*calendar.noon)
    if _knows_noon(calendar) and calendar.ends is not None:
        midday = calendar.ends - DAY / 2
    elif lit.size:
        midday = float(np.average(lit[:, 0], weights=lit[:, 1]))
    else:
        midday = calendar.starts or 0.0
    if lit.size:
        direction = np.average(np.exp(2j * np.pi * lit[:, 0] / DAY), weights=lit[:, 1])
        noon = _MEMORY * noon + complex(direction) * min(np.ptp(lit[:, 0]) / _WHOLE_DAYLIGHT, 1)
    name = _date(midday, calendar.last_date)
    vector = (float(noon.real), float(noon.imag))
    return Calendar(noon=vector, last_noon=midday if lit.size else None, last_date=name), name


def day_of(time: float, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(time, zone).date().isoformat()


def zone_name(moment: datetime) -> str:
    """Return a name such as "CEST", or "UTC-03" where the zone has no letters."""
    name = moment.tzname() or ""
    return name if name[:1].isalpha() else f"UTC{name}"


def hour_of(time: float) -> int:
    return int(time % DAY // HOUR)


def apart_on_the_clock(seconds: _Seconds) -> _Seconds:
    """Return how far apart two times of day are whose times lie so many `seconds` apart."""
    return abs((seconds + DAY / 2) % DAY - DAY / 2)


def _knows_noon(calendar: Calendar) -> bool:
    return math.hypot(*calendar.noon) >= _CERTAIN


def _first_end(calendar: Calendar, time: float) -> float:
    if not _knows_noon(calendar):
        return time + DAY
    midnight = DAY * (cmath.phase(complex(*calendar.noon)) / math.tau + 0.5)
    ends = time + DAY - (time - midnight) % DAY
    # As noon shifts, the day just closed may seem to have a few minutes left.
    if calendar.last_noon is not None and 0 < ends - calendar.last_noon < DAY:
        return ends + DAY
    return ends


def _current(observation: Observation) -> float:
    result = observation.result
    return 0.0 if result.quality is Quality.DARK else result.i_sc or 0.0


def _is_daylight(recent: Sequence[Observation]) -> bool:
    return _current(recent[-1]) > _TWILIGHT * max(map(_current, recent))


def _date(midday: float, last_date: str | None) -> str:
    """Return the UTC date of a noon, but never the last one again, as near the date line."""
    if last_date is not None and day_of(midday) <= last_date < day_of(midday + _NOON_WANDERS):
        return (date.fromisoformat(last_date) + timedelta(days=1)).isoformat()
    return day_of(midday)
