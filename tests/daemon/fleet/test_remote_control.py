"""`alarms --ack` and `baseline --restart` from the fleet's configuration."""

import json
import shutil
import subprocess

import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY
from support.central import COLLECTOR, PASSWORD, drain
from support.commands import invoke, records
from support.fleets import alarm, collector, store, summary, until_check, write_fleet_config
from support.mosquitto import Subscriber
from support.postgres import select, values
from support.processes import PVSWEEP, running, wait_for
from support.stations import START, bench, column, query

NOTE = "Stecker ersetzt; '\"; --"


@pytest.fixture
def config(central, aged):
    """Of a station that obeys, and whose module has alarm 1."""
    config = central.station_config(mqtt="remote_control = true")
    shutil.copy(aged.with_name("roof.db"), config.parent)
    shutil.copy(aged.with_name("roof.db-wal"), config.parent)
    return config


@pytest.fixture
def clock():
    return SimulatedClock(START + 39.5 * DAY)


def command(station, *arguments):
    """Run a command of the fleet while the station works. Returns its exit code and output."""
    with running(PVSWEEP, *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        station.until(lambda: process.poll() is not None)
        return process.returncode, process.stdout.read()


def test_a_request_is_carried_out_once_and_confirmed(central, url, config, clock):
    fleet = central.fleet_config(url)
    options = ["-c", fleet, "--station", "roof", "--note", NOTE]
    with collector(fleet), bench(config, clock) as station:
        station.sweep(added_ohms=0.1)
        drain(station, config)
        wait_for(lambda: values(url, "SELECT * FROM visits"))
        done = command(station, "alarms", *options, "--ack", 1)
        assert done == (0, "Done: acknowledge alarm 1 of roof.\n")
        select(url, "UPDATE requests SET answered_at = NULL, sent_at = NULL")  # a lost answer
        station.until(lambda: not records("status", "-c", fleet)[0]["requests"])
        station.live_through(range(40, 42), added_ohms=0.1)
        assert column(config, "SELECT note FROM alarms") == [NOTE]
        station.until(lambda: values(url, "SELECT acknowledged FROM visits") == [(True,)])

        code, output = command(
            station, "baseline", *options, "--module", "east", "--restart", "--json"
        )
        assert (code, json.loads(output)["state"]) == (0, "done")
        station.live_through(range(42, 44), added_ohms=0.1)
        drain(station, config)
        station.until(lambda: values(url, "SELECT health FROM module_health") == [("learning",)])
    assert column(config, "SELECT note FROM baseline_restarts") == [NOTE]
    assert values(url, "SELECT task ->> 'note' FROM requests") == [(NOTE,), (NOTE,)]


def test_a_request_waits_for_an_absent_station_until_it_expires(central, url, config, clock):
    fleet = central.fleet_config(url)
    ack = ["alarms", "-c", fleet, "--station", "roof", "--ack", 1, "--note"]
    with collector(fleet):
        with bench(config, clock) as station:
            drain(station, config)
        until_check(fleet, "1 silent station")
        for note in ("too late", "in time", "in time"):
            assert "Pending" in invoke(*ack, note).stdout
        select(url, "UPDATE requests SET expires_at = now() WHERE task ->> 'note' = 'too late'")
        screen = invoke("status", "-c", fleet).stdout
        assert "expired: acknowledge alarm 1" in screen and screen.count("pending: ack") == 1
        with bench(config, clock) as station:
            station.until(lambda: len(records("status", "-c", fleet)[0]["requests"]) == 1)
    assert column(config, "SELECT note FROM alarms") == ["in time"]


def test_a_station_obeys_only_a_fresh_request_of_the_collector(central, config, clock):
    login = {"login": ("operator", PASSWORD), "ca_file": central.ca_file}
    (row,) = query(config, "SELECT id AS alarm, module, kind, severity, raised_at FROM alarms")

    def send(user, note, leaf="request", retain=False, task=None, **keys):
        task = {"action": "acknowledge", "note": note} | row | (task or {})
        request = {"id": note, "run": run, "expires": 1e6, "task": task} | keys
        central.publish(user, [(f"pvsweep/roof/_station/{leaf}", json.dumps(request), retain)])

    with Subscriber(central.port, "pvsweep/#", **login) as tap, bench(config, clock) as station:
        station.until(lambda: tap.payloads("/summary"))
        run = tap.payloads("/summary")[0]["run"]
        central.publish("roof", [("pvsweep/roof/_station/check", "", False)])  # evicts it
        send(COLLECTOR, "retained", retain=True)
        station.until(lambda: tap.texts("/status").count("online") == 2)
        drain(station, config)
        central.publish(COLLECTOR, [("pvsweep/roof/_station/request", "{", False)])
        for user, note, keys in (
            ("barn", "another station", {}),
            (COLLECTOR, "expired", {"expires": 0.0}),
            (COLLECTOR, "another run", {"run": "other"}),
            (COLLECTOR, "misplaced", {"leaf": "compare"}),
            (COLLECTOR, "worse since", {"task": {"severity": "info"}}),
            (COLLECTOR, "another card's", {"task": {"raised_at": "2020-01-01T00:00:00Z"}}),
            (COLLECTOR, "right", {}),
        ):
            send(user, note, **keys)
            for _ in range(3):
                station.station.turn(0.05)
        station.until(lambda: {"id": "right"} in tap.payloads("/answer"))
    answered = [answer["id"] for answer in tap.payloads("/answer")]
    assert answered == ["worse since", "another card's", "right"]
    assert column(config, "SELECT note FROM alarms") == ["right"]


def test_what_cannot_be_asked_is_named(tmp_path, url):
    store(url, [summary(alarms=[alarm(1)], remote_control=True), summary(station="barn")])
    store(url, [alarm(1, station="old")])
    config = write_fleet_config(tmp_path, url)
    restart = ["baseline", "--restart", "--station", "roof", "--module"]
    for arguments, complaint in (
        (["alarms", "--ack", 1], "--station ID"),
        (["alarms", "--ack", 2, "--station", "roof"], "has no alarm 2"),
        (["alarms", "--ack", 1, "--station", "barn"], "remote_control = true"),
        (["alarms", "--ack", 1, "--station", "old"], "upgrade it"),
        (["alarms", "--ack", 1, "--station", "roof", "--note", "x" * 3000], "too long"),
        ([*restart, "west"], "Use one of: east"),
        ([*restart, "east", "--since", "2999-01-01"], "in the future"),
        (["baseline"], "only restart"),
    ):
        assert complaint in invoke(*arguments, "-c", config, exit_code=2).output
    assert values(url, "SELECT * FROM requests") == []
