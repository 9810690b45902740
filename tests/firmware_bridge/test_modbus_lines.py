"""Odd adapters, gateways and devices, on real ptys and sockets."""

import time
from contextlib import closing, contextmanager, suppress

import pytest

from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.firmware_bridge.device import DeviceError, Reading
from pvsweep.firmware_bridge.modbus.bus import Bus, BusUnit
from pvsweep.simulator.devices.modbus import Refusal, RtuBus, TcpGateway
from pvsweep.simulator.devices.modbus_tracer import SimulatedTracer
from pvsweep.simulator.devices.sensors import SimulatedSensor, imt_si_rs485
from pvsweep.simulator.devices.serving import PtyServer, TcpServer
from support.hardware import lamp, result_of, simulated_clock, station

SUN = {"id": "sun", "unit": 2, "model": "imt-si-rs485"}


def hot_lamp():
    return lamp(900, 45)


class Line(RtuBus):
    """A tracer and a sensor, with `adapter(request, reply)` between them and the host."""

    def __init__(self, adapter=lambda _, reply: reply):
        self.tracer = SimulatedTracer([lamp])
        super().__init__({1: self.tracer, 2: SimulatedSensor(imt_si_rs485, hot_lamp)})
        self._adapter = adapter

    def answer(self, request):
        return self._adapter(request, super().answer(request))


@contextmanager
def rig_on(line, path, **keys):
    keys = {"driver": "modbus-rtu", "port": str(path), "baud": 115200, **keys}
    with (
        PtyServer(line, path),
        closing(Rig(station([keys], sensors=[keys | SUN]), simulated_clock())) as rig,
    ):
        yield rig


@contextmanager
def rtu_gateway(port=0):
    with TcpServer(Line(), port) as server:
        yield {"driver": "modbus-rtu", "host": "127.0.0.1", "port": server.port}


def test_one_slow_reply_does_not_shift_the_later_ones(tmp_path):
    timeout, delays = 0.25, iter([0.4, 0.4, 1.8])  # s, and multiples of that

    def slow(_, reply):
        time.sleep(timeout * next(delays, 0.4))
        return reply

    readings = []
    with rig_on(Line(slow), tmp_path / "tty", timeout=timeout) as rig:
        while len(readings) < 4:
            with suppress(DeviceError):
                readings.append(rig.probe_sensor("sun"))
    assert readings == [Reading(900, 45)] * 4


@pytest.mark.parametrize(
    "adapter",
    [
        lambda request, reply: request + reply,
        lambda _, reply: b"\x02" + reply,
        lambda _, reply: b"\x01\x03" + reply + b"\x00",
        lambda request, reply: b"\x00" + request + b"\xff" + reply,
    ],
    ids=["echo", "stray byte", "false start", "echo amid glitches"],
)
def test_an_odd_adapter_needs_no_setting(tmp_path, adapter):
    line = Line(adapter)
    with rig_on(line, tmp_path / "tty", timeout=5) as rig:
        assert rig.probe_sensor("sun") == Reading(900, 45)
        assert result_of(rig.measure("m0").capture).quality == "good"
    assert line.tracer.sweeps == 1


def test_an_echo_is_not_taken_for_the_acknowledgement_of_a_write(tmp_path):
    with (
        PtyServer(Line(lambda request, reply: request + reply), tmp_path / "tty") as server,
        closing(BusUnit(Bus.serial(str(server.link), (115200, "N", 1), 5), 1)) as unit,
    ):
        assert unit.read("holding", 0, 1) == [0x5056]
        unit.write(16, [0])
        with pytest.raises(DeviceError, match="illegal value"):
            unit.write(17, [0])


def test_a_board_that_resets_when_its_port_opens(tmp_path):
    class Uno(Line):
        def on_open(self):
            self.awake_at = time.monotonic() + 2
            return b"\xf0"

        def answer(self, request):
            return super().answer(request) if time.monotonic() > self.awake_at else b""

    with rig_on(Uno(), tmp_path / "tty") as rig:
        assert result_of(rig.measure("m0").capture).quality == "good"


@pytest.mark.parametrize("code", [5, 6, 11])
def test_a_device_that_asks_for_time_gets_it(code):
    class Occupied(SimulatedSensor):
        ready_at = None

        def read(self, address, count):
            self.ready_at = self.ready_at or time.monotonic() + 0.5
            if time.monotonic() < self.ready_at:
                raise Refusal(code)
            return super().read(address, count)

    with (
        TcpServer(TcpGateway({1: Occupied(imt_si_rs485, lamp)})) as server,
        closing(BusUnit(Bus.tcp("127.0.0.1", server.port, 5), 1)) as unit,
    ):
        assert unit.read("input", 0, 1) == [9000]


def test_a_tracer_and_a_sensor_behind_an_rtu_gateway():
    with (
        rtu_gateway() as keys,
        closing(Rig(station([keys], sensors=[keys | SUN]), simulated_clock())) as rig,
    ):
        assert rig.probe_sensor("sun") == Reading(900, 45)
        assert result_of(rig.measure("m0").capture).quality == "good"


def test_a_gateway_named_by_a_socket_url():
    with rtu_gateway() as keys:
        url = {"driver": "modbus-rtu", "port": f"socket://127.0.0.1:{keys['port']}", "baud": 9600}
        with closing(Rig(station([url]), simulated_clock())) as rig:
            assert result_of(rig.measure("m0").capture).quality == "good"


def test_a_gateway_that_hung_up_meanwhile_costs_no_try():
    with rtu_gateway() as keys:
        unit = BusUnit(Bus.rtu_over_tcp("127.0.0.1", keys["port"], 5), 1, tries=1)
        unit.read("holding", 0, 1)
    with rtu_gateway(keys["port"]), closing(unit):
        assert unit.read("holding", 0, 1) == [0x5056]
