"""Simulated sensors, with the register maps of their makers' manuals."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...firmware_bridge.modbus.codec import ExceptionCode
from ..scene import Scene
from .modbus import Refusal, read_from

_BODY_TEMPERATURE = 20.0  # °C; unlike the module's, so that a mix-up shows


def imt_si_rs485(scene: Scene) -> dict[int, int]:
    """With its external probe on the module."""
    values = {0: 10 * scene.irradiance, 7: 10 * _BODY_TEMPERATURE, 8: 10 * scene.temperature}
    return _memory(range(9), values)


def hukseflux_sr05(scene: Scene) -> dict[int, int]:
    high, low = divmod(round(100 * scene.irradiance), 0x10000)
    return _memory(range(7), {2: high, 3: low, 6: 100 * _BODY_TEMPERATURE})


def kipp_zonen_smp(scene: Scene) -> dict[int, int]:
    """In normal mode, with a scale exponent of 1."""
    return _memory(range(10), {2: 1, 4: 1, 5: 10 * scene.irradiance, 8: 10 * _BODY_TEMPERATURE})


def _memory(addresses: range, values: dict[int, float]) -> dict[int, int]:
    return {at: round(values.get(at, 0)) & 0xFFFF for at in addresses}


class SimulatedSensor:
    def __init__(
        self, layout: Callable[[Scene], dict[int, int]], scene: Callable[[], Scene]
    ) -> None:
        self._layout = layout
        self._scene = scene

    def read(self, address: int, count: int) -> list[int]:
        return read_from(self._layout(self._scene()), address, count)

    def write(self, address: int, words: Sequence[int]) -> None:
        raise Refusal(ExceptionCode.ILLEGAL_FUNCTION)

    def restart(self) -> None:
        """It remembers nothing."""


def write_ds18b20(folder: Path, temperature: float) -> None:
    """Write the `w1_slave` file that Linux would show for a probe at this temperature."""
    sixteenths = round(16 * temperature)
    scratchpad = f"{sixteenths.to_bytes(2, 'little', signed=True).hex(' ')} 4b 46 7f ff 0c 10 1c"
    draft = folder / "w1_slave.new"
    draft.write_text(f"{scratchpad} : crc=1c YES\n{scratchpad} t={int(sixteenths * 62.5)}\n")
    draft.replace(folder / "w1_slave")
