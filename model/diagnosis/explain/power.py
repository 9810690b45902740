"""Power that is lost for good: suddenly, in all, or steadily."""

import numpy as np

from ..detect.hidden_mismatch import KINK
from ..detect.step_changes import StepChange
from ..expect.channels import Channel, without_sensors
from ..expect.losses import Losses
from ..records import Figures
from .current import DAYS_TO_OUTLAST_DUST, lasting_deficit
from .evidence import Comparison, Evidence
from .instruments import sensor_problems
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade, watts

# Of the power. With a step in the slope at short circuit too, it is another module.
_LEAST_SWAP = 0.01
_RATE_DAYS = 14  # a rate is worked out anew each fortnight, and must survive that


def sudden(evidence: Evidence) -> Verdict | None:
    comparison, settings = evidence.against_baseline, evidence.settings
    if comparison is None or comparison.tracer_margin:
        return None
    is_named = comparison.mismatched or comparison.leaky or "recombination" in evidence.raised
    if is_named or comparison.losses.has_edge_dirt:
        return ABSENT
    doubted = sensor_problems(evidence)
    steps = [step for step in evidence.steps if _is_unexplained(step, comparison)]
    if not steps:
        return ABSENT
    size = without_sensors(np.sum([step.size for step in steps], axis=0), doubted)
    losses = comparison.losses_of(size, steps[-1].conditions)
    # A fall back to the baseline, as when a dirty sensor is cleaned, is no loss.
    overall = comparison.losses_of(
        without_sensors(comparison.change, doubted), comparison.day.conditions
    )
    loss = min(losses.total, overall.total + comparison.margin[Channel.KNEE])
    is_swap = size[Channel.LEAKAGE] and losses.shunt < settings.shunt_warning / 100
    is_swap = is_swap and size[Channel.IDEALITY] > -KINK  # else a weak cell
    least = 100 * _LEAST_SWAP if is_swap else settings.power_loss_step
    raises, holds = grade(
        100 * loss, min(least, settings.power_loss_step), settings.power_loss_critical
    )
    if not holds:
        return ABSENT
    sees_current = comparison.of(Channel.CURRENT) is not None and "irradiance" not in doubted
    what = (
        f"the module has changed suddenly, and gives {'' if sees_current else 'at least '}"
        f"{100 * loss:.0f} % less power. {cost_sentence(loss * evidence.power)}{REPLACED} If not, "
        "clean it, and inspect the glass, the cells and the irradiance sensor."
    )
    figures = _figures(loss, main_cause(losses), evidence) | {"sudden": True}
    has_lasted = steps[-1].days >= DAYS_TO_OUTLAST_DUST
    return Verdict(raises if has_lasted else None, holds, what, figures, steps[0].time, days=1)


def in_all(evidence: Evidence) -> Verdict | None:
    """Only what cleaning would not bring back, and what no doubted instrument is needed to see."""
    comparison, settings = evidence.against_baseline, evidence.settings
    if evidence.is_learned and "shorted_diode" in evidence.raised and evidence.working_share:
        losses, margin = Losses(mismatch=1 - evidence.working_share), 0.0
    elif comparison:
        losses = _lasting_losses(evidence, comparison)
        margin = 100 * comparison.margin[Channel.KNEE] + comparison.tracer_margin
    else:
        return None
    loss, cause = losses.total, main_cause(losses)
    raises, holds = grade(
        100 * loss, settings.power_loss_warning, settings.power_loss_critical, margin
    )
    if not holds:
        return ABSENT
    what = (
        f"the power in full sun is {100 * loss:.0f} % below its baseline, a loss of "
        f"{watts(loss * evidence.power)}, mostly through {cause}. Inspect the glass, the cells "
        "and the leads, and compare the loss with the warranty."
    )
    since = evidence.onset(lambda each: each.total) if raises else None
    return Verdict(raises, holds, what, _figures(loss, cause, evidence), since)


def steady(evidence: Evidence) -> Verdict | None:
    """The power's rate takes an irradiance sensor and a second year, which tells dirt from age.

    Otherwise the fill factor stands in, and must have lost as much as a sudden loss has to.
    """
    comparison, trends = evidence.against_baseline, evidence.trends
    if comparison is None or comparison.tracer_margin or comparison.mismatched:
        return None
    is_year_on_year = evidence.history.has_second_year
    sees_power = is_year_on_year and trends["p_mp"].rate is not None
    sees_power = sees_power and not (sensor_problems(evidence) or comparison.losses.has_edge_dirt)
    trend = trends["p_mp" if sees_power else "fill_factor"]
    if trend.rate_percent is None or not trend.rate or trend.rate_high is None:
        return None
    rate, least = -trend.rate_percent, -trend.rate_percent * trend.rate_high / trend.rate
    raises, holds = grade(rate, evidence.settings.power_loss_rate, margin=rate - least)
    loss = -trend.change / (trend.value - trend.change)
    if not holds:
        return ABSENT
    if loss <= 0:
        return None
    if not is_year_on_year:
        margin = 100 * comparison.margin[Channel.KNEE]
        is_large, is_nearly = grade(100 * loss, evidence.settings.power_loss_step, margin=margin)
        if not is_nearly:
            return ABSENT
        raises = is_large and raises
    elif (
        sees_power
        and 100 * _lasting_losses(evidence, comparison).total < evidence.settings.power_loss_rate
    ):
        raises = None  # the dust of one long dry spell falls as steadily
    what = (
        f"the {'power' if sees_power else 'fill factor'} has been falling by "
        f"{rate:.1f} % a year. Compare that with the warranty, and check the sensors against "
        "another."
    )
    figures = _figures(loss, main_cause(comparison.losses), evidence) | {"rate_percent": -rate}
    since = evidence.onset(lambda each: each.total) if raises else None
    return Verdict(raises, holds, what, figures, since, _RATE_DAYS if is_year_on_year else None)


def _lasting_losses(evidence: Evidence, comparison: Comparison) -> Losses:
    change = comparison.change.copy()
    change[Channel.CURRENT] = -lasting_deficit(evidence)
    change = without_sensors(change, sensor_problems(evidence))
    return comparison.losses_of(change, comparison.day.conditions)


def _is_unexplained(step: StepChange, comparison: Comparison) -> bool:
    """By a resistor or the tracer, which have alarms of their own."""
    is_tracers = abs(step.size[Channel.CAPACITANCE]) > comparison.margin[Channel.CAPACITANCE]
    return not (step.resistor or is_tracers)


def main_cause(losses: Losses) -> str:
    parts = {
        "lost current": losses.current,
        "recombination": losses.recombination + losses.voltage,
        "series resistance": losses.series,
        "leakage": losses.shunt,
        "mismatch": losses.mismatch,
    }
    return max(parts, key=lambda name: parts[name])


def _figures(loss: float, cause: str, evidence: Evidence) -> Figures:
    before = evidence.power
    figures = change_figures(before * (1 - loss), before, -100 * loss)
    return figures | {"loss_watts": loss * before, "cause": cause, "sudden": False}
