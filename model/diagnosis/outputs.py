"""What the diagnosis hands out beside its alarms: the daily row, and the blind spots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..sweep import Datasheet, Quality
from .assess.values import COMPARED, known_values, percent_of_baseline
from .expect.baseline import QUALIFYING_SWEEPS
from .expect.channels import Channel
from .expect.scale import BRIGHT
from .explain.evidence import Evidence
from .memory import Memory
from .records import DailyValues, Observation
from .settings import Settings
from .solar_day import DAY, YEAR, day_of

_STALE = 7 * DAY  # figures older than this say how old they are


def daily_values(
    row: DailyValues, observations: Sequence[Observation], evidence: Evidence
) -> DailyValues:
    """Return the row with the day's counts, and with its values if it qualified."""
    assert evidence.day
    least = BRIGHT * evidence.day.full_sun * evidence.day.scale.i_sc
    bright = [o.result for o in observations if (o.result.i_sc or 0) >= least]
    row = replace(
        row,
        bright_sweeps=len(bright),
        good_sweeps=sum(result.quality == Quality.GOOD for result in bright),
        mismatched_sweeps=sum(bool(result.steps) for result in bright),
    )
    comparison, baseline = evidence.comparison, evidence.memory.baseline
    if comparison is None:
        return row
    losses, power = comparison.losses, comparison.model.standard.p_mp
    values: dict[str, Any] = known_values(comparison.change, losses, comparison, evidence.module)
    if (capacitance := comparison.day.channels[Channel.CAPACITANCE]) is not None:
        values["capacitance"] = math.exp(capacitance)
    if ratio := evidence.memory.group.on(evidence.starts):
        values["i_sc_against_group"] = 100 * math.expm1(ratio.current)
        values["p_mp_against_group"] = 100 * math.expm1(ratio.power)
    if baseline:
        for name in set(COMPARED) & values.keys() & baseline.values.keys():
            change = values[name] - baseline.values[name]
            values[f"{name}_change"] = percent_of_baseline(name, change, baseline, comparison.model)
        values |= {
            "loss_current": power * losses.current if "i_sc" in values else None,
            "loss_recombination": power * (losses.recombination + losses.voltage),
            "loss_series": power * losses.series,
            "loss_shunt": power * losses.shunt,
            "loss_mismatch": power * losses.mismatch,
        }
    return replace(row, qualifying=True, **values)


def blind_spots(
    memory: Memory, module: Datasheet, settings: Settings, now: float
) -> tuple[str, ...]:
    """Return a sentence for each thing that cannot be seen of the module at that time."""
    return (*_passing_blind_spots(memory, settings, now), *_lasting_blind_spots(memory, module))


def _passing_blind_spots(memory: Memory, settings: Settings, now: float) -> Iterator[str]:
    recent, zone = memory.history.recent, settings.time_zone
    if recent and now - recent[-1].ends > _STALE:
        last = memory.shade.days[-1] if memory.shade.days else None
        if memory.unjudged:
            why = memory.unjudged.reason
        elif last and last.starts > recent[-1].ends and last.share:
            why = "shade or snow has hidden the module"
        else:
            why = "there has been too little sun"
        yield f"The figures are those of {day_of(recent[-1].time, zone)}. Since then, {why}."
    if memory.relearned_at and now - memory.relearned_at < YEAR:
        yield (
            f"The baseline was discarded on {day_of(memory.relearned_at, zone)}, since it had been "
            "learned under overcast, shade, snow or dirt. Changes before then cannot be seen."
        )
    losses = {"irradiance": "an even loss of current", "temperature": "a small loss of voltage"}
    for name in memory.trust.sensors:
        yield f"The {name} sensor is not trusted, so {losses[name]} cannot be seen."
    if memory.trust.tracer_shift:
        yield "The tracer's gains are in doubt, so small changes cannot be seen."
    if memory.group.is_aimed_apart:
        yield "It is aimed unlike its group, so a slow loss against them takes a year to see."


def _lasting_blind_spots(memory: Memory, module: Datasheet) -> list[str]:
    model = memory.model
    if model is None:
        return [
            f"No day has had {QUALIFYING_SWEEPS} bright, unshaded sweeps yet, so only mismatch and "
            "gross faults can be seen."
        ]
    shared = " if its whole group shares it" if memory.group.recent else ""
    sentences = {
        "Without an irradiance sensor in the baseline, an even loss of current, as from dirt or "
        f"browning, cannot be seen{shared}.": not model.has(Channel.CURRENT),
        "Without a temperature sensor in the baseline, a small loss of voltage cannot be told "
        "from heat.": not model.has(Channel.HEAT),
        "Without that sensor or `i_sc`, the brightest light of the baseline counts as 1000 W/m²: "
        "changes hold, but amperes and watts are nominal.": not model.scale.knows_light,
        "Without that sensor or `v_oc`, temperatures may be 15 K off: changes hold, but values "
        "at 25 °C are nominal.": not model.scale.knows_temperature,
        "Without `cells`, neither ideality has a value, though a rise still raises its "
        "alarm.": not module.cells,
        "The tracer does not report its capacitance, so a drift of its gains would be taken for "
        "the module's.": not model.has(Channel.CAPACITANCE),
    }
    return [sentence for sentence, applies in sentences.items() if applies]
