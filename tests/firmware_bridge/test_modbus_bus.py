"""Hours of a bad bus, in simulated time."""

import random
from collections import Counter, deque

import pytest

from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.modbus.bus import Bus, BusUnit, Timing
from pvsweep.firmware_bridge.modbus.framing import RtuFraming, TcpFraming
from pvsweep.simulator.devices.modbus import Refusal, RtuBus, TcpGateway


class Numbered:
    """Each register holds its address, plus a hundred times the number of the present question."""

    def __init__(self, widest=125, refusal=None):
        self.question = 0
        self._widest, self._refusal = widest, refusal

    def read(self, address, count):
        if self._refusal or count > self._widest:
            raise Refusal(self._refusal or 2)
        return [100 * self.question + at for at in range(address, address + count)]


class Wire:
    """A link to devices that each answer in order, after `delay()` seconds or, for None, never."""

    name = "wire"

    def __init__(self, devices, delay, rng=None):
        self.now = 0.0
        self.sent_at = []
        self._devices, self._delay, self._rng = devices, delay, rng
        self._free_at = Counter()
        self._coming = []

    def bus(self, framing=RtuFraming):
        return Bus(self, framing, Timing(1.0), lambda: self.now, self._sleep)

    def _sleep(self, seconds):
        self.now += seconds

    def open(self):
        pass

    close = open

    def write(self, request):
        self.sent_at.append(self.now)
        reply, delay = self._devices.answer(request), self._delay()
        if self._rng:
            self._coming.append((self.now, request))
            reply = self._rng.randbytes(self._rng.randrange(3)) + reply
        if delay is not None:
            self._free_at[request[0]] = max(self._free_at[request[0]], self.now) + delay
            self._coming.append((self._free_at[request[0]], reply))
        self._coming.sort(key=lambda entry: entry[0])

    def read(self, timeout):
        deadline = self.now + max(timeout, 0)
        if not self._coming or self._coming[0][0] > deadline:
            self.now = deadline
            return b""
        self.now = max(self.now, self._coming[0][0])
        data = b"".join(data for at, data in self._coming if at <= self.now)
        self._coming = [entry for entry in self._coming if entry[0] > self.now]
        cut = self._rng.randrange(1, len(data) + 1) if self._rng else len(data)
        if data[cut:]:
            self._coming.insert(0, (self.now, data[cut:]))
        return data[:cut]


@pytest.mark.parametrize("widest", [1, 125], ids=["single registers only", "any size"])
@pytest.mark.parametrize("seed", range(3))
def test_no_reply_is_taken_for_another_however_late_or_lost(seed, widest):
    rng = random.Random(seed)
    units = {1: Numbered(widest), 2: Numbered(widest)}
    wire = Wire(
        RtuBus(units), lambda: rng.choices([0.4, None, rng.uniform(1, 9)], [18, 1, 1])[0], rng
    )
    bus, answered = wire.bus(), 0
    for question in range(400):
        number, address, count = rng.choice([1, 2]), rng.randrange(4), rng.choice([1, 1, 2])
        units[number].question, count = question, min(count, widest)
        try:
            words = BusUnit(bus, number).read("input", address, count)
        except DeviceError as error:
            assert "does not answer" in str(error)
        else:
            assert words == units[number].read(address, count)
            answered += 1
    assert answered > 340


def test_a_gateway_that_passes_on_a_late_reply_under_the_next_number():
    class Naive(TcpGateway):
        """Its device misses one time-out, and from then on is one reply behind until it idles."""

        def answer(self, request):
            reply = super().answer(request)
            behind.append(reply[6:])
            pdu = behind.popleft()
            if pdu[1] == 4 and len(pdu) != len(reply[6:]):
                pdu = behind.popleft()  # the wrong size: it waits on for the right one
            return reply[:4] + len(pdu).to_bytes(2) + pdu

    behind = deque([b"\x01\x84\x0b"])
    unit = BusUnit(Wire(Naive({1: Numbered()}), lambda: 0.1).bus(TcpFraming), 1)
    assert [unit.read("input", address, 1) for address in (0, 8, 0, 8)] == [[0], [8], [0], [8]]


def test_a_device_that_ignores_other_sizes_is_read_again_in_the_end():
    class Picky(RtuBus):
        def answer(self, request):
            return super().answer(request) if request[5] == 1 else b""

    delays = iter([None])
    wire = Wire(Picky({1: Numbered()}), lambda: next(delays, 0.1))
    unit = BusUnit(wire.bus(), 1)
    assert unit.read("input", 0, 1) == [0]
    with pytest.raises(DeviceError, match="does not answer"):
        unit.read("input", 8, 1)
    wire.now += 30
    assert unit.read("input", 8, 1) == [8]


@pytest.mark.parametrize(
    ("code", "message"), [(5, "still working"), (6, "busy"), (10, "no path"), (11, "the gateway")]
)
def test_a_lasting_excuse_is_tried_ever_more_slowly_and_then_named(code, message):
    wire = Wire(RtuBus({1: Numbered(refusal=code)}), lambda: 0.0)
    with pytest.raises(DeviceError, match=message):
        BusUnit(wire.bus(), 1).read("input", 0, 1)
    assert wire.sent_at == pytest.approx([0, 0.1, 0.3, 0.7, 1.5, 3.1])
