"""A module, its weather and its faults: what a simulated tracer finds at any time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from ..model.sweep import Datasheet
from .physics.catalogue import DEFAULT_MODULE
from .physics.curve import Curve
from .physics.fault_base import Fault, Moment, Setup
from .physics.module import Module
from .physics.weather import CLIMATES, DAY, Climate, Sky, Weather
from .scenario_file import scenario_settings
from .scene import Scene

_DARK = 0.5  # W/m²; below this the module gives nothing
_IRRADIANCE_NOISE = 0.015  # of the reading
_TEMPERATURE_NOISE = 1.0  # K
_NOISE_PERIOD = 600  # s, after which the sensors' errors are new ones
_SOAKING_LAG = 10 * DAY  # a film's state follows the light of the last weeks
_ANNEALING_LAG = 60 * DAY  # the air lags the sun by a month, and annealing the air by another
_LAMP = Sky(beam=1000.0, diffuse=0.0, cos_zenith=1.0, cos_incidence=1.0)


@dataclass(frozen=True)
class Scenario:
    """A module with its site and faults. The default is a healthy one in a temperate climate.

    `start` is in Unix seconds, and faults count their days from it. `latitude` defaults to the
    climate's. The same seed gives the same weather and the same sensor noise.
    """

    module: Module = DEFAULT_MODULE
    climate: Climate = CLIMATES["temperate"]
    faults: tuple[Fault, ...] = ()
    start: float = datetime(2025, 4, 1, tzinfo=UTC).timestamp()
    latitude: float | None = None
    longitude: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for number, fault in enumerate(self.faults, start=1):
            if reason := fault.unsuitable_reason(self.module):
                raise ValueError(f"[[fault]] number {number}: {reason}")

    @cached_property
    def weather(self) -> Weather:
        latitude = self.climate.latitude if self.latitude is None else self.latitude
        return Weather(self.climate, latitude, self.longitude, self.seed)

    def scene(self, time: float) -> Scene:
        """The module under the sky of that Unix time, with what imperfect sensors read."""
        weather, sky = self.weather, self.weather.sky(time)
        setup, irradiance = self._setup(time, sky, self.faults), sky.in_plane
        temperature = weather.module_temperature(time, irradiance * setup.light)
        step = time / _NOISE_PERIOD
        gain = setup.sensor_gain * (1 + _IRRADIANCE_NOISE * weather.smooth_noise("gain", step))
        offset = setup.sensor_offset + _TEMPERATURE_NOISE * weather.smooth_noise("offset", step)
        curve = _curve(setup, irradiance, temperature)
        return Scene(curve.voltage, curve.current, irradiance * gain, temperature + offset)

    def steady_scene(
        self, irradiance: float, temperature: float = 25.0, time: float | None = None
    ) -> Scene:
        """The module under a lamp, in W/m² and °C, with the faults it has at `time` or at first."""
        setup = self._setup(self.start if time is None else time, _LAMP, self.faults)
        curve = _curve(setup, irradiance, temperature)
        return Scene(curve.voltage, curve.current, irradiance, temperature)

    def rated_power(self, day: float) -> float:
        """The true Pmp (W) at 1000 W/m² and 25 °C, so many days after `start`.

        Shade, snow, dirt, rear light and a loose contact are left out. A film's season is not.
        """
        faults = (fault for fault in self.faults if fault.changes_rating)
        curve = _curve(self._setup(self.start + day * DAY, _LAMP, faults), 1000, 25)
        return float((curve.voltage * curve.current).max())

    def datasheet(self) -> Datasheet:
        return self.module.datasheet()

    def _setup(self, time: float, sky: Sky, faults: Iterable[Fault]) -> Setup:
        """The module and its sensors at a Unix time, with those `faults` that are then present."""
        setup, day, weather = Setup(self.module), (time - self.start) / DAY, self.weather
        if self.module.is_film:
            light, warmth = (weather.season(time - lag) for lag in (_SOAKING_LAG, _ANNEALING_LAG))
            setup = setup.with_module(cell=self.module.cell.in_season(light, warmth))
        for fault in faults:
            if fault.day <= day < fault.until:
                setup = fault.apply(setup, Moment(time, day - fault.day, weather, sky))
        return setup


def parse_scenario(document: Mapping[str, object]) -> Scenario:
    """The scenario that a TOML file's tables describe. A ValueError names the key and the fix."""
    return Scenario(**scenario_settings(document))


def _curve(setup: Setup, irradiance: float, temperature: float) -> Curve:
    if irradiance * setup.light < _DARK:
        return Curve(np.zeros(1), np.zeros(1))
    return setup.module.curve(irradiance * setup.light, temperature)
