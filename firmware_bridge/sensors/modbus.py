"""Irradiance and temperature sensors on Modbus: known models, and any other by its registers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from ..device import Reading
from ..modbus.registers import Register
from ..modbus.unit import Refused, Unit
from . import plausible

Model = Literal["imt-si-rs485", "hukseflux-sr05", "hukseflux-sr05-pv", "kipp-zonen-smp"]
ReadValue = Callable[[Unit], float | None]

# The ends of a type's range are how most devices say "no value".
_SENTINELS = {
    "u16": (0x7FFF, 0x8000, 0xFFFF),
    "s16": (0x7FFF, -0x8000),
    "u32": (0x7FFFFFFF, 0x80000000, 0xFFFFFFFF),
    "s32": (0x7FFFFFFF, -0x80000000),
    "f32": (),
}


class SensorRegister(Register):
    invalid: list[float] = Field(
        default=[], description="raw values that mean no reading, such as [-9999]"
    )

    def read(self, unit: Unit) -> float | None:
        words = unit.read(self.table, self.address, self.width)
        if self.unpack(words)[0] in (*_SENTINELS[self.type], *self.invalid):
            return None
        return self.decode(words)


@dataclass(frozen=True)
class Preset:
    """How to read a model, and its usual line settings.

    The temperature of a sensor's own body or cell is not the module's, so no preset gives it.
    """

    baud: int
    parity: str
    irradiance: ReadValue
    temperature: ReadValue | None = None


_IMT_IRRADIANCE = SensorRegister(address=0, table="input", scale=0.1)
# An absent probe reads 0.
_IMT_PROBE = SensorRegister(address=8, table="input", type="s16", scale=0.1, invalid=[0])
_SR05 = SensorRegister(address=2, type="s32", scale=0.01)
_SR05_PV = SensorRegister(address=0x1002, type="s32", scale=0.01)
_SMP_VALUES = Register(address=2, table="input", type="s16")
_SMP_NORMAL_MODE = 1
_SMP_EXPONENTS = (-1, 0, 1, 2)  # all that its manual lists


def _imt_external_probe(unit: Unit) -> float | None:
    try:
        return _IMT_PROBE.read(unit)
    except Refused:
        return None  # firmware before 1.53 has no such register


def _smp_irradiance(unit: Unit) -> float | None:
    # One request, because the exponent can change between two.
    words = unit.read(_SMP_VALUES.table, _SMP_VALUES.address, 4)
    mode, flags, exponent, value = _SMP_VALUES.unpack(words)
    is_valid = mode == _SMP_NORMAL_MODE and not flags and exponent in _SMP_EXPONENTS
    return float(value / 10**exponent) if is_valid and value not in _SENTINELS["s16"] else None


PRESETS: Mapping[Model, Preset] = {
    "imt-si-rs485": Preset(9600, "N", _IMT_IRRADIANCE.read, _imt_external_probe),
    "hukseflux-sr05": Preset(19200, "E", _SR05.read),
    "hukseflux-sr05-pv": Preset(19200, "E", _SR05_PV.read),
    "kipp-zonen-smp": Preset(19200, "E", _smp_irradiance),
}


class ModbusSensor:
    def __init__(
        self, unit: Unit, irradiance: ReadValue | None, temperature: ReadValue | None
    ) -> None:
        self._unit = unit
        self._irradiance = irradiance
        self._temperature = temperature

    def read(self) -> Reading:
        return Reading(
            plausible.irradiance(self._irradiance(self._unit)) if self._irradiance else None,
            plausible.temperature(self._temperature(self._unit)) if self._temperature else None,
        )

    def close(self) -> None:
        self._unit.close()
