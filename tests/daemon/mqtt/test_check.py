"""`pvsweep check` finds what the daemon would run into."""

import pytest

from pvsweep.daemon.store.files import daemon_lock
from support.commands import records
from support.mosquitto import Mosquitto, Subscriber
from support.scripted_broker import HangUp, ScriptedBroker
from support.stations import bench, write_config

ALL_ON = "home_assistant = true\npublish_curves = true\ncommands = true"


def findings(config, exit_code=1):
    """With neither a tracer nor a daemon, the command as a whole fails."""
    verdicts = records("check", "-c", config, exit_code=exit_code)
    return [f"{v['outcome']}: {v['message']}" for v in verdicts if v["subject"] == "broker"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("", ["ok: It took a message, MQTT 5."]),
        ("max_qos 0", ["warning: It takes only QoS 0"]),
        ("retain_available false", ["warning: It retains no messages"]),
        ("max_packet_size 4096", ["warning: A module", "warning: A long curve", "failed: Home"]),
        ("message_size_limit 4096", ["failed: It does not take a message of"]),
        ("acl_file {acl}", ["failed: It denies publishing to homeassistant/device/"]),
    ],
)
def test_mosquittos_limits_are_found_and_nothing_is_left(tmp_path, settings, expected):
    (tmp_path / "acl").write_text("topic read #\ntopic write pvsweep/#\n")
    settings = "allow_anonymous true\n" + settings.format(acl=tmp_path / "acl")
    with Mosquitto(tmp_path / "broker", settings) as broker:
        found = findings(write_config(tmp_path, port=broker.port, mqtt=ALL_ON))
        assert broker.retained() == {}
    assert [text[: len(start)] for text, start in zip(found, expected, strict=True)] == expected


def hang_up(_):
    raise HangUp(135)


@pytest.mark.parametrize(
    ("hooks", "expected"),
    [
        ({"on_subscribe": lambda _: 135}, "denies subscribing to pvsweep/roof/+/sweep_now"),
        ({"on_subscribe": hang_up}, "drops the connection on subscribing to pvsweep/roof/+/"),
        ({"on_connect": lambda hello: 135 * hello.has_will}, "refuses the will"),
    ],
)
def test_other_brokers_refusals_are_found(tmp_path, hooks, expected):
    with ScriptedBroker(**hooks) as broker:
        (found,) = findings(write_config(tmp_path, port=broker.port, mqtt="commands = true"))
    assert expected in found


def test_the_daemons_client_id_is_used_unless_it_is_running(tmp_path, clock):
    with Mosquitto(tmp_path / "broker") as broker, Subscriber(broker.port) as watcher:
        config = write_config(tmp_path, port=broker.port)
        findings(config)
        assert " as pvsweep-roof (" in (broker.folder / "log").read_text()
        with daemon_lock(tmp_path / "roof.db"), bench(config, clock) as station:
            station.until(station.station.is_up_to_date)
            assert findings(config, exit_code=0) == ["ok: It took a message, MQTT 5."]
            assert watcher.texts("/status") == ["online"]
