"""Light that does not reach the cells: shadows that keep hours, snow and dirt."""

import math
from collections.abc import Sequence
from statistics import median

from ..case import Case
from ..day.mismatch import Pattern
from ..latch import HYSTERESIS, Verdict
from ..records import Evidence, Kind, Severity
from .hot_spot import current_spell
from .instruments import doubted_sensors
from .light import dimming, lasting_dimming
from .wording import cost

_DAYS_TO_RAISE = 10
_COVER_DEPTH = 0.3


def shading(case: Case) -> Verdict | None:
    if case.pattern is None:
        return None
    found = [verdict for check in (_shadow, _cover, _dirt) if (verdict := check(case))]
    return max(found, key=lambda v: v.level is not None, default=Verdict(Kind.SHADING))


def _shadow(case: Case) -> Verdict | None:
    patterns = [day for day in case.state.patterns if not day.all_day]
    alarm = case.open_alarm(Kind.HOT_SPOT)
    if alarm and alarm.evidence.get("cause") == "mismatch":
        return None
    least = max(case.settings.persistence_days, 2)
    lately = patterns[-max(_DAYS_TO_RAISE, 2 * least) :]
    raising = _shaded_hours(lately, least, 0.5)
    hours = raising or _shaded_hours(patterns, 2, 0.25)
    if not hours:
        return None
    days = [day for day in (lately if raising else patterns) if day.mismatched_hours & hours]
    loss = median(day.loss for day in days) * case.sound.power()
    what = (
        f"part of the module is shaded at the same hours on sunny days: {_clock(hours)} UTC. "
        f"{cost(loss)} Look for what casts a shadow then."
    )
    evidence: Evidence = {
        "cause": "shadow",
        "hours_utc": _clock(hours),
        "depth_percent": 100 * median(day.depth for day in days),
        "loss_watts": loss,
    }
    level = Severity.INFO if raising else None
    return Verdict(Kind.SHADING, level, Severity.INFO, what, evidence, 1, days[0].starts)


def _cover(case: Case) -> Verdict | None:
    """Deep all-day mismatch that is not, or not yet, taken for damage."""
    spell = current_spell(case)
    if spell is None or case.open_alarm(Kind.HOT_SPOT) or spell.depth < _COVER_DEPTH:
        return None
    if not case.settings.persistence_days + 1 < len(spell.days) < spell.needed:
        return None
    loss = spell.loss * case.sound.power()
    cover = "snow" if spell.may_be_snow else "leaves"
    what = (
        f"part of the module is covered or shaded whenever the sun is bright. {cost(loss)} "
        f"Look for {cover} or a long shadow."
    )
    evidence: Evidence = {"cause": "cover", "depth_percent": 100 * spell.depth, "loss_watts": loss}
    since = spell.days[0].starts
    return Verdict(Kind.SHADING, Severity.INFO, Severity.INFO, what, evidence, 1, since)


def _dirt(case: Case) -> Verdict | None:
    threshold = case.settings.power_loss_warning
    comparison = case.comparison
    if not comparison or comparison.tracer_margin or 100 * dimming(case) < HYSTERESIS * threshold:
        return None
    percent = -100 * math.expm1(lasting_dimming(case) - dimming(case))
    if percent < HYSTERESIS * threshold or "irradiance" in doubted_sensors(case):
        return None
    loss = percent / 100 * comparison.baseline.values["p_mp"]
    what = (
        f"the module gives {percent:.0f} % less current for the measured light. {cost(loss)} "
        "Clean it; if that does not help, check the irradiance sensor."
    )
    evidence: Evidence = {"cause": "dirt", "change_percent": -percent, "loss_watts": loss}
    level = Severity.INFO if percent >= threshold else None
    days = 2 * case.settings.persistence_days + 1  # a day longer than `sensor` takes
    return Verdict(Kind.SHADING, level, Severity.INFO, what, evidence, days)


def _shaded_hours(patterns: Sequence[Pattern], least_days: int, least_share: float) -> int:
    """The mask of the hours that were mismatched often enough, of the days they were seen."""
    mask = 0
    for bit in (1 << hour for hour in range(24)):
        shaded = sum(bool(day.mismatched_hours & bit) for day in patterns)
        if shaded >= least_days:
            smooth = sum(bool(day.smooth_hours & bit) for day in patterns)
            mask |= bit * (shaded >= least_share * (shaded + smooth))
    return mask


def _clock(mask: int) -> str:
    """Such as "08:00–10:00 and 15:00–16:00"."""
    on = [bool(mask >> hour & 1) for hour in range(24)]
    spans = []
    for start in (hour for hour in range(24) if on[hour] and not on[hour - 1]):
        end = next(hour % 24 for hour in range(start, start + 25) if not on[hour % 24])
        spans.append(f"{start:02}:00–{end:02}:00")
    return " and ".join(spans) or "00:00–24:00"
