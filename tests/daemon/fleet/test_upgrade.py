"""first_schema.sql.gz is the dump of a database that the collector of version 0.2.0 filled."""

import gzip
import json
from pathlib import Path

import psycopg

from support.commands import invoke, records
from support.fleets import alarm, collector, count, result, store, until_check
from support.postgres import select, values
from support.processes import wait_for

TABLES = ("sweeps", "daily", "alarms", "set_aside", "stations", "modules", "removals")
VIEWS = ("visits", "silent_stations", "gaps", "rates", "module_health", "open_alarms")


def load_sample(url):
    with psycopg.connect(url, autocommit=True) as db:
        db.execute(gzip.decompress(Path(__file__).with_name("first_schema.sql.gz").read_bytes()))


def test_the_first_schema_is_migrated_whole_and_its_stations_are_still_heard(central, url):
    load_sample(url)
    select(
        url, "CREATE VIEW users_own AS SELECT missing, status FROM gaps, silent_stations s (name)"
    )
    before = {name: select(url, f"SELECT * FROM {name}") for name in (*TABLES, *VIEWS)}
    assert [len(before[name]) for name in TABLES] == [81, 13, 2, 1, 2, 2, 3]
    config = central.fleet_config(url)
    assert "pvsweep collect" in invoke("status", "-c", config, exit_code=1).output
    with collector(config):
        until_check(config, "WARNING - 1 warning; 2 silent stations")
        for name, rows in before.items():
            columns = ", ".join(f'"{column}"' for column in rows[0]) if rows else "*"
            after = select(url, f"SELECT {columns} FROM {name}")
            assert sorted(after, key=str) == sorted(rows, key=str), name
        news = [result(4, station="barn", module="west"), alarm(2, station="barn", module="west")]
        central.publish("barn", [(topic, json.dumps(row), False) for topic, row in news])
        wait_for(lambda: (count(url), count(url, "visits")) == (82, 2))
        assert [s["version"] for s in records("status", "-c", config)[0]["station_status"]] == [
            None
        ] * 2


def test_a_month_that_was_dropped_before_the_upgrade_is_remembered(url):
    load_sample(url)
    select(url, "UPDATE stations SET first_heard = '2026-04-02'")
    select(url, "DROP TABLE sweeps_2026_04")
    store(url)
    assert values(url, "SELECT month FROM dropped_months") == [("2026-04",)]
