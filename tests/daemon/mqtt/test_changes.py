"""Daily values, corrections and history that is sent again."""

import json

import jsonschema

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY, to_timestamp
from support.commands import invoke, records
from support.mosquitto import Mosquitto, Subscriber
from support.needs import ROOT
from support.processes import free_port, wait_for
from support.stations import QUICK_BASELINE, START, bench, column, write_config
from support.trials import UNPACED, backlog, queue_backlog


def kinds_queued(config):
    return column(config, "SELECT DISTINCT kind FROM outbox ORDER BY kind")


def test_a_corrected_time_removes_the_old_key_and_leaves_the_sweep_topic_alone(tmp_path, broker):
    config, clock = write_config(tmp_path, port=broker.port), SimulatedClock(0, synced=False)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.sweep()
        station.until(subscriber.ids)
        clock.jump(START + DAY / 2, synced=True)
        station.idle(DAY)
        station.until(lambda: subscriber.texts("/daily") and backlog(config) == 0)
        wait_for(lambda: len(subscriber.texts("/correction")) == 2)
    removal, correction = subscriber.payloads("/correction")
    assert subscriber.ids() == [1]
    assert removal["row"] == {"module": "east", "id": 1, "timestamp": "1970-01-01T00:00:05Z"}
    assert (removal["removed"], correction["removed"]) == (True, False)
    assert [correction["row"]] == records("history", "-c", config)
    (day,) = subscriber.payloads("/daily")
    assert [day["row"]] == records("history", "-c", config, "--daily")
    for kind in ("correction", "daily", "episode"):
        schema = json.loads((ROOT / f"docs/schemas/{kind}.json").read_text(encoding="utf-8"))
        *_, last = changes = subscriber.payloads(f"/{kind}")
        assert all(map(jsonschema.Draft202012Validator(schema).is_valid, changes))
        assert last.keys() == schema["properties"].keys()


def test_reanalyse_queues_only_what_comes_out_differently(tmp_path, broker, clock):
    config = write_config(tmp_path, port=broker.port, mqtt=UNPACED, rest=QUICK_BASELINE)
    with bench(config, clock) as station:
        station.live_through(range(3))
        station.until(lambda: backlog(config) == 0)
    invoke("reanalyse", "-c", config)
    assert kinds_queued(config) == []
    config.write_text(config.read_text().replace("cells = 60", "cells = 62"))
    invoke("reanalyse", "-c", config)
    assert kinds_queued(config) == ["correction", "daily"]


def test_an_imported_module_says_nothing_until_it_is_published(aged):
    config = write_config(aged.parent, port=free_port(), rest=QUICK_BASELINE)
    config.write_text(config.read_text().replace("tracer = 't1'", ""))
    invoke("reanalyse", "-c", config)
    assert kinds_queued(config) == []
    period = ["--since", "2026-05-07", "--until", "2026-05-09"]
    for _ in range(2):
        assert "Queued 12 results" in invoke("publish", "-c", config, *period).stdout
    assert kinds_queued(config) == ["daily", "episode", "repeat"]
    wanted = [record["id"] for record in records("history", "-c", config, *period)]
    assert column(config, "SELECT sweep FROM outbox WHERE sweep") == wanted


def test_publish_includes_a_wrong_time_between_two_right_ones(tmp_path, broker):
    config = write_config(tmp_path, port=broker.port)
    for clock in (SimulatedClock(START), SimulatedClock(0, synced=False, boot="second")):
        with bench(config, clock) as station:
            station.sweep()
    with bench(config, SimulatedClock(START + DAY, boot="third")) as station:
        station.sweep()
        station.until(lambda: backlog(config) == 0)
    invoke("publish", "-c", config, "--since", to_timestamp(START))
    assert column(config, "SELECT sweep FROM outbox WHERE sweep") == [1, 3, 2]


def test_history_does_not_keep_a_new_result_waiting(tmp_path, clock):
    broker = Mosquitto(tmp_path / "broker")
    config = write_config(tmp_path, port=broker.port, mqtt=UNPACED)
    queue_backlog(config, 50)
    with broker, bench(config, clock) as station:
        station.until(lambda: backlog(config) == 0)
    invoke("publish", "-c", config)
    with bench(config, clock) as station:
        station.sweep()
    with broker, Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.until(lambda: len(subscriber.ids()) == 51)
    assert subscriber.ids() == [51, *range(1, 51)]
