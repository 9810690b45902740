"""The driver for a Modbus tracer of any layout that a profile can describe."""

import math
import struct
import time
from collections.abc import Callable, Iterable
from typing import Any

from ..device import Capture, DeviceError, Overload, Scale, TracerInfo
from .codec import LAST_ADDRESS, LAST_SEQUENCE, MAGIC, MAP_VERSION, FaultCode, page_stamp
from .conversion import SOURCE
from .profile import Profile
from .unit import Unit, read_runs

Values = dict[str, float]  # by the names of the register map

_IDENTITY = ("magic", "map_version", "firmware", "channels")
_LIMITS = ("max_voltage", "max_current", "rest_time")
_STATUS = ("state", "fault", "sequence", "swept_channel", "count", "pre_trigger", "period")
_SCALES = ("voltage_gain", "current_gain", "voltage_zero", "current_zero", "full_scale")

_TRIES = 3
_LONGEST_SWEEP = 15.0  # s, beyond the rest that the device may add
_SLOWEST_START = 1.0  # s; a PLC takes a scan or two to notice the trigger
_FIRST_POLL, _SLOWEST_POLL = 0.01, 0.1  # s
_MOST_SAMPLES = 30_000  # about as many pairs as Modbus has addresses for
_RESET_OR_RIVAL = "check its power, and that it has no second Modbus master"
_BEFORE_SWITCHING = (
    FaultCode.NO_VOLTAGE,
    FaultCode.OVER_VOLTAGE,
    FaultCode.TOO_HOT,
    FaultCode.CALIBRATION,
)
_OVERLOADS: dict[int, str] = {FaultCode.OVER_VOLTAGE: "voltage", FaultCode.OVER_CURRENT: "current"}
_FAULTS: dict[int, str] = {
    FaultCode.TOO_HOT: "it is too hot: shade it, or sweep less often",
    FaultCode.NOT_DRAINED: "its capacitor will not drain: check the bleed resistor and switch",
    FaultCode.STUCK_SWITCH: (
        "a switch is stuck on, or a capacitor is shorted: cover and isolate the module, then "
        "check them"
    ),
    FaultCode.CALIBRATION: "its calibration or its supply is impossible: check both",
}


class _ReportedFault(DeviceError):
    """The tracer answers as it should, and reports a fault of its own."""


class ModbusTracer:
    """A tracer that is triggered and read through the registers of a profile."""

    def __init__(
        self,
        unit: Unit,
        profile: Profile,
        monotonic: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._unit = unit
        self._profile = profile
        self._monotonic = monotonic
        self._sleep = sleep
        self._info: TracerInfo | None = None
        self._sequence = 0
        self._may_have_switched = False

    def connect(self) -> TracerInfo:
        """Identify the tracer, unless that is done. Nothing is written to any other device."""
        if self._info is None:
            self._info = self._identify()
        return self._info

    def sweep(self, channel: int) -> Capture:
        self._may_have_switched = False
        try:
            return self._fetch(self._run(channel))
        except DeviceError as error:
            error.operated_relay = self._may_have_switched
            # Opening its port again would reset a board that is guarding itself against the fault.
            if not isinstance(error, Overload | _ReportedFault):
                self.close()
            raise

    def close(self) -> None:
        self._info = None
        self._unit.close()

    def _identify(self) -> TracerInfo:
        # Twice, since limits from a reply that was meant for an earlier program would stay in use.
        first, second = (self._read((*_IDENTITY, *_LIMITS)) for _ in range(2))
        if first != second:
            raise DeviceError("the tracer's identity reads differently each time: check unit")
        return _identified(first)

    def _run(self, channel: int) -> Values:
        """Trigger one sweep, and return the status once it has ended."""
        timeout = self.connect().rest_time + _LONGEST_SWEEP
        sequence = self._next_sequence(int(self._await_end(timeout)["sequence"]))
        self._may_have_switched = True
        self._trigger(channel, sequence)
        status = self._await_end(timeout, sequence)
        if status.get("swept_channel", channel) != channel:
            raise DeviceError(f"the tracer swept another channel: {_RESET_OR_RIVAL}")
        fault = int(status["fault"]) if status["state"] == self._profile.states.fault else None
        self._may_have_switched = fault not in _BEFORE_SWITCHING
        if fault is not None and fault in _OVERLOADS:
            raise Overload(f"the {_OVERLOADS[fault]} is above its limit")
        if fault is not None and fault not in (FaultCode.NO_VOLTAGE, FaultCode.UNFINISHED):
            reason = _FAULTS.get(fault, f"it reports fault {fault}: see its manual")
            raise _ReportedFault(f"the tracer will not sweep, as {reason}")
        return status | {"fault": fault or FaultCode.NONE}

    def _trigger(self, channel: int, sequence: int) -> None:
        """Start a sweep. A repeated write is harmless, as only a new sequence number acts."""
        registers = self._profile.registers
        trigger = self._encoded("trigger", sequence)
        if "channel" not in registers:
            if channel != 0:
                raise DeviceError("the profile has no channel register: add it, or use channel 0")
            self._write("trigger", trigger)
        elif registers["channel"].addresses.stop == registers["trigger"].address:
            # In one request, so that a reset in between cannot change the channel.
            self._write("channel", self._encoded("channel", channel) + trigger)
        else:
            self._write("channel", self._encoded("channel", channel))
            self._write("trigger", trigger)

    def _next_sequence(self, reported: int) -> int:
        """Return a new sequence number. Repeating our last one would fetch the old sweep."""
        is_signed = any(self._profile.registers[n].type == "s16" for n in ("trigger", "sequence"))
        last = LAST_SEQUENCE // 2 if is_signed else LAST_SEQUENCE
        sequence = reported % last + 1
        self._sequence = sequence % last + 1 if sequence == self._sequence else sequence
        return self._sequence

    def _await_end(self, timeout: float, sequence: int | None = None) -> Values:
        """Poll until no sweep is running and, if given, until that sweep is the one that ended."""
        states = self._profile.states
        start = self._monotonic()
        pause = _FIRST_POLL
        while True:
            status = self._read((*_STATUS, *_SCALES))
            is_ours = status["sequence"] == sequence
            if sequence is None and status["state"] != states.busy:
                return status
            if is_ours and status["state"] in (states.done, states.fault):
                return status
            waited = self._monotonic() - start
            if not is_ours and status["state"] != states.busy and waited > _SLOWEST_START:
                raise DeviceError("the tracer reset or ignored the trigger: check its power")
            if waited > timeout:
                raise DeviceError("the tracer does not finish its sweep: restart it")
            self._sleep(pause)
            pause = min(2 * pause, _SLOWEST_POLL)

    def _fetch(self, status: Values) -> Capture:
        """Read a finished sweep. If only some pages arrive, the capture is marked as damaged."""
        _require_plausible(status)
        count, per_page = int(status["count"]), self._profile.samples.per_page
        voltage: list[float] = []
        current: list[float] = []
        try:
            for page, first in enumerate(range(0, count, per_page)):
                volts, amps = self._page(
                    int(status["sequence"]), page, min(per_page, count - first)
                )
                voltage += volts
                current += amps
            self._confirm(status)
        except DeviceError as error:
            if not voltage:
                raise
            self.close()
            return _capture(status, voltage, current, damage=str(error).partition(":")[0])
        return _capture(status, voltage, current)

    def _page(self, sequence: int, page: int, count: int) -> tuple[list[float], list[float]]:
        samples = self._profile.samples
        runs = samples.runs(page, count)
        if max(run[-1] for run in runs) > LAST_ADDRESS:
            raise DeviceError("the samples run past the last register: correct the profile")
        for _ in range(_TRIES):
            if "page" in self._profile.registers:
                self._write("page", self._encoded("page", page))
            words = read_runs(self._unit, samples.table, runs)
            volts, amps = (samples.picked(run) for run in words[:2])
            if samples.stamp is None or words[2] == page_stamp(
                sequence, page, samples.paired(volts, amps)
            ):
                return list(samples.unpack(volts)), list(samples.unpack(amps))
        raise DeviceError(f"page {page} is not of this sweep, or is damaged: check the wiring")

    def _confirm(self, status: Values) -> None:
        """Raise DeviceError unless the status still reads as it did before the pages.

        The scales have no checksum, and pages without a stamp could be of a later sweep.
        """
        for _ in range(_TRIES):
            now = self._read((*_STATUS, *_SCALES))
            if now["state"] != self._profile.states.busy and _agree(status, now):
                return
        raise DeviceError(f"the sweep changed as it was read: {_RESET_OR_RIVAL}")

    def _read(self, names: Iterable[str]) -> Values:
        values = self._profile.fixed
        registers = {n: self._profile.registers[n] for n in names if n in self._profile.registers}
        for table in sorted({register.table for register in registers.values()}):
            wanted = {name: r for name, r in registers.items() if r.table == table}
            runs = read_runs(self._unit, table, [r.addresses for r in wanted.values()])
            for (name, register), words in zip(wanted.items(), runs, strict=True):
                values[name] = register.decode(words)
        if not all(map(math.isfinite, values.values())):
            raise DeviceError("the tracer gave a value that is no number: check the profile")
        return values

    def _write(self, name: str, words: list[int]) -> None:
        self._unit.write(self._profile.registers[name].address, words)

    def _encoded(self, name: str, value: int) -> list[int]:
        try:
            return self._profile.registers[name].encode(value)
        except (struct.error, OverflowError):
            raise DeviceError(f"{value} does not fit the {name} register: check its type") from None


def _identified(values: Values) -> TracerInfo:
    if values.get("magic", MAGIC) != MAGIC:
        raise DeviceError("this Modbus device is not a tracer: check unit, or give it a profile")
    if (version := values.get("map_version", MAP_VERSION)) != MAP_VERSION:
        raise DeviceError(f"the tracer has register map {version:g}: give it a profile")
    firmware = f", firmware {values['firmware']:g}" if "firmware" in values else ""
    return TracerInfo(
        f"Modbus tracer{firmware}",
        values["max_voltage"],
        values["max_current"],
        values["rest_time"],
        int(values["channels"]),
    )


def _require_plausible(status: Values) -> None:
    if status["fault"] == FaultCode.NO_VOLTAGE and status["count"] == 0:
        return
    is_plausible = (
        0 <= status["pre_trigger"] < status["count"] <= _MOST_SAMPLES
        and status["period"] > 0
        and status["voltage_gain"] * status["current_gain"] != 0
    )
    if not is_plausible:
        raise DeviceError("the tracer's count, period or gains are impossible: check the profile")


def _agree(first: Values, second: Values) -> bool:
    """Whether two statuses describe one sweep. The state may have gone from done to idle."""
    return all(first[name] == second[name] for name in first.keys() - {"state", "fault"})


def _capture(
    status: Values, voltage: list[float], current: list[float], damage: str | None = None
) -> Capture:
    details: dict[str, Any] = {
        "period": status["period"],
        "pre_trigger": int(status["pre_trigger"]),
    }
    optional = {"full_scale": status["full_scale"], "fault": int(status["fault"]), "damage": damage}
    voltage_scale, current_scale = (
        Scale(status[f"{name}_gain"], -status[f"{name}_zero"] * status[f"{name}_gain"])
        for name in ("voltage", "current")
    )
    return Capture(
        SOURCE,
        tuple(voltage),
        tuple(current),
        voltage_scale=voltage_scale,
        current_scale=current_scale,
        details=details | {key: value for key, value in optional.items() if value},
    )
