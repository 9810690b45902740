"""The configuration's sections. Each description doubles as the fix in an error message."""

import dataclasses
import difflib
import itertools
import zoneinfo
from collections import Counter
from datetime import UTC, tzinfo
from typing import Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from ...model.diagnosis import Settings
from ...model.rating.instruments import Instruments
from ...model.rating.verdict import USUAL_TOLERANCE
from ...model.sweep import Datasheet, Technology
from ..local_time import LocalTime
from .folder import Glob, check_files
from .hardware import SensorConfig, TracerConfig, check_buses
from .mqtt import MqttConfig
from .notify import NotifyConfig
from .section import FilePath, Id, Section

_MOST_NEIGHBOURS = 8  # more would add time, and nothing to their median
_QUANTITIES: tuple[Literal["irradiance", "temperature"], ...] = ("irradiance", "temperature")


class StationConfig(Section):
    id: Id = Field(description='a name for this station, such as "roof"')
    database: FilePath = Field(description='the SQLite file, such as "roof.db"')
    latitude: float | None = Field(None, ge=-90, le=90, description="degrees north")
    longitude: float | None = Field(None, ge=-180, le=180, description="degrees east")
    time_zone: str = Field("UTC", description='an IANA name, such as "Europe/Rome"')
    min_temperature: float = Field(
        -20, ge=-70, le=40, description="the coldest the modules get, in °C"
    )
    keep_raw_days: int | None = Field(
        None, ge=1, le=36500, description="how many days to keep raw curves"
    )

    def local_time(self) -> LocalTime:
        return LocalTime(_zone(self.time_zone))

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            _zone(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(_zone_advice(name)) from None
        return name

    @model_validator(mode="after")
    def _whole_location(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


def _zone(name: str) -> tzinfo:
    return UTC if name == "UTC" else zoneinfo.ZoneInfo(name)


def _zone_advice(name: str) -> str:
    if not (known := sorted(zoneinfo.available_timezones())):
        return "this system knows no time zones: install its tzdata package"
    spelled = {part.lower(): zone for zone in known for part in (zone, zone.rpartition("/")[2])}
    close = difflib.get_close_matches(name.lower(), spelled, n=1, cutoff=0.8)
    if close and not any(map(str.isdigit, name)):  # Etc/GMT+2 is two hours behind UTC
        return f'there is no such zone: did you mean "{spelled[close[0]]}"?'
    return 'there is no such zone: give a place, such as "Europe/Rome" or "America/Denver"'


class ModuleConfig(Section):
    id: Id = Field(description='a name for this module, such as "east-1"')
    cells: int = Field(ge=1, le=3000, description="the number of cells in series, such as 60")
    tracer: Id | None = Field(None, description="the id of a [[tracer]]")
    channel: int = Field(0, ge=0, le=65535, description="the tracer's channel, counted from 0")
    files: Glob | None = Field(
        None, description='its files in a watched folder, such as "east-*.csv"'
    )
    interval: float = Field(300, ge=2, le=86400, description="the seconds between sweeps")
    irradiance_sensor: Id | None = Field(None, description="the id of a [[sensor]]")
    temperature_sensor: Id | None = Field(None, description="the id of a [[sensor]]")
    i_sc: float | None = Field(None, gt=0, le=100, description="the datasheet's Isc, in A")
    v_oc: float | None = Field(None, gt=0, le=2000, description="the datasheet's Voc, in V")
    i_mp: float | None = Field(None, gt=0, le=100, description="the datasheet's Imp, in A")
    v_mp: float | None = Field(None, gt=0, le=2000, description="the datasheet's Vmp, in V")
    alpha_sc: float | None = Field(
        None, ge=-1, le=1, description="the temperature coefficient of Isc, in A/K"
    )
    beta_voc: float | None = Field(
        None, ge=-10, lt=0, description="the temperature coefficient of Voc, in V/K"
    )
    gamma_pmp: float | None = Field(
        None, ge=-1, le=-0.1, description="the temperature coefficient of Pmp in %/K, such as -0.35"
    )
    p_mp: float | None = Field(None, gt=0, le=50000, description="the label's power, in W")
    p_mp_tolerance: float = Field(
        USUAL_TOLERANCE,
        ge=0,
        le=50,
        description="the percent by which the power may be below the label's",
    )
    area: float | None = Field(None, gt=0, le=100, description="the module's area, in m²")
    bypass_diodes: int | None = Field(None, ge=0, le=200, description="how many it has")
    technology: Technology = Field(
        Technology.SILICON, strict=False, description='"silicon", "cdte", "cigs" or "amorphous"'
    )
    group: Id | None = Field(
        None, description="a name for modules that share a plane and its light"
    )

    def datasheet(self) -> Datasheet:
        return Datasheet(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Datasheet)})

    @model_validator(mode="after")
    def _maximum_power_point_inside_curve(self) -> Self:
        for inner, outer in (("i_mp", "i_sc"), ("v_mp", "v_oc")):
            values = getattr(self, inner), getattr(self, outer)
            if None not in values and values[0] >= values[1]:
                raise ValueError(f"{inner} must be below {outer}: are they swapped?")
        return self


def _keys_of(settings: type[Settings | Instruments]) -> dict[str, Any]:
    """The fields that a dataclass of the model declares as keys, with their ranges."""
    keys = (f for f in dataclasses.fields(settings) if f.metadata)
    return {f.name: (f.type, Field(f.default, **f.metadata)) for f in keys}


AlarmsConfig = create_model("AlarmsConfig", __base__=Section, **_keys_of(Settings))
InstrumentsConfig = create_model("InstrumentsConfig", __base__=Section, **_keys_of(Instruments))


class Config(Section):
    station: StationConfig = Field(description="a [station] section with id and database")
    mqtt: MqttConfig | None = Field(None, description="an [mqtt] section")
    notify: list[NotifyConfig] = Field([], description="[[notify]] sections")
    alarms: AlarmsConfig = Field(AlarmsConfig(), description="an [alarms] section")  # type: ignore[valid-type]
    instruments: InstrumentsConfig = Field(  # type: ignore[valid-type]
        InstrumentsConfig(), description="an [instruments] section"
    )
    tracers: list[TracerConfig] = Field([], alias="tracer", description="[[tracer]] sections")
    sensors: list[SensorConfig] = Field([], alias="sensor", description="[[sensor]] sections")
    modules: list[ModuleConfig] = Field(
        alias="module", min_length=1, description="a [[module]] section with id and cells"
    )

    def settings(self) -> Settings:
        return Settings(**dict(self.alarms), time_zone=self.station.local_time().zone)

    def stated_instruments(self) -> Instruments:
        return Instruments(**dict(self.instruments))

    def neighbours(self, module: str) -> list[str]:
        """The others of its group that stand nearest to it in the file."""
        group = next((each.group for each in self.modules if each.id == module), None)
        if group is None:
            return []
        members = [each.id for each in self.modules if each.group == group]
        place = members.index(module)
        nearest = sorted(range(len(members)), key=lambda other: abs(other - place))
        return [members[other] for other in nearest[1 : _MOST_NEIGHBOURS + 1]]

    def swept_ids(self) -> list[str]:
        """Of the modules that have a tracer. The others are only imported."""
        return [module.id for module in self.modules if module.tracer]

    def ids_in_use(self) -> set[str]:
        """Of the modules that are swept, and of their tracers and sensors."""
        swept = [module for module in self.modules if module.tracer]
        named = ((m.id, m.tracer, m.irradiance_sensor, m.temperature_sensor) for m in swept)
        return {id for ids in named for id in ids if id}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        tracers = [tracer.id for tracer in self.tracers]
        sensors = [sensor.id for sensor in self.sensors]
        _require_unique("tracer", tracers)
        _require_unique("sensor", sensors)
        _require_unique("module", [module.id for module in self.modules])
        for module in self.modules:
            _require_defined(module, "tracer", "tracer", tracers)
            _require_defined(module, "irradiance_sensor", "sensor", sensors)
            _require_defined(module, "temperature_sensor", "sensor", sensors)
            _require_suitable_sensors(module, self.sensors)
        check_files(self.modules, self.tracers)
        _require_own_channels(self.modules)
        check_buses(self.tracers, self.sensors)
        return self


def _require_unique(section: str, ids: list[str]) -> None:
    for id, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f'{count} [[{section}]] sections have id = "{id}": give each its own')


def _require_defined(module: ModuleConfig, key: str, section: str, ids: list[str]) -> None:
    wanted = getattr(module, key)
    if wanted is not None and wanted not in ids:
        fix = f"use one of {', '.join(ids)}" if ids else f"add a [[{section}]] with that id"
        raise ValueError(
            f'[[module]] "{module.id}": {key} = "{wanted}" names no [[{section}]]: {fix}'
        )


def _require_suitable_sensors(module: ModuleConfig, sensors: list[SensorConfig]) -> None:
    for sensor, quantity in itertools.product(sensors, _QUANTITIES):
        if sensor.id == getattr(module, f"{quantity}_sensor") and not sensor.measures(quantity):
            raise ValueError(
                f'[[module]] "{module.id}": {quantity}_sensor = "{sensor.id}" does not measure '
                f"{quantity}: name another sensor, or describe that register"
            )


def _require_own_channels(modules: list[ModuleConfig]) -> None:
    owners: dict[tuple[str, int], str] = {}
    for module in modules:
        if module.tracer is None or module.files:
            continue
        owner = owners.setdefault((module.tracer, module.channel), module.id)
        if owner != module.id:
            raise ValueError(
                f'modules "{owner}" and "{module.id}" are both on channel {module.channel} of '
                f'tracer "{module.tracer}": give each its own channel or tracer'
            )
