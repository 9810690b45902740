"""What an IV Swinger 2's counts are worth, from the values in its EEPROM."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from ..device import DeviceError, Scale

FULL_SCALE = 4095
NOMINAL_REFERENCE = 5.0  # V; the USB supply
NOMINAL_BANDGAP = 1.1  # V; the chip's own reference, against which it measures the supply
PYRANOMETER_GAIN = 4.3  # W/m² per mV

# The pyranometer: a photodiode and a TMP36 thermometer, on two ranges of a 16-bit ADS1115.
_PHOTODIODE_MV_PER_COUNT, _TMP36_MV_PER_COUNT = 512 / 32768, 2048 / 32768
_TMP36_MV_AT_ZERO, _TMP36_MV_PER_KELVIN = 500, 10
_PHOTODIODE_CORRECTION = 0.0016  # per kelvin, as in the IV Swinger 2 application

# EEPROM addresses. R1 and R2 are the voltage divider, and Rf and Rg set the gain of the shunt's
# amplifier. Those four are in Ω; the rest is stored in millionths.
_R1, _R2, _RF, _RG, _SHUNT = 8, 12, 16, 20, 24
_VOLTAGE_SLOPE, _CURRENT_SLOPE = 28, 32
_VOLTAGE_INTERCEPT, _CURRENT_INTERCEPT = 48, 52
_BANDGAP = 56
_STOCK = {
    _R1: 150e3,
    _R2: 7.5e3,
    _RF: 75e3,
    _RG: 1e3,
    _SHUNT: 5e3,
    _VOLTAGE_SLOPE: 1e6,
    _CURRENT_SLOPE: 1e6,
    _VOLTAGE_INTERCEPT: 0.0,
    _CURRENT_INTERCEPT: 0.0,
    _BANDGAP: 0.0,
}
_MUST_BE_POSITIVE = (_R2, _RG, _SHUNT, _VOLTAGE_SLOPE, _CURRENT_SLOPE)
_MICRO = 1e-6


@dataclass(frozen=True)
class Calibration:
    """Scales at the nominal reference, and the chip's bandgap (V) if its owner measured it."""

    voltage: Scale
    current: Scale
    bandgap: float | None

    @classmethod
    def from_eeprom(cls, stored: Mapping[int, float]) -> Self:
        """The calibration from EEPROM values by address. A missing one takes its stock value."""
        value = _STOCK | {address: v for address, v in stored.items() if math.isfinite(v)}
        for address in _MUST_BE_POSITIVE:
            if value[address] <= 0:
                raise DeviceError(
                    f"the EEPROM holds {value[address]:g} at address {address}, which cannot be "
                    "right: calibrate the board with the IV Swinger 2 application"
                )
        per_count = NOMINAL_REFERENCE / (FULL_SCALE + 1)
        volts = per_count * (value[_R1] + value[_R2]) / value[_R2]
        amps = per_count / (1 + value[_RF] / value[_RG]) / (value[_SHUNT] * _MICRO)
        return cls(
            Scale(volts * value[_VOLTAGE_SLOPE] * _MICRO, value[_VOLTAGE_INTERCEPT] * _MICRO),
            Scale(amps * value[_CURRENT_SLOPE] * _MICRO, value[_CURRENT_INTERCEPT] * _MICRO),
            value[_BANDGAP] * _MICRO if value[_BANDGAP] > 0 else None,
        )


def irradiance(photodiode: int, thermometer: int | None, gain: float) -> float:
    """W/m² from the pyranometer's raw readings; the photodiode's is referred to 25 °C."""
    millivolts = abs(photodiode) * _PHOTODIODE_MV_PER_COUNT
    if thermometer is not None:
        celsius = (thermometer * _TMP36_MV_PER_COUNT - _TMP36_MV_AT_ZERO) / _TMP36_MV_PER_KELVIN
        millivolts *= 1 + _PHOTODIODE_CORRECTION * (celsius - 25)
    return gain * millivolts
