"""What is remembered of one module."""

from dataclasses import dataclass, field

from .records import Finding, Trend


@dataclass(frozen=True)
class Parameters:
    """The five single-diode parameters, under pvlib's names."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float


@dataclass(frozen=True)
class Baseline:
    """The module as it was from `starts` to `ends` (Unix seconds), at standard conditions.

    `values` and `scatter` (one standard deviation between days) are keyed by the names of the
    daily values.
    """

    starts: float
    ends: float
    days: int
    parameters: Parameters
    values: dict[str, float] = field(default_factory=dict)
    scatter: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ModuleState:
    day_starts: float | None = None
    day_ends: float | None = None
    baseline: Baseline | None = None
    learned_days: int = 0
    trends: dict[str, Trend] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    blind_spots: tuple[str, ...] = ()
