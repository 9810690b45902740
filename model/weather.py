"""The irradiance and cell temperature of a sweep: from sensors if they make sense, else from it."""

from dataclasses import dataclass

from .curve.key_points import KeyPoints
from .diode.translation import effective_irradiance, equivalent_temperature
from .result import Source
from .sweep import Datasheet, Sweep

DARK_IRRADIANCE = 20.0  # W/m²
_IRRADIANCE_RANGE = (-20.0, 2000.0)  # a pyranometer reads a little below zero at night
_TEMPERATURE_RANGE = (-60.0, 120.0)
_MOST_DARK_CURRENT = 0.5  # A; what the largest cells give at DARK_IRRADIANCE
_DIMMEST_FOR_TEMPERATURE = 50.0  # W/m²; below this the shunt sets Voc


@dataclass(frozen=True, slots=True)
class Weather:
    """In W/m² and °C."""

    irradiance: float | None = None
    irradiance_source: Source | None = None
    temperature: float | None = None
    temperature_source: Source | None = None


def sane_irradiance(reading: float | None) -> float | None:
    value = _within(reading, _IRRADIANCE_RANGE)
    return None if value is None else max(0.0, value)


def find_weather(sweep: Sweep, keys: KeyPoints, module: Datasheet) -> Weather:
    irradiance = sane_irradiance(sweep.irradiance)
    temperature = _within(sweep.temperature, _TEMPERATURE_RANGE)
    if irradiance is not None and irradiance < DARK_IRRADIANCE and _is_lit(keys, module):
        irradiance = None  # the sensor is dead or covered
    measured = irradiance is not None, temperature is not None

    # Isc knows the light on the cells better than a sensor beside them, so Voc is judged by it.
    light = irradiance
    for _ in range(3):
        if keys.i_sc and module.i_sc:
            light = _within(effective_irradiance(keys.i_sc, temperature, module), _IRRADIANCE_RANGE)
        if not measured[1] and keys.v_oc and light and light >= _DIMMEST_FOR_TEMPERATURE:
            estimate = equivalent_temperature(keys.v_oc, light, module)
            temperature = _within(estimate, _TEMPERATURE_RANGE)
    if irradiance is None:
        irradiance = light
    return Weather(
        irradiance, _source(irradiance, measured[0]), temperature, _source(temperature, measured[1])
    )


def _is_lit(keys: KeyPoints, module: Datasheet) -> bool:
    return (keys.i_sc or 0.0) > (0.1 * module.i_sc if module.i_sc else _MOST_DARK_CURRENT)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return float(value) if value is not None and limits[0] <= value <= limits[1] else None


def _source(value: float | None, is_measured: bool) -> Source | None:
    if value is None:
        return None
    return Source.MEASURED if is_measured else Source.ESTIMATED
