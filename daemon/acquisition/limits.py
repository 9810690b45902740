"""Whether a tracer can safely sweep a module."""

from ...firmware_bridge.device import DeviceError, TracerInfo
from ..config.schema import ModuleConfig

# Without a datasheet: a modest silicon cell, so that only a certain excess is refused.
_CELL_VOC = 0.6  # V
_VOC_PER_KELVIN = -0.0035  # of Voc


class Unsuitable(DeviceError):
    """The tracer works, but must not sweep this module."""


def cold_voc(module: ModuleConfig, temperature: float) -> float:
    """Voc in V at 1000 W/m² and `temperature` °C, linear in temperature as datasheets give it."""
    v_oc = module.v_oc or module.cells * _CELL_VOC
    return v_oc + (module.beta_voc or v_oc * _VOC_PER_KELVIN) * (temperature - 25)


def require_suitable(module: ModuleConfig, tracer: TracerInfo, coldest: float) -> None:
    if problem := _problem(module, tracer, coldest):
        raise Unsuitable(f'tracer "{module.tracer}" must not sweep "{module.id}": {problem}')


def _problem(module: ModuleConfig, tracer: TracerInfo, coldest: float) -> str | None:
    if module.channel >= tracer.channels:
        return f"it has no channel {module.channel}: use 0 to {tracer.channels - 1}"
    if (voltage := cold_voc(module, coldest)) > tracer.max_voltage:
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
