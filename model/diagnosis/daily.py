"""The row that a day leaves in the `daily` table, and what the diagnosis cannot see."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..sweep import Datasheet
from .case import Case, Comparison, compare
from .day.readings import mismatch_depth
from .day.survey import Survey
from .learning.baseline import QUALIFYING_SWEEPS
from .learning.response import Channel
from .learning.scale import BRIGHT
from .records import DailyValues, Observation
from .state import ModuleState

_COMPARED = (
    "resistance_series",
    "ideality",
    "ideality_apparent",
    "shunt_conductance",
    "fill_factor",
    "p_mp",
)


def daily_values(
    date: str, observations: Sequence[Observation], survey: Survey, case: Case
) -> DailyValues:
    bright = [o.result for o in observations if (o.result.i_sc or 0) >= BRIGHT * survey.full_sun]
    row = DailyValues(
        date,
        sweeps=len(observations),
        bright_sweeps=len(bright),
        good_sweeps=len(survey.bright),
        mismatched_sweeps=sum(bool(mismatch_depth(result)) for result in bright),
        qualifying=len(survey.bright) >= QUALIFYING_SWEEPS,
    )
    values = _of_smooth_day(case, case.comparison) if case.comparison else _of_other_day(case)
    if baseline := case.state.baseline:
        for name in set(_COMPARED) & values.keys() & baseline.values.keys():
            values[f"{name}_change"] = baseline.percent(name, values[name] - baseline.values[name])
    return replace(row, **values)


def blind_spots(state: ModuleState, module: Datasheet) -> tuple[str, ...]:
    reference = state.baseline or state.draft
    if reference is None:
        return (
            f"No day has had {QUALIFYING_SWEEPS} good, bright sweeps yet, so only mismatch and "
            "gross faults can be seen.",
        )
    lacks = {channel for channel in Channel if reference.level.channels[channel] is None}
    sentences = {
        "Without an irradiance sensor in the baseline, an even loss of current, as from dirt or "
        "browning, cannot be seen.": Channel.CURRENT in lacks,
        "Without a temperature sensor in the baseline, a small loss of voltage cannot be told "
        "from heat.": Channel.HEAT in lacks,
        "Without that sensor or `i_sc`, the brightest light of the baseline counts as 1000 W/m²: "
        "changes hold, but amperes and watts are nominal.": not reference.scale.knows_light,
        "Without that sensor or `v_oc`, temperatures may be 15 K off: changes hold, but values "
        "at 25 °C are nominal.": not reference.scale.knows_temperature,
        "Without `cells`, neither ideality has a value, though a rise still raises its "
        "alarm.": not module.cells,
        "The tracer does not report its capacitance, so a drift of its gains would be taken for "
        "the module's.": Channel.CAPACITANCE in lacks,
    }
    return tuple(sentence for sentence, applies in sentences.items() if applies)


def _of_smooth_day(case: Case, comparison: Comparison) -> dict[str, Any]:
    if ignored := case.state.ignored_channels:
        comparison = compare(comparison.summary, comparison.baseline, case.state.response, ignored)
    values: dict[str, Any] = comparison.now.values(case.rated)
    sees_current = comparison.change_of(Channel.CURRENT) is not None
    if not sees_current:
        del values["i_sc"]
    if comparison.change_of(Channel.HEAT) is None:
        del values["v_oc"]
    if (capacitance := comparison.summary.channels[Channel.CAPACITANCE]) is not None:
        values["capacitance"] = math.exp(capacitance)
    if case.state.baseline:
        losses = comparison.losses
        values |= {
            "loss_current": losses.current if sees_current else None,
            "loss_recombination": losses.recombination,
            "loss_series": losses.series,
            "loss_shunt": losses.shunt,
            "loss_mismatch": 0.0,
        }
    return values


def _of_other_day(case: Case) -> dict[str, Any]:
    """Mismatch hides the other changes, so they are taken to be as they last were."""
    if case.state.reference and case.lasting_mismatch:
        power = case.sound.power()
        loss = case.lasting_mismatch * power
        return {"p_mp": power - loss, "loss_mismatch": loss}
    return {}
