"""From a change of the channels to the values that the baseline, the days and the trends show."""

import math
from collections.abc import Sequence

import numpy as np

from ...sweep import Datasheet, Floats
from ..expect.baseline import Expectation, StcValues
from ..expect.channels import Channel, Conditions, Summary
from ..expect.losses import find_losses, values_after
from ..explain.evidence import Comparison
from ..explain.resistance import apparent_ideality_of
from ..records import Baseline
from ..statistics import sigma_of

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


def baseline_of(expected: Expectation, days: Sequence[Summary], module: Datasheet) -> Baseline:
    values = named_values(expected.standard, module)
    rows = [
        named_values(
            values_after(change, find_losses(change, day.conditions, 1.0, expected), expected),
            module,
        )
        for change, day in zip(expected.changes(days), days, strict=True)
    ]
    scatter = {
        name: sigma_of(np.array([row.get(name, base) - base for row in rows]))
        for name, base in values.items()
    }
    level, parameters = expected.level, expected.standard.parameters()
    return Baseline(
        level.starts, level.ends, len(days), parameters, values, scatter, expected.datasheet
    )


def named_values(stc: StcValues, module: Datasheet) -> dict[str, float]:
    """By the names of the daily values, without those that the datasheet does not allow."""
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
    change: Floats, at: Conditions, comparison: Comparison, module: Datasheet
) -> dict[str, float]:
    """The values after a change seen `at` these conditions, as far as its channels tell."""
    if math.isnan(change[Channel.KNEE]):
        return {}
    losses = comparison.losses_of(change, at)
    values = named_values(values_after(change, losses, comparison.expected), module)
    unknown = {name for name, channel in NEEDS.items() if math.isnan(change[channel])}
    if comparison.mismatched:
        unknown.add("ideality")  # of a fit to a curve with a step
    if losses.ohms is None:
        unknown |= {"resistance_series", "ideality_apparent"}
    return {name: value for name, value in values.items() if name not in unknown}


def percent_of_baseline(
    name: str, change: float, baseline: Baseline, expected: Expectation
) -> float | None:
    base = expected.series_base if name == "resistance_series" else abs(baseline.values[name])
    return 100 * change / base if base else None
