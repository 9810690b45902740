"""What is lost on the way is fetched again, and the examples lose as little as they can."""

import json
import shutil
import subprocess

import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.mqtt import responder
from pvsweep.daemon.timestamps import DAY
from support import needs
from support.central import COLLECTOR, Central, drain
from support.commands import invoke, records
from support.fleets import collector, count, differences, fleet_rows, result, station_rows
from support.postgres import select, values
from support.processes import wait_for
from support.stations import START, bench, column, write_config, write_history

pytestmark = pytest.mark.usefixtures("frequent_summaries")


def heal(station, url, config):
    station.until(lambda: station.station.turn(0.2) or not differences(url, [("roof", config)]))


def until_complete(station, url, config):
    """Until a comparison that began after the latest result has found nothing lacking."""
    (highest,) = column(config, "SELECT max(id) FROM sweeps")
    sql = "SELECT highest_id, copy FROM station_status"
    station.until(lambda: station.station.turn(0.2) or values(url, sql) == [(highest, "complete")])


@pytest.mark.parametrize("hole", ["reload", "password", "client id"])
def test_the_examples_keep_what_waits_for_the_collector(central, url, hole):
    config = central.fleet_config(url)
    with collector(config):
        pass
    if hole == "reload":
        central.restart()
        central.reload()
    elif hole == "password":
        central.set_password(COLLECTOR, "another")
        central.reload()
        config = central.fleet_config(url, password="another")
    topic, row = result(1)
    central.publish("roof", [(topic, json.dumps(row), False)])
    for client_id in ("pvsweep_collector_1", COLLECTOR) if hole == "client id" else ():
        central.publish("barn", [("pvsweep/barn/status", "online", False)], client_id)
    with collector(config):
        wait_for(lambda: count(url) == 1, timeout=10)


def test_losses_at_the_start_in_the_middle_and_at_the_end_are_fetched(central, url, clock):
    config, fleet = central.station_config(), central.fleet_config(url)
    mistake = [
        "import",
        "-c",
        config,
        "--module",
        "east",
        write_history(central.home / "a.csv", [0]),
    ]
    with bench(config, clock) as station:
        station.live_through(range(1, 8))  # before the collector has a session
        drain(station, config)
        with collector(fleet):
            invoke(*mistake, "--publish")
            station.live_through(range(8, 9))
            heal(station, url, config)
        invoke(*mistake, "--undo")
        station.live_through(range(9, 15), added_ohms=0.1)
        invoke("alarms", "-c", config, "--ack", 1, "--note", "seen")
        drain(station, config)
        central.kill()
        central.start()
        with collector(fleet):
            heal(station, url, config)
            until_complete(station, url, config)
    assert values(url, "SELECT alarms, acknowledged FROM visits") == [("series_resistance", True)]
    assert (count(url, "gaps"), count(url, "set_aside")) == (0, 0)


def test_a_lost_correction_of_rows_that_were_already_compared_is_fetched(central, url, clock):
    config, fleet = central.station_config(), central.fleet_config(url)
    with bench(config, clock) as station:
        with collector(fleet):
            station.live_through(range(3))
            until_complete(station, url, config)
        select(url, "UPDATE comparisons SET began_whole_at = now() + interval '1 day'")
        config.write_text(config.read_text().replace("cells = 60", "cells = 62"))
        invoke("reanalyse", "-c", config)
        drain(station, config)
        central.kill()
        central.start()
        assert differences(url, [("roof", config)]).keys() == {"sweeps", "daily"}
        with collector(fleet):
            heal(station, url, config)


def test_nothing_is_sent_twice_when_nothing_is_lost(central, url):
    config, fleet = central.station_config(), central.fleet_config(url)
    clock = SimulatedClock(START, synced=False)
    with collector(fleet), bench(config, clock) as station:
        station.live_through(range(4))
        clock.jump(clock.time() + 3 * DAY, synced=True)
        drain(station, config)
        until_complete(station, url, config)
        revisions = values(url, "SELECT revision FROM sweeps UNION ALL SELECT revision FROM daily")
        select(url, "DELETE FROM comparisons")
        until_complete(station, url, config)
    assert (
        values(url, "SELECT revision FROM sweeps UNION ALL SELECT revision FROM daily") == revisions
    )


def test_a_long_history_comes_page_by_page_to_an_empty_database(central, url, clock, monkeypatch):
    config, fleet = central.station_config(), central.fleet_config(url)
    pages, queue_lacking = [], responder._queue_lacking
    monkeypatch.setattr(
        responder, "_queue_lacking", lambda *given: pages.append(queue_lacking(*given)) or pages[-1]
    )
    with bench(config, clock) as station:
        station.sweep()
        config.with_name("roof.db.last-id").write_text("10000000")  # as after a salvage
        for _ in range(520):
            station.sweep(irradiance=1)
        drain(station, config)
        with collector(fleet):
            heal(station, url, config)
    assert [size for size in pages if size] == [1, 500, 20]


@pytest.mark.parametrize("keeps_last_id", [True, False])
def test_the_fleet_follows_a_restored_backup_and_keeps_what_only_it_has(
    central, url, clock, keeps_last_id
):
    config, backup = central.station_config(), central.home / "backup.db"
    with collector(central.fleet_config(url)):
        with bench(config, clock) as station:
            station.live_through(range(7))
            station.live_through(range(7, 13), added_ohms=0.1)
            drain(station, config)
            invoke("backup", "-c", config, backup)
            invoke("alarms", "-c", config, "--ack", 1, "--note", "lost with the card")
            station.live_through(range(13, 14), added_ohms=0.1)
            until_complete(station, url, config)
        before = fleet_rows(url, "sweeps")
        select(url, "UPDATE alarms SET revision = revision + 10^8")  # its clock had been ahead
        for file in config.parent.glob("roof.db-*" if keeps_last_id else "roof.db*"):
            file.unlink()
        shutil.copy(backup, config.with_name("roof.db"))
        with bench(config, clock) as station:
            station.live_through(range(14, 15), added_ohms=0.1)
            drain(station, config)
            station.until(lambda: values(url, "SELECT count(note) FROM alarms") == [(0,)])
            until_complete(station, url, config)
    assert fleet_rows(url, "sweeps") == before | station_rows(config, "sweeps", "roof")
    assert not any(found["missing"] for found in differences(url, [("roof", config)]).values())


def test_a_dropped_month_and_an_unpublished_import_are_not_fetched(central, url, clock):
    config = central.station_config(rest="[[module]]\nid = 'private'\ncells = 60\n")
    invoke(
        "import", "-c", config, "--module", "private", write_history(central.home / "a.csv", [35])
    )
    with collector(central.fleet_config(url)), bench(config, clock) as station:
        station.live_through([29, 30])
        until_complete(station, url, config)
        select(url, "DROP TABLE sweeps_2026_04")
        select(url, "DELETE FROM sweeps")
        select(url, "DELETE FROM comparisons")
        until_complete(station, url, config)
    found = "SELECT DISTINCT module, to_char(timestamp AT TIME ZONE 'UTC', 'MM-DD') FROM sweeps"
    assert values(url, found) == [("east", "05-01")]


def test_a_bridged_station_is_healed_too(central, url, clock):
    with central.bridge() as bridge:
        config = write_config(central.home / "roof", port=bridge.port)
        with bench(config, clock) as station:
            station.live_through(range(2))
            drain(station, config)
            with collector(central.fleet_config(url)):
                wait_for(lambda: station.station.turn(0) or count(url, "stations"))
                select(url, "DELETE FROM sweeps; DELETE FROM comparisons")
                heal(station, url, config)


def test_the_first_releases_access_list_goes_on_working_and_shows_the_gap(tmp_path, url, clock):
    with Central(tmp_path, is_first_release=True) as central:
        config, fleet = central.station_config(), central.fleet_config(url, user="collector")
        with bench(config, clock) as station:
            station.sweep()
            drain(station, config)
            with collector(fleet, until="denies publishing to pvsweep/+/_station/compare"):
                station.sweep()
                gaps = "SELECT first_id, last_id FROM gaps"
                station.until(lambda: count(url) == 1 and values(url, gaps) == [(1, 1)])
                assert records("status", "-c", fleet)[0]["blind"] is None
                assert "WARNING MQTT" not in fleet.with_suffix(".log").read_text()
            assert station.station.summary().endswith("MQTT: connected")


def test_the_manuals_backup_is_restored_and_the_station_renamed(central, url, postgres, clock):
    def run(program, *arguments, **options):
        command = [needs.program(program), *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout

    config, restored = central.station_config(), postgres.new_database()
    with bench(config, clock) as station:
        with collector(central.fleet_config(url)):
            station.live_through(range(2))
            until_complete(station, url, config)
            dump = run("pg_dump", "--format", "custom", url)
            station.live_through(range(2, 4))
            heal(station, url, config)
        run("pg_restore", "--dbname", restored, input=dump)
        assert count(restored) == 12
    with collector(fleet := central.fleet_config(restored)):
        with bench(config, clock) as station:
            heal(station, restored, config)
        central.station_config("barn", folder="roof")
        with bench(config, clock) as station:
            both = [("roof", config), ("barn", config)]
            station.until(lambda: station.station.turn(0.2) or not differences(restored, both))
            invoke("retire", "-c", fleet, "roof")
    assert values(restored, "SELECT station FROM module_health") == [("barn",)]
