"""Power that a module has lost and the others of its group have not. It takes no sensor."""

import math
from statistics import median

from ..assess.comparison import Comparison
from ..detect.group import DAYS_OF_A_FALL
from ..expect.channels import Channel
from ..records import Figures
from .evidence import Evidence
from .power import SURELY_SEEN, main_cause
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade

_BRIEF_SHADE = 0.3  # of a day's sweeps; with less, most are clear and so is the day's median


def current_against_group(evidence: Evidence) -> Verdict | None:
    """Grade the current lost at once or in total. Faults of the shape have their own alarms."""
    group, settings = evidence.memory.group, evidence.settings
    if (comparison := _comparison(evidence)) is None:
        return None
    fall = group.before_fall
    # To lose a lead over the others is no loss.
    level = min(fall.current, 0.0) if fall else 0.0
    percent = -100 * math.expm1(group.lately().current - level)
    warning = SURELY_SEEN * settings.power_loss_step if fall else settings.power_loss_warning
    doubt = 100 * comparison.doubt[Channel.CURRENT]
    raises, holds = grade(percent, warning, settings.power_loss_critical, doubt=doubt)
    if not holds:
        return ABSENT
    what = (
        f"the module gives {percent:.0f} % less current against the others of its group. "
        f"{cost_sentence(percent / 100 * evidence.power)}Clean it, and inspect the glass and the "
        f"cells. {REPLACED}"
    )
    figures = _figures(percent, evidence) | {"cause": "lost current", "sudden": bool(fall)}
    figures["group_before_percent"] = 100 * math.expm1(level)
    since, days = (fall.time, 1) if fall else (None, None)
    return Verdict(raises, holds, what, figures, since, days)


def rate_against_group(evidence: Evidence) -> Verdict | None:
    """Grade how much faster than its neighbours the module loses power."""
    group, comparison = evidence.memory.group, _comparison(evidence)
    if comparison is None or comparison.doubt.any() or (rate := group.rate()) is None:
        return None
    yearly, percent = -100 * rate.slope, -100 * math.expm1(group.lately().power)
    raises, holds = grade(yearly, evidence.settings.power_loss_rate, margin=100 * rate.margin)
    is_large, _ = grade(percent, SURELY_SEEN * evidence.settings.power_loss_step)
    if not holds or percent <= 0:
        return ABSENT
    what = (
        f"the power has been falling {yearly:.1f} % a year faster than in the others of its group. "
        f"{cost_sentence(percent / 100 * evidence.power)}Clean it, and compare that with the "
        "warranty."
    )
    is_current = group.lately().current < group.lately().power / 2
    cause = "lost current" if is_current else main_cause(comparison.losses, comparison)
    figures = _figures(percent, evidence) | {"cause": cause, "sudden": False}
    figures["rate_percent"] = -yearly
    return Verdict(is_large and raises, holds, what, figures, group.periods[0].time)


def _comparison(evidence: Evidence) -> Comparison | None:
    """Return the day's comparison, unless the module's own shade or dirt may lower its current."""
    comparison, lately = evidence.against_baseline, evidence.memory.shade.days[-DAYS_OF_A_FALL:]
    if comparison is None or evidence.memory.group.on(evidence.starts) is None:
        return None
    is_shaded = median(day.share * day.lowers_isc for day in lately) > _BRIEF_SHADE
    is_shaded |= evidence.memory.group.loses_under_low_sun
    return None if is_shaded or comparison.losses.has_edge_dirt else comparison


def _figures(percent: float, evidence: Evidence) -> Figures:
    before, loss = evidence.power, percent / 100 * evidence.power
    return change_figures(before - loss, before, -percent) | {
        "loss_watts": loss,
        "against_group": True,
    }
