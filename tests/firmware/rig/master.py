"""A bare Modbus master that knows only the manual, and shares no code with pvsweep's driver."""

import struct

from pymodbus.framer import FramerRTU

CHANNEL, TRIGGER, STATUS, FIRST_PAGE, PAGE_STEP = 16, 17, 32, 256, 128
VARIANT, UNIT, BAUD, PARITY = range(65, 69)
REST_TIME, DROOP, CAPACITANCE, LEAST_REST = 6, 72, 73, 74
IDLE, BUSY, DONE, FAULT = range(4)


class Refused(Exception):
    """Its argument is the Modbus exception code."""


def framed(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def is_sound(frame):
    return len(frame) >= 4 and framed(frame[:-2]) == frame


def request(function, address, number, unit=1):
    return framed(struct.pack(">BBHH", unit, function, address, number))


def write_request(address, words, unit=1):
    count = len(words)
    return framed(struct.pack(f">BBHHB{count}H", unit, 16, address, count, 2 * count, *words))


class Master:
    """`device` has `exchange(frame)`, which gives the reply, and `run(seconds)`."""

    def __init__(self, device, unit=1):
        self.device, self.unit = device, unit

    def ask(self, frame):
        reply = self.device.exchange(frame)
        if not reply:
            raise TimeoutError
        assert is_sound(reply) and reply[0] == frame[0]
        if reply[1] == frame[1] | 0x80:
            assert len(reply) == 5
            raise Refused(reply[2])
        assert reply[1] == frame[1]
        return reply[2:-2]

    def read(self, address, count=1):
        data = self.ask(request(3, address, count, self.unit))
        assert data[0] == 2 * count
        return list(struct.unpack(f">{count}H", data[1:]))

    def write(self, address, *words):
        """With function 6 for one word, and 16 for more."""
        if len(words) == 1:
            frame = request(6, address, words[0], self.unit)
        else:
            frame = write_request(address, words, self.unit)
        assert self.ask(frame) == frame[2:6]

    def trigger(self):
        self.write(TRIGGER, self.read(STATUS + 2)[0] + 1)

    def await_end(self):
        """The status registers, within the 15 s that the map allows."""
        for _ in range(150):
            if (status := self.read(STATUS, 15))[0] != BUSY:
                return status
            self.device.run(0.1)
        raise AssertionError("the sweep does not end")

    def sweep(self):
        self.trigger()
        return self.await_end()


def sweep_points(read, status):
    """Volts and amperes from the pages, each of which is checked. `read` is as Master's."""
    sequence, count = status[2], status[4]
    words = []
    for page in range(-(-count // 60)):
        *stamp, checksum = (content := read(FIRST_PAGE + PAGE_STEP * page, 123))[:3]
        samples = content[3 : 3 + 2 * (count - 60 * page)]
        assert stamp == [sequence, page]
        assert not any(content[3 + len(samples) :])
        covered = struct.pack(f">{2 + len(samples)}H", *stamp, *samples)
        assert framed(covered)[-2:] == checksum.to_bytes(2, "little")
        words += samples
    assert max(words) <= status[14]
    volts, amps = ((status[at] << 16 | status[at + 1]) * 1e-9 for at in (8, 10))
    pairs = zip(words[::2], words[1::2], strict=True)
    return [((v - status[12]) * volts, (i - status[13]) * amps) for v, i in pairs]
