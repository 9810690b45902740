from contextlib import closing, contextmanager

import numpy as np
import pytest

from pvsweep.firmware_bridge.curve import operated_relay, to_sweep
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.modbus.board import BoardTracer
from pvsweep.firmware_bridge.modbus.bus import Bus, BusUnit
from pvsweep.firmware_bridge.modbus.driver import ModbusTracer
from pvsweep.firmware_bridge.modbus.profile import standard_profile
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from pvsweep.simulator.devices.modbus import RtuBus, TcpGateway
from pvsweep.simulator.devices.modbus_tracer import Design, SimulatedTracer
from pvsweep.simulator.devices.sensors import SimulatedSensor, imt_si_rs485
from pvsweep.simulator.devices.serving import PtyServer, TcpServer
from support.hardware import lamp, result_of
from support.processes import wait_for

# The function and address of requests, by which faults are aimed.
TRIGGER = bytes([16, 0, 16])
THIRD_PAGE = bytes([3, 2, 0])


@pytest.fixture(params=["rtu", "tcp"])
def wired(request, tmp_path):
    @contextmanager
    def connected(device, faults=None, timeout=5.0):
        if request.param == "rtu":
            server = PtyServer(RtuBus({1: device}), tmp_path / "tty", faults)
        else:
            server = TcpServer(TcpGateway({1: device}), 0, faults)
        with server:
            if request.param == "rtu":
                bus = Bus.serial(str(server.link), (115200, "N", 1), timeout)
            else:
                bus = Bus.tcp("127.0.0.1", server.port, timeout)
            with closing(ModbusTracer(BusUnit(bus, 1), standard_profile())) as tracer:
                yield tracer

    return connected


class Direct:
    """A device without a wire. `meddle` runs before each read."""

    def __init__(self, device, meddle=lambda address: None):
        self._device, self._meddle = device, meddle
        self.now = 0.0

    def driver(self):
        return ModbusTracer(self, standard_profile(), lambda: self.now, self._sleep)

    def _sleep(self, seconds):
        self.now += seconds

    def read(self, table, address, count):
        self._meddle(address)
        return self._device.read(address, count)

    def write(self, address, words):
        self._device.write(address, words)

    def close(self):
        pass


def test_each_channel_gives_its_own_module(wired):
    with wired(SimulatedTracer([lamp, lambda: lamp(450), lambda: lamp(0)])) as tracer:
        assert tracer.connect().channels == 3
        bright, dim, dark = map(tracer.sweep, range(3))
    assert result_of(bright).i_sc == pytest.approx(lamp().current[0], rel=0.003)
    assert result_of(dim).i_sc == pytest.approx(lamp(450).current[0], rel=0.003)
    assert (result_of(dark).quality, operated_relay(dark)) == ("dark", False)


def test_the_driver_waits_for_a_device_that_takes_its_time(wired):
    device = SimulatedTracer([lamp], Design(rest_time=0.1), real_time=True)
    with wired(device) as tracer:
        assert [to_sweep(tracer.sweep(0)).defect for _ in range(2)] == [None, None]


def test_a_trigger_whose_reply_is_lost_sweeps_once(wired):
    device, faults = SimulatedTracer([lamp]), FaultInjector()
    faults.inject(LineFault.SILENCE, on=TRIGGER)
    with wired(device, faults, timeout=0.5) as tracer:
        assert to_sweep(tracer.sweep(0)).defect is None
    assert (faults.injected.total(), device.sweeps) == (1, 1)


@pytest.mark.parametrize("fault", LineFault)
def test_a_fault_on_a_page_never_passes_as_a_sound_sweep(wired, fault):
    def same_sweep_every_time():
        rng.bit_generator.state = np.random.default_rng(0).bit_generator.state
        return lamp()

    def sound_sweep():
        try:
            capture = tracer.sweep(0)
        except DeviceError:
            return None
        return capture if to_sweep(capture).defect is None else None

    rng, faults = np.random.default_rng(), FaultInjector(seed=2, delay=0.25)
    device = SimulatedTracer([same_sweep_every_time], rng=rng)
    faults.inject(fault, on=THIRD_PAGE)
    with wired(device, faults, timeout=0.1) as tracer:
        assert wait_for(sound_sweep) == Direct(device).driver().sweep(0)
    assert faults.injected == {fault: 1}


def test_pages_of_two_sweeps_are_not_mixed():
    def second_master(address):
        if address == 512:
            device.write(17, [999])

    device = SimulatedTracer([lamp])
    capture = Direct(device, second_master).driver().sweep(0)
    assert (len(capture.voltage), to_sweep(capture).defect) == (120, "corrupt")


def test_the_sequence_number_wraps_past_zero():
    device = SimulatedTracer([lamp])
    device.write(17, [0xFFFF])
    Direct(device).driver().sweep(0)
    assert device.read(34, 1) == [1]


def test_a_reset_after_the_trigger_is_an_error():
    device = SimulatedTracer([lamp])
    with pytest.raises(DeviceError, match="reset") as failure:
        Direct(device, lambda _: device.restart()).driver().sweep(0)
    assert failure.value.operated_relay


def test_a_device_that_stays_busy_is_given_up():
    class Stuck(SimulatedTracer):
        def read(self, address, count):
            return [1] * count if address == 32 else super().read(address, count)

    with pytest.raises(DeviceError, match="does not finish"):
        Direct(Stuck([lamp])).driver().sweep(0)


def test_a_stale_status_does_not_fetch_the_last_sweep_again():
    class Stale(SimulatedTracer):
        reads = 0

        def read(self, address, count):
            words = super().read(address, count)
            self.reads += address == 32
            return [2, 0, 0, *words[3:]] if (address, self.reads) == (32, 4) else words

    device = Stale([lamp])
    tracer = Direct(device).driver()
    assert tracer.sweep(0) != tracer.sweep(0)
    assert device.sweeps == 2


def test_a_fault_code_is_put_into_words():
    with pytest.raises(DeviceError, match="voltage is above its limit"):
        Direct(SimulatedTracer([lamp], Design(max_voltage=20))).driver().sweep(0)


def test_a_tracer_that_shares_our_firmwares_number_is_not_told_a_variant():
    class Namesake(SimulatedTracer):
        def read(self, address, count):
            words = enumerate(super().read(address, count), address)
            return [0x5301 if at == 2 else word for at, word in words]

    with (
        TcpServer(TcpGateway({1: Namesake([lamp])})) as server,
        closing(BoardTracer(BusUnit(Bus.tcp("127.0.0.1", server.port, 5), 1), "ssr")) as tracer,
    ):
        assert tracer.connect().identity == "Modbus tracer, firmware 21249"
        assert result_of(tracer.sweep(0)).quality == "good"


def test_another_kind_of_device_is_not_triggered(wired):
    with (
        wired(SimulatedSensor(imt_si_rs485, lamp)) as tracer,
        pytest.raises(DeviceError, match="not a tracer"),
    ):
        tracer.sweep(0)
