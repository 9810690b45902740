"""What a sensor can truly read. Anything else is an error code in disguise."""

_IRRADIANCE_RANGE = (-50.0, 2000.0)  # W/m²; a thermopile reads a little below zero at night
_TEMPERATURE_RANGE = (-70.0, 125.0)  # °C
_DS18B20_POWER_UP = 85.0


def irradiance(value: float | None) -> float | None:
    if value is None or not _IRRADIANCE_RANGE[0] <= value <= _IRRADIANCE_RANGE[1]:
        return None
    return round(max(value, 0.0), 2)


def temperature(value: float | None) -> float | None:
    if value is None or not _TEMPERATURE_RANGE[0] <= value <= _TEMPERATURE_RANGE[1]:
        return None
    return round(value, 3)


def ds18b20_temperature(value: float | None) -> float | None:
    """This chip reads exactly 85 °C when it lost power before converting."""
    return None if value == _DS18B20_POWER_UP else temperature(value)
