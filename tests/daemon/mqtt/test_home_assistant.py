import json
import re

import jinja2

from support.mosquitto import Subscriber
from support.stations import bench, write_config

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
