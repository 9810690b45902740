"""What comes out of the analysis. The field names are the keys in JSON, MQTT and SQL."""

from dataclasses import dataclass
from enum import StrEnum

from .sweep import Quality

# In units of Voc/Isc. A shunt this large takes a ten-thousandth of the current: no tracer sees it.
SHUNT_CAP = 1e4


class Source(StrEnum):
    """Where an irradiance or a temperature came from.

    `assumed` goes with a temperature of None: the ideality was worked out for 25 °C.
    """

    MEASURED = "measured"
    ESTIMATED = "estimated"
    ASSUMED = "assumed"


@dataclass(frozen=True, slots=True)
class Step:
    """A mismatch step.

    `voltage` (V) is the knee at which the current leaves the level above. `depth` is the fall
    from that level to the next, as a fraction of Isc, so the depths of a curve add up to what its
    weakest part lacks.
    """

    voltage: float
    depth: float


@dataclass(frozen=True, slots=True)
class Result:
    """One analysed sweep, at module level, in V, A, W, Ω, F, W/m² and °C.

    A value that the sweep does not determine is None, never NaN.
    """

    quality: Quality
    reason: str | None = None

    irradiance: float | None = None
    irradiance_source: Source | None = None
    temperature: float | None = None
    temperature_source: Source | None = None

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    fill_factor: float | None = None

    photocurrent: float | None = None
    saturation_current: float | None = None
    resistance_series: float | None = None
    resistance_shunt: float | None = None
    nNsVth: float | None = None
    ideality: float | None = None
    ideality_apparent: float | None = None
    rmse: float | None = None

    photocurrent_error: float | None = None
    saturation_current_error: float | None = None
    resistance_series_error: float | None = None
    resistance_shunt_error: float | None = None
    nNsVth_error: float | None = None
    ideality_error: float | None = None
    # dRs/d(nNsVth) in Ω/V among nearly equally good fits. It gives Rs for a fixed ideality.
    resistance_series_tradeoff: float | None = None

    steps: int = 0
    step_details: tuple[Step, ...] = ()
    capacitance: float | None = None

    efficiency: float | None = None
    fill_factor_ideal: float | None = None
    fill_factor_loss_series: float | None = None
    fill_factor_loss_shunt: float | None = None
    v_mp_ideal: float | None = None
    optimum_load: float | None = None
    resistance_open_circuit: float | None = None
    resistance_short_circuit: float | None = None

    i_sc_stc: float | None = None
    v_oc_stc: float | None = None
    i_mp_stc: float | None = None
    v_mp_stc: float | None = None
    p_mp_stc: float | None = None

    # (Voc − V at half of Isc) / that current. Read off the curve, so it needs no fit.
    resistance_secant: float | None = None
    resistance_secant_error: float | None = None

    # Half of the 95 % interval of `p_mp_stc`, including the instruments' errors.
    p_mp_stc_uncertainty: float | None = None
