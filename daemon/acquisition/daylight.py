"""Deciding whether there is light enough to be worth a sweep."""

import math

from ..clock import Clock
from ..config.schema import StationConfig

LOWEST_SUN = 2.0  # degrees above the horizon
HIGH_SUN = 10.0  # degrees; a lack of light or of sweeps under a lower sun proves nothing
_LONGEST_PAUSE = 1200.0  # s between tries in the dark

_J2000 = 946_728_000  # Unix time


def sun_elevation(time: float, latitude: float, longitude: float) -> float:
    """Degrees above the horizon at a Unix time, without refraction, to about 0.05°.

    The usual low-precision series for the sun's ecliptic longitude, good for this century.
    """
    days = (time - _J2000) / 86400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    ecliptic = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly))
    tilt = math.radians(23.437)
    declination = math.asin(math.sin(tilt) * math.sin(ecliptic))
    ascension = math.atan2(math.cos(tilt) * math.sin(ecliptic), math.cos(ecliptic))
    hour_angle = math.radians(280.4606 + 360.98564737 * days + longitude) - ascension
    north = math.radians(latitude)
    height = math.sin(north) * math.sin(declination)
    height += math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    return math.degrees(math.asin(min(max(height, -1), 1)))


class Sun:
    """The sun over the station, if its location is known."""

    def __init__(self, station: StationConfig, clock: Clock) -> None:
        self._latitude, self._longitude = station.latitude, station.longitude
        self._clock = clock

    def is_below(self, degrees: float) -> bool:
        if self._latitude is None or self._longitude is None:
            return False
        return sun_elevation(self._clock.time(), self._latitude, self._longitude) < degrees

    def is_surely_night(self) -> bool:
        """A clock that was never set may be wrong by half a day."""
        return self.is_below(LOWEST_SUN) and self._clock.stamp().synced


class DarkBackOff:
    """Spaces out one module's sweeps while they find no light. Times are monotonic seconds.

    A sensor or an unset clock that says "dark" is only a hint. It is put to the test now and
    then, and is ignored for as long as sweeps find light, so a covered sensor loses no day.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._tried_at = -math.inf
        self._pause = 0.0
        self._hinted_dark = False
        self._hint_is_wrong = False

    def allows_sweep(self, now: float, *, hinted_dark: bool) -> bool:
        if self._hinted_dark and not hinted_dark:
            self._pause, self._hint_is_wrong = 0.0, False  # dawn
        self._hinted_dark = hinted_dark
        pause = _LONGEST_PAUSE if hinted_dark and not self._hint_is_wrong else self._pause
        # Half an interval of slack, as sweeps come due only once in each.
        return not pause or now - self._tried_at >= pause - self._interval / 2

    def note_sweep(self, now: float, *, was_dark: bool) -> None:
        self._tried_at = now
        self._hint_is_wrong = self._hinted_dark and not was_dark
        doubled = max(2 * self._pause, self._interval)
        self._pause = min(doubled, _LONGEST_PAUSE) if was_dark else 0.0
