"""Simulated boards on one wire, where replies are lost, damaged and late."""

from contextlib import suppress

import pytest

from pvsweep.firmware_bridge.curve import to_sweep
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.opet.codec import Load
from pvsweep.firmware_bridge.opet.driver import Opet
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from support.hardware import lamp, result_of
from support.opet import SimulatedBus, Wire


def is_the_curve_of(capture, scene):
    return capture.current[0] == pytest.approx(scene.current[0], abs=0.001)


def test_no_sweep_is_old_damaged_or_another_boards():
    bus = SimulatedBus(range(32), FaultInjector(rate=0.1, seed=1))
    drivers, taken = bus.drivers(), 0
    for turn in range(6):
        for unit, driver in drivers.items():
            scene = bus.scenes[unit] = lamp(1000.0 - 20 * unit - 10 * (turn % 2))
            with suppress(DeviceError):
                capture = driver.sweep(0)
                assert is_the_curve_of(capture, scene)
                assert capture.temperature == 25
                assert to_sweep(capture).defect in (None, "unstable")
                taken += 1
    assert taken > 60
    assert not any(b"WRITE" in request or b"CAL" in request for request in bus.wire.sent)


@pytest.mark.parametrize("request_", [b"IV:MEAS", b"*OPC?", b"*SBR?", b"IV:DATA?", b"READ?"])
@pytest.mark.parametrize("fault", ["silence", "garbage", "partial", "late", "flip"])
def test_one_spoiled_reply_loses_no_sweep_and_starts_no_second(fault, request_):
    bus = SimulatedBus([1, 2])
    bus.faults.inject(LineFault(fault), on=b"#" + request_)
    for unit, driver in bus.drivers().items():
        assert is_the_curve_of(driver.sweep(0), bus.scenes[unit])
        assert bus.boards[unit].sweeps == 1
    assert bus.faults.injected.total() == 1


@pytest.mark.parametrize("half_line", [b"A#IV:PO", b"A#LOAD:MODE\t", b"A#IV:POINTS\t"])
def test_half_a_line_from_a_host_that_died_does_no_harm(half_line):
    bus = SimulatedBus()
    bus.drivers()[1].keep_load()
    bus.half_line = half_line
    assert result_of(bus.drivers()[1].sweep(0)).quality == "good"
    assert bus.boards[1].is_loading


def test_a_sweep_left_by_a_host_that_died_is_not_taken():
    bus = SimulatedBus()
    bus.drivers()[1].keep_load()
    bus.wire.write(b"A#IV:MEAS\n")
    bus.wire.write(b"A#*OPC?\n")
    bus.scenes[1] = lamp(500.0)
    assert is_the_curve_of(bus.drivers()[1].sweep(0), lamp(500.0))


@pytest.mark.parametrize("starts_with", [{}, {"OUTP": 1, "LOAD:MODE": 5}])
@pytest.mark.parametrize("load", [Load.MPP, Load.OPEN])
def test_the_load_is_set_again_after_a_reset(load, starts_with):
    bus = SimulatedBus()
    board, driver = bus.boards[1], bus.drivers(load)[1]
    driver.keep_load()
    configured = dict(board.settings)
    board.restart()
    board.settings |= starts_with
    assert driver.keep_load().fault is None
    driver.close()
    assert board.settings == configured
    assert board.is_loading == (load is Load.MPP)


@pytest.mark.parametrize("change", [-0.02, -0.004, -0.001, 0.001, 0.004, 0.02])
def test_moving_light_is_refused_or_within_the_errors(change):
    bus = SimulatedBus()
    driver = bus.drivers()[1]
    steady = result_of(driver.sweep(0))
    bus.boards[1].light_change = change
    result = result_of(driver.sweep(0))
    assert result.quality == ("unstable" if abs(change) > 0.01 else "good")
    if result.quality == "good":
        error = result.resistance_shunt_error / result.resistance_shunt**2
        assert abs(1 / result.resistance_shunt - 1 / steady.resistance_shunt) < 2 * error


def test_an_adapter_that_is_soon_back_loses_no_sweep():
    bus = SimulatedBus()
    driver = bus.drivers()[1]
    driver.keep_load()
    bus.wire.unplug(4)
    assert is_the_curve_of(driver.sweep(0), bus.scenes[1])
    bus.wire.unplug(60)
    with pytest.raises(DeviceError, match="cannot open"):
        driver.sweep(0)


def test_an_adapter_that_echoes_requests_works():
    bus = SimulatedBus()
    wire = Wire(lambda data: [(0, data + b"\0"), *bus.answer(data)], clock=bus.wire.clock)
    assert result_of(Opet(wire.bus(), 1, Load.MPP).sweep(0)).quality == "good"


def test_endless_noise_ends_in_an_error():
    wire = Wire(lambda _: [(0.01 * k, b"\xff" * 50) for k in range(2000)])
    with pytest.raises(DeviceError, match="no OPET answers"):
        Opet(wire.bus(), 1, Load.MPP).connect()
    assert wire.clock.monotonic() < 30


@pytest.mark.parametrize(("most", "number", "limit"), [(None, 4, 100), (25, 3, 30), (1, 0, 1)])
def test_max_voltage_chooses_the_range(most, number, limit):
    bus = SimulatedBus()
    driver = Opet(bus.wire.bus(), 1, Load.MPP, most)
    driver.keep_load()
    assert (bus.boards[1].settings["RANGE:IDVOLT"], driver.connect().max_voltage) == (number, limit)
