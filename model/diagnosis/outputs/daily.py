"""The values of one day: its row in the `daily` table."""

import math
from dataclasses import replace
from typing import Any

from ..expect.channels import Channel, without_sensors
from ..explain.evidence import Comparison, Evidence
from ..explain.instruments import sensor_problems
from ..records import DailyValues
from ..state import ModuleState
from .values import COMPARED, known_values, percent_of_baseline


def daily_values(row: DailyValues, state: ModuleState, evidence: Evidence) -> DailyValues:
    """The row, which so far holds its counts, with the values that the day tells."""
    comparison = evidence.comparison
    if comparison:
        values = _of_compared_day(comparison, evidence)
    else:
        values = _of_mismatched_day(state, evidence)
    if standing := state.group.on(evidence.starts):
        values["i_sc_against_group"] = 100 * math.expm1(standing.current)
        values["p_mp_against_group"] = 100 * math.expm1(standing.power)
    if state.baseline and state.expectation:
        for name in set(COMPARED) & values.keys() & state.baseline.values.keys():
            change = values[name] - state.baseline.values[name]
            values[f"{name}_change"] = percent_of_baseline(
                name, change, state.baseline, state.expectation
            )
    return replace(row, **values)


def _of_compared_day(comparison: Comparison, evidence: Evidence) -> dict[str, Any]:
    ignored = sensor_problems(evidence).keys() & evidence.raised.get("sensor", {})
    change, at = without_sensors(comparison.change, ignored), comparison.day.conditions
    values: dict[str, Any] = known_values(change, at, comparison, evidence.module)
    if (capacitance := comparison.day.channels[Channel.CAPACITANCE]) is not None:
        values["capacitance"] = math.exp(capacitance)
    if evidence.is_learned:
        losses, power = comparison.losses_of(change, at), comparison.expected.standard.p_mp
        values |= {
            "loss_current": power * losses.current if "i_sc" in values else None,
            "loss_recombination": power * (losses.recombination + losses.voltage),
            "loss_series": power * losses.series,
            "loss_shunt": power * losses.shunt,
            "loss_mismatch": power * losses.mismatch,
        }
    return values


def _of_mismatched_day(state: ModuleState, evidence: Evidence) -> dict[str, Any]:
    """A shorted section, or steady mismatch that is not yet known to last, hides all else."""
    pattern, share = evidence.pattern, 1 - (evidence.working_share or 1.0)
    if not share and pattern and pattern.steady and "shadow" not in evidence.raised:
        share = pattern.loss or 0.0
    if state.reference is None or share <= 0:
        return {}
    power = state.reference.standard.p_mp
    return {"p_mp": power * (1 - share), "loss_mismatch": power * share}
