"""The [[tracer]] and [[sensor]] sections. Each description doubles as the fix in an error."""

import dataclasses
import os
import re
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from ...firmware_bridge.correction import Correction
from ...firmware_bridge.iv_swinger.calibration import PYRANOMETER_GAIN
from ...firmware_bridge.opet.codec import UNITS as OPET_UNITS
from ...firmware_bridge.sensors.modbus import PRESETS, Model, SensorRegister
from .folder import FolderKeys
from .section import HOST_PATTERN, FilePath, Id, Section
from .toml_file import load_profile

_TCP_PORT, _BAUD = 502, 19200  # the defaults of the Modbus standard
_LAST_SERIAL_UNIT = 247  # those above are reserved, and 0 is a broadcast
_SONGLE_RELAY_LIFE = 100_000  # operations under load, for the relay of a stock IV Swinger 2

_SOCKET_URL = re.compile(r"socket://\[?([^\]/]+)\]?:(\d+)")

_TCP_KEYS = {"port", "host", "unit", "timeout"}
_LINE_KEYS = {"baud", "parity", "stop_bits"}
_RTU_KEYS = _TCP_KEYS | _LINE_KEYS
_SWINGER_KEYS = {"port", "timeout", "pyranometer_gain"}
# For an IV Swinger 2 under either firmware.
BOARD_KEYS = {"variant", "capacitance", "reference_voltage", "bandgap_voltage"}
_REGISTER_KEYS = {"model", "irradiance", "temperature"}


def _path_or_number(port: object) -> str | int:
    if isinstance(port, str) and port.strip() and port.isprintable():
        return port
    if type(port) is int and 1 <= port <= 0xFFFF:
        return port
    raise ValueError('give a serial port such as "/dev/ttyUSB0", or a TCP port from 1 to 65535')


class DeviceConfig(Section):
    """How a tracer or a sensor is reached."""

    # The keys that only some drivers take.
    DRIVER_KEYS: ClassVar[dict[str, set[str]]]

    id: Id = Field(description='a name for this device, such as "t1"')
    driver: str
    port: Annotated[str | int | None, PlainValidator(_path_or_number)] = Field(
        None, description='the serial port, such as "/dev/ttyUSB0", or the TCP port\'s number'
    )
    host: str | None = Field(
        None,
        pattern=HOST_PATTERN,
        description='the device\'s name or address alone, such as "192.168.1.20"',
    )
    unit: int = Field(1, ge=0, le=255, description="the device's address on its bus, such as 1")
    baud: int | None = Field(None, ge=1200, le=1_000_000, description="bits per second")
    parity: Literal["N", "E", "O"] | None = Field(None, description='"N", "E" or "O"')
    stop_bits: int = Field(1, ge=1, le=2, description="1 or 2")
    timeout: float | None = Field(
        None, ge=0.05, le=10, description="how long to wait for a reply, in seconds"
    )

    @property
    def tcp_port(self) -> int:
        return self.port if isinstance(self.port, int) else _TCP_PORT

    @property
    def bus(self) -> str:
        """The same for all devices that share a wire or a connection."""
        if self.host is not None:
            return f"{self.host}:{self.tcp_port}"
        return os.path.realpath(str(self.port))

    @property
    def line(self) -> tuple[int, str, int]:
        """Baud rate, parity and stop bits."""
        baud, parity = self._usual_line()
        return self.baud or baud, self.parity or parity, self.stop_bits

    def _usual_line(self) -> tuple[int, str]:
        return _BAUD, "N"

    @model_validator(mode="before")
    @classmethod
    def _gateway_as_url(cls, table: Any) -> Any:  # noqa: ANN401 (not yet validated)
        """pyserial's name for an RTU gateway, with which line settings have no effect."""
        is_rtu = isinstance(table, dict) and table.get("driver") == "modbus-rtu"
        if not (url := is_rtu and _SOCKET_URL.fullmatch(str(table.get("port")))):
            return table
        kept = {key: value for key, value in table.items() if key not in _LINE_KEYS}
        return kept | {"host": url[1], "port": int(url[2])}

    @model_validator(mode="after")
    def _keys_suit_the_driver(self) -> Self:
        own = self.DRIVER_KEYS[self.driver]
        foreign = set().union(*self.DRIVER_KEYS.values()) - own
        for key in sorted(self.model_fields_set & foreign):
            raise ValueError(f'{key} does not apply to driver = "{self.driver}": remove it')
        if self.driver == "modbus-tcp" and self.host is None:
            raise ValueError('host is missing: add the address, such as host = "192.168.1.20"')
        if self.host is not None:
            for key in sorted(self.model_fields_set & _LINE_KEYS):
                raise ValueError(f"{key} does not apply with host: set it in the gateway")
            if isinstance(self.port, str):
                raise ValueError("port must be a number without quotes, such as port = 502")
        elif "port" in own and not isinstance(self.port, str):
            raise ValueError('port must name the serial port, such as port = "/dev/ttyUSB0"')
        if self.driver == "modbus-rtu" and not 1 <= self.unit <= _LAST_SERIAL_UNIT:
            raise ValueError(f"unit must be from 1 to {_LAST_SERIAL_UNIT} on a serial bus")
        return self


class TracerConfig(FolderKeys, DeviceConfig):
    DRIVER_KEYS: ClassVar = {
        "iv-swinger-2": _SWINGER_KEYS,
        "modbus-rtu": _RTU_KEYS | {"profile"},
        "modbus-tcp": _TCP_KEYS | {"profile"},
        "opet": {"port", "unit", "timeout", "load"},
        "folder": set(FolderKeys.model_fields),
    }

    driver: Literal["iv-swinger-2", "modbus-rtu", "modbus-tcp", "opet", "folder"] = Field(
        description='"iv-swinger-2", "modbus-rtu", "modbus-tcp", "opet" or "folder"'
    )
    load: Literal["mpp", "open"] | None = Field(
        None, description='"mpp" to track maximum power between sweeps, or "open" for no load'
    )
    profile: FilePath | None = Field(None, description="a TOML file with the register layout")
    variant: Literal["emr", "ssr", "fet"] = Field("emr", description='"emr", "ssr" or "fet"')
    capacitance: float | None = Field(
        None, ge=0.0001, le=0.065, description="the board's capacitors together in F, such as 0.015"
    )
    max_voltage: float | None = Field(None, gt=0, le=2000, description="the tracer's limit, in V")
    max_current: float | None = Field(None, gt=0, le=200, description="the tracer's limit, in A")
    rest_time: float = Field(
        0, ge=0, le=3600, description="the least time between two sweeps, in seconds"
    )
    relay_life: int | None = Field(
        None, ge=1, description="the operations that the relay is rated for, such as 100000"
    )
    voltage_gain: float = Field(1, ge=0.5, le=2, description="true volts per reported volt")
    voltage_offset: float = Field(0, ge=-10, le=10, description="volts to add after the gain")
    current_gain: float = Field(1, ge=0.5, le=2, description="true amperes per reported ampere")
    current_offset: float = Field(0, ge=-2, le=2, description="amperes to add after the gain")
    lead_resistance: float = Field(0, ge=0, le=10, description="both leads together, in Ω")
    reference_voltage: float | None = Field(
        None, ge=4, le=5.6, description="the board's 5 V supply as measured, in V"
    )
    bandgap_voltage: float | None = Field(
        None, ge=1, le=1.2, description="the chip's bandgap as calibrated, in V"
    )
    pyranometer_gain: float = Field(
        PYRANOMETER_GAIN, gt=0, le=1000, description="the pyranometer's W/m² per mV"
    )

    @property
    def bus(self) -> str:
        return f"folder {self.id}" if self.driver == "folder" else super().bus

    @property
    def stated_variant(self) -> str | None:
        return self.variant if "variant" in self.model_fields_set else None

    def correction(self) -> Correction:
        return Correction(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Correction)})

    @model_validator(mode="before")
    @classmethod
    def _stock_relay(cls, table: Any) -> Any:  # noqa: ANN401 (not yet validated)
        """A board with a mechanical relay gets that relay's life, unless the table gives one."""
        if not isinstance(table, dict):
            return table
        variant = table.get("variant", "emr" if table.get("driver") == "iv-swinger-2" else None)
        return {"relay_life": _SONGLE_RELAY_LIFE, **table} if variant == "emr" else table

    @model_validator(mode="after")
    def _opet_is_described(self) -> Self:
        if self.driver != "opet":
            return self
        for key in sorted(self.model_fields_set & BOARD_KEYS):
            raise ValueError(f'{key} does not apply to driver = "opet": remove it')
        if self.unit not in OPET_UNITS:
            raise ValueError(f"unit must be the jumpers' address, from 0 to {OPET_UNITS[-1]}")
        if self.load is None:
            raise ValueError(
                'load is missing: add load = "mpp" to track maximum power between sweeps, which '
                'needs a cooler for all of the module\'s power, or load = "open" for no load'
            )
        return self

    @model_validator(mode="after")
    def _folder_is_described(self) -> Self:
        if self.driver != "folder":
            return self
        for key in sorted(self.model_fields_set - self.DRIVER_KEYS["folder"] - {"id", "driver"}):
            raise ValueError(f'{key} does not apply to driver = "folder": remove it')
        if self.path is None:
            raise ValueError('path is missing: add the folder, such as path = "/mnt/tracer"')
        return self

    @field_validator("profile")
    @classmethod
    def _readable_profile(cls, path: FilePath) -> FilePath:
        load_profile(path)
        return path


class SensorConfig(DeviceConfig):
    DRIVER_KEYS: ClassVar = {
        "modbus-rtu": _RTU_KEYS | _REGISTER_KEYS,
        "modbus-tcp": _TCP_KEYS | _REGISTER_KEYS,
        "ds18b20": {"path"},
    }

    driver: Literal["modbus-rtu", "modbus-tcp", "ds18b20"] = Field(
        description='"modbus-rtu", "modbus-tcp" or "ds18b20"'
    )
    model: Model | None = Field(None, description=" or ".join(f'"{name}"' for name in PRESETS))
    irradiance: SensorRegister | None = Field(
        None, description="the register that gives W/m², such as { address = 0, scale = 0.1 }"
    )
    temperature: SensorRegister | None = Field(
        None, description='the register that gives °C, such as { address = 1, type = "s16" }'
    )
    path: FilePath | None = Field(
        None, description='the probe\'s folder, such as "/sys/bus/w1/devices/28-0316a2794aff"'
    )

    @property
    def bus(self) -> str:
        return "1-wire" if self.driver == "ds18b20" else super().bus

    def measures(self, quantity: Literal["irradiance", "temperature"]) -> bool:
        if self.driver == "ds18b20":
            return quantity == "temperature"
        preset = PRESETS[self.model] if self.model else None
        return bool(getattr(self, quantity) or getattr(preset, quantity, None))

    def _usual_line(self) -> tuple[int, str]:
        if self.model is None:
            return super()._usual_line()
        return PRESETS[self.model].baud, PRESETS[self.model].parity

    @field_validator("irradiance", "temperature", mode="before")
    @classmethod
    def _register(cls, table: object) -> SensorRegister:
        return SensorRegister.parse(table)

    @model_validator(mode="after")
    def _something_to_read(self) -> Self:
        if self.driver == "ds18b20" and self.path is None:
            raise ValueError("path is missing: add the probe's folder under /sys/bus/w1/devices")
        if not (self.measures("irradiance") or self.measures("temperature")):
            raise ValueError("add a model, or describe an irradiance or a temperature register")
        return self


def check_buses(tracers: Sequence[TracerConfig], sensors: Sequence[SensorConfig]) -> None:
    """Raise ValueError if two devices cannot share the port that both are on."""
    devices: list[DeviceConfig] = [*tracers, *(s for s in sensors if s.driver != "ds18b20")]
    for (bus, first), (other_bus, second) in combinations([(d.bus, d) for d in devices], 2):
        if bus == other_bus and (clash := _clash(first, second)):
            where = bus if first.host else first.port
            raise ValueError(f'"{first.id}" and "{second.id}" are both on {where}, {clash}')


def _clash(first: DeviceConfig, second: DeviceConfig) -> str | None:
    if "iv-swinger-2" in (first.driver, second.driver):
        return "but an IV Swinger 2 needs a port of its own: correct port"
    if first.driver != second.driver and "opet" in (first.driver, second.driver):
        return "but OPET boards can share a port only with each other: correct port"
    if first.driver != second.driver:
        return f"as {first.driver} and as {second.driver}: give both the same driver"
    # One logger may well serve as several sensors, or as a tracer and its sensor.
    two_devices = isinstance(second, TracerConfig) or _models_differ(first, second)
    if first.unit == second.unit and two_devices:
        return f"with unit = {first.unit}: give each its own unit"
    if first.host is None and first.line != second.line:
        lines = " and ".join("{} 8{}{}".format(*device.line) for device in (first, second))
        return f"at {lines}: give both the same baud, parity and stop_bits"
    return None


def _models_differ(first: DeviceConfig, second: DeviceConfig) -> bool:
    """Whether a preset says that the two cannot be one device."""
    models = [getattr(device, "model", "tracer") for device in (first, second)]
    return None not in models and models[0] != models[1]
