"""The driver for the standard map, which also knows our own firmware's further registers."""

import struct
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import Any

from ..device import Capture, DeviceError, TracerInfo
from .codec import to_bytes
from .driver import ModbusTracer
from .profile import standard_profile
from .unit import Refused, Unit

_FAMILY = 0x53  # the high byte of `firmware`; the low one is the version
_BOARD_MAGIC = 0x4956  # "IV"
_VARIANTS = (None, "emr", "ssr", "fet")  # by the register's value; None if the board was never told
_FIRST_WITH_CAPACITANCE = 2  # the firmware's version
_LONGEST_REST = 60.0  # s that the board can store; the host keeps a longer rest by itself
# The Uno's bootloader takes a request for this unit, at this baud rate, for a command to erase.
_BOOTLOADER_LINE = [100, 1152]


class _Address(IntEnum):
    FIRMWARE = 2
    BOARD_MAGIC = 64
    VARIANT = 65
    UNIT = 66  # followed by the baud rate, in hundreds
    BANDGAP = 69  # in 0.1 mV
    SWEPT_SUPPLY = 71  # in mV, and followed by the droop
    CAPACITANCE = 73  # in µF, and followed by the least rest in ms
    FOUND_CAPACITANCE = 75  # in µF


class BoardTracer(ModbusTracer):
    """A tracer with the standard map. An IV Swinger 2 with our firmware is also configured.

    That board is told its `variant`, and its `capacitance` (F) together with `rest_time` (s). Where
    `variant` or `capacitance` is None, the board keeps what it has stored.
    """

    def __init__(
        self,
        unit: Unit,
        variant: str | None,
        monotonic: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
        *,
        capacitance: float | None = None,
        rest_time: float = 0.0,
    ) -> None:
        super().__init__(unit, standard_profile(), monotonic, sleep)
        self._variant = variant
        self._capacitance = capacitance
        self._rest_time = rest_time

    def _identify(self) -> TracerInfo:
        info = super()._identify()
        family, version = divmod(self._word(_Address.FIRMWARE), 0x100)
        if family != _FAMILY or not self._has_board_registers():
            return info
        variant = self._set_variant()
        if version >= _FIRST_WITH_CAPACITANCE:
            self._set_capacitors()
        details = {"firmware": version, "bandgap": self._word(_Address.BANDGAP) / 1e4}
        if list(self._unit.read("holding", _Address.UNIT, 2)) == _BOOTLOADER_LINE:
            details["bootloader_clash"] = True
        return replace(
            super()._identify(),  # the limits and the rest time follow the settings
            identity=f"IV Swinger 2 ({variant or 'variant unknown'}), pvsweep firmware {version}",
            details=details,
        )

    def _has_board_registers(self) -> bool:
        try:
            return self._word(_Address.BOARD_MAGIC) == _BOARD_MAGIC
        except Refused:
            return False

    def _set_variant(self) -> str | None:
        """Write the configured variant if the board has another, and return the one in force."""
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

    def _set_capacitors(self) -> None:
        """Write the configured capacitance and rest time if the board has others."""
        if self._capacitance is None:
            return
        wanted = [round(1e6 * self._capacitance), round(1e3 * min(self._rest_time, _LONGEST_REST))]
        if list(self._unit.read("holding", _Address.CAPACITANCE, 2)) != wanted:
            self._unit.write(_Address.CAPACITANCE, wanted)

    def _fetch(self, status: dict[str, float]) -> Capture:
        board = self.connect().details
        if not board:
            return super()._fetch(status)
        words = self._unit.read("holding", _Address.SWEPT_SUPPLY, 2)
        supply_mv, droop_mv = struct.unpack(">Hh", to_bytes(words))  # the droop is signed
        measured = {"supply": supply_mv / 1e3, "droop": droop_mv / 1e3}
        if board["firmware"] >= _FIRST_WITH_CAPACITANCE and (
            microfarads := self._word(_Address.FOUND_CAPACITANCE)
        ):
            measured["found_capacitance"] = microfarads / 1e6
        capture = super()._fetch(status)
        return replace(capture, details={**capture.details, **board, **measured})

    def _word(self, address: int) -> int:
        return self._unit.read("holding", address, 1)[0]


def board_cautions(details: Mapping[str, Any]) -> Iterator[str]:
    """Sentences on what endangers a board with our firmware, each with its fix.

    `details` are those of a TracerInfo or a Capture. Any other tracer's details give none.
    """
    if details.get("firmware") == 1:
        yield (
            "Firmware 1 can open a relay under load, refuses some sound modules, and ignores "
            "capacitance. Load the new one with `make flash`; the board keeps its settings."
        )
    if details.get("bootloader_clash"):
        yield (
            "At 115200 baud, a request for unit 100 just after a reset makes the Uno's bootloader "
            "erase the firmware. Give the board another unit."
        )
    if found := details.get("found_capacitance"):
        yield (
            "The board's capacitors are larger than it was told, so after a reset it may short "
            f"them before they have drained. Set capacitance = {found:.2g}."
        )
