"""A fleet that cannot see says so first, and never waits for the database without a limit."""

import json
import os
import signal
import time
from contextlib import contextmanager

import psycopg
import pytest

from pvsweep.daemon.config.fleet import FleetSection
from pvsweep.daemon.fleet import database, heartbeat
from support.central import Central
from support.commands import invoke
from support.fleets import check, collector, count, result, store, until_check, write_fleet_config
from support.postgres import select, values
from support.processes import wait_for
from support.scripted_broker import HangUp, ScriptedBroker


def send(central, *ids):
    results = (result(id, clock="unverified") for id in ids)
    central.publish("roof", [(topic, json.dumps(row), False) for topic, row in results])


def assert_says_blind_first(config, cause):
    assert until_check(config, cause).startswith("PVSWEEP CRITICAL - collector 1 is blind")
    assert invoke("status", "-c", config).stdout.startswith("BLIND")
    assert invoke("alarms", "-c", config).output.startswith("BLIND")
    invoke("report", "-c", config, "-o", config.with_name("report.html"))
    headline = config.with_name("report.html").read_text().partition("<h1>")[2].partition("</h1>")
    assert "blind" in headline[0] and cause in headline[2]


@contextmanager
def locked(url, table):
    with psycopg.connect(url) as db:
        db.execute(f"LOCK TABLE {table}")
        yield


def test_a_dead_broker(central, url):
    config = central.fleet_config(url)
    with collector(config):
        until_check(config, "PVSWEEP OK")
        central.stop()
        assert_says_blind_first(config, "the broker at")
        central.start()
        until_check(config, "PVSWEEP OK")


def test_a_refused_login(central, url):
    config = central.fleet_config(url, password="wrong")
    with collector(config, until="refused the login"):
        assert_says_blind_first(config, "refused the login")


def test_a_login_that_may_subscribe_but_gets_nothing(central, url):
    config = central.fleet_config(url, user="barn")
    with collector(config):
        assert_says_blind_first(config, "no heartbeat back")


def test_a_collector_that_waits_for_a_lock_says_so_and_goes_on_afterwards(central, url):
    config = central.fleet_config(url)
    with collector(config):
        until_check(config, "PVSWEEP OK")
        with locked(url, "sweeps"):
            send(central, 1)
            assert_says_blind_first(config, "lock")
        wait_for(lambda: count(url) == 1)
        until_check(config, "PVSWEEP OK")


def test_a_frozen_broker_is_noticed_by_the_heartbeat_alone(central, url, monkeypatch):
    config = central.fleet_config(url)
    with collector(config):
        until_check(config, "PVSWEEP OK")
        with central.frozen():
            monkeypatch.setattr(heartbeat, "LONGEST_LAG", 1)
            assert_says_blind_first(config, "min behind")


def test_the_heartbeat_proves_nothing_until_the_backlog_is_stored(central, url):
    config = central.fleet_config(url)
    with collector(config):
        pass
    select(url, "UPDATE collectors SET proved_at = now() - interval '1 hour'")
    send(central, *range(5000))
    with collector(config, until=""):
        until_check(config, "PVSWEEP OK")
        assert count(url) == 5000


def test_a_collector_that_shares_is_missed_and_one_that_only_doubles_is_not(tmp_path, url):
    store(url)
    select(url, "INSERT INTO collectors VALUES ('1', false, now()), ('2', true, '2026-01-01')")
    config = write_fleet_config(tmp_path, url)
    with database.open_for_collecting(FleetSection(database=url)):
        assert "PVSWEEP OK" in check(config)
        select(url, "UPDATE collectors SET is_shared = true")
        assert "collector 2 is blind" in check(config)


@pytest.mark.parametrize("trouble", ["locked", "frozen"])
def test_sigterm_is_heard_while_the_database_does_not_answer(central, url, trouble):
    waiting = "SELECT pid FROM pg_locks WHERE NOT granted"
    with collector(central.fleet_config(url)) as process, locked(url, "sweeps"):
        send(central, 1)
        ((backend,),) = wait_for(lambda: values(url, waiting))
        os.kill(backend, signal.SIGSTOP if trouble == "frozen" else 0)
        try:
            process.terminate()
            assert process.wait(20) == 0
        finally:
            os.kill(backend, signal.SIGCONT)
    with collector(central.fleet_config(url)):
        wait_for(lambda: count(url) == 1)


def test_a_frozen_server_is_given_up(url):
    db = database.open_migrated(FleetSection(database=url))
    backend, db.patience = db.info.backend_pid, 0.5
    os.kill(backend, signal.SIGSTOP)
    try:
        with pytest.raises(psycopg.OperationalError, match="no answer within"), db.transaction():
            db.execute("SELECT")
    finally:
        os.kill(backend, signal.SIGCONT)


def test_status_does_not_wait_for_a_lock_without_end(tmp_path, url):
    store(url)
    with locked(url, "stations"):
        line = check(write_fleet_config(tmp_path, url))
    assert "UNKNOWN" in line and "holds a lock" in line


def test_the_first_releases_access_list_lets_the_heartbeat_through(tmp_path, url):
    with Central(tmp_path, is_first_release=True) as central:
        config = central.fleet_config(url, user="collector")
        with collector(config):
            until_check(config, "PVSWEEP OK")


def test_a_login_that_may_only_read_is_proved_by_the_stations_messages(central, url):
    config = central.fleet_config(url, user="operator")
    with collector(config, until="denies publishing"):
        until_check(config, "no heartbeat back")
        send(central, 1)
        until_check(config, "PVSWEEP OK")


def test_a_broker_that_hangs_up_on_the_heartbeat_is_spared_it(tmp_path, url):
    published = []

    def hang_up(topic):
        published.append(topic)
        raise HangUp(None, "")

    with ScriptedBroker(on_publish=hang_up) as broker:
        config = write_fleet_config(tmp_path, url, broker.port)
        with collector(config, until="it drops the connection"):
            wait_for(lambda: sum("heartbeat" in topic for topic in broker.subscribed) == 3)
            time.sleep(1)
    assert len(published) == 2
