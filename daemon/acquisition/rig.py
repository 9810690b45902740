"""The station's tracers and sensors, worked one sweep at a time."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from ...firmware_bridge.curve import to_sweep
from ...firmware_bridge.device import (
    Capture,
    DeviceError,
    LoadingTracer,
    LoadReport,
    Overload,
    Reading,
    Sensor,
    Tracer,
    TracerInfo,
)
from ..clock import Clock
from ..config.schema import Config, ModuleConfig
from .cautions import cautions
from .drivers import Drivers
from .events import Measured
from .limits import measured_excess, overload_message, require_suitable

log = logging.getLogger(__name__)

_SENSOR_PAUSE = 120.0  # s for which sweeps do not wait on a sensor that has failed
_FRESH = 5.0  # s for which a reading still tells day from night

_Driver = TypeVar("_Driver", bound=Tracer | Sensor)


class Rig:
    """Each tracer is for one thread at a time. Any thread may read any sensor."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self._clock = clock
        self._coldest = config.station.min_temperature
        self._modules = {module.id: module for module in config.modules}
        self._settings = {tracer.id: tracer for tracer in config.tracers}
        self._drivers = Drivers(config.tracers, config.sensors)
        tracers = self._drivers.tracers.items()
        self._loading = {id: each for id, each in tracers if isinstance(each, LoadingTracer)}
        self._rested_at: dict[str, float] = {}
        self._sensor_failed_at: dict[str, float] = {}
        self._latest: dict[str, tuple[float, Reading]] = {}
        self._crashed: set[Tracer | Sensor] = set()

    def measure(self, module_id: str) -> Measured:
        """Sweep a module once its tracer has rested. Raises DeviceError; never for a sensor."""
        module = self._modules[module_id]
        tracer, info = self._suitable_tracer(module)
        self._clock.sleep(max(self.rested_at(tracer) - self._clock.monotonic(), 0))
        before = self._read(module.irradiance_sensor)
        stamp = self._clock.stamp()
        try:
            with self._guarded(tracer, self._drivers.tracers) as driver:
                capture = driver.sweep(module.channel)
        except Overload as error:
            named = Overload(overload_message(module, str(error)))
            named.operated_relay = error.operated_relay
            raise named from None
        finally:
            # A sweep that failed may still have charged the capacitor.
            self._rested_at[tracer] = self._clock.monotonic() + info.rest_time
        capture = self._with_readings(capture, module, before)
        sweep = to_sweep(capture, self._settings[tracer].correction())
        excess = measured_excess(sweep, info)
        overload = excess and overload_message(module, excess)
        if overload and self.has_load(tracer):
            overload += ". Its load is off meanwhile"
            with suppress(DeviceError):  # the sweep must still be stored
                self.release_load(tracer)
        return Measured(module_id, tracer, stamp, capture, overload=overload, defect=sweep.defect)

    def check_limits(self, module_id: str) -> None:
        """Raises DeviceError unless the module's tracer answers and may sweep it."""
        self._suitable_tracer(self._modules[module_id])

    def has_load(self, tracer: str) -> bool:
        return tracer in self._loading

    def keep_load(self, module_id: str) -> LoadReport:
        """Switch the module's load on if it is off. Raises DeviceError, also if it must not be."""
        tracer, _ = self._suitable_tracer(self._modules[module_id])
        with self._guarded(tracer, self._loading) as driver:
            return driver.keep_load()

    def release_load(self, tracer: str) -> None:
        with self._guarded(tracer, self._loading) as driver:
            driver.release_load()

    def probe_tracer(self, id: str) -> TracerInfo:
        """Connect if need be. The limits are those that apply, after the configuration's."""
        with self._guarded(id, self._drivers.tracers) as driver:
            info, settings = driver.connect(), self._settings[id]
        return replace(
            info,
            max_voltage=settings.max_voltage or info.max_voltage,
            max_current=settings.max_current or info.max_current,
            rest_time=max(settings.rest_time, info.rest_time),
        )

    def cautions(self, tracer: str, details: Mapping[str, Any]) -> list[str]:
        return cautions(self._settings[tracer], details)

    def probe_sensor(self, id: str) -> Reading:
        try:
            with self._guarded(id, self._drivers.sensors) as driver:
                reading = driver.read()
        except DeviceError:
            self._sensor_failed_at[id] = self._clock.monotonic()
            raise
        self._sensor_failed_at.pop(id, None)
        self._latest[id] = self._clock.monotonic(), reading
        return reading

    def recent_irradiance(self, module_id: str) -> float | None:
        sensor = self._modules[module_id].irradiance_sensor
        read_at, reading = self._latest.get(sensor or "", (-math.inf, Reading()))
        is_fresh = self._clock.monotonic() - read_at < _FRESH
        return (reading if is_fresh else self._read(sensor)).irradiance

    def rested_at(self, tracer: str) -> float:
        """The monotonic time from which the tracer may sweep again."""
        return self._rested_at.get(tracer, -math.inf)

    def close_tracer(self, id: str) -> None:
        self._drivers.tracers[id].close()

    def close_sensor(self, id: str) -> None:
        self._drivers.sensors[id].close()

    def close(self) -> None:
        for tracer in self._drivers.tracers.values():
            tracer.close()
        for sensor in self._drivers.sensors.values():
            sensor.close()

    @contextmanager
    def _guarded(self, id: str, drivers: Mapping[str, _Driver]) -> Iterator[_Driver]:
        """A bug in one driver must not end the work of the others. Its traceback is logged once."""
        driver = drivers[id]
        try:
            yield driver
        except DeviceError:
            raise
        except Exception as error:
            if driver not in self._crashed:
                self._crashed.add(driver)
                log.exception('The driver of "%s" failed.', id)
            driver.close()
            raise DeviceError(f"its driver failed ({error!r}): please report this") from error

    def _suitable_tracer(self, module: ModuleConfig) -> tuple[str, TracerInfo]:
        if module.tracer is None:
            raise DeviceError(f'module "{module.id}" has no tracer: give its [[module]] one')
        info = self.probe_tracer(module.tracer)
        require_suitable(module, info, self._coldest)
        return module.tracer, info

    def _read(self, sensor: str | None) -> Reading:
        failed_at = self._sensor_failed_at.get(sensor or "", -math.inf)
        if sensor is not None and self._clock.monotonic() - failed_at >= _SENSOR_PAUSE:
            with suppress(DeviceError):
                return self.probe_sensor(sensor)
        return Reading()

    def _with_readings(self, capture: Capture, module: ModuleConfig, before: Reading) -> Capture:
        """A named sensor replaces the tracer's own even when dead: their calibrations differ."""
        after = self._read(module.irradiance_sensor)
        if module.irradiance_sensor is not None:
            capture = replace(
                capture,
                irradiance=after.irradiance if before.irradiance is None else before.irradiance,
                irradiance_after=after.irradiance,
            )
        if module.temperature_sensor is not None:
            is_same = module.temperature_sensor == module.irradiance_sensor
            reading = after if is_same else self._read(module.temperature_sensor)
            capture = replace(capture, temperature=reading.temperature)
        return capture
