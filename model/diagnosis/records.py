"""What the diagnosis takes in and hands out."""

from dataclasses import dataclass, field
from enum import StrEnum

from ..diode.equation import Parameters
from ..result import Result
from ..sweep import Datasheet

# Raise it when the stored state changes its form or its meaning: histories are then assessed again.
STATE_VERSION = 4

Figures = dict[str, bool | int | float | str | None]


class Kind(StrEnum):
    SERIES_RESISTANCE = "series_resistance"
    IDEALITY = "ideality"
    SHUNT = "shunt"
    POWER_LOSS = "power_loss"
    HOT_SPOT = "hot_spot"
    SHADING = "shading"
    BYPASS_DIODE = "bypass_diode"
    SENSOR = "sensor"
    TRACER = "tracer"
    NO_DATA = "no_data"


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    CRITICAL = "critical"


@dataclass(frozen=True, slots=True)
class Observation:
    """One analysed sweep and its time in Unix seconds."""

    time: float
    result: Result


@dataclass(frozen=True)
class Finding:
    """An open alarm. `since` is when the condition began, which is before it was raised."""

    kind: Kind
    severity: Severity
    since: float
    message: str
    evidence: Figures = field(default_factory=dict)


@dataclass(frozen=True)
class Baseline:
    """The module as it was from `starts` to `ends` (Unix seconds), at standard conditions.

    `values` and `scatter` (one standard deviation between days) are keyed by the names of the
    daily values. `datasheet` holds its key points.
    """

    starts: float
    ends: float
    days: int
    parameters: Parameters
    values: dict[str, float]
    scatter: dict[str, float]
    datasheet: Datasheet


@dataclass(frozen=True)
class Trend:
    """The course of one daily value, in that value's unit.

    `change` is from the baseline. `rate` is per year, with its 95 % interval, and leaves out
    steps. The latest of those was a change of `step_size` at `step_time` (Unix seconds).
    """

    value: float
    change: float
    change_percent: float | None = None
    rate: float | None = None
    rate_low: float | None = None
    rate_high: float | None = None
    rate_percent: float | None = None
    step_time: float | None = None
    step_size: float | None = None


@dataclass(frozen=True)
class DailyValues:
    """One solar day: a row of the `daily` table.

    Values are corrected to 1000 W/m² and 25 °C, in V, A, W, Ω, S and F. Changes are in percent
    of the baseline, and losses in watts against it.
    """

    date: str
    sweeps: int = 0
    bright_sweeps: int = 0
    good_sweeps: int = 0
    mismatched_sweeps: int = 0
    qualifying: bool = False

    resistance_series: float | None = None
    ideality: float | None = None
    ideality_apparent: float | None = None
    shunt_conductance: float | None = None
    fill_factor: float | None = None
    p_mp: float | None = None
    i_sc: float | None = None
    v_oc: float | None = None

    resistance_series_change: float | None = None
    ideality_change: float | None = None
    ideality_apparent_change: float | None = None
    shunt_conductance_change: float | None = None
    fill_factor_change: float | None = None
    p_mp_change: float | None = None

    loss_current: float | None = None
    loss_recombination: float | None = None
    loss_series: float | None = None
    loss_shunt: float | None = None
    loss_mismatch: float | None = None

    capacitance: float | None = None

    i_sc_against_group: float | None = None
    p_mp_against_group: float | None = None
