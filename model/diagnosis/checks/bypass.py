"""A shorted bypass diode, which takes a section's voltage away and leaves the curve smooth."""

from collections.abc import Sequence

import numpy as np

from ...sweep import Datasheet, Floats
from ..case import Case
from ..day.readings import Reading, columns
from ..latch import Verdict
from ..learning.baseline import Baseline
from ..learning.response import Channel
from ..learning.scale import nominal_scale
from ..records import Kind, Severity
from .wording import cost

_SHORTED = 0.82  # between one section of four and the scatter of a sound module
_SHORTED_BY_CELLS = 0.75  # with only the number of cells to go by
_COUNTED_HALF_CELLS = 0.58  # a share of a half is more likely a `cells` that counts half cells
_SEEMS_HOT = 55.0  # °C; what the remaining voltage would be taken for, even in a frost
_HUGE_SERIES = 0.5  # Voc/Isc
_GAIN_SHIFT = 0.12


def working_share(
    bright: Sequence[Reading], baseline: Baseline | None, module: Datasheet
) -> float | None:
    """The share of the cells that add their voltage: exactly 1 unless a section is shorted."""
    if not bright:
        return None
    sweeps = columns(bright)
    scale = baseline.scale if baseline else nominal_scale(module, float(sweeps.i_sc.max()))
    if scale is None:
        return 1.0
    share = _middle(scale.working_share(sweeps))
    knows_voltage = bool(baseline or module.v_oc)
    if share > (_SHORTED if knows_voltage else _SHORTED_BY_CELLS):
        return 1.0
    is_explained = (
        _middle(scale.temperature(sweeps.i_sc, sweeps.v_oc)) < _SEEMS_HOT
        or _middle(sweeps.series * sweeps.i_sc / sweeps.v_oc) > _HUGE_SERIES
        or (share < _COUNTED_HALF_CELLS and not knows_voltage)
        or _gain_has_shifted(bright, baseline)
    )
    return 1.0 if is_explained else _whole_sections(share, module)


def bypass_diode(case: Case) -> Verdict | None:
    share = case.working_share
    if share is None:
        return None
    if share == 1:
        return Verdict(Kind.BYPASS_DIODE)
    loss = (1 - share) * case.sound.power()
    what = (
        f"{100 * (1 - share):.0f} % of the voltage is missing from a smooth curve, as when a "
        f"bypass diode has shorted. {cost(loss)} Test the diodes in the junction box."
    )
    if case.state.reference is None:
        what += " If they are sound, correct `cells` and `v_oc` in the configuration."
    evidence = {"voltage_lost_percent": 100 * (1 - share), "loss_watts": loss}
    return Verdict(Kind.BYPASS_DIODE, Severity.CRITICAL, Severity.CRITICAL, what, dict(evidence))


def _middle(values: Floats) -> float:
    return float(np.sort(values)[values.size // 2])


def _gain_has_shifted(bright: Sequence[Reading], baseline: Baseline | None) -> bool:
    """A voltage channel that reads low makes the capacitance read high."""
    before = baseline.level.channels[Channel.CAPACITANCE] if baseline else None
    now = [reading.capacitance for reading in bright if reading.capacitance]
    return before is not None and bool(now) and _middle(np.log(now)) - before > _GAIN_SHIFT


def _whole_sections(share: float, module: Datasheet) -> float:
    if not module.bypass_diodes or module.bypass_diodes < 2:
        return share
    working = min(max(round(share * module.bypass_diodes), 1), module.bypass_diodes - 1)
    return working / module.bypass_diodes
