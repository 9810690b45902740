"""From a change of the channels to the values that the baseline, the days and the trends show."""

import math
from collections.abc import Sequence

import numpy as np

from ...diode.datasheet import apparent_ideality
from ...sweep import Datasheet, Floats
from ..expect.baseline import BaselineModel, StcValues
from ..expect.channels import Channel, DayMean
from ..expect.losses import Losses, find_losses, values_after
from ..records import Baseline
from ..statistics import sigma_of
from .comparison import Comparison

COMPARED = (
    "resistance_series",
    "ideality",
    "ideality_apparent",
    "shunt_conductance",
    "fill_factor",
    "p_mp",
)
# The channel without which a value is unknown.
NEEDS = {"i_sc": Channel.CURRENT, "v_oc": Channel.HEAT, "ideality": Channel.IDEALITY}


def baseline_of(model: BaselineModel, days: Sequence[DayMean], module: Datasheet) -> Baseline:
    values = named_values(model.standard, module)
    rows = [
        named_values(
            values_after(change, find_losses(change, day.conditions, 1.0, model), model),
            module,
        )
        for change, day in zip(model.changes(days), days, strict=True)
    ]
    scatter = {
        name: sigma_of(np.array([row.get(name, base) - base for row in rows]))
        for name, base in values.items()
    }
    level, parameters = model.level, model.standard.parameters()
    return Baseline(
        level.starts, level.ends, len(days), parameters, values, scatter, model.datasheet
    )


def named_values(stc: StcValues, module: Datasheet) -> dict[str, float]:
    """Return the daily values by name, without those that need more of the datasheet."""
    values = {
        "resistance_series": stc.series,
        "shunt_conductance": stc.leakage,
        "fill_factor": stc.p_mp / (stc.i_sc * stc.v_oc),
        "p_mp": stc.p_mp,
        "i_sc": stc.i_sc,
        "v_oc": stc.v_oc,
        "ideality": stc.ideality(module.cells),
        "ideality_apparent": apparent_ideality_of(module, stc.series, stc.leakage),
    }
    return {name: value for name, value in values.items() if value is not None}


def known_values(
    change: Floats, losses: Losses, comparison: Comparison, module: Datasheet
) -> dict[str, float]:
    """Return the daily values after a change with these losses, as far as its channels tell."""
    if math.isnan(change[Channel.KNEE]):
        return {}
    values = named_values(values_after(change, losses, comparison.model), module)
    values["v_oc"] *= comparison.working_share
    values["fill_factor"] /= comparison.working_share
    unknown = {name for name, channel in NEEDS.items() if math.isnan(change[channel])}
    if comparison.mismatch:
        unknown.add("ideality")  # of a fit to a curve with a step
    if losses.ohms is None:
        unknown |= {"resistance_series", "ideality_apparent"}
    return {name: value for name, value in values.items() if name not in unknown}


def apparent_ideality_of(module: Datasheet, series: float, leakage: float) -> float | None:
    """Return da Luz's A for Rs in Ω and 1/Rsh in S, or None if the datasheet lacks the key points.

    Leakage counts only up to half of Isc − Imp, beyond which his formula fails.
    """
    if not (module.i_sc and module.i_mp and module.v_mp):
        return None
    leakage = min(leakage, (module.i_sc - module.i_mp) / 2 / (module.v_mp + series * module.i_mp))
    return apparent_ideality(module, series, 1 / leakage if leakage > 0 else np.inf)


def percent_of_baseline(
    name: str, change: float, baseline: Baseline, model: BaselineModel
) -> float | None:
    base = model.series_base if name == "resistance_series" else abs(baseline.values[name])
    return 100 * change / base if base else None
