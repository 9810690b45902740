import json
import re

import jinja2
import pytest

from pvsweep.daemon.acquisition.events import Condition
from pvsweep.daemon.store.opening import writing
from support.mosquitto import Subscriber
from support.processes import wait_for
from support.stations import bench, measured, write_config

COMMAND = "pvsweep/roof/east/sweep_now"
# From Home Assistant's documentation of sensor device classes.
UNITS = {"power": "W", "voltage": "V", "current": "A", "irradiance": "W/m²", "temperature": "°C"}


def test_discovery_describes_each_module_and_its_templates_read_the_state(tmp_path, clock, broker):
    options = {"mqtt": "home_assistant = true\ncommands = true", "modules": ["süd 1", "süd_1"]}
    config = write_config(tmp_path, port=broker.port, **options)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.sweep("süd 1")
        station.until(lambda: subscriber.ids() and len(subscriber.texts("/config")) == 3)
        subscriber.client.publish("homeassistant/status", "online")
        station.until(lambda: len(subscriber.texts("/config")) == 6)
    latest = {heard.topic: heard.payload for heard in subscriber.heard}
    topics = [topic for topic in latest if topic.endswith("/config")]
    assert len(topics) == 3
    assert all(re.fullmatch(r"homeassistant/device/[\w-]+/config", t, re.ASCII) for t in topics)

    device = json.loads(latest[topics[1]])
    assert device.keys() == {"device", "origin", "components", "availability_topic", "qos"}
    components = device["components"]
    assert len({component["unique_id"] for component in components.values()}) == len(components)
    assert components.pop("sweep")["command_topic"] == "pvsweep/roof/süd 1/sweep_now"
    shown = {}
    for key, component in components.items():
        template = jinja2.Template(component["value_template"], undefined=jinja2.StrictUndefined)
        shown[key] = template.render(value_json=json.loads(latest[component["state_topic"]]))
        if component.get("device_class") in UNITS:
            assert component["unit_of_measurement"] == UNITS[component["device_class"]]
    assert float(shown["p_mp"]) == subscriber.payloads("/sweep")[0]["p_mp"]
    assert shown["health"] in components["health"]["options"]
    assert (shown["hot_spot_alarm"], shown["irradiance"]) == ("OFF", "None")


def test_sweep_commands_are_rate_limited_and_retained_ones_ignored(tmp_path, clock, broker):
    options = {"mqtt": "commands = true", "modules": ["east", "west", "last"]}
    config = write_config(tmp_path, port=broker.port, **options)
    with Subscriber(broker.port) as operator:
        west = COMMAND.replace("east", "west")
        operator.client.publish(west, "PRESS", qos=1, retain=True).wait_for_publish()
        with bench(config, clock) as station:
            station.until(lambda: operator.texts("/status"))
            for module in ("east", "east", "nobody", "east", "last"):
                operator.client.publish(COMMAND.replace("east", module), "PRESS", qos=1)
            station.until(lambda: "last" in station.requested)
    assert station.requested == ["east", "last"]


def test_commands_and_discovery_are_off_by_default(tmp_path, clock, broker):
    config = write_config(tmp_path, port=broker.port)
    with Subscriber(broker.port) as operator, bench(config, clock) as station:
        station.until(lambda: operator.texts("/status"))
        operator.client.publish(COMMAND, "PRESS", qos=1).wait_for_publish()
        station.sweep()
        station.until(lambda: operator.ids() and station.station.is_settled())
    assert station.requested == operator.texts("/config") == []


def run(config, clock, *events):
    with bench(config, clock) as station:
        for event in events:
            station.station.post(event)
        station.until(station.station.is_up_to_date)


def test_the_stations_flags_are_known_before_any_alarm(tmp_path, clock, broker):
    def flags():
        topics = broker.retained()
        device = next(json.loads(text) for text in topics.values() if "storage" in text)
        return {
            kind: jinja2.Template(flag["value_template"]).render(
                value_json=json.loads(topics[flag["state_topic"]])
            )
            for kind, flag in device["components"].items()
        }

    config = write_config(tmp_path, port=broker.port, mqtt="home_assistant = true")
    fine = dict.fromkeys(["tracer", "sensor", "storage", "clock"], "OFF")
    run(config, clock)
    assert flags() == fine
    run(config, clock, Condition("tracer", "t1", "silent", "It is silent."))
    assert flags() == fine | {"tracer": "ON"}
    run(config, clock, Condition("tracer", "t1", "silent", None))
    assert flags() == fine


@pytest.mark.parametrize("is_recorded", [True, False], ids=["recorded", "upgraded"])
def test_the_retained_topics_of_a_removed_module_are_cleared(tmp_path, clock, broker, is_recorded):
    options = {"port": broker.port, "mqtt": "home_assistant = true"}
    config = write_config(tmp_path, modules=["east", "west"], **options)
    silence = Condition("no_data", "west", "silent", "No sweep.")
    run(config, clock, measured(clock, "east"), measured(clock, "west"), silence)
    before = broker.retained().keys()
    gone = {topic for topic in before if "west" in topic}
    assert len(gone) == 3
    if not is_recorded:
        with writing(tmp_path / "roof.db") as store, store.transaction():
            store.facts.remove("retained")

    run(write_config(tmp_path, modules=["east"], **options), clock)
    assert broker.retained().keys() == before - gone
    with Subscriber(broker.port) as subscriber:
        run(config, clock)
        wait_for(lambda: subscriber.texts("/status").count("offline") == 2)
    assert not [heard for heard in subscriber.heard if "west" in heard.topic]


def test_switching_home_assistant_off_removes_its_devices(tmp_path, clock, broker):
    run(write_config(tmp_path, port=broker.port, mqtt="home_assistant = true"), clock)
    run(write_config(tmp_path, port=broker.port), clock)
    left = {topic.removeprefix("pvsweep/roof/") for topic in broker.retained()}
    assert left == {"status", "_station/summary", "east/state"}


def test_a_copy_under_another_id_leaves_the_first_stations_topics(tmp_path, clock, broker):
    options = {"port": broker.port, "mqtt": "home_assistant = true"}
    run(write_config(tmp_path, **options), clock)
    before = broker.retained()
    run(write_config(tmp_path, id="barn", **options), clock)
    assert broker.retained().items() > before.items()
