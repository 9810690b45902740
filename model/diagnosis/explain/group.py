"""Power that a module has lost and the others of its group have not. It takes no sensor."""

import math
from statistics import median

from ..detect.group import DAYS_OF_A_FALL
from ..detect.hidden_mismatch import has_hidden_shade
from ..records import Figures
from .evidence import Evidence
from .power import main_cause
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade

# Of `power_loss_step`. Neighbours share the dust and the spectrum, for which a sensor needs room.
_SHARPER = 0.6
# Of a day's sweeps. Shade without a step is missed on some sweeps, but while it is found on so few,
# most are clear and so is the day's median.
_BRIEF_SHADE = 0.3


def lost_current(evidence: Evidence) -> Verdict | None:
    """Suddenly, or in all. Faults of the curve's shape have their own alarms."""
    group, settings = evidence.group, evidence.settings
    if not _can_tell(evidence):
        return None
    before, fall = group.fall_of_current()
    level, is_sudden = 0.0, True
    if (known := evidence.raised.get("lost_current")) and known["sudden"]:
        level = math.log1p(float(known["group_before_percent"] or 0) / 100)
    elif -100 * math.expm1(-fall) >= _SHARPER * settings.power_loss_step:
        level = min(before.current, 0.0)  # to lose a lead over the others is no loss
    else:
        is_sudden = False
    percent = -100 * math.expm1(group.lately().current - level)
    warning = _SHARPER * settings.power_loss_step if is_sudden else settings.power_loss_warning
    raises, holds = grade(percent, warning, settings.power_loss_critical)
    if not holds:
        return ABSENT
    what = (
        f"the module gives {percent:.0f} % less current against the others of its group. "
        f"{cost_sentence(percent / 100 * evidence.power)}Clean it, and inspect the glass and the "
        f"cells. {REPLACED}"
    )
    figures = _figures(percent, evidence) | {"cause": "lost current", "sudden": is_sudden}
    figures["group_before_percent"] = 100 * math.expm1(level)
    since, days = (before.time, 1) if is_sudden else (None, None)
    return Verdict(raises, holds, what, figures, since, days)


def falling_behind(evidence: Evidence) -> Verdict | None:
    group, comparison = evidence.group, evidence.comparison
    if not (comparison and _can_tell(evidence)) or (rate := group.rate()) is None:
        return None
    yearly, percent = -100 * rate.slope, -100 * math.expm1(group.lately().power)
    raises, holds = grade(yearly, evidence.settings.power_loss_rate, margin=100 * rate.margin)
    is_large, _ = grade(percent, _SHARPER * evidence.settings.power_loss_step)
    if not holds or percent <= 0:
        return ABSENT
    what = (
        f"the power has been falling {yearly:.1f} % a year faster than in the others of its group. "
        f"{cost_sentence(percent / 100 * evidence.power)}Clean it, and compare that with the "
        "warranty."
    )
    is_current = group.lately().current < group.lately().power / 2
    cause = "lost current" if is_current else main_cause(comparison.losses)
    figures = _figures(percent, evidence) | {"cause": cause, "sudden": False}
    figures["rate_percent"] = -yearly
    return Verdict(is_large and raises, holds, what, figures, group.periods[0].time)


def _can_tell(evidence: Evidence) -> bool:
    """Not while the module's own shade, dirt or tracer could be the cause."""
    comparison = evidence.against_baseline
    if comparison is None or evidence.group.on(evidence.starts) is None:
        return False
    is_shaded = has_hidden_shade(evidence.patterns) and (
        median(day.share for day in evidence.patterns[-DAYS_OF_A_FALL:]) > _BRIEF_SHADE
    )
    return not (is_shaded or comparison.losses.has_edge_dirt or comparison.tracer_margin)


def _figures(percent: float, evidence: Evidence) -> Figures:
    before, loss = evidence.power, percent / 100 * evidence.power
    return change_figures(before - loss, before, -percent) | {
        "loss_watts": loss,
        "against_group": True,
    }
