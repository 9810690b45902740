"""Home Assistant discovery: each module is a device, and so is the station."""

import hashlib
import re
from importlib.metadata import version

from ...model.diagnosis import Kind
from ..config.schema import Config
from ..records import Record, compact_json
from .topics import Message, Topics

BIRTH_TOPIC = "homeassistant/status"
DEVICES = "homeassistant/device"

# key in the state: (name, unit, device class, decimals)
_READINGS = {
    "p_mp": ("Maximum power", "W", "power", 1),
    "p_mp_stc": ("Power at standard conditions", "W", "power", 1),
    "v_oc": ("Open-circuit voltage", "V", "voltage", 2),
    "i_sc": ("Short-circuit current", "A", "current", 2),
    "irradiance": ("Irradiance", "W/m²", "irradiance", 0),
    "temperature": ("Temperature", "°C", "temperature", 1),
    "fill_factor": ("Fill factor", None, None, 3),
    "resistance_series": ("Series resistance", "Ω", None, 3),
    "ideality": ("Ideality", None, None, 2),
    "ideality_apparent": ("Apparent ideality", None, None, 2),
}
_STATION_KINDS = ("tracer", "sensor", "storage", "clock")
_HEALTH_OPTIONS = ["learning", "ok", "warning", "critical"]


def discovery(config: Config, topics: Topics) -> list[Message]:
    commands = config.mqtt is not None and config.mqtt.commands
    station = config.station.id
    messages = [_device(topics, (station,), _station_components(topics), {})]
    parent = {"via_device": _identifier((station,))}
    for module in config.swept_ids():
        components = _module_components(topics, module, commands=commands)
        messages.append(_device(topics, (station, module), components, parent))
    return messages


def device_topic(*names: str) -> str:
    """Of a station's id, or of that and a module's."""
    return f"{DEVICES}/{_identifier(names)}/config"


def _identifier(names: tuple[str, ...]) -> str:
    """Readable, within the letters allowed, and different for any two different names."""
    digest = hashlib.blake2b(compact_json(names).encode(), digest_size=4).hexdigest()
    return re.sub(r"[^A-Za-z0-9_-]", "_", "_".join(["pvsweep", *names, digest]))


def _device(
    topics: Topics, names: tuple[str, ...], components: dict[str, Record], extra: Record
) -> Message:
    identifier = _identifier(names)
    payload = {
        "device": {"identifiers": [identifier], "name": " ".join(names)} | extra,
        "origin": {"name": "pvsweep", "sw_version": version("pvsweep")},
        "availability_topic": topics.status,
        "qos": 1,
        "components": {
            key: component | ({"unique_id": f"{identifier}_{key}"} if len(component) > 1 else {})
            for key, component in components.items()
        },
    }
    return Message(device_topic(*names), compact_json(payload), retain=True)


def _station_components(topics: Topics) -> dict[str, Record]:
    return {kind: _problem(kind, topics.station_alarms) for kind in _STATION_KINDS}


def _module_components(topics: Topics, module: str, *, commands: bool) -> dict[str, Record]:
    state = topics.of(module, "state")
    components = {
        key: _sensor(state, key, name, unit_of_measurement=unit, device_class=device_class)
        | {"state_class": "measurement", "suggested_display_precision": decimals}
        for key, (name, unit, device_class, decimals) in _READINGS.items()
    }
    components["timestamp"] = _sensor(state, "timestamp", "Last sweep", device_class="timestamp")
    components["quality"] = _sensor(state, "quality", "Sweep quality")
    components["health"] = _sensor(
        state, "health", "Health", device_class="enum", options=_HEALTH_OPTIONS
    )
    for kind in Kind:
        components[f"{kind}_alarm"] = _problem(kind, state)
    # A component with nothing but its platform removes a button that was there before.
    components["sweep"] = {"platform": "button"}
    if commands:
        components["sweep"] |= {"name": "Sweep now", "command_topic": topics.command(module)}
    return components


def _sensor(topic: str, key: str, name: str, **options: object) -> Record:
    return {
        "platform": "sensor",
        "name": name,
        "state_topic": topic,
        "value_template": f"{{{{ value_json.{key} }}}}",
    } | {option: value for option, value in options.items() if value is not None}


def _problem(kind: str, topic: str) -> Record:
    return {
        "platform": "binary_sensor",
        "name": f"{kind.replace('_', ' ').capitalize()} alarm",
        "device_class": "problem",
        "state_topic": topic,
        "value_template": f"{{{{ 'ON' if '{kind}' in value_json.alarms else 'OFF' }}}}",
    }
