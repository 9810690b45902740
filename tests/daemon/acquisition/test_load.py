"""Hours of an OPET bus under the schedule, on a simulated clock."""

from functools import partial

import pytest

from pvsweep.daemon.acquisition import drivers
from pvsweep.daemon.acquisition.conditions import AT_ONCE, Watch
from pvsweep.daemon.acquisition.daylight import Sun
from pvsweep.daemon.acquisition.events import Condition, Measured
from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.acquisition.task import Context
from pvsweep.daemon.acquisition.tracer_task import TracerTask
from pvsweep.daemon.acquisition.workers import Acquisition
from pvsweep.daemon.clock import SystemClock
from pvsweep.firmware_bridge.opet.bus import Bus
from support.hardware import lamp, station
from support.opet import SimulatedBus
from support.tasks import run_tasks


class Site:
    """Module m1 is on tracer t1, which is unit 1, and so on."""

    def __init__(self, monkeypatch, units=(1,), **module):
        self.bus = SimulatedBus(units)
        self.clock, self.board = self.bus.wire.clock, self.bus.boards[1]
        monkeypatch.setattr(drivers, "SerialLink", lambda *_: self.bus.wire)
        monkeypatch.setattr(drivers.opet_bus, "Bus", partial(Bus, monotonic=self.clock.monotonic))
        keys = {"driver": "opet", "port": "bus", "load": "mpp"}
        config = station(
            [{"id": f"t{unit}", "unit": unit, **keys} for unit in units],
            [{"id": f"m{unit}", "tracer": f"t{unit}", **module} for unit in units],
        )
        self.events = []
        sun = Sun(config.station, self.clock)
        context = Context(Rig(config, self.clock), self.clock, sun, self.events.append)
        self.tasks = [TracerTask(each.tracer, [each], context) for each in config.modules]

    def run(self, seconds):
        run_tasks(self.tasks, self.clock, seconds)

    def problems(self):
        conditions = (event for event in self.events if isinstance(event, Condition))
        latest = {f"{c.kind} {c.cause}:{c.subject}": c.problem for c in conditions}
        return {name: problem for name, problem in latest.items() if problem}

    def sweeps(self, module="m1"):
        return sum(isinstance(e, Measured) and e.module == module for e in self.events)


def test_the_load_comes_back_between_sweeps_after_a_reset(monkeypatch):
    site = Site(monkeypatch)
    site.run(30)
    site.board.restart()
    site.run(16)
    assert site.board.is_loading
    assert (site.sweeps(), site.problems()) == (1, {})


@pytest.mark.parametrize(
    ("part", "value", "reason"),
    [
        ("board_temperature", -9, "too cold"),
        ("mosfet_temperature", 75, "too hot"),
        ("bias", 0, "no bias"),
    ],
)
def test_a_missing_load_raises_tracer_with_its_reason(monkeypatch, part, value, reason):
    site = Site(monkeypatch, interval=20)
    usual = getattr(site.board.surroundings, part)
    setattr(site.board.surroundings, part, value)
    site.run(60)
    assert list(site.problems()) == ["tracer load:t1"]
    assert reason in site.problems()["tracer load:t1"]
    setattr(site.board.surroundings, part, usual)
    site.run(30)
    assert site.sweeps() and not site.problems()


def test_a_frosty_night_raises_nothing(monkeypatch):
    site = Site(monkeypatch)
    site.bus.scenes[1], site.board.surroundings.board_temperature = lamp(0.0), -5
    site.run(1500)
    assert not site.problems()


def test_a_mosfet_that_keeps_overheating_is_one_alarm(monkeypatch):
    site = Site(monkeypatch, interval=86400)
    for temperature in [75, 45] * 5:
        site.board.surroundings.mosfet_temperature = temperature
        site.run(60)
    clears = [e for e in site.events if getattr(e, "cause", "") == "load" and not e.problem]
    assert len(clears) == 1
    site.run(3600)
    assert not site.problems()


def test_a_dead_board_does_not_stop_the_others(monkeypatch):
    site = Site(monkeypatch, units=(1, 2, 3), interval=10)
    dead = site.bus.boards.pop(2)
    site.run(100)
    assert min(site.sweeps("m1"), site.sweeps("m3")) >= 9
    assert list(site.problems()) == ["tracer link:t2"]
    site.bus.boards[2] = dead
    site.run(20)
    assert site.sweeps("m2") and not site.problems()


def test_a_module_beyond_the_limits_is_never_loaded(monkeypatch):
    site = Site(monkeypatch, i_sc=18.0)
    site.run(60)
    assert not any(b"OUTP\t1" in request for request in site.bus.wire.sent)
    assert list(site.problems()) == ["tracer limits:m1"]


def test_an_overload_takes_the_load_off(monkeypatch):
    site = Site(monkeypatch)
    site.bus.scenes[1] = lamp(1900.0)
    site.run(600)
    assert site.sweeps() == 1 and not site.board.is_loading
    assert "load is off" in site.problems()["tracer overload:m1"]


def test_a_raised_problem_takes_a_new_text_that_lasts():
    events = []
    watch = Watch("tracer", "t", "link", AT_ONCE, events.append)
    for text in ["unplugged", "silent", "unplugged", "denied", "denied", "denied"]:
        watch.fail(0, text)
    assert [event.problem for event in events] == ["Unplugged.", "Denied."]


def test_a_start_clears_the_alarms_of_a_driver_that_has_been_replaced(tmp_path):
    events = []
    config = station([{"driver": "iv-swinger-2", "port": str(tmp_path / "absent")}])
    acquisition = Acquisition(config, SystemClock(), events.append)
    acquisition.start()
    acquisition.stop()
    assert Condition("tracer", "t", "load", None) in events
    assert Condition("no_data", "m0", "silent", None) in events
