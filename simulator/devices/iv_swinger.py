"""A stand-in for an IV Swinger 2, written from its observed behaviour on the wire."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...firmware_bridge.iv_swinger.calibration import NOMINAL_BANDGAP, NOMINAL_REFERENCE
from ..circuit import STOCK_CIRCUIT, STOCK_CONVERTER, Circuit, Converter
from ..scene import Scene
from .thinning import SAMPLE_PERIOD, Settings, Thinned, thinned_counts

# The sketch's own limits, and the values in recordings of it.
_MOST_POINTS = 275
_LONGEST_MESSAGE = 39
_POLLS_TO_CLOSE, _POLLS_TO_GIVE_UP = 125, 5000
_PROMPT = "Waiting for go message or config message"
_SETTING_FIELDS = {
    "MAX_IV_POINTS": "max_points",
    "MIN_ISC_ADC": "min_isc",
    "MAX_DISCARDS": "max_discards",
}
_IGNORED_SETTINGS = ("CLK_DIV", "MAX_ISC_POLL", "ISC_STABLE_ADC", "ASPECT_HEIGHT", "ASPECT_WIDTH")


@dataclass(frozen=True)
class Board:
    """How the board is built. `supply` (V) is its converter's reference."""

    circuit: Circuit = STOCK_CIRCUIT
    converter: Converter = STOCK_CONVERTER
    supply: float = NOMINAL_REFERENCE
    eeprom: Mapping[int, float] = field(default_factory=dict)
    has_sensors: bool = False
    resets_on_open: bool = True


STOCK_BOARD = Board()


class SimulatedSwinger:
    """Sketch 1.4.6, with the commands that a monitoring host needs."""

    is_text = True

    def __init__(
        self,
        scene: Callable[[], Scene],
        board: Board = STOCK_BOARD,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.sweeps = 0
        self._scene = scene
        self._board = board
        self._rng = rng or np.random.default_rng(0)
        self._converter = replace(
            board.converter,
            voltage_range=board.converter.voltage_range * board.supply / NOMINAL_REFERENCE,
            current_range=board.converter.current_range * board.supply / NOMINAL_REFERENCE,
        )
        self.restart()

    def restart(self) -> bytes:
        self._settings = Settings(max_points=_MOST_POINTS)
        self._in_handshake = True
        return _encoded(["IV Swinger2 sketch version 1.4.6", "Ready"])

    def on_open(self) -> bytes:
        return self.restart() if self._board.resets_on_open else b""

    def on_idle(self) -> bytes:
        return _encoded(["Ready"] if self._in_handshake else [])

    def take_request(self, received: bytearray) -> bytes | None:
        end = received.find(b"\n", 0, _LONGEST_MESSAGE + 1)
        if end < 0 and len(received) <= _LONGEST_MESSAGE:
            return None
        length = _LONGEST_MESSAGE + 1 if end < 0 else end + 1
        request = bytes(received[:length])
        del received[:length]
        return request

    def answer(self, request: bytes) -> bytes:
        message = request[:-1].decode("latin-1")
        if not request.endswith(b"\n"):
            return _encoded([f"ERROR: Host message too long: {message}...."])
        lines = [f"Received host message: {message}"]
        if self._in_handshake and "Ready" in message:
            self._in_handshake = False
            lines += self._introduction()
        elif not self._in_handshake and "Go" in message:
            lines += self._sweep()
        elif "Config" in message:
            lines += self._configure([word for word in message.split(" ") if word][1:])
        return _encoded(lines) + self.on_idle()

    def _introduction(self) -> list[str]:
        fitted = "SUPPORTED" if self._board.has_sensors else "NOT supported"
        return [
            f"DS18B20 temperature sensor is {fitted}",
            f"ADS1115-based pyranometer is {fitted}",
            "Debug capture of unfiltered IV points is NOT supported",
            f"MAX_IV_POINTS: {_MOST_POINTS}   max_iv_points: {self._settings.max_points}",
            _PROMPT,
        ]

    def _configure(self, words: list[str]) -> list[str]:
        name, *arguments = words or [""]
        if name not in (*_SETTING_FIELDS, *_IGNORED_SETTINGS, "DUMP_EEPROM"):
            return [f"ERROR: Unknown config type: {name}", "Config not processed"]
        wanted = 0 if name == "DUMP_EEPROM" else 1
        if len(arguments) != wanted:
            error = f"ERROR: Expected {wanted} args for config type {name}, got  {len(arguments)}"
            return [error, "Config not processed"]
        if name in _SETTING_FIELDS:
            value = int(arguments[0]) if arguments[0].isdecimal() else 0
            if name == "MAX_IV_POINTS":
                value = min(max(value, 1), _MOST_POINTS)
            self._settings = replace(self._settings, **{_SETTING_FIELDS[name]: value})
        stored = self._board.eeprom.items() if name == "DUMP_EEPROM" else ()
        return [*(f"EEPROM addr: {at}  value: {v:.4f}" for at, v in stored), "Config processed"]

    def _sweep(self) -> list[str]:
        self.sweeps += 1
        scene = self._scene()
        kept = thinned_counts(
            scene, self._rng, self._board.circuit, self._converter, self._settings
        )
        # The real sketch's threshold creeps up in the same way.
        threshold = self._settings.min_isc + kept.noise_floor[0]
        self._settings = replace(self._settings, min_isc=threshold)
        total = round(1000 * NOMINAL_BANDGAP * 1024 / self._board.supply)  # of 10-bit readings
        return [
            f"Bandgap total ADC: {total} iterations: 1000",
            *(["Polling for stable Isc timed out"] if kept.timed_out else []),
            *(_sensor_lines(scene) if self._board.has_sensors else []),
            *_curve_lines(kept),
            "Output complete",
            _PROMPT,
        ]


def _sensor_lines(scene: Scene) -> list[str]:
    """A pyranometer at 25 °C, of 4.3 W/m² and 64 counts per mV, and a probe on the module."""
    return [
        "ADS1115 (pyranometer temp sensor) raw value: 12000",
        f"ADS1115 (pyranometer photodiode) raw value: {round(scene.irradiance / 4.3 * 64)}",
        f"Temperature at sensor #1 is {round(scene.temperature * 4) / 4:.2f} degrees Celsius",
    ]


def _curve_lines(kept: Thinned) -> list[str]:
    lowest, highest = kept.noise_floor
    polls = _POLLS_TO_GIVE_UP if kept.timed_out else _POLLS_TO_CLOSE if kept.v_oc else 0
    points = zip(kept.voltage, kept.current, strict=True)
    return [
        f"CH1 ADC noise floor (min):{lowest}",
        f"CH1 ADC noise floor (max):{highest}",
        f"Isc CH0:0 CH1:{kept.i_sc}",
        *(f"{k} CH0:{voltage} CH1:{current}" for k, (voltage, current) in enumerate(points)),
        f"Voc CH0:{kept.v_oc} CH1:{lowest}",
        f"Isc poll loops: {polls}",
        f"Number of measurements: {kept.measurements}",
        f"Number of recorded points: {len(kept.voltage)}",
        f"Elapsed usecs: {round(kept.measurements * SAMPLE_PERIOD * 1e6)}",
        f"Time (usecs) per i/v reading: {SAMPLE_PERIOD * 1e6:.2f}",
    ]


def _encoded(lines: list[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")
