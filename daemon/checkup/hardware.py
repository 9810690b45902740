"""Trying the tracers and sensors."""

from collections.abc import Iterator
from contextlib import closing, suppress

from ...firmware_bridge.curve import operated_relay, operating_point
from ...firmware_bridge.device import Capture, DeviceError
from ...model.sweep import Quality
from ...model.weather import DARK_IRRADIANCE
from ..acquisition.cautions import cautions
from ..acquisition.conditions import sentence
from ..acquisition.events import Measured
from ..acquisition.rig import Rig
from ..clock import Clock, SystemClock
from ..config.hardware import TracerConfig
from ..config.schema import Config, ModuleConfig
from ..errors import Failure
from ..pipeline.analyser import SweepAnalyser
from ..store.opening import reading, writing
from ..store.store import Store
from ..store.tables.raw_sweeps import RawSweep
from ..store.tables.results import to_result
from .mistakes import measured_mistakes
from .verdict import Verdict

_LIT = (Quality.GOOD, Quality.MISMATCH)


def check_hardware(config: Config, clock: Clock) -> Iterator[Verdict]:
    with closing(Rig(config, clock)) as rig:
        for sensor in config.sensors:
            yield _sensor(rig, sensor.id)
        for tracer in config.tracers:
            if tracer.driver != "folder":
                yield from _tracer(rig, config, tracer)
    yield from _folders(config, clock)


def _folders(config: Config, clock: Clock) -> Iterator[Verdict]:
    for tracer in config.tracers:
        if tracer.driver == "folder":
            from .folder import check_folder  # imported here, as it loads the file reader

            yield from check_folder(config, tracer, clock)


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


def _tracer(rig: Rig, config: Config, tracer: TracerConfig) -> Iterator[Verdict]:
    subject = f"tracer {tracer.id}"
    try:
        info = rig.probe_tracer(tracer.id)
    except DeviceError as error:
        _count_relay(config, tracer, error.operated_relay)
        yield Verdict(subject, "failed", str(error))
        return
    limits = f"up to {info.max_voltage:g} V and {info.max_current:g} A"
    yield Verdict(subject, "ok", f"{info.identity}, {limits}.")
    details = dict(info.details)
    for module in (module for module in config.modules if module.tracer == tracer.id):
        try:
            measured = rig.measure(module.id)
        except DeviceError as error:
            _count_relay(config, tracer, error.operated_relay)
            yield Verdict(f"module {module.id}", "failed", str(error))
        else:
            _count_relay(config, tracer, operated_relay(measured.capture))
            details |= measured.capture.details
            yield from _trial_sweep(measured, SweepAnalyser(config), module)
            if rig.has_load(tracer.id) and not measured.overload:
                yield _load(rig, tracer, measured)
    yield from (Verdict(subject, "warning", caution) for caution in cautions(tracer, details))


def _load(rig: Rig, tracer: TracerConfig, measured: Measured) -> Verdict:
    """A board may sweep and still refuse to load, until its temperature is well within range."""
    subject = f"load {tracer.id}"
    try:
        fault = rig.keep_load(measured.module).fault
    except DeviceError as error:
        return Verdict(subject, "failed", str(error))
    if fault:
        return Verdict(subject, "failed", sentence(f"the load is off, as {fault}"))
    setting = "It leaves the module at open circuit between sweeps."
    if tracer.load == "mpp":
        setting = "It tracks maximum power, and goes on doing so when pvsweep stops."
    return Verdict(subject, "ok", f"{setting} {_operation(measured.capture, tracer)}".strip())


def _operation(capture: Capture, tracer: TracerConfig) -> str:
    """A sentence on the operating point before a sweep. Empty if there is none."""
    if (point := operating_point(capture, tracer.correction())) is None:
        return ""
    volts, amps = point
    return f"Before the sweep: {volts:.2f} V, {amps:.3f} A, {volts * amps:.1f} W."


def _count_relay(config: Config, tracer: TracerConfig, has_operated: bool) -> None:
    """No database is made for this, and one that cannot be written has a verdict of its own."""
    if has_operated and config.station.database.exists():
        with suppress(Failure, OSError), writing(config.station.database) as store:
            store.facts.count_relay_operation(tracer.id)


def _trial_sweep(
    measured: Measured, analyser: SweepAnalyser, module: ModuleConfig
) -> Iterator[Verdict]:
    subject = f"module {module.id}"
    raw = RawSweep.of(measured.capture, measured.tracer, measured.stamp)
    result = analyser.result(raw, module.datasheet())
    if measured.overload:
        yield Verdict(subject, "failed", sentence(measured.overload))
    elif result.quality == Quality.GOOD:
        figures = f"Isc {result.i_sc:.2f} A, Voc {result.v_oc:.1f} V, Pmp {result.p_mp:.1f} W"
        yield Verdict(subject, "ok", f"A good sweep: {figures}.")
    else:
        finding = f"The sweep is {result.quality}: {result.reason}".rstrip(".")
        fix = "Try again in steady sun; if it stays so, check the leads and their polarity."
        yield Verdict(subject, "warning", f"{finding}. {fix}")
    if result.quality in _LIT:
        yield from measured_mistakes(subject, module.datasheet(), result)
        light = measured.capture.irradiance
        if light is not None and light < DARK_IRRADIANCE:
            finding = f"It gives {result.i_sc or 0:.1f} A, but its sensor reads {light:.0f} W/m²."
            fix = "Check the sensor's model and unit, and that nothing covers it."
            yield Verdict(subject, "warning", f"{finding} {fix}")


def check_hardware_in_use(config: Config) -> Iterator[Verdict]:
    """Opening a port would reset the tracer under the daemon, so its own findings are used."""
    with reading(config.station.database) as store:
        alarms = [a for a in store.alarms.open_for(None) if a.kind in ("tracer", "sensor")]
        for alarm in alarms:
            yield Verdict(alarm.kind, "failed", alarm.message)
        if not alarms:
            yield Verdict("hardware", "ok", "The running daemon holds it, and has no alarm on it.")
        found: list[Verdict] = []
        for module in config.modules:
            latest = store.results.latest(module.id)
            found += stored_cautions(config, store, latest["id"]) if latest else []
            if module.files:
                continue  # its newest file is tried below
            if latest is None and module.tracer:
                fix = "If it was added since the daemon started, restart the daemon."
                yield Verdict(f"module {module.id}", "warning", f"No sweep yet. {fix}")
            elif latest and latest["quality"] in _LIT:
                result = to_result(latest)
                yield from measured_mistakes(f"module {module.id}", module.datasheet(), result)
        yield from dict.fromkeys(found)
    yield from _folders(config, SystemClock())


def stored_cautions(config: Config, store: Store, sweep_id: int) -> list[Verdict]:
    """What a stored sweep shows of its tracer's set-up."""
    raw = store.raw.get(sweep_id)
    return [
        Verdict(f"tracer {tracer.id}", "warning", caution)
        for tracer in config.tracers
        if raw is not None and raw.tracer == tracer.id
        for caution in cautions(tracer, raw.capture().details)
    ]


def stored_operation(config: Config, store: Store, sweep_id: int) -> str:
    """A sentence on the operating point before a stored sweep. Empty if there is none."""
    raw = store.raw.get(sweep_id)
    tracer = next((each for each in config.tracers if raw and raw.tracer == each.id), None)
    return _operation(raw.capture(), tracer) if raw and tracer else ""
