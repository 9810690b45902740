import json

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.pipeline.pipeline import Pipeline
from pvsweep.daemon.pipeline.replay import replay
from pvsweep.daemon.store.opening import writing
from support.commands import invoke, records
from support.processes import free_port
from support.stations import QUICK_BASELINE, bench, column, query, write_config, write_history


def edit(config, old, new):
    config.write_text(config.read_text().replace(old, new))


def queued_alarms(config):
    return [
        json.loads(text) for text in column(config, "SELECT alarm FROM outbox WHERE alarm > ''")
    ]


@pytest.fixture
def live(tmp_path, clock):
    """A station that has raised an alarm, with its broker away."""
    config = write_config(tmp_path, port=free_port(), rest=QUICK_BASELINE)
    with bench(config, clock) as station:
        station.live_through(range(7))
        station.live_through(range(7, 13), added_ohms=0.1)
    return config


def test_an_alarm_is_queued_once_across_restarts_and_reanalysis(live, clock):
    (raised,) = queued_alarms(live)
    assert raised["kind"] == "series_resistance"
    with bench(live, clock) as station:
        station.live_through(range(13, 15), added_ohms=0.1)
    invoke("reanalyse", "-c", live)
    assert queued_alarms(live) == [raised]
    assert column(live, "SELECT id FROM alarms") == [raised["id"]]


def test_an_alarm_that_reanalysis_removes_is_cleared_for_subscribers(live):
    edit(live, "[alarms]", "[alarms]\nseries_resistance_warning = 90")
    invoke("reanalyse", "-c", live)
    assert records("alarms", "-c", live, "--all") == []
    assert [alarm["cleared_at"] is None for alarm in queued_alarms(live)] == [True, False]


def test_a_note_survives_reanalysis_even_if_its_alarm_does_not(aged):
    invoke("alarms", "-c", aged, "--ack", 1, "--note", "connector is brown")
    invoke("reanalyse", "-c", aged)
    (alarm,) = records("alarms", "-c", aged)
    assert (alarm["note"], bool(alarm["acknowledged_at"])) == ("connector is brown", True)
    edit(aged, "[alarms]", "[alarms]\nseries_resistance_warning = 90")
    invoke("reanalyse", "-c", aged)
    (alarm,) = records("alarms", "-c", aged, "--all")
    assert (alarm["note"], bool(alarm["cleared_at"])) == ("connector is brown", True)


def test_a_restarted_baseline_keeps_the_history_and_survives_reanalysis(aged, tmp_path):
    days = query(aged, "SELECT * FROM daily")
    (old,) = records("baseline", "-c", aged)
    (new,) = records("baseline", "-c", aged, "--module", "east", "--restart", "--note", "swap")
    assert (new["baseline"], new["restarts"][0]["note"]) == (None, "swap")
    assert query(aged, "SELECT * FROM daily") == days
    assert [bool(a["cleared_at"]) for a in records("alarms", "-c", aged, "--all")] == [True]

    later = write_history(tmp_path / "later.csv", range(39, 46), added_ohms=0.1)
    invoke("import", "-c", aged, "--module", "east", later)
    (learned,) = records("baseline", "-c", aged)
    before, after = (b["baseline"]["values"]["resistance_series"] for b in (old, learned))
    assert after - before == pytest.approx(0.1, abs=0.02)
    invoke("reanalyse", "-c", aged)
    assert records("baseline", "-c", aged) == [learned]
    assert records("alarms", "-c", aged) == []


def test_a_restart_can_be_dated_back(aged):
    arguments = ("--module", "east", "--restart", "--since", "2026-05-04")
    (record,) = records("baseline", "-c", aged, *arguments)
    assert record["baseline"]["starts"].startswith("2026-05-04")
    assert records("alarms", "-c", aged, "--all") == []


def test_a_running_daemon_takes_up_a_restart(live, clock):
    with bench(live, clock) as station:
        station.live_through([13], added_ohms=0.1)
        invoke("baseline", "-c", live, "--module", "east", "--restart")
        station.live_through([14, 15], added_ohms=0.1)
    assert records("alarms", "-c", live) == []
    assert records("baseline", "-c", live)[0]["baseline_days"] == 1


def test_the_daemon_finishes_an_interrupted_reanalysis(live, clock):
    edit(live, "[alarms]", "[alarms]\nseries_resistance_warning = 90")
    config = load_config(live)
    with writing(config.station.database) as store:
        with store.transaction():
            store.assessments.mark_stale("east", since="")
        next(replay(Pipeline(store, config), "east", "2026-12-01T00:00:00Z"))
    assert len(records("alarms", "-c", live)) == 1
    with bench(live, clock) as station:
        station.idle()
    assert records("alarms", "-c", live, "--all") == []
