"""What every tracer and sensor driver offers, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable


class DeviceError(Exception):
    """A tracer or sensor failed. The message names the cause and the fix."""

    operated_relay = False  # set if it ended a sweep for which the switch may have closed


class Overload(DeviceError):
    """The tracer refused or broke off a sweep, as the module is beyond its limits."""


class SelfProtection(DeviceError):
    """The tracer answers, but refuses to sweep until its own temperature or supply is in range."""


@dataclass(frozen=True)
class Scale:
    """Turns raw samples into units: value = raw × gain + offset."""

    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Capture:
    """One sweep exactly as its source gave it. It is stored before analysis and never changed.

    `source` decides how it is turned into a curve: `iv-swinger-2`, `modbus`, `opet` or `file`.
    `details` holds all else that the source reported, as a few short JSON values. The sensor
    readings are in W/m² and °C, and `time` is in seconds.
    """

    source: str
    voltage: tuple[float, ...]
    current: tuple[float, ...]
    time: tuple[float, ...] | None = None
    voltage_scale: Scale = Scale()
    current_scale: Scale = Scale()
    irradiance: float | None = None
    irradiance_after: float | None = None
    temperature: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class TracerInfo:
    """What a tracer is and what it can bear, in V, A and s.

    `details` are those of its captures that are known before any sweep.
    """

    identity: str
    max_voltage: float
    max_current: float
    rest_time: float
    channels: int = 1
    details: Mapping[str, Any] = field(default_factory=dict)


class Tracer(Protocol):
    """A tracer. Its methods fail with DeviceError alone, and none waits without a time limit."""

    def connect(self) -> TracerInfo:
        """Open the link and identify the device, unless that is already done."""

    def sweep(self, channel: int) -> Capture:
        """Take one sweep."""

    def close(self) -> None:
        """Release the port. The next call reopens it."""


@dataclass(frozen=True)
class LoadReport:
    """`fault` says why the tracer cannot load its module, with the fix. It is None if it can.

    `is_lit` is whether the module gives a voltage, without which it needs no load.
    """

    fault: str | None
    is_lit: bool
    has_bad_thermometer: bool


@runtime_checkable
class LoadingTracer(Tracer, Protocol):
    """A tracer that loads its module between sweeps, and goes on doing so once it is closed."""

    def keep_load(self) -> LoadReport:
        """Switch the configured load on, unless it is on already."""

    def release_load(self) -> None:
        """Leave the module at open circuit until the next `keep_load` or `sweep`."""


@dataclass(frozen=True)
class Reading:
    """W/m² and °C; None where the sensor has no such value or flags it as bad."""

    irradiance: float | None = None
    temperature: float | None = None


class Sensor(Protocol):
    """An irradiance or temperature sensor. `read` fails with DeviceError alone."""

    def read(self) -> Reading: ...

    def close(self) -> None: ...
