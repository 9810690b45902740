"""The irradiance and cell temperature of a sweep, from its sensors or else from its curve."""

from dataclasses import dataclass

from .curve.key_points import KeyPoints
from .diode.translation import effective_irradiance, equivalent_temperature
from .result import Source
from .sweep import Datasheet, Sweep, sane_irradiance, sane_temperature

DARK_IRRADIANCE = 20.0  # W/m²
_MOST_DARK_CURRENT = 0.5  # A; what the largest cells give at DARK_IRRADIANCE
_SURELY_LIT = 0.1  # of the rated Isc; five times what DARK_IRRADIANCE gives
_DIMMEST_FOR_TEMPERATURE = 50.0  # W/m²; below this the shunt sets Voc


@dataclass(frozen=True, slots=True)
class Weather:
    """The irradiance (W/m²) and cell temperature (°C) of a sweep, and where each came from."""

    irradiance: float | None = None
    irradiance_source: Source | None = None
    temperature: float | None = None
    temperature_source: Source | None = None


def find_weather(sweep: Sweep, keys: KeyPoints, module: Datasheet) -> Weather:
    """The sensors' readings where they are plausible, and else estimates from Isc and Voc.

    An estimate needs the datasheet's Isc or Voc. A value that neither way gives is None.
    """
    irradiance = sane_irradiance(sweep.irradiance)
    temperature = sane_temperature(sweep.temperature)
    if irradiance is not None and irradiance < DARK_IRRADIANCE and _is_lit(keys, module):
        irradiance = None  # the sensor is dead or covered
    has_light_sensor, has_thermometer = irradiance is not None, temperature is not None

    # The temperature estimate uses the light that Isc shows, which is the light on the cells.
    light = irradiance
    for _ in range(3):  # each estimate needs the other
        if keys.i_sc and module.i_sc:
            light = sane_irradiance(effective_irradiance(keys.i_sc, temperature, module))
        if not has_thermometer and keys.v_oc and light and light >= _DIMMEST_FOR_TEMPERATURE:
            estimate = equivalent_temperature(keys.v_oc, light, module)
            temperature = sane_temperature(estimate)
    if irradiance is None:
        irradiance = light
    return Weather(
        irradiance,
        _source(irradiance, has_light_sensor),
        temperature,
        _source(temperature, has_thermometer),
    )


def _is_lit(keys: KeyPoints, module: Datasheet) -> bool:
    """True if Isc is far too large for the module to have been in the dark."""
    return (keys.i_sc or 0.0) > (_SURELY_LIT * module.i_sc if module.i_sc else _MOST_DARK_CURRENT)


def _source(value: float | None, is_measured: bool) -> Source | None:
    if value is None:
        return None
    return Source.MEASURED if is_measured else Source.ESTIMATED
