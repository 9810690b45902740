"""Trying the tracers and sensors."""

from collections.abc import Iterator
from contextlib import closing

from ...firmware_bridge.device import DeviceError
from ...model.sweep import Quality
from ...model.weather import DARK_IRRADIANCE
from ..acquisition.rig import Rig
from ..clock import Clock
from ..config.schema import Config, ModuleConfig
from ..pipeline.analyst import Analyst
from ..store.opening import reading
from ..store.tables.raw_sweeps import RawSweep
from ..store.tables.results import to_result
from .slips import measured_slips
from .verdict import Verdict

_LIT = (Quality.GOOD, Quality.MISMATCH)


def check_hardware(config: Config, clock: Clock) -> Iterator[Verdict]:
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


def check_hardware_in_use(config: Config) -> Iterator[Verdict]:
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
