import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY, to_seconds
from support.commands import records
from support.stations import QUICK_BASELINE, START, bench, column, query, write_config

NOON = START + DAY / 2


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, rest=QUICK_BASELINE)


def times(config):
    rows = query(config, "SELECT timestamp, clock FROM sweeps ORDER BY id")
    return [(to_seconds(row["timestamp"]) - NOON, row["clock"]) for row in rows]


def clock_alarms(config):
    return column(config, "SELECT cleared_at IS NULL FROM alarms WHERE kind = 'clock'")


def test_an_unset_clock_is_marked_then_corrected_when_it_syncs(config):
    clock = SimulatedClock(0, synced=False)
    with bench(config, clock) as station:
        station.sweep()
        station.sweep()
        assert column(config, "SELECT clock FROM sweeps") == ["wrong", "wrong"]
        assert clock_alarms(config) == [True]
        clock.jump(NOON, synced=True)
        station.sweep()
        station.idle(DAY)
    assert times(config) == [(-5, "corrected"), (0, "corrected"), (5, "synced")]
    assert column(config, "SELECT time FROM raw_sweeps")[:2] == [5, 10]
    assert query(config, "SELECT date, sweeps FROM daily") == [{"date": "2026-04-01", "sweeps": 3}]
    assert clock_alarms(config) == [False]


def test_a_stale_clock_is_corrected_even_across_a_restart_of_the_daemon(config):
    clock = SimulatedClock(START, synced=False)
    with bench(config, clock) as station:
        station.live_through(range(3))
    clock.jump(clock.time() + 40 * DAY, synced=True)
    with bench(config, clock) as station:
        station.idle(DAY)
    assert column(config, "SELECT date FROM daily") == ["2026-05-11", "2026-05-12", "2026-05-13"]
    assert set(column(config, "SELECT clock FROM sweeps")) == {"corrected"}


@pytest.mark.parametrize("jump", [-300 * DAY, -3600, 7200, 900 * DAY])
def test_a_jump_and_its_return_leave_true_times(config, jump):
    clock = SimulatedClock(NOON)
    with bench(config, clock) as station:
        station.sweep()
        clock.jump(clock.time() + jump, synced=False)
        station.sweep()
        station.idle(60)
        clock.jump(clock.time() - jump, synced=True)
        station.sweep()
        station.idle(DAY)
    assert times(config) == [(5, "synced"), (10, "corrected"), (75, "synced")]
    assert query(config, "SELECT date, sweeps FROM daily") == [{"date": "2026-04-01", "sweeps": 3}]


def test_a_wrong_clock_that_a_service_vouched_for_is_corrected_too(config):
    clock = SimulatedClock(NOON - 30 * DAY)
    with bench(config, clock) as station:
        station.sweep()
        clock.jump(NOON + 5, synced=False)  # the kernel forgets the sync at a step
        station.sweep()
        clock.jump(clock.time(), synced=True)
        station.sweep()
        station.idle(DAY)
    assert times(config) == [(5, "corrected"), (10, "corrected"), (15, "synced")]
    assert query(config, "SELECT date, sweeps FROM daily") == [{"date": "2026-04-01", "sweeps": 3}]


def test_a_step_that_drift_explains_leaves_synced_sweeps_alone(config):
    clock = SimulatedClock(NOON)
    with bench(config, clock) as station:
        station.sweep()
        clock.jump(clock.time(), synced=False)
        station.idle(10 * DAY)
        clock.jump(clock.time() + 40, synced=True)  # 46 ppm
        station.idle()
    assert times(config) == [(5, "synced")]


def test_a_station_that_never_syncs_gets_its_alarms(config):
    with bench(config, SimulatedClock(START, synced=False)) as station:
        station.live_through(range(7))
        station.live_through(range(7, 13), added_ohms=0.1)
    assert [alarm["kind"] for alarm in records("alarms", "-c", config)] == ["series_resistance"]
    assert set(column(config, "SELECT clock FROM sweeps")) == {"unverified"}


def test_a_clock_that_restarts_behind_the_history_is_counted_on(config):
    with bench(config, SimulatedClock(NOON, synced=False, boot="first")) as station:
        station.sweep()
    with bench(config, SimulatedClock(NOON - 90 * DAY, synced=False, boot="second")) as station:
        station.sweep()
        assert times(config)[-1][1] == "wrong"
        station.idle(3 * 3600)
        station.sweep()
    assert times(config) == [(5, "unverified"), (10, "estimated"), (10815, "estimated")]
    assert clock_alarms(config) == [True]


def test_sweeps_that_an_earlier_boot_dated_in_the_future_leave_the_trends(config):
    with bench(config, SimulatedClock(START + 400 * DAY, synced=False, boot="first")) as station:
        station.live_through([400, 401])
    with bench(config, SimulatedClock(START, boot="second")) as station:
        station.live_through([0])
        station.idle(DAY)
    assert column(config, "SELECT clock FROM sweeps") == ["wrong"] * 12 + ["synced"] * 6
    assert column(config, "SELECT date FROM daily") == ["2026-04-01"]
