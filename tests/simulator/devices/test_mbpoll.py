"""An independent master follows the published map. No address here comes from pvsweep's code."""

import re
import struct
import subprocess

import pytest
from pymodbus.framer import FramerRTU

from support import needs
from support.hardware import lamp, served


@pytest.fixture(params=["modbus-rtu", "modbus-tcp"])
def mbpoll(request, tmp_path):
    program = needs.program("mbpoll")
    with served(request.param, tmp_path / "tty", [lambda: lamp(0), lamp]) as keys:
        if "host" in keys:
            link = ["-m", "tcp", "-p", keys["port"], keys["host"]]
        else:
            link = ["-m", "rtu", "-P", "none", keys["port"]]

        def run(address, *, count=None, write=()):
            reading = ["-c", count, "-t", "4:hex"] if count else []
            command = [program, "-0", "-1", "-o", 10, "-r", address, *reading, *link, *write]
            done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
            if done.returncode:
                return done.stderr
            return [int(word, 16) for word in re.findall(r"\]:\s+0x(\w+)", done.stdout)]

        yield run


def test_a_sweep(mbpoll):
    assert mbpoll(0, count=2) == [0x5056, 1]
    mbpoll(16, write=[1])
    mbpoll(17, write=[7])
    status = mbpoll(32, count=15)
    assert status[:4] == [2, 0, 7, 1]
    volts, amps = ((status[at] << 16 | status[at + 1]) * 1e-9 for at in (8, 10))

    words = []
    for page in range(-(-status[4] // 60)):
        mbpoll(17, write=[7])  # repeating the trigger must not replace the sweep
        sequence, number, crc, *samples = mbpoll(256 + 128 * page, count=123)
        covered = struct.pack(">122H", sequence, number, *samples)
        assert (sequence, number) == (7, page)
        assert crc.to_bytes(2, "little") == FramerRTU.compute_CRC(covered).to_bytes(2, "big")
        words += samples
    pairs = zip(words[::2], words[1::2], strict=True)
    power = max((v - status[12]) * volts * (i - status[13]) * amps for v, i in pairs)
    assert power == pytest.approx((lamp().voltage * lamp().current).max(), rel=0.005)


def test_refusals(mbpoll):
    assert "Illegal data value" in mbpoll(16, write=[2])
    assert "Illegal data value" in mbpoll(17, write=[0])
    assert "Illegal data address" in mbpoll(32, write=[1])
    assert "Illegal data address" in mbpoll(256, count=3)
