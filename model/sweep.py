"""What goes into the analysis: one measured sweep, and what is known of the module."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# What a sensor can truly read. Anything else is an error code in disguise.
IRRADIANCE_RANGE = (-50.0, 2000.0)  # W/m²; a thermopile reads a little below zero at night
TEMPERATURE_RANGE = (-60.0, 120.0)  # °C, of a module's cells


class Quality(StrEnum):
    """`good` when the fitted parameters can be trusted; otherwise the reason why not."""

    GOOD = "good"
    DARK = "dark"
    TRUNCATED = "truncated"
    CLIPPED = "clipped"
    UNSTABLE = "unstable"
    MISMATCH = "mismatch"
    POOR_FIT = "poor_fit"
    SPARSE = "sparse"
    CORRUPT = "corrupt"
    INVALID = "invalid"


class Technology(StrEnum):
    """The absorber. `silicon` is any crystalline kind: PERC, TOPCon and heterojunction too."""

    SILICON = "silicon"
    CDTE = "cdte"
    CIGS = "cigs"
    AMORPHOUS = "amorphous"


@dataclass(frozen=True, eq=False)
class Sweep:
    """Samples in the order they were taken, in volts and amperes.

    `time` (s) marks a raw transient. `irradiance` (W/m²) and `temperature` (°C) are sensor
    readings, and `irradiance_after` is a second reading once the sweep has ended. `defect` is a
    fault that only the tracer can know of. `capacitance` (F) comes from tracers that time a sweep
    but not its samples. `defect_reason` is the tracer's own explanation of the defect.
    `light_change` is the share by which the light may have changed during the sweep, which widens
    the errors of the fit. `duration` (s) is how long a capacitor took to charge, if the samples
    have no times.
    """

    voltage: Floats
    current: Floats
    time: Floats | None = None
    irradiance: float | None = None
    temperature: float | None = None
    irradiance_after: float | None = None
    defect: Quality | None = None
    capacitance: float | None = None
    defect_reason: str | None = None
    light_change: float | None = None
    duration: float | None = None


@dataclass(frozen=True)
class Datasheet:
    """What is known of the module when new, at 1000 W/m² and 25 °C. All of it is optional.

    `cells` counts cells in series. Currents are in A, voltages in V, `alpha_sc` in A/K,
    `beta_voc` in V/K and `area` in m². `p_mp` is the label's power in W, and `gamma_pmp` its
    temperature coefficient in %/K.
    """

    cells: int | None = None
    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    alpha_sc: float | None = None
    beta_voc: float | None = None
    area: float | None = None
    bypass_diodes: int | None = None
    technology: Technology = Technology.SILICON
    p_mp: float | None = None
    gamma_pmp: float | None = None


def sane_irradiance(reading: float | None) -> float | None:
    value = _within(reading, IRRADIANCE_RANGE)
    return None if value is None else max(0.0, value)


def sane_temperature(reading: float | None) -> float | None:
    return _within(reading, TEMPERATURE_RANGE)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return float(value) if value is not None and limits[0] <= value <= limits[1] else None
