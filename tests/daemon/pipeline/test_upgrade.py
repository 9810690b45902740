"""A database of an earlier release, whose modules are assessed again by today's diagnosis."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.pipeline.pipeline import Pipeline
from pvsweep.daemon.pipeline.replay import replay
from pvsweep.daemon.store.opening import writing
from pvsweep.daemon.timestamps import DAY
from support.commands import records
from support.needs import ROOT
from support.processes import free_port
from support.stations import bench, column, query, write_config

EARLIER = ("2026-04-02T10:00:00Z", "2026-04-03T10:00:00Z")
KEPT = "SELECT id, kind, raised_at, cleared_at, acknowledged_at, note FROM alarms"


@pytest.fixture(params=[1, 2], ids="format {}".format)
def config(request, tmp_path, clock):
    """East has an acknowledged `series_resistance` alarm, which is true."""
    packed = ROOT / f"tests/daemon/store/format_{request.param}.sqlite.gz"
    (tmp_path / "roof.db").write_bytes(gzip.decompress(packed.read_bytes()))
    clock.sleep(8 * DAY)
    modules, rest = ("east", "serial", "modbus"), "[alarms]\nbaseline_days = 3"
    return write_config(tmp_path, port=free_port(), modules=modules, rest=rest)


def alter(config, sql, parameters=()):
    with closing(sqlite3.connect(config.with_name("roof.db"))) as db, db:
        return db.execute(sql, parameters).lastrowid


def add_alarm(config, kind, cleared_at):
    sql = "INSERT INTO alarms VALUES (NULL, 'east', ?, 'warning', ?, ?, 'Old.', '{}', NULL, NULL)"
    return alter(config, sql, [kind, EARLIER[0], cleared_at])


def queued_alarms(config):
    texts = column(config, "SELECT alarm FROM outbox WHERE kind = 'alarm'")
    return [(alarm["id"], bool(alarm["cleared_at"])) for alarm in map(json.loads, texts)]


def upgrade(config, clock):
    with bench(config, clock) as station:
        station.idle()
    assert column(config, "SELECT module FROM stale") == []


def test_until_it_is_assessed_again_it_shows_what_it_showed(config):
    stored = {1: 0.3015, 2: 0.3013}[column(config, "PRAGMA user_version")[0]]
    (record,) = records("baseline", "-c", config, "--module", "east")
    assert record["baseline"]["values"]["resistance_series"] == pytest.approx(stored, abs=1e-4)
    assert record["trends"]["resistance_series"]["change_percent"] == pytest.approx(33, abs=1)


@pytest.mark.parametrize("raw_kept_from", [0, 30, 99], ids=["all raw", "some raw", "no raw"])
def test_results_and_alarms_stay_and_subscribers_hear_nothing(config, clock, raw_kept_from):
    alter(config, "DELETE FROM raw_sweeps WHERE id < ?", [raw_kept_from])
    add_alarm(config, "ideality", EARLIER[1])
    results, alarms = query(config, "SELECT * FROM sweeps"), query(config, KEPT)
    days = query(config, "SELECT module, date, resistance_series FROM daily ORDER BY 1, 2")
    upgrade(config, clock)
    added = dict.fromkeys(("resistance_secant", "resistance_secant_error", "p_mp_stc_uncertainty"))
    assert query(config, "SELECT * FROM sweeps") == [added | row for row in results]
    assert query(config, KEPT) == alarms
    assert queued_alarms(config) == [(1, False)]
    assert records("alarms", "-c", config)[0]["evidence"]["cause"] == "step"
    now = query(config, "SELECT module, date, resistance_series FROM daily ORDER BY 1, 2")
    assert now[:7] == [pytest.approx(day, abs=0.01) for day in days[:7]]


def test_an_open_alarm_that_no_longer_holds_is_cleared_and_announced_once(config, clock):
    id = add_alarm(config, "hot_spot", None)
    (told,) = (alarm for alarm in records("alarms", "-c", config) if alarm["id"] == id)
    alter(config, "INSERT INTO announced VALUES ('east', 'hot_spot', ?)", [json.dumps(told)])
    upgrade(config, clock)
    upgrade(config, clock)
    assert queued_alarms(config) == [(1, False), (id, True)]
    assert [alarm["id"] for alarm in records("alarms", "-c", config)] == [1]


def test_a_restart_of_the_baseline_still_holds(config, clock):
    alter(config, "INSERT INTO baseline_restarts VALUES ('east', '2026-04-04T00:00:00Z', 'new')")
    upgrade(config, clock)
    (record,) = records("baseline", "-c", config, "--module", "east")
    assert record["restarts"] == [{"timestamp": "2026-04-04T00:00:00Z", "note": "new"}]
    assert record["baseline"]["values"]["resistance_series"] == pytest.approx(0.4, abs=0.02)


def test_sweeps_go_on_meanwhile_and_a_stop_in_the_middle_loses_nothing(config, clock):
    alarms = query(config, KEPT)
    settings = load_config(config)
    with writing(settings.station.database) as store:
        next(replay(Pipeline(store, settings), "east", "2026-04-09T00:00:00Z"))
    assert query(config, KEPT) == alarms
    with bench(config, clock) as station:
        station.live_through([8, 9], added_ohms=0.1)
        station.idle()
    assert column(config, "SELECT count(*) FROM sweeps") == [56]
    assert "2026-04-09" in column(config, "SELECT date FROM daily WHERE qualifying")
    assert (query(config, KEPT), queued_alarms(config)) == (alarms, [(1, False)])
