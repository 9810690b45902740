"""What a broker cannot take is named, and holds up nothing that it can."""

import itertools
import random
import socket
import time

import numpy as np
import pytest
from paho.mqtt import client as paho

from pvsweep.daemon.acquisition.events import Measured
from pvsweep.daemon.mqtt import send_queue
from pvsweep.daemon.mqtt.link import Limits
from pvsweep.daemon.mqtt.topics import Message
from pvsweep.daemon.records import Alarm, alarm_record
from pvsweep.daemon.store.files import daemon_lock
from pvsweep.daemon.store.opening import writing
from pvsweep.firmware_bridge.device import Capture
from support.commands import invoke
from support.mosquitto import Mosquitto, Subscriber
from support.scripted_broker import NO_WILDCARDS, HangUp, ScriptedBroker
from support.stations import bench, column, curve, write_config
from support.trials import backlog, queue_backlog

pytestmark = pytest.mark.usefixtures("quick_retries")

ALL_ON = "home_assistant = true\npublish_curves = true\ncommands = true"


def strict(tmp_path, settings, **options):
    return Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{settings}", **options)


def sweep_long_curve(station):
    samples = (tuple(np.repeat(values, 8).tolist()) for values in curve())
    station.station.post(Measured("east", "t1", station.clock.stamp(), Capture("file", *samples)))
    station.station.turn(0)


def broker_status(config):
    return "".join(column(config, "SELECT value FROM facts WHERE name = 'broker'"))


def test_a_backlog_drains_within_the_receive_maximum(tmp_path, clock):
    with ScriptedBroker(receive_maximum=10) as broker:
        config = write_config(tmp_path, port=broker.port)
        queue_backlog(config, 60)
        broker.greetings.clear()
        with bench(config, clock) as station:
            station.until(lambda: backlog(config) == 0)
    assert len(broker.greetings) == 1
    assert set(broker.ids()) >= set(range(2, 61))


@pytest.mark.parametrize(("setting", "rate"), [("", 100), ("backlog_rate = 40", 40)])
def test_a_backlog_is_paced_without_waiting_for_the_main_loop(tmp_path, clock, setting, rate):
    broker = Mosquitto(tmp_path / "broker")
    config = write_config(tmp_path, port=broker.port, mqtt=setting)
    queue_backlog(config, 16 + rate)
    with broker, bench(config, clock) as station:
        started = time.monotonic()
        while backlog(config):
            station.station.turn(60)  # only an event ends the wait
        assert 1 <= time.monotonic() - started < 60


def test_messages_beyond_the_packet_size_wait_and_block_nothing(tmp_path, clock):
    with strict(tmp_path, "max_packet_size 4096") as broker, Subscriber(broker.port) as subscriber:
        config = write_config(tmp_path, port=broker.port, mqtt=ALL_ON)
        with bench(config, clock) as station:
            station.sweep()
            sweep_long_curve(station)
            station.sweep()
            station.until(lambda: subscriber.ids("/curve") == [1, 3] and backlog(config) == 1)
            station.until(station.station.is_settled)
            status = broker_status(config)
    assert subscriber.ids() == [1, 2, 3]
    assert "east/curve is too large" in status and "/config is too large" in status
    assert "takes 4096" in status

    with strict(tmp_path, "", port=broker.port), Subscriber(broker.port) as subscriber:
        with bench(config, clock) as station:
            station.until(lambda: subscriber.ids("/curve") == [2] and backlog(config) == 0)
        assert "too large" not in broker_status(config)


def test_the_size_of_a_packet_is_counted_as_paho_writes_it():
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.max_inflight_messages_set(0)
    lengths = [*range(110, 130), *range(16365, 16385), *random.Random(0).sample(range(30000), 20)]
    with socket.create_server(("127.0.0.1", 0)) as server:
        client.connect(*server.getsockname())
        with server.accept()[0] as peer:
            peer.recv(4096)  # its CONNECT
            peer.sendall(bytes.fromhex("2003000000"))
            client.loop(5)
            for length, qos in itertools.product(lengths, (0, 1)):
                message = Message("süd", "x" * length + "!")
                client.publish(message.topic, message.payload, qos)
                packet = b""
                while not packet.endswith(b"x!"):
                    packet += peer.recv(65536)
                assert Limits(qos=qos).size_of(message) == len(packet)
            client.disconnect()


def queue_a_long_alarm_and_its_end(folder):
    alarm = alarm_record(Alarm("east", "no_data", "warning", "2026-03-31T00:00:00Z", None, "", {}))
    with writing(folder / "roof.db") as store, store.transaction():
        store.outbox.add_alarm(alarm | {"id": 1, "message": "x" * 5000})
        store.outbox.add_alarm(alarm | {"id": 2, "cleared_at": "2026-04-01T00:00:00Z"})


def test_an_alarm_that_was_too_large_does_not_later_replace_a_newer_one(tmp_path, clock):
    queue_a_long_alarm_and_its_end(tmp_path)
    with strict(tmp_path, "max_packet_size 4096") as broker:
        config = write_config(tmp_path, port=broker.port)
        with bench(config, clock) as station:
            station.until(lambda: backlog(config) == 1)
    with strict(tmp_path, "", port=broker.port), bench(config, clock) as station:
        station.until(lambda: backlog(config) == 0 and station.station.is_settled())
        assert '"id":2' in broker.retained()["pvsweep/roof/east/alarm/no_data"]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("retain_available false", ["retains no messages"]),
        ("max_qos 0", ["only QoS 0"]),
        ("max_qos 0\nretain_available false", ["only QoS 0", "retains no messages"]),
    ],
)
def test_a_broker_without_retain_or_qos_gets_everything(tmp_path, clock, settings, named):
    with strict(tmp_path, settings) as broker, Subscriber(broker.port) as subscriber:
        config = write_config(tmp_path, port=broker.port)
        with bench(config, clock) as station:
            for _ in range(20):
                station.sweep()
            station.until(lambda: len(subscriber.ids()) == 20 and backlog(config) == 0)
            with daemon_lock(tmp_path / "roof.db"):
                status = " ".join(invoke("status", "-c", config).stdout.split())
    assert subscriber.texts("/state") and subscriber.texts("/status")[0] == "online"
    assert all(words in status for words in named)
    assert "the will" not in status


def test_at_qos_0_a_message_stays_queued_until_the_broker_has_read_it(tmp_path, clock):
    with strict(tmp_path, "max_qos 0") as broker:
        config = write_config(tmp_path, port=broker.port)
        with bench(config, clock) as station:
            station.until(station.station.is_up_to_date)
            with broker.frozen():
                station.sweep()
                for _ in range(10):
                    station.station.turn(0.02)
                assert backlog(config) == 1
            station.until(lambda: backlog(config) == 0)


def test_a_limit_that_the_broker_does_not_announce_is_found_out(tmp_path, clock):
    with strict(tmp_path, "message_size_limit 4096") as broker, Subscriber(broker.port) as heard:
        config = write_config(tmp_path, port=broker.port, mqtt=ALL_ON)
        with bench(config, clock) as station:
            for _ in range(3):
                sweep_long_curve(station)
            station.until(lambda: set(heard.ids()) == {1, 2, 3} and backlog(config) == 3)
            station.until(
                lambda: "on publishing to pvsweep/roof/east/curve" in broker_status(config)
            )


@pytest.mark.parametrize("protocol", ["", 'protocol = "3.1.1"'])
def test_a_broker_that_refuses_by_hanging_up_gets_the_rest(tmp_path, clock, monkeypatch, protocol):
    """As HiveMQ and AWS IoT do."""
    forbidden = ["homeassistant/", "pvsweep/roof/west/sweep"]

    def guard(topic):
        if topic.startswith(tuple(forbidden)):
            raise HangUp(135)

    monkeypatch.setattr(send_queue, "_RETRY_DENIED", 0.3)
    with ScriptedBroker(on_publish=guard, on_subscribe=guard) as broker:
        mqtt = f"home_assistant = true\n{protocol}"
        config = write_config(tmp_path, port=broker.port, mqtt=mqtt, modules=["east", "west"])
        with bench(config, clock) as station:
            for module in ["west", "east"] * 3:
                station.sweep(module)
            station.until(lambda: set(broker.ids()) == {2, 4, 6} and backlog(config) == 3)
            station.until(lambda: "on subscribing to homeassistant/status" in broker_status(config))
            forbidden.clear()
            station.until(lambda: backlog(config) == 0 and broker.subscribed)
    assert broker.ids("west/sweep") == [1, 3, 5]


def test_an_alarm_over_the_quota_is_sent_again_and_then_the_newest(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(send_queue, "_RETRY_DENIED", 0.3)
    queue_a_long_alarm_and_its_end(tmp_path)
    codes = iter([151])
    with ScriptedBroker(on_publish=lambda _: next(codes, 0)) as broker:
        config = write_config(tmp_path, port=broker.port)
        with bench(config, clock) as station:
            station.until(lambda: "Quota exceeded" in station.station.summary())
            station.until(lambda: backlog(config) == 0 and station.station.is_settled())
            assert station.station.summary().endswith("MQTT: connected")
    assert broker.ids("/no_data") == [2, 1, 2]


def test_a_refused_subscription_is_named_and_tried_again(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(send_queue, "_RETRY_DENIED", 0.3)
    with ScriptedBroker(on_subscribe=lambda _: 135) as broker:
        config = write_config(tmp_path, port=broker.port, mqtt="commands = true")
        with bench(config, clock) as station:
            station.until(lambda: "subscribing to pvsweep/roof/+/" in broker_status(config))
            broker.hooks.clear()
            station.until(lambda: station.station.summary().endswith("MQTT: connected"))
    assert (broker.subscribed[0], len(broker.greetings)) == ("pvsweep/roof/+/sweep_now", 1)


def test_without_wildcards_each_module_is_subscribed_to(tmp_path, clock):
    with ScriptedBroker(properties=NO_WILDCARDS) as broker:
        config = write_config(tmp_path, port=broker.port, mqtt="commands = true", modules="ab")
        with bench(config, clock) as station:
            station.until(station.station.is_up_to_date)
    leaves = ["a/sweep_now", "b/sweep_now", "_station/compare"]
    assert broker.subscribed == [f"pvsweep/roof/{leaf}" for leaf in leaves]
