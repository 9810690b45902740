"""Sun, cloud, rain, snow and module temperature, as functions of the time and a seed."""

import math
import struct
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b

DAY = 86400.0
YEAR = 365.2422 * DAY
OBLIQUITY = math.radians(23.44)
_HEATING = 0.03  # K per W/m², in an average wind
_LONGEST_DROUGHT = 150  # days


@dataclass(frozen=True)
class Climate:
    """Degrees north; the mean air temperature and its swings in °C; shares of all days."""

    latitude: float
    mean_temperature: float
    seasonal_swing: float
    daily_swing: float
    cloudy_days: float
    wet_days: float


CLIMATES = {
    "temperate": Climate(45.0, 12.0, 10.0, 5.0, cloudy_days=0.45, wet_days=0.2),
    "hot": Climate(28.0, 26.0, 10.0, 7.0, cloudy_days=0.2, wet_days=0.03),
    "cold": Climate(52.0, 3.0, 16.0, 4.0, cloudy_days=0.55, wet_days=0.22),
    "clear": Climate(35.0, 18.0, 8.0, 5.0, cloudy_days=0.0, wet_days=0.0),
}


@dataclass(frozen=True)
class Sky:
    """The `beam` on a plane that faces the sun, and the `diffuse` light on any plane, in W/m².

    `height` and `facing` are the cosines of the sun's angles to the zenith and to the module's
    normal.
    """

    beam: float
    diffuse: float
    height: float
    facing: float

    @property
    def in_plane(self) -> float:
        return self.beam * max(self.facing, 0) + self.diffuse

    @property
    def horizontal(self) -> float:
        return self.beam * max(self.height, 0) + self.diffuse

    @property
    def direct_share(self) -> float:
        """Of the light in the module's plane: the most that a shadow can take."""
        total = self.in_plane
        return 1 - self.diffuse / total if total else 0.0


@dataclass(frozen=True)
class Weather:
    """The sky over a module that faces the equator, tilted by its latitude."""

    climate: Climate
    latitude: float
    longitude: float
    seed: int

    def solar_days(self, time: float) -> float:
        """Days since 1970 on the local sundial: whole at midnight, a half at noon."""
        angle = 2 * math.pi * (time / YEAR - 80 / 365)
        minutes = 9.87 * math.sin(2 * angle) - 7.53 * math.cos(angle) - 1.5 * math.sin(angle)
        return time / DAY + self.longitude / 360 + minutes / 1440

    def sky(self, time: float) -> Sky:
        """The clear-sky beam follows Meinel's air-mass law."""
        days = self.solar_days(time)
        hour_angle = 2 * math.pi * (days % 1 - 0.5)
        declination = OBLIQUITY * _northern_season(time)
        latitude = math.radians(self.latitude)
        facing = math.cos(declination) * math.cos(hour_angle)
        height = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * facing
        if height <= 0:
            return Sky(0.0, 0.0, height, facing)
        beam = 1353 * math.pow(0.7, max(height, 0.02) ** -0.678)
        cover = self._cloud_cover(days)
        return Sky(beam * (1 - cover), (90 + 130 * cover) * math.sqrt(height), height, facing)

    def irradiance(self, time: float) -> float:
        """W/m² in the module's plane."""
        return self.sky(time).in_plane

    def season(self, time: float) -> float:
        """From −1 at the winter solstice to 1 at the summer solstice."""
        return math.copysign(1, self.latitude) * _northern_season(time)

    def air_temperature(self, time: float) -> float:
        days = self.solar_days(time)
        return self._daily_mean(days) - self.climate.daily_swing * math.cos(
            2 * math.pi * (days % 1 - 0.12)
        )

    def module_temperature(self, time: float, irradiance: float) -> float:
        wind = 1 + 0.3 * self.wander("wind", 4 * time / DAY)
        return self.air_temperature(time) + _HEATING * wind * irradiance

    def is_wet(self, day: int) -> bool:
        return self.chance("cloud", day) < self.climate.wet_days

    def dry_days(self, time: float) -> int:
        """Days since rain or snow last washed the module."""
        return _dry_days(self, math.floor(self.solar_days(time)))

    def snow(self, time: float) -> float:
        """The share of the module's height under snow, which slides off over a few days."""
        days = self.solar_days(time)
        for day in range(math.floor(days), math.floor(days) - 8, -1):
            if self._daily_mean(day + 0.5) > 2:
                break
            if self.is_wet(day):
                lasts = 1 + 6 * self.chance("snow", day)
                return min(max(1.3 * (1 - (days - day) / lasts), 0.0), 1.0)
        return 0.0

    def chance(self, subject: str, index: int) -> float:
        """A number from 0 to 1 that depends only on the seed and the arguments."""
        return _chance(self.seed, subject, index)

    def wander(self, subject: str, position: float) -> float:
        """Smooth noise from −1 to 1, which forgets itself over one unit of `position`."""
        index = math.floor(position)
        part = position - index
        before, after = self.chance(subject, index), self.chance(subject, index + 1)
        return 2 * (before + (after - before) * part * part * (3 - 2 * part)) - 1

    def _daily_mean(self, days: float) -> float:
        summer = -math.cos(2 * math.pi * (days * DAY / YEAR - 20 / 365))
        season = math.copysign(self.climate.seasonal_swing, self.latitude) * summer
        return self.climate.mean_temperature + season + 7 * self.wander("air", days / 4)

    def _cloud_cover(self, days: float) -> float:
        draw = self.chance("cloud", math.floor(days))
        if draw >= self.climate.cloudy_days:
            return 0.0
        gloom = 1 - draw / self.climate.cloudy_days
        return min(max(2.4 * gloom - 0.5 + 1.2 * self.wander("clouds", 60 * days), 0.0), 1.0)


def _northern_season(time: float) -> float:
    return math.sin(2 * math.pi * (time / YEAR - 79 / 365))


@lru_cache(maxsize=1024)
def _chance(seed: int, subject: str, index: int) -> float:
    digest = blake2b(f"{seed} {subject} {index}".encode(), digest_size=8).digest()
    return float(struct.unpack("<Q", digest)[0] / 2**64)


@lru_cache(maxsize=16)
def _dry_days(weather: Weather, day: int) -> int:
    wet = (age for age in range(_LONGEST_DROUGHT) if weather.is_wet(day - age))
    return next(wet, _LONGEST_DROUGHT)
