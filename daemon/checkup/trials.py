"""Trying each part of a station for real. Nothing is stored, and no result is published."""

import os
import queue
import shutil
from collections.abc import Iterator
from contextlib import closing

from ...firmware_bridge.device import DeviceError
from ...model.sweep import Quality
from ...model.weather import DARK_IRRADIANCE
from ..acquisition.rig import Rig
from ..clock import Clock
from ..config.schema import Config, ModuleConfig, MqttConfig
from ..errors import Failure
from ..mqtt.link import Acknowledged, Connected, Disconnected, Link, LinkEvent
from ..mqtt.topics import Message, Topics
from ..overview import module_ids
from ..pipeline.analyst import Analyst
from ..pipeline.timekeeper import Belief
from ..records import ClockStatus
from ..store.files import daemon_is_running, nearest_existing_parent
from ..store.opening import reading
from ..store.tables.raw_sweeps import RawSweep
from ..store.tables.results import to_result
from .slips import datasheet_slips, measured_slips
from .verdict import Verdict

_BROKER_TIMEOUT = 30.0
_LEAST_FREE_BYTES = 100e6
_LIT = (Quality.GOOD, Quality.MISMATCH)


def check_station(config: Config, clock: Clock) -> Iterator[Verdict]:
    yield Verdict("configuration", "ok", f"Valid, for station {config.station.id}.")
    for module in config.modules:
        yield from datasheet_slips(f"module {module.id}", module.datasheet())
    yield (database := _database(config))
    if database.outcome != "failed":
        yield from _orphans(config)
    yield _clock(clock)
    if not daemon_is_running(config.station.database):
        yield from _hardware(config, clock)
    elif database.outcome != "failed":
        yield from _hardware_in_use(config)
    if config.mqtt:
        yield _broker(config.mqtt, Topics(config.station.id))


def _database(config: Config) -> Verdict:
    path = config.station.database
    try:
        with reading(path) as store:
            store.highest_id()
    except Failure as failure:
        return Verdict("database", "failed", str(failure))
    folder = nearest_existing_parent(path)
    for needed in (folder, path):
        if needed.exists() and not os.access(needed, os.W_OK):
            fix = "Run this as the daemon's user, or change [station] database."
            return Verdict("database", "failed", f"This user cannot write to {needed}. {fix}")
    if not folder.is_dir():
        return Verdict("database", "failed", f"{folder} is a file. Change [station] database.")
    free = shutil.disk_usage(folder).free
    if free < _LEAST_FREE_BYTES:
        return Verdict("database", "warning", f"Only {free / 1e6:.0f} MB free. Free some space.")
    state = "opens" if path.exists() else "will be created"
    return Verdict("database", "ok", f"{path} {state}; {free / 1e9:.1f} GB free.")


def _orphans(config: Config) -> Iterator[Verdict]:
    with reading(config.station.database) as store:
        for id in module_ids(config, store)[len(config.modules) :]:
            fix = "If it was renamed, change its id back: a new id starts a new baseline."
            yield Verdict(f"module {id}", "warning", f"It has history, but no [[module]]. {fix}")


def _clock(clock: Clock) -> Verdict:
    status = Belief.at_boot(clock.stamp(), floor=None, first_id=0).status
    if status == ClockStatus.SYNCED:
        return Verdict("clock", "ok", "Synchronised.")
    if status == ClockStatus.UNVERIFIED:
        return Verdict("clock", "ok", "Plausible, though no time service vouches for it.")
    return Verdict("clock", "warning", "The date is wrong. Set it, or enable a time service.")


def _hardware(config: Config, clock: Clock) -> Iterator[Verdict]:
    with closing(Rig(config, clock)) as rig:
        for sensor in config.sensors:
            yield _sensor(rig, sensor.id)
        for tracer in config.tracers:
            try:
                info = rig.probe_tracer(tracer.id)
            except DeviceError as error:
                yield Verdict(f"tracer {tracer.id}", "failed", str(error))
                continue
            limits = f"up to {info.max_voltage:g} V and {info.max_current:g} A"
            yield Verdict(f"tracer {tracer.id}", "ok", f"{info.identity}, {limits}.")
            for module in config.modules:
                if module.tracer == tracer.id:
                    yield from _trial_sweep(rig, Analyst(config), module)


def _sensor(rig: Rig, id: str) -> Verdict:
    try:
        reading = rig.probe_sensor(id)
    except DeviceError as error:
        return Verdict(f"sensor {id}", "failed", str(error))
    values = ((reading.irradiance, "W/m²"), (reading.temperature, "°C"))
    text = ", ".join(f"{value:.1f} {unit}" for value, unit in values if value is not None)
    if not text:
        fix = "Check its probe, its model and its registers."
        return Verdict(f"sensor {id}", "failed", f"It answers, but gives no valid value. {fix}")
    return Verdict(f"sensor {id}", "ok", f"{text}.")


def _trial_sweep(rig: Rig, analyst: Analyst, module: ModuleConfig) -> Iterator[Verdict]:
    subject = f"module {module.id}"
    try:
        measured = rig.measure(module.id)
    except DeviceError as error:
        yield Verdict(subject, "failed", str(error))
        return
    raw = RawSweep.of(measured.capture, measured.tracer, measured.stamp)
    result = analyst.result(raw, module.datasheet())
    if result.quality == Quality.GOOD:
        figures = f"Isc {result.i_sc:.2f} A, Voc {result.v_oc:.1f} V, Pmp {result.p_mp:.1f} W"
        yield Verdict(subject, "ok", f"A good sweep: {figures}.")
    else:
        finding = f"The sweep is {result.quality}: {result.reason}".rstrip(".")
        fix = "Try again in steady sun; if it stays so, check the leads and their polarity."
        yield Verdict(subject, "warning", f"{finding}. {fix}")
    if result.quality in _LIT:
        yield from measured_slips(subject, module.datasheet(), result)
        light = measured.capture.irradiance
        if light is not None and light < DARK_IRRADIANCE:
            finding = f"It gives {result.i_sc or 0:.1f} A, but its sensor reads {light:.0f} W/m²."
            fix = "Check the sensor's model and unit, and that nothing covers it."
            yield Verdict(subject, "warning", f"{finding} {fix}")


def _hardware_in_use(config: Config) -> Iterator[Verdict]:
    """Opening a port would reset the tracer under the daemon, so its own findings are used."""
    with reading(config.station.database) as store:
        alarms = [a for a in store.alarms.open_for(None) if a.kind in ("tracer", "sensor")]
        for alarm in alarms:
            yield Verdict(alarm.kind, "failed", alarm.message)
        if not alarms:
            yield Verdict("hardware", "ok", "The running daemon holds it, and has no alarm on it.")
        for module in config.modules:
            latest = store.results.latest(module.id)
            if latest is None and module.tracer:
                fix = "If it was added since the daemon started, restart the daemon."
                yield Verdict(f"module {module.id}", "warning", f"No sweep yet. {fix}")
            elif latest and latest["quality"] in _LIT:
                result = to_result(latest)
                yield from measured_slips(f"module {module.id}", module.datasheet(), result)


def _broker(mqtt: MqttConfig, topics: Topics) -> Verdict:
    events: queue.SimpleQueue[LinkEvent] = queue.SimpleQueue()
    link = Link(mqtt, f"pvsweep-check-{os.getpid()}", events.put)
    topic = topics.of(None, "check")
    link.start()
    try:
        while True:
            match events.get(timeout=_BROKER_TIMEOUT):
                case Connected(session):
                    session.publish(Message(topic, "{}"))
                case Disconnected(problem):
                    return Verdict("broker", "failed", problem[0].upper() + problem[1:])
                case Acknowledged(refusal=str(refusal)):
                    fix = f"Allow {topics.root}/# for this user in its access list."
                    return Verdict("broker", "failed", f"It denies {topic} ({refusal}). {fix}")
                case Acknowledged(session):
                    return Verdict("broker", "ok", f"It took a message, MQTT {session.protocol}.")
    except queue.Empty:
        return Verdict("broker", "failed", "It does not answer. Check [mqtt] host, port and tls.")
    finally:
        link.stop()
