import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.store.files import daemon_lock
from pvsweep.daemon.store.opening import writing
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke, records
from support.mosquitto import Subscriber
from support.processes import wait_for
from support.stations import QUICK_BASELINE, START, bench, column, write_config, write_history
from support.trials import UNPACED, backlog

_KILLED_HALFWAY = """
import os, sys
from pvsweep.daemon.cli import main
from pvsweep.daemon.store import renaming
renaming._move_the_rest = lambda *_: os.kill(os.getpid(), 9)
main(sys.argv[1:])
"""


def dump(config, but=("changes",)):
    with closing(sqlite3.connect(config.with_name("roof.db"))) as db:
        tables = [
            name for (name,) in db.execute("SELECT name FROM sqlite_schema WHERE type='table'")
        ]
        return {t: db.execute(f"SELECT * FROM {t}").fetchall() for t in tables if t not in but}


def configure(config, *modules, **options):
    return write_config(config.parent, modules=modules, rest=QUICK_BASELINE, **options)


def add_days(config, module, days, added_ohms=0.1):
    file = write_history(config.with_name("more.csv"), days, added_ohms)
    invoke("import", "-c", config, "--module", module, file)


def test_every_row_moves_and_nothing_else_changes(aged):
    invoke("alarms", "-c", aged, "--ack", 1, "--note", "seen")
    invoke("baseline", "-c", aged, "--module", "east", "--restart", "--since", "2026-04-01")
    before, new = dump(aged), "o'east; /+"
    said = invoke("rename", "-c", aged, "east", new).stdout
    assert "Moved 84 sweeps" in said
    assert 'still has id = "east"' in said
    assert dump(aged) == {
        table: [tuple(new if value == "east" else value for value in row) for row in rows]
        for table, rows in before.items()
    }
    assert column(aged, "SELECT id FROM changes WHERE kind = 'correction'") == []


@pytest.mark.parametrize("later", ["east-1", "east"])
def test_a_merged_history_is_as_if_it_had_always_had_one_id(aged, tmp_path, later):
    invoke("rename", "-c", aged, "east", "east-1")
    whole = configure(shutil.copytree(aged.parent, tmp_path / "whole") / aged.name, "east-1")
    add_days(whole, "east-1", range(39, 41))
    if later == "east-1":
        invoke("rename", "-c", aged, "east-1", "east")
    add_days(configure(aged, later), later, range(39, 41))
    rename = ["rename", "-c", configure(aged, "east-1"), "east", "east-1"]
    assert "add --merge" in invoke(*rename, exit_code=2).stderr
    assert "still has" not in invoke(*rename, "--merge").stdout
    for question in (["history"], ["history", "--daily"], ["alarms", "--all"], ["baseline"]):
        assert records(*question, "-c", aged) == records(*question, "-c", whole)


def test_a_refusal_names_the_fix_and_changes_nothing(aged):
    add_days(configure(aged, "east", "west"), "west", [30])
    add_days(configure(aged, "east", "gone"), "gone", [50])
    before = dump(aged, but=())
    for arguments, fix in [
        (["east", "east"], "the same id"),
        (["east", " x"], "remove the space"),
        (["eats", "x"], "Use one of: east, gone, west."),
        (["east", "west", "--merge"], "both have sweeps from 2026-05-01T09:00:00Z to"),
        (["east", "gone", "--merge"], 'Give a [[module]] the id "gone"'),
    ]:
        assert (
            fix in invoke("rename", "-c", configure(aged, "east"), *arguments, exit_code=2).stderr
        )
    with daemon_lock(aged.with_name("roof.db")):
        assert "Stop it first" in invoke("rename", "-c", aged, "east", "x", exit_code=1).stderr
    assert dump(aged, but=()) == before


def test_a_kill_halfway_leaves_the_old_id_whole(aged):
    before, rename = dump(aged, but=()), ["rename", "-c", aged, "east", "east-1"]
    assert subprocess.run([sys.executable, "-c", _KILLED_HALFWAY, *rename]).returncode == -9
    assert dump(aged, but=()) == before
    assert "Moved 84 sweeps" in invoke(*rename).stdout


def test_subscribers_are_left_with_nothing_under_the_old_id(aged, broker):
    options, clock = {"port": broker.port, "mqtt": UNPACED}, SimulatedClock(START + 39.5 * DAY)
    with bench(configure(aged, "east", **options), clock) as station:
        station.sweep(added_ohms=0.1)
        station.until(lambda: backlog(aged) == 0 and station.station.is_up_to_date())
    before = broker.retained().keys()
    assert "pvsweep/roof/east/alarm/series_resistance" in before
    with writing(aged.with_name("roof.db")) as store, store.transaction():
        store.facts.remove("retained")  # as in a file that has just been upgraded
    invoke("rename", "-c", configure(aged, "west", **options), "east", "west")
    with Subscriber(broker.port) as subscriber, bench(aged, clock) as station:
        station.until(lambda: len(subscriber.texts("/correction")) == 2 * 85)
        station.until(lambda: backlog(aged) == 0)
        wait_for(lambda: broker.retained().keys() == {t.replace("east", "west") for t in before})
    assert subscriber.ids() == []
    assert {change["removed"] for change in subscriber.payloads("/east/correction")} == {True}
    assert [change["row"] for change in subscriber.payloads("/west/correction")] == records(
        "history", "-c", aged
    )
    assert subscriber.payloads("/west/alarm/series_resistance")[-1]["cleared_at"] is None
