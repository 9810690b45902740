"""A sensor's reading as it is stored, or None for an error code in disguise."""

from ...model.sweep import sane_irradiance, sane_temperature

_DS18B20_POWER_UP = 85.0


def irradiance(reading: float | None) -> float | None:
    value = sane_irradiance(reading)
    return None if value is None else round(value, 2)


def temperature(reading: float | None) -> float | None:
    value = sane_temperature(reading)
    return None if value is None else round(value, 3)


def ds18b20_temperature(value: float | None) -> float | None:
    """This chip reads exactly 85 °C when it lost power before converting."""
    return None if value == _DS18B20_POWER_UP else temperature(value)
