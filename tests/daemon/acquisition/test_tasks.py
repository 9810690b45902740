"""Days of the schedule, on a simulated clock, with the real rig and scripted devices."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvsweep.daemon.acquisition import rig as rig_module
from pvsweep.daemon.acquisition.daylight import Sun, sun_elevation
from pvsweep.daemon.acquisition.events import Condition, Declined, Measured
from pvsweep.daemon.acquisition.sensor_task import SensorTask
from pvsweep.daemon.acquisition.task import Context
from pvsweep.daemon.acquisition.tracer_task import TracerTask
from pvsweep.firmware_bridge.device import Capture, DeviceError, Overload, Reading, TracerInfo
from support.hardware import MIDSUMMER_MIDNIGHT, simulated_clock, station
from support.tasks import run_tasks

HOUR = 3600
LONDON = {"latitude": 51.5, "longitude": 0.0}
LINK = {"driver": "modbus-tcp", "host": "127.0.0.1"}
SUN = {**LINK, "id": "sun", "unit": 2, "model": "imt-si-rs485"}


class Bench:
    """Stands in for the drivers: it is both the tracer and the sensor."""

    def __init__(self, monkeypatch, modules, synced=True, **location):
        self.clock = simulated_clock(synced=synced)
        self.defect = self.link_error = self.sweep_error = self.sensor_error = None
        self.irradiance = 900.0
        self.amperes = 8.0
        self.tries = 0
        self.events = []
        self.tracers, self.sensors = {"t": self}, {"sun": self}
        monkeypatch.setattr(rig_module, "Drivers", lambda *_: self)
        config = station([LINK], modules, [SUN], **location)
        rig, sun = rig_module.Rig(config, self.clock), Sun(config.station, self.clock)
        context = Context(rig, self.clock, sun, self.events.append)
        self.tasks = [
            TracerTask("t", config.modules, context),
            SensorTask("sun", ["irradiance"], context),
        ]

    def connect(self):
        if self.link_error:
            raise self.link_error
        return TracerInfo("bench", 80, 15, rest_time=0.2, channels=256)

    def sweep(self, channel):
        self.tries += 1
        self.clock.sleep(0.05)
        if self.sweep_error:
            raise self.sweep_error
        return Capture("file", (30.0,) * 9, (self.amperes,) * 9, details={"defect": self.defect})

    def read(self):
        if self.sensor_error:
            raise self.sensor_error
        return Reading(self.irradiance)

    def close(self):
        pass

    def run(self, seconds):
        """The times of the sweeps in this span, from the start of the clock."""
        seen = len(self.events)
        run_tasks(self.tasks, self.clock, seconds)
        return [event.stamp.uptime for event in self.events[seen:] if isinstance(event, Measured)]

    def history(self, kind, cause):
        """True for each raising of that condition, False for each all-clear."""
        conditions = [event for event in self.events if isinstance(event, Condition)]
        return [bool(c.problem) for c in conditions if (c.kind, c.cause) == (kind, cause)]

    def raised(self):
        return [e for e in self.events if isinstance(e, Condition) and e.problem]


@pytest.fixture
def bench(monkeypatch):
    def build(*modules, **options):
        modules = [{"interval": 60, **module} for module in modules or [{}]]
        return Bench(monkeypatch, modules, **options)

    return build


def test_the_sun_is_where_pvlib_has_it():
    rng = np.random.default_rng(0)
    for time, north, east in rng.uniform([1.7e9, -80, -180], [2.5e9, 80, 180], (10, 3)):
        position = pvlib.solarposition.spa_python(pd.to_datetime([time], unit="s"), north, east)
        assert sun_elevation(time, north, east) == pytest.approx(
            position.elevation.item(), abs=0.05
        )


def test_the_rhythm_holds_when_the_wall_clock_jumps(bench):
    station = bench()
    times = station.run(290)
    station.clock.jump(0, synced=True)
    assert times + station.run(300) == pytest.approx(range(0, 600, 60))
    assert station.raised() == []


def test_200_modules_keep_a_one_minute_schedule(bench):
    station = bench(*({"channel": k} for k in range(200)))
    times = station.run(595)
    assert len(times) == 2000
    assert min(np.diff(times)) == pytest.approx(0.25)


def test_an_overloaded_tracer_is_shared_evenly(bench):
    station = bench(*({"channel": k, "interval": 2} for k in range(20)))
    station.run(99.9)
    modules = [event.module for event in station.events if isinstance(event, Measured)]
    assert {modules.count(module) for module in modules} <= {19, 20, 21}


def test_an_outage_raises_once_clears_and_is_not_caught_up(bench):
    station = bench()
    station.run(30)
    station.link_error = DeviceError("unplugged")
    assert station.run(HOUR) == []
    station.link_error = None
    times = station.run(300)
    assert times[0] - (HOUR + 30) <= 8
    assert np.diff(times) == pytest.approx(60)
    assert station.history("tracer", "link") == [False, True, False]
    assert station.history("no_data", "missing") == [False, True, False]


@pytest.mark.parametrize("glitch", [{"sweep_error": DeviceError("noise")}, {"defect": "corrupt"}])
def test_a_glitch_is_retaken_and_is_no_alarm(bench, glitch):
    station = bench()
    vars(station).update(glitch)
    station.run(0.5)
    station.sweep_error = station.defect = None
    assert len(station.run(5)) == 1
    assert station.raised() == []


@pytest.mark.parametrize("error", [DeviceError("brown-out"), ZeroDivisionError()])
def test_sweeps_that_always_fail_spare_the_relay_and_hold_one_alarm(bench, error):
    station = bench()
    station.sweep_error = error
    station.run(HOUR - 1)
    assert station.tries == 2 * 60
    assert station.history("tracer", "link") == [False, True]


def test_the_location_keeps_sweeps_to_daylight(bench):
    station = bench({"interval": 300}, **LONDON)
    hours = np.array(station.run(24 * HOUR)) / HOUR
    assert (hours[0], hours[-1]) == pytest.approx((4.1, 19.9), abs=0.15)


def test_a_wrong_clock_that_says_night_loses_nothing(bench):
    station = bench(synced=False, **LONDON)
    assert len(station.run(HOUR)) == 60


def test_a_sensor_keeps_sweeps_from_the_dark_and_ends_the_wait_at_dawn(bench):
    station = bench({"irradiance_sensor": "sun"})
    station.irradiance, station.defect = 0.0, "dark"
    assert len(station.run(HOUR + 130)) == 4
    station.irradiance, station.defect = 100.0, None
    assert len(station.run(600)) == 10


def test_a_covered_sensor_does_not_stop_sweeps(bench):
    station = bench({"irradiance_sensor": "sun"})
    station.irradiance = 0.0
    assert len(station.run(HOUR)) == 60


def test_dark_sweeps_back_off_and_alarm_only_after_a_day(bench):
    station = bench()
    station.defect = "dark"
    gaps = [round(later - earlier) for earlier, later in pairwise(station.run(25 * HOUR))]
    assert gaps[:7] == [60, 120, 240, 480, 960, 1200, 1200]
    assert station.raised() == []
    station.run(2 * HOUR)
    station.defect = None
    assert len(station.run(HOUR)) >= 40
    assert station.history("no_data", "dark") == [True, False]


def test_the_polar_night_is_no_alarm(bench):
    station = bench({"interval": 600}, synced=False, latitude=-78.0, longitude=0.0)
    station.defect = "dark"
    assert station.run(72 * HOUR)
    assert station.raised() == []


def test_an_unsuitable_module_is_reported_even_at_night_and_spares_the_others(bench):
    station = bench({"cells": 144}, {"channel": 1}, **LONDON)
    station.run(1)
    assert [(c.subject, c.cause) for c in station.raised()] == [("m0", "limits")]
    station.clock.jump(MIDSUMMER_MIDNIGHT + 12 * HOUR, synced=True)
    assert len(station.run(600)) == station.tries == 10


@pytest.mark.parametrize("excess", [{"amperes": 16}, {"sweep_error": Overload("too much")}])
def test_an_overload_is_repeated_ever_more_rarely_under_one_alarm(bench, excess):
    station = bench()
    vars(station).update(excess)
    station.run(48 * HOUR)
    assert station.tries == 7  # after 0, 1, 3, 7, 15, 31 and 47 hours
    assert [(c.subject, c.cause) for c in station.raised()] == [("m0", "overload")]


def test_sweeps_resume_after_a_passing_overload_and_its_alarm_stays_a_week(bench):
    station = bench({"interval": 600})
    station.amperes = 16
    assert len(station.run(300)) == 1
    station.amperes = 8
    assert station.run(2 * HOUR)[0] == pytest.approx(HOUR, abs=601)
    station.run(6 * 24 * HOUR)
    assert station.history("tracer", "overload") == [True]
    station.run(24 * HOUR)
    assert station.history("tracer", "overload") == [True, False]


def test_requests_ignore_the_night_but_not_the_rest(bench):
    station = bench(**LONDON)
    station.tasks[0].requests.extend([("m0", 1), ("m0", 2)])
    assert np.diff(station.run(5)) == pytest.approx([0.25])
    station.link_error = DeviceError("unplugged")
    station.tasks[0].requests.extend([("m0", 3), ("m0", 4)])
    station.run(0.5)
    answers = [(type(e), e.request) for e in station.events if not isinstance(e, Condition)]
    assert answers == [(Measured, 1), (Measured, 2), (Declined, 3), (Declined, 4)]


@pytest.mark.parametrize("error", [DeviceError("silent"), ZeroDivisionError()])
def test_a_dead_sensor_raises_and_clears_while_sweeps_go_on(bench, error):
    station = bench({"irradiance_sensor": "sun"})
    station.sensor_error = error
    assert len(station.run(590)) == 10
    station.sensor_error, station.irradiance = None, None
    station.run(HOUR)
    station.irradiance = 500.0
    station.run(130)
    assert station.history("sensor", "link") == [True, False]
    assert station.history("sensor", "irradiance") == [True, False]
    assert [e for e in station.events if isinstance(e, Measured)][-1].capture.irradiance == 500
