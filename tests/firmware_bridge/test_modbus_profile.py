"""Other layouts, served by pymodbus's own server."""

import asyncio
import re
import struct
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.config.toml_file import load_profile
from pvsweep.simulator.circuit import record
from support import needs
from support.hardware import lamp, result_of, simulated_clock, station
from support.processes import free_port

PLC = re.search(r"```toml\n(word_order.*?)```", (needs.ROOT / "docs/modbus.md").read_text(), re.S)[
    1
]
WINDOWED = PLC.replace("[registers]", "[registers]\npage = { address = 3 }")
WINDOWED += "per_page = 50\npage_step = 0\n"


def low_first(values):
    return list(struct.unpack(f"<{2 * len(values)}H", struct.pack(f"<{len(values)}f", *values)))


@contextmanager
def plc(window):
    sweep = record(lamp(), np.random.default_rng(0), samples=400, period=5e-5).to_sweep()

    async def scan(function, start, address, count, memory, written):
        if written and address == 0:
            memory[1:3] = [20, written[0]]
        if written:
            first = written[0] * window if address == 3 else 0
            memory[1000 : 1000 + 2 * window] = low_first(sweep.voltage[first : first + window])
            memory[2000 : 2000 + 2 * window] = low_first(sweep.current[first : first + window])

    async def start():
        memory = SimData(0, values=[0] * 3000, datatype=DataType.REGISTERS)
        device = SimDevice(1, simdata=[memory], action=scan)
        server = ModbusTcpServer(device, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    port, loop = free_port(), asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield {"driver": "modbus-tcp", "host": "127.0.0.1", "port": port, "timeout": 5}
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "plc.toml"


@pytest.mark.parametrize(("profile", "window"), [(PLC, 400), (WINDOWED, 50)], ids=["flat", "paged"])
def test_a_plc_needs_no_code(file, profile, window):
    file.write_text(profile)
    with (
        plc(window) as keys,
        closing(Rig(station([{**keys, "profile": str(file)}]), simulated_clock())) as rig,
    ):
        result = result_of(rig.measure("m0").capture)
    assert result.quality == "good"
    assert result.p_mp == pytest.approx((lamp().voltage * lamp().current).max(), rel=0.005)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_saved_on_windows(file, encoding):
    file.write_text(PLC)
    plain = load_profile(file)
    file.write_text(PLC, encoding, newline="\r\n")
    assert load_profile(file) == plain


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trigger =", "triger =", "cannot hold triger: use trigger"),
        ("period =", "# period =", "period is missing"),
        ("{ address = 0 }", "{ adress = 0 }", "registers.trigger.adress: no such key"),
        ("{ address = 0 }", "0", "registers.trigger: write a table"),
        ("{ address = 0 }", '{ address = 0, table = "input" }', "must be a holding register"),
        ("{ address = 0 }", "{ address = 0, scale = 0 }", "scale cannot be 0"),
        ("current = 2000", "current = 1001", "overlap"),
        ("current = 2000", "current = 1500", "overlap"),
        ("current = 2000", "current = 2000\npage_step = 0", "add page"),
        ('"low-first"', '"little"', "word_order"),
        ("[samples]", "[samples", "not valid TOML"),
    ],
)
def test_mistakes_are_named(file, old, new, message):
    file.write_text(PLC.replace(old, new))
    with pytest.raises(ValueError, match=rf"plc\.toml.*{message}"):
        load_profile(file)
