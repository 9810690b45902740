"""What goes into the analysis: one measured sweep, and what is known of the module."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# What a sensor can truly read. A value outside is taken as an error code.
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
    """One measured I-V curve: its samples in the order they were taken, in V and A.

    `time` (s) holds each sample's time if the samples are a raw transient. Without it, a tracer may
    give the `duration` (s) of the charge, or the `capacitance` (F) that it worked out from that.

    `irradiance` (W/m²) and `temperature` (°C) are sensor readings, and `irradiance_after` is a
    second reading at the end. `light_change` is the fraction by which the light may have changed
    during the sweep, which widens the errors of the fit.

    `defect` is a fault that only the tracer can know of, and `defect_reason` its explanation.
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
    """The reading in W/m², with a small negative one as 0. None if no sensor could give it."""
    value = _within(reading, IRRADIANCE_RANGE)
    return None if value is None else max(0.0, value)


def sane_temperature(reading: float | None) -> float | None:
    """The reading in °C, or None if no module could have that temperature."""
    return _within(reading, TEMPERATURE_RANGE)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return float(value) if value is not None and limits[0] <= value <= limits[1] else None
