import resource
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.pipeline.pipeline import Pipeline
from pvsweep.daemon.records import ClockStatus
from pvsweep.daemon.store.opening import writing
from pvsweep.daemon.store.tables.raw_sweeps import Entry, RawSweep
from pvsweep.daemon.timestamps import DAY, to_timestamp
from pvsweep.model import diagnosis
from support.commands import invoke, records
from support.mosquitto import Subscriber
from support.stations import bench, column, measured, query, write_config


@contextmanager
def full_disk():
    """The kernel refuses this process any write beyond the first few bytes of a file."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def storage_alarms(subscriber):
    return [a["cleared_at"] is None for a in subscriber.payloads("_station/alarm/storage")]


def test_a_sweep_that_was_only_stored_is_finished_at_the_next_start(tmp_path, clock, broker):
    path = write_config(tmp_path, port=broker.port)
    config, sweep = load_config(path), measured(clock)
    with writing(config.station.database) as store:
        entry = Entry(0, "east", to_timestamp(clock.time()), ClockStatus.SYNCED, publish=True)
        Pipeline(store, config).admit(entry, RawSweep.of(sweep.capture, "t1", sweep.stamp))
    assert column(path, "SELECT id FROM sweeps") == []
    with Subscriber(broker.port) as subscriber, bench(path, clock) as station:
        station.until(subscriber.ids)
    assert subscriber.ids() == column(path, "SELECT id FROM sweeps WHERE quality = 'good'") == [1]


def test_a_full_disk_raises_storage_loses_nothing_and_recovers(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.sweep()
        station.until(subscriber.ids)
        with full_disk():
            for _ in range(3):
                station.sweep()
            station.until(lambda: len(subscriber.ids()) == 4 and storage_alarms(subscriber))
            station.until(station.station.is_settled)
        assert column(config, "SELECT id FROM raw_sweeps") == [1]
        station.idle()
        station.sweep()
        station.until(lambda: 5 in subscriber.ids() and len(storage_alarms(subscriber)) == 2)
    assert subscriber.ids() == column(config, "SELECT id FROM sweeps") == [1, 2, 3, 4, 5]
    assert [p["p_mp"] for p in subscriber.payloads("/sweep")] == column(
        config, "SELECT p_mp FROM sweeps"
    )
    assert storage_alarms(subscriber) == [True, False]
    assert [a["kind"] for a in records("alarms", "-c", config, "--all")] == ["storage"]


def test_a_daemon_starts_on_a_full_disk(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port)
    with Subscriber(broker.port) as subscriber, ExitStack() as stack:
        with full_disk():
            station = stack.enter_context(bench(config, clock))
            station.sweep()
            station.until(lambda: subscriber.ids() and storage_alarms(subscriber))
        station.idle()
    assert column(config, "SELECT id FROM sweeps") == [1]


def test_ids_published_from_a_full_disk_are_not_reused_after_a_restart(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port)
    with Subscriber(broker.port) as subscriber:
        with ExitStack() as disk, bench(config, clock) as station:
            station.sweep()
            disk.enter_context(full_disk())
            station.sweep()
            station.until(lambda: 2 in subscriber.ids())
        with bench(config, clock) as station:
            station.sweep()
            station.until(lambda: 3 in subscriber.ids())
    assert column(config, "SELECT id FROM sweeps") == [1, 3]
    assert storage_alarms(subscriber) == [True, False]


@pytest.mark.parametrize("has_id_file", [True, False])
def test_a_corrupt_database_is_set_aside_and_ids_go_on(aged, clock, has_id_file):
    database = aged.with_name("roof.db")
    damaged = b"\xff" * 4096 + database.read_bytes()[4096:]
    database.write_bytes(damaged)
    if not has_id_file:
        aged.with_name("roof.db.last-id").unlink()
    with bench(aged, clock) as station:
        station.sweep()
        station.idle()
        (aside,) = aged.parent.glob("roof.db.corrupt-*Z")
        assert aside.read_bytes() == damaged
        (alarm,) = records("alarms", "-c", aged)
        assert alarm["kind"] == "storage"
        assert aside.name in alarm["message"]
        aside.rename(aged.with_name("evidence"))
        station.idle()
    assert records("alarms", "-c", aged) == []
    (id,) = column(aged, "SELECT id FROM sweeps")
    assert id > 84


def test_damage_found_while_running_keeps_the_history_and_the_baseline(aged, clock):
    (page,) = column(aged, "SELECT rootpage FROM sqlite_master WHERE name = 'pending'")
    before = records("baseline", "-c", aged)[0]["baseline"]
    with aged.with_name("roof.db").open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
    clock.sleep(40 * DAY)
    with bench(aged, clock) as station:
        station.sweep()
        station.idle()
    assert len(column(aged, "SELECT id FROM sweeps")) == 85
    assert records("baseline", "-c", aged)[0]["baseline"] == before
    assert {a["kind"] for a in records("alarms", "-c", aged)} == {"series_resistance", "storage"}


def test_a_lock_is_named_as_a_lock_and_loses_nothing(tmp_path, clock, monkeypatch, caplog):
    monkeypatch.setattr("pvsweep.daemon.service.store_guard._BUSY_TIMEOUT", 0.01)
    config = write_config(tmp_path)
    with bench(config, clock) as station, closing(sqlite3.connect(tmp_path / "roof.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        station.sweep()
        assert "another program has locked it). Close that program" in caplog.text
        assert "space" not in caplog.text
        other.rollback()
        station.idle()
    assert column(config, "SELECT id FROM sweeps") == [1]


def test_a_full_disk_after_a_lock_gets_its_own_advice(tmp_path, clock, broker, monkeypatch):
    monkeypatch.setattr("pvsweep.daemon.service.store_guard._BUSY_TIMEOUT", 0.01)
    config = write_config(tmp_path, port=broker.port)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        with closing(sqlite3.connect(tmp_path / "roof.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            station.sweep()
            station.until(lambda: storage_alarms(subscriber))
        with full_disk():
            station.sweep()
            station.until(lambda: 2 in subscriber.ids())
        first, *_, last = subscriber.payloads("_station/alarm/storage") * 2
    assert "Close that program" in first["message"]
    assert "Free some space" in last["message"]


def test_an_unforeseen_error_after_storing_holds_up_no_sweep(tmp_path, clock, monkeypatch):
    config = write_config(tmp_path)
    with bench(config, clock) as station:
        with monkeypatch.context() as patch:
            patch.setattr(Pipeline, "finish", lambda *_: 1 / 0)
            for _ in range(3):
                station.sweep()
            station.idle()
        assert column(config, "SELECT id FROM raw_sweeps") == [1, 2, 3]
        assert "ZeroDivisionError" in records("alarms", "-c", config)[0]["message"]
        station.idle()
        station.idle()
    assert column(config, "SELECT id FROM sweeps") == [1, 2, 3]
    assert records("alarms", "-c", config) == []


def test_a_long_reader_does_not_block_sweeps(tmp_path, clock):
    config = write_config(tmp_path)
    with bench(config, clock) as station, closing(sqlite3.connect(tmp_path / "roof.db")) as reader:
        station.sweep()
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM sweeps").fetchone() == (1,)
        for _ in range(20):
            station.sweep()
        assert column(config, "SELECT count(*) FROM sweeps") == [21]
        assert reader.execute("SELECT count(*) FROM sweeps").fetchone() == (1,)


@pytest.mark.parametrize(("setting", "kept"), [("", 24), ("keep_raw_days = 2", 12)])
def test_raw_curves_go_only_with_a_retention_and_results_stay(tmp_path, clock, setting, kept):
    config = write_config(tmp_path, station=setting)
    with bench(config, clock) as station:
        station.live_through(range(4))
    with bench(config, clock) as station:
        station.idle(DAY / 2)
    results = query(config, "SELECT * FROM sweeps")
    assert (len(column(config, "SELECT id FROM raw_sweeps")), len(results)) == (kept, 24)
    invoke("reanalyse", "-c", config)
    assert query(config, "SELECT * FROM sweeps") == results


def test_a_backup_of_a_live_database_is_whole_and_restores_without_reusing_ids(tmp_path, clock):
    config, copy = write_config(tmp_path), tmp_path / "copy.db"
    with bench(config, clock) as station:
        station.sweep()
        invoke("backup", "-c", config, copy)
        station.sweep()
    assert "--force" in invoke("backup", "-c", config, copy, exit_code=2).stderr
    invoke("backup", "-c", config, tmp_path / "roof.db", "--force", exit_code=2)
    copy.replace(tmp_path / "roof.db")
    with bench(config, clock) as station:
        station.sweep()
    assert column(config, "SELECT id FROM sweeps") == [1, 3]
    assert column(config, "PRAGMA journal_mode") == ["wal"]


def test_rot_inside_stored_values_costs_no_baseline_and_no_result(aged, clock):
    before, results = records("baseline", "-c", aged), query(aged, "SELECT * FROM sweeps")
    with closing(sqlite3.connect(aged.with_name("roof.db"))) as db, db:
        db.execute("UPDATE module_states SET state = substr(state, 1, 99)")
        db.execute("UPDATE raw_sweeps SET samples = substr(samples, 1, 99) WHERE id = 80")
    clock.sleep(39.5 * DAY)
    with bench(aged, clock) as station:
        station.sweep(added_ohms=0.1)
        station.idle()
    assert records("baseline", "-c", aged)[0]["baseline"] == before[0]["baseline"]
    assert query(aged, "SELECT * FROM sweeps")[:-1] == results
    alarms = [(alarm["id"], alarm["kind"]) for alarm in records("alarms", "-c", aged)]
    assert alarms == [(1, "series_resistance"), (2, "storage")]


def test_a_fault_in_the_diagnosis_does_not_stop_the_measuring(tmp_path, clock, monkeypatch, caplog):
    def fail_on_sweeps(state, observations, *rest, close_day=diagnosis.close_day):
        assert not observations
        return close_day(state, observations, *rest)

    monkeypatch.setattr(diagnosis, "close_day", fail_on_sweeps)
    config = write_config(tmp_path)
    with bench(config, clock) as station:
        station.live_through(range(3))
    assert len(column(config, "SELECT id FROM sweeps")) == 18
    assert caplog.text.count("A day of east could not be assessed") == 2
