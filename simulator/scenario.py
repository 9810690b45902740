"""A module, its weather and its faults: what a simulated tracer finds at any time."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from ..model.sweep import Datasheet
from .physics.faults import Fault, Moment, Setup
from .physics.module import MODULES, Module
from .physics.weather import CLIMATES, DAY, Climate, Weather
from .scenario_file import read_settings
from .scene import Scene

_DARK = 0.5  # W/m²
_IRRADIANCE_NOISE = 0.015  # of the reading
_TEMPERATURE_NOISE = 1.0  # K


@dataclass(frozen=True)
class Scenario:
    """By default, a healthy 60-cell module in a temperate climate.

    `start` is in Unix seconds, and faults count their days from it. `latitude` defaults to the
    climate's. The same seed gives the same weather and the same sensor noise.
    """

    module: Module = MODULES["60-cell"]
    climate: Climate = CLIMATES["temperate"]
    faults: tuple[Fault, ...] = ()
    start: float = datetime(2025, 4, 1, tzinfo=UTC).timestamp()
    latitude: float | None = None
    longitude: float = 0.0
    seed: int = 0

    @cached_property
    def weather(self) -> Weather:
        latitude = self.climate.latitude if self.latitude is None else self.latitude
        return Weather(self.climate, latitude, self.longitude, self.seed)

    def scene(self, time: float) -> Scene:
        """The module under the sky of that Unix time, with what imperfect sensors read."""
        weather, setup = self.weather, self._setup(time)
        irradiance = weather.irradiance(time)
        temperature = weather.module_temperature(time, irradiance * setup.light)
        gain = setup.sensor_gain * (1 + _IRRADIANCE_NOISE * weather.wander("gain", time / 600))
        offset = setup.sensor_offset + _TEMPERATURE_NOISE * weather.wander("offset", time / 600)
        return _scene(setup, irradiance, temperature, irradiance * gain, temperature + offset)

    def steady_scene(
        self, irradiance: float, temperature: float = 25.0, time: float | None = None
    ) -> Scene:
        """The module under a lamp, in W/m² and °C, with the faults it has at `time` or at first."""
        setup = self._setup(self.start if time is None else time)
        return _scene(setup, irradiance, temperature, irradiance, temperature)

    def datasheet(self) -> Datasheet:
        return self.module.datasheet()

    def _setup(self, time: float) -> Setup:
        setup, day = Setup(self.module), (time - self.start) / DAY
        for fault in self.faults:
            if fault.day <= day < fault.until:
                setup = fault.apply(setup, Moment(time, day - fault.day, self.weather))
        return setup


def load_scenario(path: Path | str) -> Scenario:
    """Read a TOML scenario. A ValueError names the file, the key and the fix."""
    return Scenario(**read_settings(Path(path)))


def _scene(
    setup: Setup, irradiance: float, temperature: float, light_read: float, heat_read: float
) -> Scene:
    if irradiance * setup.light < _DARK:
        return Scene(np.zeros(1), np.zeros(1), light_read, heat_read)
    curve = setup.module.curve(irradiance * setup.light, temperature)
    return Scene(curve.voltage, curve.current, light_read, heat_read)
