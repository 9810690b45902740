import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke
from support.stations import START, bench, column, write_config, write_history

YEAR = 365 * DAY


def raw_ids(config):
    return column(config, "SELECT id FROM raw_sweeps ORDER BY id")


def sweep_daily(station, days):
    for _ in range(days):
        station.sweep()
        station.idle(0)
        station.idle(DAY)


@pytest.mark.parametrize("was_synced", [True, False])
@pytest.mark.parametrize("boot", ["first", "second"])
def test_a_jump_of_an_unverified_clock_deletes_nothing(tmp_path, was_synced, boot):
    config = write_config(tmp_path, station="keep_raw_days = 365")
    invoke("import", "-c", config, "--module", "east", write_history(tmp_path / "a.csv", [0]))
    clock = SimulatedClock(START + DAY, synced=was_synced, boot="first")
    with bench(config, clock) as station:
        sweep_daily(station, 2)
    if boot == "second":
        clock = SimulatedClock(START, boot=boot)
    clock.jump(START + 2 * YEAR, synced=False)
    with bench(config, clock) as station:
        sweep_daily(station, 2)
    assert raw_ids(config) == list(range(1, 11))


def test_the_first_sync_does_not_age_sweeps_that_a_stale_clock_dated(tmp_path):
    config = write_config(tmp_path, station="keep_raw_days = 365")
    with bench(config, SimulatedClock(START, synced=False, boot="first")) as station:
        station.sweep()
    with bench(config, SimulatedClock(START + 2 * YEAR, boot="second")) as station:
        station.idle()
        assert raw_ids(config) == [1]
        station.idle(YEAR)
    assert raw_ids(config) == []


@pytest.mark.parametrize("jump", [0, 2 * YEAR])
def test_a_station_that_never_syncs_prunes_by_the_time_that_has_passed(tmp_path, jump):
    config = write_config(tmp_path, station="keep_raw_days = 5")
    with bench(config, SimulatedClock(START, synced=False, boot="first")) as station:
        sweep_daily(station, 4)
        station.sweep()
    later = SimulatedClock(START + 4 * DAY + 60 + jump, synced=False, boot="second")
    with bench(config, later) as station:
        sweep_daily(station, 3)
    assert raw_ids(config) == [4, 5, 6, 7, 8]


def test_curves_from_files_age_by_the_uptime_too(tmp_path):
    config = write_config(tmp_path, station="keep_raw_days = 3")
    with bench(config, SimulatedClock(START + 2 * YEAR, synced=False)) as station:
        for day in range(6):
            invoke("import", "-c", config, "--module", "east", write_history(tmp_path / "a", [day]))
            station.idle(DAY + 60)
    assert raw_ids(config) == list(range(19, 37))


def test_nights_without_power_count(tmp_path):
    config = write_config(tmp_path, station="keep_raw_days = 3")
    for day in range(6):
        clock = SimulatedClock(START + day * (DAY + 60), synced=False, boot=f"day {day}")
        with bench(config, clock) as station:
            station.sweep()
            station.idle(8 * 3600)
            station.sweep()
    assert raw_ids(config) == list(range(6, 13))


def test_a_sync_soon_after_the_start_lets_the_dates_count(tmp_path):
    config = write_config(tmp_path, station="keep_raw_days = 365")
    with bench(config, SimulatedClock(START, boot="first")) as station:
        station.sweep()
    clock = SimulatedClock(START + 2 * YEAR, synced=False, boot="second")
    with bench(config, clock) as station:
        station.idle()
        assert raw_ids(config) == [1]
        clock.jump(clock.time(), synced=True)
        station.idle()
    assert raw_ids(config) == []
