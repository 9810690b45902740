"""Sun, cloud, rain, snow and module temperature, as functions of the time and a seed."""

import math
import struct
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b

DAY = 86400.0
YEAR = 365.2422 * DAY
OBLIQUITY = math.radians(23.44)

# The clear-sky beam is solar constant × transmittance ^ (air mass ^ exponent), after Meinel.
_SOLAR_CONSTANT, _TRANSMITTANCE, _AIR_MASS_EXPONENT = 1353, 0.7, 0.678
_LEAST_COS_ZENITH = 0.02  # keeps the air mass finite at the horizon

# The rest are assumed, to give plausible weather. None is fitted to a site.
_CLEAR_DIFFUSE, _OVERCAST_EXTRA = 90, 130  # W/m², with the sun overhead
_CLOUDS_PER_DAY = 60
_COLDEST_DAY = 20 / 365  # of the northern year
_COLDEST_HOUR = 0.12  # of the day
_SPELL_SWING, _SPELL_DAYS = 7, 4  # K and days of a warm or a cold spell
_HEATING = 0.03  # K per W/m², in an average wind
_WIND_SWING, _WINDS_PER_DAY = 0.3, 4  # the share by which the wind changes that, and how often
_THAW = 2  # °C; a day with a higher mean clears the snow
_LONGEST_SNOW = 7  # days
_SNOW_DEPTH = 1.3  # what exceeds 1 must melt before the top of the module shows
_LONGEST_DROUGHT = 150  # days


@dataclass(frozen=True)
class Climate:
    """A site's weather: its latitude in degrees north, and its air temperature in °C.

    The swings are amplitudes in K. `cloudy_days` and `wet_days` are fractions of all days.
    """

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

    The angle of incidence is the sun's angle to the module's normal.
    """

    beam: float
    diffuse: float
    cos_zenith: float
    cos_incidence: float

    @property
    def in_plane(self) -> float:
        return self.beam * max(self.cos_incidence, 0) + self.diffuse

    @property
    def horizontal(self) -> float:
        return self.beam * max(self.cos_zenith, 0) + self.diffuse

    @property
    def direct_share(self) -> float:
        """The beam's fraction of the light on the module, which is the most a shadow can take."""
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
        """The local solar time in days since 1970: a whole number at midnight, a half at noon."""
        # The usual three-term equation of time, in the angle of the year since the March equinox.
        angle = 2 * math.pi * (time / YEAR - 80 / 365)
        minutes = 9.87 * math.sin(2 * angle) - 7.53 * math.cos(angle) - 1.5 * math.sin(angle)
        return time / DAY + self.longitude / 360 + minutes / 1440

    def sky(self, time: float) -> Sky:
        """The light and the sun's position at a Unix time.

        The air mass is 1 / cos(zenith). Cloud dims the beam in proportion to its cover.
        """
        days = self.solar_days(time)
        hour_angle = 2 * math.pi * (days % 1 - 0.5)
        declination = OBLIQUITY * _northern_season(time)
        latitude = math.radians(self.latitude)
        cos_incidence = math.cos(declination) * math.cos(hour_angle)
        cos_zenith = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * cos_incidence
        if cos_zenith <= 0:
            return Sky(0.0, 0.0, cos_zenith, cos_incidence)
        path = max(cos_zenith, _LEAST_COS_ZENITH) ** -_AIR_MASS_EXPONENT
        beam = _SOLAR_CONSTANT * math.pow(_TRANSMITTANCE, path)
        cover = self._cloud_cover(days)
        diffuse = (_CLEAR_DIFFUSE + _OVERCAST_EXTRA * cover) * math.sqrt(cos_zenith)
        return Sky(beam * (1 - cover), diffuse, cos_zenith, cos_incidence)

    def irradiance(self, time: float) -> float:
        """The irradiance in the module's plane at a Unix time, in W/m²."""
        return self.sky(time).in_plane

    def season(self, time: float) -> float:
        """The season at a Unix time, from −1 at the winter solstice to 1 at the summer solstice."""
        return math.copysign(1, self.latitude) * _northern_season(time)

    def module_temperature(self, time: float, irradiance: float) -> float:
        """The module's temperature in °C: the air's, plus heating by the `irradiance` (W/m²).

        The module stores no heat.
        """
        days = self.solar_days(time)
        night = math.cos(2 * math.pi * (days % 1 - _COLDEST_HOUR))
        air = self._daily_mean(days) - self.climate.daily_swing * night
        wind = 1 + _WIND_SWING * self.smooth_noise("wind", _WINDS_PER_DAY * time / DAY)
        return air + _HEATING * wind * irradiance

    def is_wet(self, day: int) -> bool:
        return self.uniform("cloud", day) < self.climate.wet_days

    def dry_days(self, time: float) -> int:
        """Days since rain or snow last washed the module."""
        return _dry_days(self, math.floor(self.solar_days(time)))

    def snow(self, time: float) -> float:
        """The share of the module's height under snow, which slides off over a few days."""
        days = self.solar_days(time)
        for day in range(math.floor(days), math.floor(days) - _LONGEST_SNOW - 1, -1):
            if self._daily_mean(day + 0.5) > _THAW:
                break
            if self.is_wet(day):
                lasts = 1 + (_LONGEST_SNOW - 1) * self.uniform("snow", day)
                return min(max(_SNOW_DEPTH * (1 - (days - day) / lasts), 0.0), 1.0)
        return 0.0

    def uniform(self, subject: str, index: int) -> float:
        """A number from 0 to 1 that depends only on the seed and the arguments."""
        return _uniform(self.seed, subject, index)

    def smooth_noise(self, subject: str, position: float) -> float:
        """Noise from −1 to 1: a random value at each whole `position`, joined by smooth steps."""
        index = math.floor(position)
        part = position - index
        before, after = self.uniform(subject, index), self.uniform(subject, index + 1)
        return 2 * (before + (after - before) * part * part * (3 - 2 * part)) - 1

    def _daily_mean(self, days: float) -> float:
        """The air temperature in °C without its daily cycle, at a solar time in days."""
        summer = -math.cos(2 * math.pi * (days * DAY / YEAR - _COLDEST_DAY))
        season = math.copysign(self.climate.seasonal_swing, self.latitude) * summer
        spell = _SPELL_SWING * self.smooth_noise("air", days / _SPELL_DAYS)
        return self.climate.mean_temperature + season + spell

    def _cloud_cover(self, days: float) -> float:
        """The fraction of the beam that cloud takes, at a solar time in days.

        A cloudy day is anything from a few passing clouds to overcast and wet.
        """
        draw = self.uniform("cloud", math.floor(days))
        if draw >= self.climate.cloudy_days:
            return 0.0
        gloom = 1 - draw / self.climate.cloudy_days
        passing = self.smooth_noise("clouds", _CLOUDS_PER_DAY * days)
        return min(max(2.4 * gloom - 0.5 + 1.2 * passing, 0.0), 1.0)


def _northern_season(time: float) -> float:
    """A yearly sine wave from −1 to 1, which rises through 0 at the March equinox."""
    return math.sin(2 * math.pi * (time / YEAR - 79 / 365))


@lru_cache(maxsize=1024)
def _uniform(seed: int, subject: str, index: int) -> float:
    digest = blake2b(f"{seed} {subject} {index}".encode(), digest_size=8).digest()
    return float(struct.unpack("<Q", digest)[0] / 2**64)


@lru_cache(maxsize=16)
def _dry_days(weather: Weather, day: int) -> int:
    wet = (age for age in range(_LONGEST_DROUGHT) if weather.is_wet(day - age))
    return next(wet, _LONGEST_DROUGHT)
