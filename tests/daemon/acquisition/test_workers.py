import threading
from contextlib import closing, contextmanager

import pytest

from pvsweep.daemon.acquisition.daylight import Sun
from pvsweep.daemon.acquisition.events import Condition, Declined, Measured
from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.acquisition.task import Context
from pvsweep.daemon.acquisition.tracer_task import TracerTask
from pvsweep.daemon.acquisition.workers import Acquisition
from pvsweep.daemon.clock import SystemClock
from pvsweep.simulator.devices.iv_swinger import Board
from pvsweep.simulator.devices.modbus import RtuBus
from pvsweep.simulator.devices.modbus_tracer import SimulatedTracer
from pvsweep.simulator.devices.serving import PtyServer
from support.hardware import DRIVERS, lamp, result_of, served, simulated_clock, station
from support.processes import free_port, wait_for


@contextmanager
def acquiring(config):
    events = []
    acquisition = Acquisition(config, SystemClock(), events.append)
    acquisition.start()
    try:
        yield acquisition, events
    finally:
        acquisition.stop()


def sweeps(events):
    return [event for event in events if isinstance(event, Measured)]


@pytest.mark.parametrize("driver", DRIVERS)
def test_sweeps_resume_when_the_device_comes_back(tmp_path, driver):
    where = {"port": free_port()} if driver == "modbus-tcp" else {}
    with served(driver, tmp_path / "tty", **where) as keys:
        config = station([keys], [{"interval": 2}])
    with acquiring(config) as (acquisition, events):
        for _ in range(2):
            events.clear()
            with served(driver, tmp_path / "tty", **where):
                assert result_of(wait_for(lambda: sweeps(events))[0].capture).quality == "good"
        assert not acquisition.is_stalled()


def test_a_hung_port_holds_up_no_other_and_its_sweep_outlives_a_stop(tmp_path):
    entered, release = threading.Event(), threading.Event()

    def hang():
        entered.set()
        release.wait(60)
        return lamp()

    with (
        served("iv-swinger-2", tmp_path / "tty", [hang]) as hung,
        served("modbus-tcp", None) as sound,
    ):
        tracers = [hung | {"timeout": 10}, sound | {"id": "u"}]
        with acquiring(station(tracers, [{}, {"tracer": "u"}])) as (acquisition, events):
            assert entered.wait(60)
            acquisition.request_sweep("m1", 7)
            wait_for(lambda: any(sweep.request == 7 for sweep in sweeps(events)))
            assert {sweep.module for sweep in sweeps(events)} == {"m1"}
            threading.Timer(0.7, release.set).start()
    assert sweeps(events)[-1].module == "m0"


def test_two_tracers_share_one_bus(tmp_path):
    units = {1: SimulatedTracer([lamp]), 9: SimulatedTracer([lambda: lamp(450)])}
    link = {"driver": "modbus-rtu", "port": str(tmp_path / "tty"), "baud": 115200}
    config = station([link, link | {"id": "u", "unit": 9}], [{}, {"tracer": "u"}])
    with PtyServer(RtuBus(units), tmp_path / "tty"), acquiring(config) as (_, events):
        wait_for(lambda: len(sweeps(events)) == 2)
    currents = {sweep.tracer: result_of(sweep.capture).i_sc for sweep in sweeps(events)}
    assert currents["t"] == pytest.approx(2 * currents["u"], rel=0.01)


@pytest.mark.parametrize(
    ("eeprom", "bandgap", "supply", "quality"),
    [({56: 1.4e6}, 1.1, 5.0, "good"), ({}, 1.2, 5.2, "corrupt")],
    ids=["mends the EEPROM's", "gives an impossible supply"],
)
def test_the_schedule_judges_a_sweep_by_the_configured_bandgap(
    tmp_path, eeprom, bandgap, supply, quality
):
    board, clock, events = Board(eeprom=eeprom, supply=supply), simulated_clock(), []
    with served("iv-swinger-2", tmp_path / "tty", board=board) as keys:
        config = station([keys | {"bandgap_voltage": bandgap}], [{"interval": 60}])
        context = Context(Rig(config, clock), clock, Sun(config.station, clock), events.append)
        with closing(TracerTask("t", config.modules, context)) as task:
            while task.next_at() < 90:
                clock.sleep(max(task.next_at() - clock.monotonic(), 0))
                task.work()
    correction = config.tracers[0].correction()
    qualities = [result_of(sweep.capture, correction).quality for sweep in sweeps(events)]
    raised = [event.kind for event in events if isinstance(event, Condition) and event.problem]
    assert qualities == [quality] * (2 if quality == "good" else 4)  # a damaged one is retaken
    assert raised == ([] if quality == "good" else ["tracer"])


def test_every_request_is_answered(tmp_path):
    config = station([{"driver": "iv-swinger-2", "port": str(tmp_path / "absent")}])
    with acquiring(config) as (acquisition, events):
        acquisition.request_sweep("nobody", 1)
        acquisition.request_sweep("m0", 2)
        wait_for(lambda: sum(isinstance(event, Declined) for event in events) == 2)
    acquisition.request_sweep("m0", 3)
    answers = [event for event in events if not isinstance(event, Condition)]
    assert [(type(answer), answer.request) for answer in answers] == [
        (Declined, n) for n in (1, 2, 3)
    ]
    assert "cannot open" in answers[1].reason


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_worker_that_dies_is_a_stall():
    def fail_in_a_worker(event):
        assert threading.current_thread() is threading.main_thread()

    with served("modbus-tcp", None) as keys:
        acquisition = Acquisition(station([keys]), SystemClock(), fail_in_a_worker)
        assert not acquisition.is_stalled()
        acquisition.start()
        wait_for(acquisition.is_stalled)
