"""Building the drivers that a configuration names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...firmware_bridge.device import Sensor, Tracer
from ...firmware_bridge.iv_swinger import driver as iv_swinger
from ...firmware_bridge.iv_swinger.codec import BAUD
from ...firmware_bridge.modbus.board import BoardTracer
from ...firmware_bridge.modbus.driver import ModbusTracer
from ...firmware_bridge.modbus.unit import Unit
from ...firmware_bridge.opet import bus as opet_bus
from ...firmware_bridge.opet import codec as opet_codec
from ...firmware_bridge.opet.driver import Opet
from ...firmware_bridge.sensors.ds18b20 import Ds18b20
from ...firmware_bridge.sensors.modbus import PRESETS, ModbusSensor
from ...firmware_bridge.serial_link import SerialLink
from ..config.hardware import DeviceConfig, SensorConfig, TracerConfig
from ..config.toml_file import load_profile

if TYPE_CHECKING:
    from ...firmware_bridge.modbus.bus import Bus

_TRACER_TRIES, _SENSOR_TRIES = 3, 2


class Drivers:
    """Nothing is opened here. Devices on one port get one shared bus."""

    def __init__(self, tracers: Sequence[TracerConfig], sensors: Sequence[SensorConfig]) -> None:
        self._devices: list[DeviceConfig] = [*tracers, *sensors]
        self._buses: dict[str, Bus] = {}
        self._opet_buses: dict[str, opet_bus.Bus] = {}
        self.tracers = {each.id: self._tracer(each) for each in tracers if each.driver != "folder"}
        self.sensors = {config.id: self._sensor(config) for config in sensors}

    def _tracer(self, config: TracerConfig) -> Tracer:
        if config.driver == "iv-swinger-2":
            timeout = config.timeout or iv_swinger.STOCK.timeout
            options = iv_swinger.Options(
                config.variant, timeout, config.pyranometer_gain, config.capacitance
            )
            return iv_swinger.IvSwinger(SerialLink(str(config.port), BAUD), options)
        if config.driver == "opet":
            return self._opet(config)
        unit = self._unit(config, _TRACER_TRIES)
        if config.profile:
            return ModbusTracer(unit, load_profile(config.profile))
        return BoardTracer(
            unit, config.stated_variant, capacitance=config.capacitance, rest_time=config.rest_time
        )

    def _opet(self, config: TracerConfig) -> Tracer:
        name = config.bus
        if name not in self._opet_buses:
            link = SerialLink(str(config.port), opet_codec.BAUD)
            self._opet_buses[name] = opet_bus.Bus(link, self._timeout(name, opet_bus.TIMEOUT))
        load = opet_codec.Load[str(config.load).upper()]
        return Opet(self._opet_buses[name], config.unit, load, config.max_voltage)

    def _timeout(self, bus: str, default: float) -> float:
        """The longest, in seconds, that any device on the bus asks for."""
        return max(
            (d.timeout for d in self._devices if d.timeout and d.bus == bus), default=default
        )

    def _sensor(self, config: SensorConfig) -> Sensor:
        if config.path is not None:
            return Ds18b20(config.path)
        preset = PRESETS[config.model] if config.model else None
        return ModbusSensor(
            self._unit(config, _SENSOR_TRIES),
            config.irradiance.read if config.irradiance else getattr(preset, "irradiance", None),
            config.temperature.read if config.temperature else getattr(preset, "temperature", None),
        )

    def _unit(self, config: DeviceConfig, tries: int) -> Unit:
        # Imported here to spare a station without Modbus the memory of pymodbus.
        from ...firmware_bridge.modbus.bus import TIMEOUT, Bus, BusUnit

        name = config.bus
        if name not in self._buses:
            timeout = self._timeout(name, TIMEOUT)
            if config.host is None:
                self._buses[name] = Bus.serial(str(config.port), config.line, timeout)
            else:
                connect = Bus.tcp if config.driver == "modbus-tcp" else Bus.rtu_over_tcp
                self._buses[name] = connect(config.host, config.tcp_port, timeout)
        return BusUnit(self._buses[name], config.unit, tries)
