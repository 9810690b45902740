"""A stand-in for OPET boards on one bus, written from recordings of their firmware."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...firmware_bridge.opet.codec import (
    TOP_CURRENT_RANGE,
    VOLTAGE_RANGES,
    CurveStatus,
    Load,
    Status,
    decode_request,
)
from ...model.sweep import Floats
from ..scene import Scene

EFFECTIVE_BAUD = 114_000  # a board formats a curve more slowly than the wire could carry it

_IDENTITY = ("OPET_R1.4B", "V1.16A-D08M03Y24", "Not Sure!")
_MOST_POINTS = 250
# name: (value at start-up, least, most)
_SETTINGS = {
    "IV:POINTS": (100, 3, _MOST_POINTS),
    "IV:DELAY": (5, 1, 60_000),
    "IV:MODE": (3, 0, 7),
    "LOAD:MODE": (0, 0, 255),
    "OUTP": (0, 0, 1),
    "RANGE:IDVOLT": (9, 0, 9),
    "RANGE:IDCURR": (9, 0, 9),
}
_TOP_RANGES = {"RANGE:IDVOLT": len(VOLTAGE_RANGES) - 1, "RANGE:IDCURR": TOP_CURRENT_RANGE}
_TOP_CURRENT, _STUCK_CURRENT = 15.0, 15.7143  # A
_VOLTAGE_NOISE, _CURRENT_NOISE = 3e-4, 7e-5  # V and A
_OVERSHOOT = 1.01  # of Voc
_REPLY_TIME, _SWEEP_OVERHEAD, _POINT_OVERHEAD = 0.004, 0.27, 0.0026  # s


@dataclass
class Surroundings:
    """What a board's protection looks at, in °C and V. A test may change them at any time."""

    board_temperature: float = 28.0
    mosfet_temperature: float = 33.0
    bias: float = 3.3

    def faults(self) -> Status:
        """Without the hysteresis of a real board."""
        is_out_of_range = {
            Status.BOARD_TEMPERATURE_FAULT: not 0 <= self.board_temperature <= 45,
            Status.MOSFET_TEMPERATURE_FAULT: not 0 <= self.mosfet_temperature <= 70,
            Status.BIAS_FAULT: not 1 <= self.bias <= 6,
        }
        return Status(sum(bit for bit, is_set in is_out_of_range.items() if is_set))


class SimulatedOpet:
    """One board. Its tracker is always at maximum power, and it sweeps with cosine spacing.

    `light_change` is the share by which the light changes during each sweep, and then goes back.
    """

    def __init__(
        self, scene: Callable[[], Scene], rng: np.random.Generator, has_thermometer: bool = False
    ) -> None:
        self.surroundings = Surroundings()
        self.light_change = 0.0
        self.sweeps = 0
        self._scene = scene
        self._rng = rng
        self._has_thermometer = has_thermometer
        self.restart()

    def restart(self) -> None:
        self.settings = {name: initial for name, (initial, _, _) in _SETTINGS.items()}
        self.busy_time = 0.0  # s that the next command must wait for a sweep
        self._points = np.zeros((_MOST_POINTS, 2))
        self._curve_status = CurveStatus(0)
        self._has_unread_curve = False

    @property
    def is_loading(self) -> bool:
        is_tracking = self.settings["OUTP"] and self.settings["LOAD:MODE"] == Load.MPP
        return bool(is_tracking and not self.surroundings.faults())

    def execute(self, command: str, value: str) -> list[str]:
        """The fields of the reply."""
        if not self.settings["LOAD:MODE"]:
            self.settings["OUTP"] = 0
        if command.removesuffix("?") in _SETTINGS:
            return [command, self._setting(command, value)]
        if command == "*OPC?":
            return ["1"]
        replies: dict[str, Callable[[], list[str]]] = {
            "*IDN?": lambda: list(_IDENTITY),
            "*SBR?": lambda: [f"{self._status():d}"],
            "*RST": self._reset,
            "READ?": self._read,
            "IV:MEAS": self._sweep,
            "IV:DATA?": self._data,
            "EEROM:READ?": lambda: [value, _register(_number(value) % 256)],
        }
        return [command, *replies[command]()] if command in replies else ["?"]

    def _setting(self, command: str, value: str) -> str:
        name = command.removesuffix("?")
        if name == command:
            _, least, most = _SETTINGS[name]
            self.settings[name] = min(max(_number(value), least), most)
        elif name == "LOAD:MODE" and not self.settings["OUTP"]:
            return "0"
        stored = self.settings[name]
        return "auto" if stored > _TOP_RANGES.get(name, stored) else str(stored)

    def _reset(self) -> list[str]:
        self.restart()
        return ["1"]

    def _status(self) -> Status:
        status = self.surroundings.faults() | Status.OUTPUT_ON * self.settings["OUTP"]
        return status | Status.UNREAD_CURVE * self._has_unread_curve

    def _read(self) -> list[str]:
        scene, around = self._scene(), self.surroundings
        at = int(np.argmax(scene.voltage * scene.current)) if self.is_loading else -1
        ((volts, amps),) = self._measured(scene.voltage[[at]], scene.current[[at]])
        status = self._status() | Status.CURRENT_OFF_SCALE * bool(amps >= _STUCK_CURRENT)
        values = [
            volts,
            amps,
            649,
            around.bias,
            around.board_temperature,
            around.mosfet_temperature,
        ]
        values += [scene.temperature] * self._has_thermometer
        return [f"{status:d}", *map(_real, values)]

    def _sweep(self) -> list[str]:
        if not self.settings["OUTP"] or self.surroundings.faults():
            return ["0"]
        scene, count = self._scene(), self.settings["IV:POINTS"]
        progress = np.linspace(0, 1, count)
        asked = _OVERSHOOT * scene.voltage[-1] * np.sin(progress * np.pi / 2)
        voltage = np.minimum(asked, scene.voltage[-1])
        current = np.interp(voltage, scene.voltage, scene.current)
        self._points[:count] = self._measured(voltage, current * (1 + self.light_change * progress))
        is_over = self._points[:count, 1].max() >= _STUCK_CURRENT
        self._curve_status = CurveStatus(CurveStatus.CURRENT_ABOVE_SCALE * bool(is_over))
        self._has_unread_curve = True
        self.sweeps += 1
        self.busy_time = _SWEEP_OVERHEAD + count * (
            self.settings["IV:DELAY"] / 1000 + _POINT_OVERHEAD
        )
        return [str(round(1060 * self.busy_time))]

    def _data(self) -> list[str]:
        self._has_unread_curve = False
        points = self._points[: self.settings["IV:POINTS"]]
        return [f"{self._curve_status:d}", *map(_real, points.ravel().tolist())]

    def _measured(self, voltage: Floats, current: Floats) -> Floats:
        volts = self._rng.normal(voltage, _VOLTAGE_NOISE)
        amps = np.minimum(self._rng.normal(current, _CURRENT_NOISE), _STUCK_CURRENT)
        return np.column_stack((volts, amps))


class OpetBus:
    """Boards by their address. With `sleep`, replies and sweeps take as long as the real ones."""

    is_text = True

    def __init__(
        self, boards: Mapping[int, SimulatedOpet], sleep: Callable[[float], None] | None = None
    ) -> None:
        self._boards = boards
        self._sleep = sleep
        self._last_addressed: SimulatedOpet | None = None

    def take_request(self, received: bytearray) -> bytes | None:
        length = received.find(b"\n") + 1
        request = bytes(received[:length])
        del received[:length]
        return request or None

    def answer(self, request: bytes) -> bytes:
        unit, command, value = decode_request(request) or (-1, "", "")
        if (board := self._boards.get(unit)) is None:
            return b""
        self._last_addressed = board
        if self._sleep:
            self._sleep(_REPLY_TIME + board.busy_time)
        board.busy_time = 0.0
        return "\t".join(board.execute(command, value)).encode("latin-1") + b"\n"

    def on_open(self) -> bytes:
        return b""

    def on_idle(self) -> bytes:
        return b""

    def restart(self) -> bytes:
        """Of the board that spoke last."""
        if self._last_addressed:
            self._last_addressed.restart()
        return b""


def _number(text: str) -> int:
    """Whatever is not a number counts as 0."""
    return int(text) if text.isascii() and text.isdigit() else 0


def _register(number: int) -> str:
    return _real(_TOP_CURRENT) if number == 82 else "?"


def _real(value: float) -> str:
    return f"{value:+.5e}"
