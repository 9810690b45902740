"""Light that does not reach the cells: shadows, cover and dirt."""

import math
from datetime import UTC, datetime, timedelta
from statistics import median

from ..detect.mismatch import shaded_hours, typical_loss
from ..records import Figures, Severity
from ..solar_day import zone_name
from .current import current_deficit, lasting_deficit
from .evidence import Evidence
from .instruments import sensor_problems
from .verdict import ABSENT, HYSTERESIS, REPLACED, Verdict, cost_sentence

COVER_DEPTH = 0.3  # of Isc

_SHADOW_DAYS = 10
_RAISING_SHARE, _HOLDING_SHARE = 0.5, 0.25  # of the days on which an hour was seen


def shadow(evidence: Evidence) -> Verdict | None:
    if evidence.pattern is None:
        return None
    least = max(evidence.settings.persistence_days, 2)
    lately = evidence.patterns[-max(_SHADOW_DAYS, 2 * least) :]
    raising = shaded_hours(lately, least, _RAISING_SHARE)
    hours = raising
    if not raising and "shadow" in evidence.raised:
        hours = shaded_hours(evidence.patterns, 2, _HOLDING_SHARE)
    if not hours:
        return ABSENT
    days = [day for day in (lately if raising else evidence.patterns) if day.shaded_hours & hours]
    loss = _watts(typical_loss([day for day in days if not day.steady]), evidence)
    today = datetime.fromtimestamp(evidence.starts, evidence.settings.time_zone)
    local_hours = f"{_clock(hours, today.utcoffset())} {zone_name(today)}"
    what = (
        f"part of the module is shaded at the same hours on sunny days: {local_hours}. "
        f"{cost_sentence(loss)}Look for what casts a shadow then."
    )
    figures: Figures = {
        "cause": "shadow",
        "hours_utc": _clock(hours),
        "depth_percent": 100 * median(day.depth for day in days),
        "loss_watts": loss,
    }
    raises = Severity.INFO if raising else None
    return Verdict(raises, Severity.INFO, what, figures, days[0].starts, days=1)


def cover(evidence: Evidence) -> Verdict | None:
    """Deep, steady mismatch that is not, or not yet, taken for damage."""
    run = evidence.run
    if evidence.pattern is None:
        return None
    if run is None or run.lasting or run.depth < COVER_DEPTH:
        return ABSENT
    loss = _watts(run.loss, evidence)
    what = (
        f"part of the module is covered or shaded whenever the sun is bright. {cost_sentence(loss)}"
        f"Look for {'snow' if evidence.may_snow else 'leaves'} or a long shadow."
    )
    figures: Figures = {"cause": "cover", "depth_percent": 100 * run.depth, "loss_watts": loss}
    has_stayed = len(run.days) > evidence.settings.persistence_days + 1
    raises = Severity.INFO if has_stayed else None
    return Verdict(raises, Severity.INFO, what, figures, run.days[0].starts, days=1)


def edge_dirt(evidence: Evidence) -> Verdict | None:
    comparison = evidence.against_baseline
    if comparison is None or comparison.tracer_margin:
        return None
    if not comparison.losses.has_edge_dirt:
        return ABSENT
    is_priced = current_deficit(evidence) != 0 and "irradiance" not in sensor_problems(evidence)
    loss = comparison.losses.current * evidence.power if is_priced else None
    price = (
        cost_sentence(loss) if is_priced else "Its cost is unknown without an irradiance sensor. "
    )
    what = (
        f"a band of dirt across all sections holds the current down. {price}Clean the module, "
        f"above all along its lower edge. {REPLACED}"
    )
    percent = loss and -100 * loss / evidence.power
    figures: Figures = {"cause": "dirt", "change_percent": percent, "loss_watts": loss}
    return Verdict(Severity.INFO, Severity.INFO, what, figures)


def even_dirt(evidence: Evidence) -> Verdict | None:
    comparison, threshold = evidence.against_baseline, evidence.settings.power_loss_warning
    if comparison is None or comparison.tracer_margin:
        return None
    if 100 * current_deficit(evidence) < HYSTERESIS * threshold or comparison.losses.has_edge_dirt:
        return ABSENT
    percent = -100 * math.expm1(lasting_deficit(evidence) - current_deficit(evidence))
    if percent < HYSTERESIS * threshold or "irradiance" in sensor_problems(evidence):
        return ABSENT
    loss = percent / 100 * evidence.power
    what = (
        f"the module gives {percent:.0f} % less current for the measured light. "
        f"{cost_sentence(loss)}Clean it; if that does not help, check the irradiance sensor."
    )
    figures: Figures = {"cause": "dirt", "change_percent": -percent, "loss_watts": loss}
    return Verdict(Severity.INFO if percent >= threshold else None, Severity.INFO, what, figures)


def _watts(loss: float | None, evidence: Evidence) -> float | None:
    return loss * evidence.power if loss and loss > 0 else None


def _clock(mask: int, offset: timedelta | None = None) -> str:
    """Such as "08:00–10:00 and 15:00–16:00", on a clock that is `offset` ahead of UTC."""

    def time(hour: int) -> str:
        return f"{datetime(2000, 1, 1, hour, tzinfo=UTC) + (offset or timedelta()):%H:%M}"

    on = [bool(mask >> hour & 1) for hour in range(24)]
    spans = []
    for start in (hour for hour in range(24) if on[hour] and not on[hour - 1]):
        end = next(hour % 24 for hour in range(start, start + 25) if not on[hour % 24])
        spans.append(f"{time(start)}–{time(end)}")
    return " and ".join(sorted(spans)) or "00:00–24:00"
