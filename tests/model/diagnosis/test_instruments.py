from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model.diagnosis import Observation
from support.made_up import after, observations, onset
from support.monitoring import Monitor


def ramp(size):
    return lambda days: size * np.clip((days - 20) / 20, 0, 1)


@pytest.mark.parametrize("shape", [ramp, lambda size: after(20, size)], ids=["drift", "step"])
@pytest.mark.parametrize(
    ("error", "size", "words"),
    [
        ("light_error", -0.25, "irradiance sensor reads 25 % low"),
        ("light_error", 0.25, "irradiance sensor reads 25 % high"),
        ("heat_error", 20, "temperature sensor reads 20 K high"),
        ("heat_error", -40, "temperature sensor reads 40 K low"),
    ],
)
def test_a_wrong_sensor_is_blamed_and_the_module_is_not(shape, error, size, words):
    monitor = Monitor().replay(observations(50, **{error: shape(size)}))
    assert monitor.kinds <= {"sensor", "shading"}
    assert monitor.open.keys() == {"sensor"}
    assert abs(monitor.days[-1].p_mp_change) < 2
    assert abs(monitor.state.trends["p_mp"].change_percent) < 2
    said = monitor.open["sensor"].message.split(", ")[1].split()
    expected = words.split()
    assert float(said.pop(4)) == pytest.approx(float(expected.pop(3)), abs=2)
    assert said[1:6] == expected


@pytest.mark.parametrize("day", [0, 20])
@pytest.mark.parametrize("reading", [{"irradiance": 640.0}, {"temperature": 0.0}])
def test_a_stuck_sensor_is_named(reading, day):
    series = [
        Observation(o.time, replace(o.result, **reading)) if o.time > onset(day) else o
        for o in observations(30)
    ]
    monitor = Monitor().replay(series)
    assert monitor.kinds == {"sensor"}
    assert f"{next(iter(reading))} sensor is stuck" in monitor.open["sensor"].message


def test_sensors_that_fall_silent_are_missed_and_hide_no_fault():
    later = observations(30, sensors=False, ohms=after(22, 0.1))[160:]
    monitor = Monitor().replay(observations(20) + later)
    assert monitor.kinds == {"sensor", "series_resistance"}


def test_a_shift_of_the_capacitance_blames_the_tracer():
    """A current gain of 0.85 lowers the capacitance and the current, and raises Rs."""
    changes = {"capacitance_error": -0.15, "dimmer": 0.15, "ohms": 0.055}
    series = observations(35, **{name: after(20, size) for name, size in changes.items()})
    assert Monitor().replay(series).kinds == {"tracer"}


def test_a_dry_season_of_dust_asks_for_cleaning_and_no_more():
    series = observations(200, first=20, dimmer=lambda days: 0.0012 * days * (days < 190))
    monitor = Monitor().replay(series)
    assert monitor.kinds == {"shading"}
    assert monitor.open == {}


def test_current_that_no_rain_brings_back_is_a_power_loss():
    series = observations(400, dimmer=lambda days: np.minimum(0.0015 * days, 0.16))
    assert Monitor().replay(series).open.keys() == {"power_loss"}


def test_a_sudden_loss_of_current_is_the_modules():
    monitor = Monitor().replay(observations(45, dimmer=after(25, 0.25)))
    assert monitor.open.keys() == {"power_loss"}
    assert monitor.open["power_loss"].evidence["cause"] == "lost current"
