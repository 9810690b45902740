import ctypes
import struct
from types import SimpleNamespace

import pytest

from pvsweep.daemon import clock

PLL, UNSYNC = 0x1, 0x40


@pytest.mark.parametrize(
    ("maxerror", "esterror", "status", "is_synced"),
    [
        pytest.param(16_000_000, 16_000_000, UNSYNC, False, id="no service"),
        pytest.param(16, 16, PLL, False, id="ntpd, just started"),
        pytest.param(16 + 500 * 3600, 16, PLL, False, id="ntpd, an hour without a server"),
        pytest.param(23_412, 16, PLL, True, id="ntpd, 16 us of jitter"),
        pytest.param(23_516, 830, PLL, True, id="ntpd"),
        pytest.param(500 * 20, 0, PLL, True, id="timesyncd"),
        pytest.param(14_250, 310, UNSYNC, True, id="chrony without rtcsync"),
    ],
)
def test_the_kernels_word_on_the_clock(monkeypatch, maxerror, esterror, status, is_synced):
    def adjtimex(pointer):
        timex = struct.pack("Illlli", 0, 0, 0, maxerror, esterror, status)  # as in adjtimex(2)
        ctypes.memmove(pointer, timex, len(timex))
        return 0

    monkeypatch.setattr(clock, "_libc", lambda: SimpleNamespace(adjtimex=adjtimex))
    assert clock.SystemClock().stamp().synced == is_synced
