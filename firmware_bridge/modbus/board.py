"""The driver for the standard map, which also knows our own firmware's further registers."""

import struct
import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

from ..device import Capture, DeviceError, TracerInfo
from .codec import to_bytes
from .driver import ModbusTracer
from .profile import standard_profile
from .unit import Refused, Unit

_FAMILY = 0x53  # the high byte of `firmware`; the low one is the version
_BOARD_MAGIC = 0x4956  # "IV"
_VARIANTS = (None, "emr", "ssr", "fet")  # by the register's value; None if the board was never told


class _Address(IntEnum):
    FIRMWARE = 2
    BOARD_MAGIC = 64
    VARIANT = 65
    BANDGAP = 69  # in 0.1 mV
    SWEPT_SUPPLY = 71  # in mV, and followed by the droop


class BoardTracer(ModbusTracer):
    """If the device is an IV Swinger 2 with our firmware, it is told its `variant`."""

    def __init__(
        self,
        unit: Unit,
        variant: str | None,
        monotonic: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        super().__init__(unit, standard_profile(), monotonic, sleep)
        self._variant = variant

    def _identify(self) -> TracerInfo:
        info = super()._identify()
        family, version = divmod(self._word(_Address.FIRMWARE), 0x100)
        if family != _FAMILY or not self._has_board_registers():
            return info
        variant = self._set_variant()
        return replace(
            super()._identify(),  # the limits follow the variant
            identity=f"IV Swinger 2 ({variant or 'variant unknown'}), pvsweep firmware {version}",
            details={"firmware": version, "bandgap": self._word(_Address.BANDGAP) / 1e4},
        )

    def _has_board_registers(self) -> bool:
        try:
            return self._word(_Address.BOARD_MAGIC) == _BOARD_MAGIC
        except Refused:
            return False

    def _set_variant(self) -> str | None:
        """Write the configured variant if the board has another. Returns the one in force."""
        stored = dict(enumerate(_VARIANTS)).get(self._word(_Address.VARIANT))
        if self._variant in (None, stored):
            return stored
        try:
            self._unit.write(_Address.VARIANT, [_VARIANTS.index(self._variant)])
        except Refused:
            raise DeviceError(
                f'the board will not be variant = "{self._variant}", as its EEPROM says that it '
                "has an active-high relay, which can destroy an SSR or FET board: disconnect the "
                "module, then correct variant, or that setting in the IV Swinger 2 application"
            ) from None
        return self._variant

    def _fetch(self, status: dict[str, float]) -> Capture:
        board = self.connect().details
        if not board:
            return super()._fetch(status)
        words = self._unit.read("holding", _Address.SWEPT_SUPPLY, 2)
        supply_mv, droop_mv = struct.unpack(">Hh", to_bytes(words))  # the droop is signed
        supply = {"supply": supply_mv / 1e3, "droop": droop_mv / 1e3}
        capture = super()._fetch(status)
        return replace(capture, details={**capture.details, **board, **supply})

    def _word(self, address: int) -> int:
        return self._unit.read("holding", address, 1)[0]
