"""The map of docs/modbus.md, which the simulator's tracer and the firmware must serve alike."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest

from pvsweep.simulator.devices import modbus_tracer
from pvsweep.simulator.devices.modbus import RtuBus
from pvsweep.simulator.scene import Scene

from .rig.board import Board
from .rig.hosts import master_of
from .rig.master import (
    BUSY,
    CHANNEL,
    DONE,
    FAULT,
    FIRST_PAGE,
    IDLE,
    PAGE_STEP,
    STATUS,
    TRIGGER,
    Master,
    Refused,
    framed,
    request,
    sweep_points,
    write_request,
)
from .rig.module import NIGHT, Module

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_BUSY = "1", "2", "3", "6"


class Simulated:
    """The simulator's tracer, with those methods of the rig's board that these tests use."""

    def __init__(self, monkeypatch):
        self._now = 0.0
        monkeypatch.setattr(modbus_tracer, "time", SimpleNamespace(monotonic=self.now))
        self.module = Module()
        self._bus = RtuBus({1: modbus_tracer.SimulatedTracer([self._scene], real_time=True)})
        self.reset = self._bus.restart

    def _scene(self):
        voltage = np.linspace(0, self.module.truth["v_oc"], 2000)
        current = np.interp(voltage, *self.module.curve.T)
        return Scene(voltage, current, self.module.irradiance, 25.0)

    def connect(self, module):
        self.module = module

    def now(self):
        return self._now

    def run(self, seconds):
        self._now += seconds

    def exchange(self, frame):
        taken = self._bus.take_request(bytearray(frame))
        return self._bus.answer(taken) if taken else b""


@pytest.fixture(params=["simulator", "firmware"])
def master(request, monkeypatch):
    return Master(Simulated(monkeypatch)) if request.param == "simulator" else master_of(Board())


def test_the_identity_and_the_state_after_power_up(master):
    magic, version, _, channels, decivolts, centiamperes, rest = master.read(0, 7)
    assert (magic, version, channels) == (0x5056, 1, 1)
    assert 600 <= decivolts <= 800 and 1000 <= centiamperes <= 1500 and 500 <= rest <= 2000
    assert master.read(STATUS, 3) == [IDLE, 0, 0]
    assert master.read(CHANNEL, 2) == [0, 0]


def test_a_sweep_gives_the_module_in_checked_pages(master):
    master.write(CHANNEL, 0, 0xFFFF)
    status = master.await_end()
    points, truth = sweep_points(master.read, status), master.device.module.truth
    assert status[:4] == [DONE, 0, 0xFFFF, 0]
    assert 10 <= status[5] <= 20
    for voltage, current in points[: status[5]]:
        assert (voltage, current) == pytest.approx((truth["v_oc"], 0), abs=0.1)
    assert max(v * i for v, i in points) == pytest.approx(truth["p_mp"], rel=0.005)

    charge = sum(i for _, i in points[status[5] :]) * (status[6] << 16 | status[7]) * 1e-9
    rise = truth["v_oc"] - min(v for v, _ in points)
    assert charge == pytest.approx(2000e-6 * rise, rel=0.05)


def test_a_busy_device_refuses_samples_and_a_new_trigger(master):
    master.write(TRIGGER, 5)
    assert master.read(STATUS, 4) == [BUSY, 0, 5, 0]
    master.write(TRIGGER, 5)
    with pytest.raises(Refused, match=DEVICE_BUSY):
        master.write(TRIGGER, 6)
    with pytest.raises(Refused, match=DEVICE_BUSY):
        master.read(FIRST_PAGE, 123)
    assert master.await_end()[:3] == [DONE, 0, 5]


def test_samples_outlast_a_repeated_trigger_but_not_a_new_one(master):
    status = master.sweep()
    page = master.read(FIRST_PAGE, 123)
    master.device.run(5)
    master.write(TRIGGER, status[2])
    master.write(CHANNEL, 0)
    assert (master.read(STATUS, 15), master.read(FIRST_PAGE, 123)) == (status, page)
    assert master.read(FIRST_PAGE + 2, 5) == page[2:7]
    master.sweep()
    assert master.read(FIRST_PAGE, 123)[3:] != page[3:]


def test_the_device_stays_busy_for_its_rest_time(master):
    master.sweep()
    ended_at = master.device.now()
    master.sweep()
    polling_interval = 0.15
    assert master.device.now() - ended_at > master.read(6)[0] / 1000 - polling_interval


@pytest.mark.parametrize(
    ("module", "fault"), [(NIGHT, 1), (Module(cells=135), 3), (Module(1900, cells=50), 4)]
)
def test_a_fault_leaves_no_samples_and_ends_with_its_cause(master, module, fault):
    master.sweep()
    master.device.connect(module)
    assert master.sweep()[:5] == [FAULT, fault, 2, 0, 0]
    with pytest.raises(Refused, match=ILLEGAL_ADDRESS):
        master.read(FIRST_PAGE, 3)
    master.device.connect(Module())
    assert master.sweep()[:2] == [DONE, 0]


def test_a_reset_forgets_the_sweep(master):
    master.sweep()
    master.device.reset()
    master.device.run(0.1)
    assert master.read(STATUS, 5) == [IDLE, 0, 0, 0, 0]


def test_there_is_nothing_beyond_a_page_or_the_last_one(master):
    pages = -(-master.sweep()[4] // 60)
    for address, count in (FIRST_PAGE, 124), (FIRST_PAGE + PAGE_STEP * pages, 1), (0xFFFF, 2):
        with pytest.raises(Refused, match=ILLEGAL_ADDRESS):
            master.read(address, count)


REFUSED = {
    "trigger 0": (request(6, TRIGGER, 0), ILLEGAL_VALUE),
    "no such channel": (write_request(CHANNEL, [1, 1]), ILLEGAL_VALUE),
    "a write of the limit": (request(6, 4, 9999), ILLEGAL_ADDRESS),
    "a write of the state": (request(6, STATUS, 1), ILLEGAL_ADDRESS),
    "a write past the trigger": (write_request(TRIGGER, [1, 1]), ILLEGAL_ADDRESS),
    "a write of no registers": (write_request(TRIGGER, []), ILLEGAL_VALUE),
    "a wrong byte count": (framed(struct.pack(">2B2HBH", 1, 16, CHANNEL, 2, 2, 0)), ILLEGAL_VALUE),
    "a read past the identity": (request(3, 0, 8), ILLEGAL_ADDRESS),
    "a read past the status": (request(3, STATUS, 16), ILLEGAL_ADDRESS),
    "a read of no registers": (request(3, 0, 0), ILLEGAL_VALUE),
    "too long a read": (request(3, 0, 126), ILLEGAL_VALUE),
    "a page before any sweep": (request(3, FIRST_PAGE, 3), ILLEGAL_ADDRESS),
    "a coil": (request(5, TRIGGER, 0xFF00), ILLEGAL_FUNCTION),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refused_request_starts_nothing(master, name):
    frame, code = REFUSED[name]
    with pytest.raises(Refused, match=code):
        master.ask(frame)
    assert master.read(STATUS, 3) == [IDLE, 0, 0]


@pytest.mark.parametrize(
    "frame",
    [request(6, TRIGGER, 1, unit=2), request(6, TRIGGER, 1, unit=0), request(6, TRIGGER, 1)[:-1]],
    ids=["another unit's", "a broadcast", "cut short"],
)
def test_a_trigger_that_is_not_ours_gets_silence(master, frame):
    assert master.device.exchange(frame) == b""
    assert master.read(STATUS, 3) == [IDLE, 0, 0]
