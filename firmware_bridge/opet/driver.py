"""One OPET board: keeping its load as configured, and taking sweeps that are sure to be new.

Every setting goes to the board's RAM. Nothing here writes its EEPROM.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from statistics import median

from ..device import Capture, DeviceError, LoadReport, SelfProtection, TracerInfo
from . import conversion
from .bus import TOP_CURRENT_REGISTER, Bus
from .codec import (
    TOP_CURRENT_RANGE,
    VOLTAGE_RANGES,
    Curve,
    Load,
    State,
    Status,
    Values,
    parse_count,
    parse_real,
    parse_status,
)

POINTS = 100
# With a shorter delay a sweep does not watch the bias and the temperatures. Mode 3 puts more
# points near Voc, and reads the voltage on both sides of the current, which cancels most lag.
_SWEEP_SETTINGS = {"IV:DELAY": 5, "IV:MODE": 3}
_AUTOMATIC = 9  # as a range's number; the board's reply is the word `auto`
_NAME_WITHOUT_EEPROM = "NoErom!"

_CONTROL_DELAY = 0.1  # s; a change waits for the board's 25 ms control cycle
_TRACKER_START = 1.0  # s; on a fixed voltage range it reaches maximum power in 0.7 s
# The board's estimate of a sweep's duration is short on older firmware, and may arrive damaged.
_SHORTEST_ESTIMATE, _LONGEST_ESTIMATE = 1.1, 3.0  # s

_LIT = 1.0  # V at open circuit; a module with less is in the dark, and has no need of a load
_IDLE_CURRENT = 0.01  # A; less may be noise, which must not decide the order of readings
_COLD = 20.0  # °C; between a board's lower and upper limits, so it tells which one was passed


class Opet:
    """`max_voltage` (V) chooses the smallest voltage range that holds it."""

    def __init__(self, bus: Bus, unit: int, load: Load, max_voltage: float | None = None) -> None:
        self._bus = bus
        self._unit = unit
        self._load = load
        # On automatic voltage ranges the tracker starts slowly, and each sweep works a relay.
        too_small = [top for top in VOLTAGE_RANGES[:-1] if top < (max_voltage or math.inf)]
        self._voltage_range = len(too_small)
        self._info: TracerInfo | None = None
        self._is_set_up = False
        self._settled_at = -math.inf

    def connect(self) -> TracerInfo:
        """Identify the board. Its load is left as it is, since the module may not suit it."""
        if self._info is None:
            self._info = self._identify()
        return self._info

    def sweep(self, channel: int) -> Capture:
        with self._reconnecting_after_failure():
            return self._sweep()

    def keep_load(self) -> LoadReport:
        with self._reconnecting_after_failure():
            state = self._loaded_state()
        return LoadReport(
            _load_fault(state),
            is_lit=state.voltage >= _LIT,
            has_bad_thermometer=conversion.is_bad_temperature(state.module_temperature),
        )

    def release_load(self) -> None:
        with self._reconnecting_after_failure():
            self._set("OUTP", 0)

    def close(self) -> None:
        """The board holds its load."""
        self._info = None
        self._bus.close()

    @contextmanager
    def _reconnecting_after_failure(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            self._info = None
            raise

    def _identify(self) -> TracerInfo:
        model, firmware, name = self._bus.ask_confirmed(self._unit, "*IDN?", _identity)
        if name == _NAME_WITHOUT_EEPROM:
            raise DeviceError(
                "its EEPROM is blank or damaged, so it gives raw counts: load the EEPROM image of "
                "its firmware, and calibrate it"
            )
        top_current = self._bus.ask_confirmed(
            self._unit, "EEROM:READ?", _register_value, TOP_CURRENT_REGISTER
        )
        return TracerInfo(
            f"{model} with firmware {firmware}, unit {self._unit}",
            VOLTAGE_RANGES[self._voltage_range],
            top_current,
            rest_time=0.0,
            details={"firmware_version": firmware, "unit": self._unit, "top_current": top_current},
        )

    def _loaded_state(self) -> State:
        """The board's state, after setting it up again if it has been reset."""
        if self._is_set_up:
            state = self._state()
            if Status.OUTPUT_ON in state.status and self._has_settings(state):
                return state
            self._info, self._is_set_up = None, False  # it may even be another board
        self._set_up()
        state = self._state()
        if Status.CALIBRATING in state.status:
            raise DeviceError("it is in calibration mode: switch its power off and on")
        if Status.OUTPUT_ON not in state.status:
            raise DeviceError("it does not keep its output on: check its power supply")
        return state

    def _has_settings(self, state: State) -> bool:
        """A board can be made to start with a load of its own, so its output does not tell."""
        expected = {"RANGE:IDVOLT?": self._voltage_range}
        if not _load_fault(state):  # meanwhile it reports the mode from before the fault
            expected["LOAD:MODE?"] = self._load
        return all(self._reports(query, value) for query, value in expected.items())

    def _reports(self, query: str, value: int) -> bool:
        """Another value counts only if it comes twice, since the first reply may be damaged."""
        return any(self._bus.ask(self._unit, query, tuple) == (f"{value:d}",) for _ in range(2))

    def _set_up(self) -> None:
        self.connect()
        # At open circuit an automatic current range falls to the lowest, and each sweep would
        # have to climb back through the relays.
        current_range = _AUTOMATIC if self._load is Load.MPP else TOP_CURRENT_RANGE
        ranges = {"RANGE:IDVOLT": self._voltage_range, "RANGE:IDCURR": current_range}
        load = {"LOAD:MODE": self._load, "OUTP": 1}  # without a mode, the output goes off again
        for command, value in ({"IV:POINTS": POINTS} | _SWEEP_SETTINGS | ranges | load).items():
            self._set(command, value)
        self._is_set_up = True
        self._settled_at = self._bus.monotonic() + _TRACKER_START
        self._bus.pause(_CONTROL_DELAY)

    def _set(self, command: str, value: int) -> None:
        stored = "auto" if command.startswith("RANGE") and value == _AUTOMATIC else f"{value:d}"

        def require_stored(values: Values) -> None:
            if values != (stored,):
                raise ValueError(f"the board stored {values}")

        self._bus.ask(self._unit, command, require_stored, value)

    def _state(self) -> State:
        """The median of three readings, since no two are alike and any one may be damaged."""
        states = [self._bus.ask(self._unit, "READ?", State.parse) for _ in range(3)]
        thermometer = [s.module_temperature for s in states if s.module_temperature is not None]
        return replace(
            sorted(states, key=lambda s: s.voltage * max(s.current, _IDLE_CURRENT))[1],
            status=Status(sum(bit for bit in Status if sum(bit in s.status for s in states) > 1)),
            bias=median(state.bias for state in states),
            board_temperature=median(state.board_temperature for state in states),
            mosfet_temperature=median(state.mosfet_temperature for state in states),
            module_temperature=median(thermometer) if len(thermometer) == len(states) else None,
        )

    def _sweep(self) -> Capture:
        before = self._ready_state()
        self._run_sweep()
        # An accepted sweep may never run, and the board would then give the last curve again.
        if Status.UNREAD_CURVE not in self._bus.ask_confirmed(self._unit, "*SBR?", parse_status):
            if fault := _load_fault(self._state()):
                raise SelfProtection(f"the tracer refuses to sweep, as {fault}")
            raise DeviceError("it did not run the sweep: check its power supply and the cable")
        curve = self._bus.ask_confirmed(self._unit, "IV:DATA?", Curve.parse)
        if not any(curve.voltage) or len(curve.voltage) != POINTS:
            self._is_set_up = False
            raise DeviceError("it was reset during the sweep: check its power supply")
        details, after = self.connect().details, None
        with suppress(DeviceError):  # the curve is worth keeping without it
            after = self._state()
        if curve.status:
            self._is_set_up = False  # in case a changed range is the cause
        return conversion.to_capture(curve, before, after, self._load, details)

    def _ready_state(self) -> State:
        """The state just before a sweep: with the load settled, and no old curve unread."""
        state = self._loaded_state()
        unsettled = self._settled_at - self._bus.monotonic()
        if unsettled <= 0 and Status.UNREAD_CURVE not in state.status:
            return state
        self._bus.pause(unsettled)
        if Status.UNREAD_CURVE in state.status:
            self._bus.ask(self._unit, "IV:DATA?", tuple)
        state = self._state()
        if Status.UNREAD_CURVE in state.status:
            raise DeviceError("it keeps offering an old curve: check the cable")
        return state

    def _run_sweep(self) -> None:
        """The request is never repeated: with its reply lost, the board may well be sweeping."""
        estimate = _SHORTEST_ESTIMATE
        with suppress(ValueError):
            estimate = parse_count(self._bus.ask_once(self._unit, "IV:MEAS") or ()) / 1000
        estimate = min(max(estimate, _SHORTEST_ESTIMATE), _LONGEST_ESTIMATE)
        self._bus.wait_for_sweep(self._unit, 2 * estimate + 1)


def _identity(values: Values) -> tuple[str, str, str]:
    """Model, firmware and name. The name is the user's own, and may hold anything."""
    model, firmware, *name = values
    if not (model + firmware).isprintable():
        raise ValueError("the identity is damaged")
    return model, firmware, "\t".join(name)


def _register_value(values: Values) -> float:
    _, value = values
    return parse_real(value)


def _load_fault(state: State) -> str | None:
    """Why the board holds its module at open circuit although its output is on, and the fix."""
    for bit, part, temperature in (
        (Status.BOARD_TEMPERATURE_FAULT, "board", state.board_temperature),
        (Status.MOSFET_TEMPERATURE_FAULT, "MOSFET", state.mosfet_temperature),
    ):
        if bit in state.status and temperature < _COLD:
            return f"its {part} is too cold ({temperature:.0f} °C): heat the enclosure above 5 °C"
        if bit in state.status:
            fix = "check the fan, the heat sink and the enclosure's air flow"
            return f"its {part} is too hot ({temperature:.0f} °C): {fix}"
    if Status.BIAS_FAULT in state.status:
        return f"it has no bias in range ({abs(state.bias):.1f} V): that supply must give 1 to 6 V"
    return None
