"""OPET boards on a wire that takes no time: simulated ones, and recordings of the real firmware."""

import heapq
import itertools
import json
from unittest.mock import patch

import numpy as np

from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.link import LinkLost
from pvsweep.firmware_bridge.opet import driver
from pvsweep.firmware_bridge.opet.bus import Bus
from pvsweep.firmware_bridge.opet.codec import Load, decode_request
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from pvsweep.simulator.devices.opet import OpetBus, SimulatedOpet

from . import needs
from .hardware import lamp, simulated_clock

_BYTE_TIME = 0.229 / 2611  # s, as recorded for a curve


class Wire:
    """A link on a simulated clock, which delivers at most `chunk` bytes at a time.

    A late reply does not hold up the others, so it lands among those of other boards.
    """

    name = "wire"

    def __init__(self, answer, chunk=1 << 20, clock=None):
        self.clock = clock or simulated_clock()
        self.sent = []
        self._answer = answer
        self._chunk = chunk
        self._coming = []
        self._order = itertools.count()
        self._arrived = b""
        self._back_at, self._is_lost = 0.0, False

    def bus(self):
        return Bus(self, monotonic=self.clock.monotonic, sleep=self.clock.sleep)

    def unplug(self, seconds):
        self._back_at, self._is_lost = self.clock.monotonic() + seconds, True

    def open(self):
        if self.clock.monotonic() < self._back_at:
            raise DeviceError("cannot open the wire")
        self._is_lost = False

    def close(self):
        pass

    def write(self, data):
        self.sent.append(data)
        for delay, reply in self._answer(data):
            at = self.clock.monotonic() + delay + len(reply) * _BYTE_TIME
            heapq.heappush(self._coming, (at, next(self._order), reply))

    def read(self, timeout):
        if self._is_lost:
            raise LinkLost("the wire has gone away")
        end = self.clock.monotonic() + timeout
        while not self._arrived and self._coming and self._coming[0][0] <= end:
            at, _, self._arrived = heapq.heappop(self._coming)
            self.clock.sleep(max(at - self.clock.monotonic(), 0))
        if not self._arrived:
            self.clock.sleep(max(end - self.clock.monotonic(), 0))
        data, self._arrived = self._arrived[: self._chunk], self._arrived[self._chunk :]
        return data


class SimulatedBus:
    """Boards whose modules differ in their light. Like a real one, a sweeping board keeps the
    first request, answers it afterwards, and drops the rest."""

    def __init__(self, units=(1,), faults=None, seed=0, clock=None):
        self.rng = np.random.default_rng(seed)
        self.scenes = {unit: lamp(1000.0 - 20 * unit) for unit in units}
        self.boards = {
            unit: SimulatedOpet(lambda unit=unit: self.scenes[unit], self.rng, True)
            for unit in units
        }
        self.faults = faults or FaultInjector()
        self.wire = Wire(self.answer, clock=clock)
        self.half_line = b""
        self._device = OpetBus(self.boards)
        self._busy_until = dict.fromkeys(units, 0.0)
        self._holding_until = dict.fromkeys(units, 0.0)

    def drivers(self, load=Load.MPP):
        bus = self.wire.bus()
        return {unit: driver.Opet(bus, unit, load) for unit in self.scenes}

    def answer(self, request):
        request, self.half_line = self.half_line + request, b""
        unit, now = decode_request(request)[0], self.wire.clock.monotonic()
        if unit not in self.boards or now < self._holding_until[unit]:
            return
        self._holding_until[unit] = self._busy_until[unit]
        delay = max(self._busy_until[unit] - now, 0.004)
        reply = self._device.answer(request)
        if sweep_time := self.boards[unit].busy_time:
            self._busy_until[unit] = now + delay + sweep_time
        fault = self.faults.draw(request)
        if fault is LineFault.LATE:
            delay += self.rng.uniform(0.5, 4)
        elif fault in (LineFault.RESET, LineFault.UNPLUG):
            self._device.restart()
        yield delay, self.faults.damage(reply, fault, is_text=True)


def folder():
    return needs.shared("opet/transcripts")


def parameters(name):
    return json.loads((folder() / f"{name}.params.json").read_text())


def exchanges(name):
    """(request, reply) in order. The request is the last before the reply, without its address."""
    request, found = "", []
    for line in (folder() / f"{name}.txt").read_text().splitlines():
        if line.startswith("> "):
            request = line[4:]
        elif line.startswith("< "):
            found.append((request, line[2:]))
    return found


def replies(name, command):
    return [reply for _, reply in exchanges(name) if reply.split("\t")[0] == command]


class RecordedBoard:
    """Answers with recorded lines: `before` until IV:MEAS, then `after`, each by its command.

    Settings are stored and echoed. The identity is that of the recording `identity`.
    """

    def __init__(self, before, after=(), identity="power-up", unit=1):
        self._replies = {"*IDN?": replies(identity, "*IDN?")[0], "*OPC?": "1", **before}
        self._after = dict(after)
        self._unit = unit

    def __call__(self, request):
        unit, command, value = decode_request(request)
        if command == "IV:MEAS":
            self._replies |= self._after
        elif command == "EEROM:READ?":
            self._replies[command] = f"{command}\t{value}\t+1.50000e+01"
        elif value:
            stored = "auto" if (command, value) == ("RANGE:IDCURR", "9") else value
            self._replies |= {name: f"{name}\t{stored}" for name in (command, f"{command}?")}
        if unit == self._unit:
            yield 0.004, f"{self._replies[command]}\n".encode()

    def driver(self, chunk=1 << 20, unit=1):
        return driver.Opet(Wire(self, chunk).bus(), unit, Load.MPP)


def recorded_sweeps(name):
    """A RecordedBoard and its number of points, for each IV:MEAS that the usual sequence follows.

    Where the recording has no READ? before it, that of an open circuit stands in.
    """
    lines = [reply for _, reply in exchanges(name)]
    commands = [line.split("\t")[0] for line in lines]
    state = replies("from-open-circuit", "READ?")[0]
    for k, command in enumerate(commands):
        if command == "READ?":
            state = lines[k]
        if commands[k : k + 4] == ["IV:MEAS", "1", "*SBR?", "IV:DATA?"]:
            after = dict(zip(commands[k : k + 5], lines[k : k + 5], strict=True))
            identity = name if name == "older-firmware" else "power-up"
            yield RecordedBoard({"READ?": state}, after, identity), lines[k + 3].count("\t") // 2


def play(name, chunk=1 << 20):
    """For each of a recording's sweeps, the driver's capture or its DeviceError."""
    outcomes = []
    for board, points in recorded_sweeps(name):
        with patch.object(driver, "POINTS", points):
            try:
                outcomes.append(board.driver(chunk).sweep(0))
            except DeviceError as error:
                outcomes.append(error)
    return outcomes
