"""Lost power, whatever its cause: in total, at once, year by year, or with no name at all."""

import numpy as np

from ..assess.comparison import Comparison
from ..expect.channels import Channel
from ..expect.losses import KINK, LARGE_RESISTOR, Losses
from ..records import Figures
from ..solar_day import DAY, YEAR
from ..statistics import median, quantile
from .evidence import Evidence
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade, watts

# Of `power_loss_step`. A loss that large at standard conditions may show this little in the field.
SURELY_SEEN = 0.6

_DAYS_TO_OUTLAST_DUST = 7
_LONGEST_DRY_SEASON = 240 * DAY
_LEAST_SWAP = 1.0  # percent; with a step in the slope at short circuit too, it is another module
_PLAINLY_A_RESISTOR = 0.75  # of the loss; a smaller share is told too unsteadily to raise its alarm
_RATE_DAYS = 14  # a rate is worked out anew each fortnight, and must survive that
_INSPECT = "Inspect the junction box, the leads, the cells and the glass"


def unexplained_loss(evidence: Evidence) -> Verdict | None:
    """Grade what the curve's shape has lost beyond ordinary aging.

    This is the alarm of last resort. It needs no fit, no notch and no sensor.
    """
    settings, comparison = evidence.settings, evidence.comparison
    least, margin, doubt = SURELY_SEEN * settings.power_loss_step, 0.0, 0.0
    if comparison:
        losses, years = comparison.losses, (evidence.starts - comparison.model.level.ends) / YEAR
        loss = losses.shape - (1 - comparison.working_share)
        if losses.series > _PLAINLY_A_RESISTOR * loss:
            loss -= max(losses.series, 0.0)  # which has thresholds of its own
        if evidence.day and evidence.memory.two_levels.has_jumped_since(evidence.starts):
            # The comparison has only the better of the two levels.
            loss = max(loss, median(evidence.day.loss[evidence.day.bright]))
        least = min(least + settings.power_loss_rate * max(years, 0), settings.power_loss_warning)
        margin, doubt = 200 * comparison.margin[Channel.KNEE], 100 * comparison.doubt[Channel.KNEE]
    elif evidence.new_loss is not None and evidence.new_loss > least / 100:
        loss = evidence.new_loss
    else:
        return None
    raises, holds = grade(100 * loss, least, settings.power_loss_critical, margin, doubt)
    if not holds:
        return ABSENT
    loss = evidence.as_in_status(loss)
    what = (
        f"the module has lost {'' if comparison else 'at least '}{100 * loss:.0f} % of its power, "
        f"and neither shade, dirt nor a known fault explains it. "
        f"{cost_sentence(loss * evidence.power if comparison else None)}{_INSPECT}, best with a "
        "thermal camera."
    )
    figures = _figures(loss, "unexplained", evidence)
    return Verdict(raises, holds, what, figures)


def sudden_loss(evidence: Evidence) -> Verdict | None:
    """Grade the steps that are no series resistance, once they have outlasted dust."""
    comparison, settings = evidence.against_baseline, evidence.settings
    if comparison is None:
        return None
    steps = [step for step in evidence.memory.steps if not step.resistor]
    if not steps:
        return ABSENT
    size = np.where(np.isnan(comparison.change), np.nan, np.sum([s.size for s in steps], axis=0))
    losses = comparison.losses_of(size, steps[-1].conditions)
    # A fall back to the baseline, as when a dirty sensor is cleaned, is no loss. But while the
    # curve keeps its new shape, current that has come back is the sensor's doing.
    loss, knee = losses.total, size[Channel.KNEE]
    if not (abs(knee) > _LEAST_SWAP / 100 and comparison.change[Channel.KNEE] / knee > 0.5):
        loss = min(loss, comparison.losses.total + comparison.margin[Channel.KNEE])
    is_swap = size[Channel.LEAKAGE] and losses.shunt < settings.shunt_warning / 100
    is_swap = is_swap and size[Channel.IDEALITY] > -KINK and not comparison.doubt.any()
    least = SURELY_SEEN * settings.power_loss_step
    if losses.current > losses.total / 2:
        least = (least + settings.power_loss_step) / 2  # dust and the spectrum move the current too
    least = min(least, _LEAST_SWAP) if is_swap else least
    doubt = 100 * max(comparison.doubt[[Channel.KNEE, Channel.CURRENT]])
    raises, holds = grade(100 * loss, least, settings.power_loss_critical, doubt=doubt)
    sees_current = comparison.of(Channel.CURRENT) is not None
    if not holds:
        is_hidden = not sees_current and any(step.size[Channel.CURRENT] < 0 for step in steps)
        return None if is_hidden else ABSENT
    what = (
        f"the module has changed suddenly, and gives {'' if sees_current else 'at least '}"
        f"{100 * loss:.0f} % less power. "
        f"{cost_sentence(loss * evidence.power, is_least=not sees_current)}{REPLACED} If not, "
        "clean it, and inspect the glass, the cells and the irradiance sensor."
    )
    figures = _figures(loss, main_cause(losses, comparison), evidence) | {"sudden": True}
    # The step has counted its own days. Later, one day under snow must not make it critical.
    has_lasted = any(step.days >= _DAYS_TO_OUTLAST_DUST for step in steps)
    days = 1 if any(step.days == _DAYS_TO_OUTLAST_DUST for step in steps) else None
    return Verdict(raises if has_lasted else None, holds, what, figures, steps[0].time, days)


def total_loss(evidence: Evidence) -> Verdict | None:
    """Grade all the power lost against the baseline, less what cleaning would bring back."""
    comparison, settings = evidence.against_baseline, evidence.settings
    if comparison is None:
        return None
    losses = _lasting_losses(evidence, comparison)
    loss, cause = losses.total, main_cause(losses, comparison)
    margin, doubt = 100 * comparison.margin[Channel.KNEE], 100 * comparison.doubt[Channel.CURRENT]
    raises, holds = grade(
        100 * loss, settings.power_loss_warning, settings.power_loss_critical, margin, doubt
    )
    if not holds:
        # Without its sensor the module would only seem to have recovered.
        return None if "irradiance" in evidence.memory.trust.sensors else ABSENT
    dirt, loss = comparison.losses.total - loss, evidence.as_in_status(loss)
    is_dirty = dirt > 0.01 and losses.series < LARGE_RESISTOR  # which lowers Isc itself
    what = (
        f"the power in full sun is {100 * loss:.0f} % below its baseline, a loss of "
        f"{watts(loss * evidence.power)}, "
        + f"{_because(cause, evidence)}. "
        + (f"Another {100 * dirt:.0f} % is lost to what may be dirt. " if is_dirty else "")
        + f"{_INSPECT}, and compare the loss with the warranty."
    )
    is_datable = raises and comparison.working_share == 1
    since = evidence.onset(lambda each: each.total) if is_datable else None
    return Verdict(raises, holds, what, _figures(loss, cause, evidence), since)


def degradation_rate(evidence: Evidence) -> Verdict | None:
    """Grade the yearly loss of power, or of fill factor where no sensor gives the power's.

    The power's rate takes a second year, which tells dirt from age. Until then the fill factor
    stands in, and must also have lost `power_loss_step`.
    """
    comparison, trends = evidence.against_baseline, evidence.memory.trends
    if comparison is None or comparison.doubt.any():
        return None
    is_year_on_year = evidence.memory.history.has_second_year
    sees_power = is_year_on_year and trends["p_mp"].rate is not None
    sees_power = sees_power and not comparison.losses.has_edge_dirt
    trend = trends["p_mp" if sees_power else "fill_factor"]
    if trend.rate_percent is None or not trend.rate or trend.rate_high is None:
        return None
    rate, least = -trend.rate_percent, -trend.rate_percent * trend.rate_high / trend.rate
    raises, holds = grade(rate, evidence.settings.power_loss_rate, margin=rate - least)
    loss = -trend.change / (trend.value - trend.change)
    if not holds:
        return None if evidence.memory.trust.sensors else ABSENT
    if loss <= 0:
        return None
    if not is_year_on_year:
        margin = 100 * comparison.margin[Channel.KNEE]
        is_large, is_nearly = grade(100 * loss, evidence.settings.power_loss_step, margin=margin)
        if not is_nearly:
            return ABSENT
        raises = is_large and raises
    elif 100 * _lasting_losses(evidence, comparison).total < evidence.settings.power_loss_rate:
        raises = None  # the dust of one long dry spell falls as steadily
    what = (
        f"the {'power' if sees_power else 'fill factor'} has been falling by "
        f"{rate:.1f} % a year. Compare that with the warranty, and check the sensors against "
        "another."
    )
    figures = _figures(loss, main_cause(comparison.losses, comparison), evidence)
    since = evidence.onset(lambda each: each.total) if raises else None
    days = _RATE_DAYS if is_year_on_year else None
    return Verdict(raises, holds, what, figures | {"rate_percent": -rate}, since, days)


def lasting_deficit(evidence: Evidence, comparison: Comparison) -> float:
    """Return the missing current that no cleaning would bring back, as a logarithm.

    Dirt never comes at once, and goes with the rain. So current is lost for good if it fell in a
    step, or if it has not come back for longer than any dry season.
    """
    deficit, periods = -(comparison.of(Channel.CURRENT) or 0.0), evidence.memory.history.periods
    steps = (step for step in evidence.memory.steps if step.days >= _DAYS_TO_OUTLAST_DUST)
    lasting, cut = (
        -sum(s.size[Channel.CURRENT] for s in steps),
        evidence.starts - _LONGEST_DRY_SEASON,
    )
    lately = [period for period in periods if period.ends >= cut]
    if 0 < len(lately) < len(periods) and not comparison.losses.has_edge_dirt:
        lasting = max(lasting, -quantile(comparison.model.changes(lately)[:, Channel.CURRENT], 1.0))
    return max(min(lasting, deficit), 0.0)


def main_cause(losses: Losses, comparison: Comparison) -> str:
    """Return the name of the largest loss. Recombination counts only if the ideality has risen."""
    has_recombination = (comparison.of(Channel.IDEALITY) or 0.0) > KINK / 3
    parts = {
        "lost current": losses.current,
        "recombination" if has_recombination else "unexplained": losses.recombination
        + losses.voltage,
        "series resistance": losses.series,
        "leakage": losses.shunt,
        "mismatch": losses.mismatch,
    }
    return max(parts, key=lambda name: parts[name])


def _because(cause: str, evidence: Evidence) -> str:
    memory = evidence.memory
    if cause == "mismatch" and memory.working_share < 1:
        return "mostly through a shorted section"
    if cause == "mismatch" and memory.mismatch and memory.mismatch.leaked_suns:
        return "mostly through one section that leaks"
    return "for no known reason" if cause == "unexplained" else f"mostly through {cause}"


def _lasting_losses(evidence: Evidence, comparison: Comparison) -> Losses:
    change = comparison.change.copy()
    change[Channel.CURRENT] = -lasting_deficit(evidence, comparison)
    return comparison.total_losses(change, comparison.day.conditions)


def _figures(loss: float, cause: str, evidence: Evidence) -> Figures:
    before = evidence.power
    figures = change_figures(before * (1 - loss), before, -100 * loss)
    return figures | {"loss_watts": loss * before, "cause": cause, "sudden": False}
