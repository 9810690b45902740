"""Whether a tracer can safely sweep a module."""

import numpy as np

from ...firmware_bridge.device import DeviceError, TracerInfo
from ...model.sweep import Floats, Quality, Sweep
from ..config.schema import ModuleConfig

# Without a datasheet: a modest silicon cell, so that only a certain excess is refused.
_CELL_VOC = 0.6  # V
_VOC_PER_KELVIN = -0.0035  # of Voc

_SPIKES, _SPIKE_SHARE = 2, 0.02  # samples of inrush, ringing or line noise that do not count
_CLIPPED_NEAR_LIMIT = 0.9  # a range that ends at the limit can never show more than the limit


class Unsuitable(DeviceError):
    """The tracer works, but must not sweep this module."""


def _cold_voc(module: ModuleConfig, temperature: float) -> float:
    """Voc in V at 1000 W/m² and `temperature` °C, linear in temperature as datasheets give it."""
    v_oc = module.v_oc or module.cells * _CELL_VOC
    return v_oc + (module.beta_voc or v_oc * _VOC_PER_KELVIN) * (temperature - 25)


def require_suitable(module: ModuleConfig, tracer: TracerInfo, coldest: float) -> None:
    if problem := _problem(module, tracer, coldest):
        raise Unsuitable(f'tracer "{module.tracer}" must not sweep "{module.id}": {problem}')


def overload_message(module: ModuleConfig, excess: str) -> str:
    fix = "check what is connected, or use a tracer that can bear it"
    return f'tracer "{module.tracer}" is overloaded by "{module.id}", as {excess}: {fix}'


def measured_excess(sweep: Sweep, tracer: TracerInfo) -> str | None:
    """In words, if the sweep went beyond the tracer's limits."""
    if sweep.defect is Quality.CORRUPT or sweep.voltage.size <= _SPIKES:
        return None
    is_clipped = sweep.defect is Quality.CLIPPED
    for samples, limit, unit in (
        (sweep.current, tracer.max_current, "A"),
        (sweep.voltage, tracer.max_voltage, "V"),
    ):
        peak = _sustained_peak(samples)
        if is_clipped and peak > _CLIPPED_NEAR_LIMIT * limit:
            return f"it measured {peak:.1f} {unit} or more, and its limit is {limit:.1f} {unit}"
        if peak > limit:
            return f"it measured {peak:.1f} {unit}, above its limit of {limit:.1f} {unit}"
    return None


def _sustained_peak(samples: Floats) -> float:
    return float(np.sort(samples)[-1 - max(_SPIKES, int(_SPIKE_SHARE * samples.size))])


def _problem(module: ModuleConfig, tracer: TracerInfo, coldest: float) -> str | None:
    if module.channel >= tracer.channels:
        return f"it has no channel {module.channel}: use 0 to {tracer.channels - 1}"
    if (voltage := _cold_voc(module, coldest)) > tracer.max_voltage:
        source = "correct v_oc" if module.v_oc else "give the datasheet's v_oc"
        return (
            f"Voc reaches {voltage:.1f} V at {coldest:g} °C, above the limit of "
            f"{tracer.max_voltage:.1f} V: use a tracer that can bear it, or {source}"
        )
    if module.i_sc and module.i_sc > tracer.max_current:
        return (
            f"Isc is {module.i_sc:g} A, above the limit of {tracer.max_current:.1f} A: "
            "use a tracer that can bear it"
        )
    return None
