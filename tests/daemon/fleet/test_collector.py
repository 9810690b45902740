"""The real collector between mosquitto and PostgreSQL. `make test-fleet` treats it much worse."""

import json
import random
import re

import pytest
from paho.mqtt import publish

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY
from support.central import drain
from support.commands import invoke, records
from support.fleets import alarm, collector, count, differences, result, store, write_fleet_config
from support.mosquitto import Subscriber
from support.postgres import select, values
from support.processes import wait_for
from support.stations import QUICK_BASELINE, START, bench, column, write_config, write_history
from support.trials import UNPACED


def send(broker, messages, retain=False):
    packets = [(topic, json.dumps(payload), 1, retain) for topic, payload in messages]
    publish.multiple(packets, "127.0.0.1", broker.port)


def test_a_stations_whole_story_is_mirrored_in_any_order(tmp_path, url, broker, postgres):
    config = write_config(tmp_path / "roof", port=broker.port, mqtt=UNPACED, rest=QUICK_BASELINE)
    mistake = [
        "import",
        "-c",
        config,
        "--module",
        "east",
        write_history(tmp_path / "old.csv", [30]),
    ]
    clock = SimulatedClock(START, synced=False)
    with Subscriber(broker.port) as tap, collector(write_fleet_config(tmp_path, url, broker.port)):
        with bench(config, clock) as station:
            station.live_through(range(7))
            station.live_through(range(7, 12), added_ohms=0.1)
            drain(station, config)
            clock.jump(clock.time() + 40 * DAY, synced=True)
            drain(station, config)
            invoke(*mistake, "--publish")
            invoke("alarms", "-c", config, "--ack", 1, "--note", "seen")
            drain(station, config)
            invoke(*mistake, "--undo")
        config.write_text(config.read_text().replace("cells = 60", "cells = 62"))
        invoke("reanalyse", "-c", config)
        with bench(config, clock) as station:
            drain(station, config)
        wait_for(lambda: tap.texts("/status").count("offline") == 2)
        wait_for(lambda: not differences(url, [("roof", config)]))
        assert records("status", "-c", tmp_path / "fleet.toml")[0]["collectors"] == 1
    assert set(column(config, "SELECT clock FROM sweeps")) == {"corrected"}
    assert values(url, "SELECT alarms, acknowledged FROM visits") == [("series_resistance", True)]
    assert (count(url, "gaps"), count(url, "set_aside")) == (0, 0)
    assert tap.ids() == list(range(1, 79))  # all that a subscriber of the first release hears

    shuffled, other = [heard[:2] for heard in tap.heard] * 2, postgres.new_database()
    random.Random(0).shuffle(shuffled)
    store(other, *(shuffled[first : first + 50] for first in range(0, len(shuffled), 50)))
    assert differences(other, [("roof", config)]) == {}


def test_publish_lets_a_station_join_late(aged, url, broker):
    config = write_config(aged.parent, port=broker.port, mqtt=UNPACED, rest=QUICK_BASELINE)
    config.write_text(config.read_text().replace("tracer = 't1'", ""))
    invoke("publish", "-c", config, "--since", "2026-01-01")
    with collector(write_fleet_config(aged.parent, url, broker.port)):
        with bench(config, SimulatedClock(START + 50 * DAY)) as station:
            drain(station, config)
        wait_for(lambda: not differences(url, [("roof", config)]) and count(url, "rates"))


def test_the_fleet_follows_a_renamed_module(aged, url, broker):
    options = {"port": broker.port, "mqtt": UNPACED, "rest": QUICK_BASELINE}
    config, clock = write_config(aged.parent, **options), SimulatedClock(START + 39.5 * DAY)
    invoke("publish", "-c", config)
    with collector(write_fleet_config(aged.parent, url, broker.port)):
        with bench(config, clock) as station:
            station.sweep(added_ohms=0.1)
            drain(station, config)
        invoke("publish", "-c", config, "--since", "2026-05-08")  # still queued at the rename
        write_config(aged.parent, modules=["west"], **options)
        invoke("rename", "-c", config, "east", "west")
        with bench(config, clock) as station:
            drain(station, config)
        wait_for(lambda: not differences(url, [("roof", config)]))
    assert values(url, "SELECT module, alarms FROM visits") == [("west", "series_resistance")]
    assert values(url, "SELECT module FROM module_health") == [("west",)]
    assert (count(url, "gaps"), count(url, "set_aside")) == (0, 0)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_nothing_is_acknowledged_before_it_is_committed(tmp_path, url, broker, protocol):
    config = write_fleet_config(tmp_path, url, broker.port, mqtt=f'protocol = "{protocol}"')
    with collector(config) as process:
        select(url, "ALTER TABLE stations RENAME TO away")
        send(broker, [result(1), result(2, note="x" * 10**6), result(3)])
        wait_for(lambda: "wait at the broker" in config.with_suffix(".log").read_text())
        process.kill()
    send(broker, [result(4)])
    assert count(url) == 0
    select(url, "ALTER TABLE away RENAME TO stations")
    with collector(config) as process:
        wait_for(lambda: count(url) == 3)
    assert process.returncode == 0
    assert "too large" in values(url, "SELECT reason FROM set_aside")[0][0]


def test_two_collectors_share_the_work_and_get_what_is_retained(tmp_path, url, broker):
    def sharing(name):
        keys = f'collector = "{name}"\nshared = true'
        return write_fleet_config(tmp_path, url, broker.port, fleet=keys, name=f"{name}.toml")

    with collector(write_fleet_config(tmp_path, url, broker.port)):
        pass  # the first had been alone
    with collector(sharing("1")), collector(sharing("2")):
        send(broker, map(result, range(40)))
        wait_for(lambda: count(url) == 40)
    logs = "".join((tmp_path / f"{name}.log").read_text() for name in "12")
    assert re.findall(r"after (\d+) messages", logs) == ["20", "20"]
    send(broker, [alarm(1)], retain=True)
    with collector(sharing("3")):
        wait_for(lambda: count(url, "alarms") == 1)
