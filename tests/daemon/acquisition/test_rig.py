from contextlib import closing
from statistics import mean

import pytest

from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.simulator.devices.iv_swinger import Board
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from pvsweep.simulator.devices.sensors import write_ds18b20
from pvsweep.simulator.devices.stock import SENSOR_UNITS
from support.hardware import DRIVERS, lamp, result_of, served, simulated_clock, station


def rig_of(*tables, **keys):
    return closing(Rig(station(*tables, **keys), simulated_clock()))


def test_all_drivers_agree(tmp_path):
    powers, resistances = [], []
    for driver in DRIVERS:
        with served(driver, tmp_path / driver) as keys, rig_of([keys]) as rig:
            results = [result_of(rig.measure("m0").capture) for _ in range(5)]
        powers.append(mean(result.p_mp for result in results))
        resistances.append(mean(result.resistance_series for result in results))
    assert max(powers) / min(powers) < 1.005
    assert max(resistances) / min(resistances) < 1.05


@pytest.mark.parametrize(
    ("keys", "rest"), [({}, 1), ({"variant": "ssr"}, 1.28), ({"rest_time": 9}, 9)]
)
def test_the_tracer_rests_between_sweeps(tmp_path, keys, rest):
    with served("iv-swinger-2", tmp_path / "tty") as link, rig_of([link | keys]) as rig:
        first, second = rig.measure("m0"), rig.measure("m0")
    assert second.stamp.uptime - first.stamp.uptime == pytest.approx(rest)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ({"cells": 96}, "66.7 V at -20 °C"),
        ({"v_oc": 55, "beta_voc": -0.15}, "61.8 V"),
        ({"i_sc": 11}, "Isc is 11 A"),
        ({"channel": 1}, "no channel 1"),
    ],
)
def test_an_unsuitable_module_is_never_swept(tmp_path, module, message):
    with (
        served("iv-swinger-2", tmp_path / "tty", [pytest.fail]) as keys,
        rig_of([keys], [module]) as rig,
        pytest.raises(DeviceError, match=message),
    ):
        rig.measure("m0")


def test_a_rescaled_board_may_be_given_higher_limits(tmp_path):
    with (
        served("iv-swinger-2", tmp_path / "tty") as keys,
        rig_of([keys | {"max_voltage": 90}], [{"cells": 96}]) as rig,
    ):
        assert rig.measure("m0").capture.voltage


@pytest.mark.parametrize("unit", SENSOR_UNITS)
def test_sensors_on_the_tracers_bus_are_read_before_and_after(tmp_path, unit):
    light = iter([900, 900, 700, 700] if unit != 2 else [900, 900, 900, 700, 700])
    write_ds18b20(tmp_path, 41.5)
    with served("modbus-rtu", tmp_path / "tty", [lambda: lamp(next(light))]) as keys:
        sun = {**keys, "id": "sun", "unit": unit, "model": SENSOR_UNITS[unit][0], "parity": "N"}
        back = {"id": "back", "driver": "ds18b20", "path": str(tmp_path)}
        module = {"irradiance_sensor": "sun", "temperature_sensor": "back"}
        with rig_of([keys], [module], [sun, back]) as rig:
            capture = rig.measure("m0").capture
    assert (capture.irradiance, capture.irradiance_after, capture.temperature) == (900, 700, 41.5)


def test_a_dead_sensor_is_asked_once_and_does_not_stop_sweeps(tmp_path):
    mute = FaultInjector([LineFault.SILENCE], rate=1)
    with (
        served("iv-swinger-2", tmp_path / "tty", board=Board(has_sensors=True)) as tracer,
        served("modbus-tcp", None, faults=mute) as bus,
    ):
        sun = {**bus, "id": "sun", "unit": 2, "model": "imt-si-rs485", "timeout": 0.1}
        with rig_of([tracer], [{"irradiance_sensor": "sun"}], [sun]) as rig:
            captures = [rig.measure("m0").capture for _ in range(5)]
    assert {(capture.irradiance, capture.temperature) for capture in captures} == {(None, 25)}
    assert mute.exchanges <= 2
