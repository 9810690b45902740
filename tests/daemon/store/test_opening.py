import os
import sqlite3
from contextlib import closing
from dataclasses import fields

import pytest

from pvsweep.daemon.records import RESULT_FIELDS
from pvsweep.daemon.store.files import daemon_lock
from pvsweep.daemon.store.opening import writing
from pvsweep.model.diagnosis import DailyValues
from support.commands import invoke, records
from support.processes import pvsweep
from support.stations import column, write_config


def test_the_tables_have_a_column_for_each_value(aged):
    def columns(table):
        return column(aged, f"SELECT name FROM pragma_table_info('{table}')")

    # New columns go last, so that `SELECT *` keeps its order.
    released, added = RESULT_FIELDS[:43], RESULT_FIELDS[43:]
    assert columns("sweeps") == ["id", "module", "timestamp", *released, "clock", *added]
    assert columns("daily") == ["module", *(field.name for field in fields(DailyValues))]
    assert column(aged, "PRAGMA journal_mode") == ["wal"]


@pytest.mark.parametrize("command", ["run", "history", "reanalyse"])
@pytest.mark.parametrize(
    "change",
    ["PRAGMA user_version = 99", "INSERT INTO _sqlite_migrations VALUES (9, 'pvsweep', 'x', '')"],
)
def test_a_newer_database_is_refused_untouched(aged, command, change):
    path = aged.with_name("roof.db")
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(change)
    before = path.read_bytes()
    assert "newer pvsweep" in pvsweep(command, "-c", aged).stderr
    assert path.read_bytes() == before


def test_another_programs_database_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "roof.db")) as db:
        db.execute("CREATE TABLE recipes (name)")
    done = invoke("reanalyse", "-c", write_config(tmp_path), exit_code=2)
    assert "another program's database" in done.stderr


def test_reading_creates_nothing(tmp_path):
    config = write_config(tmp_path)
    assert records("history", "-c", config) == records("alarms", "-c", config) == []
    assert [path.name for path in tmp_path.iterdir()] == ["pvsweep.toml"]


def test_a_command_names_a_corrupt_file_and_leaves_it(tmp_path):
    (tmp_path / "roof.db").write_bytes(b"not a database" * 100)
    assert "Restore a backup" in invoke("history", "-c", write_config(tmp_path), exit_code=1).stderr
    assert (tmp_path / "roof.db").read_bytes() == b"not a database" * 100


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_files_that_root_creates_belong_to_the_folders_owner(tmp_path):
    os.chown(tmp_path, 4242, 4242)
    with daemon_lock(tmp_path / "roof.db"), writing(tmp_path / "roof.db") as store:
        store.last_id.raise_to(1)
        owners = {path.name: path.stat().st_uid for path in tmp_path.iterdir()}
    assert len(owners) == 5
    assert set(owners.values()) == {4242}


def test_a_failed_transaction_leaves_nothing(tmp_path):
    with writing(tmp_path / "roof.db") as store:
        with pytest.raises(ZeroDivisionError), store.transaction():
            store.facts.set("half", {"done": True})
            _ = 1 / 0
        assert store.facts.get("half") is None
