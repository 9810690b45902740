"""Light that does not reach the cells: shadows, snow and dirt. None is worse than `info`."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from ...sweep import Technology
from ..detect.shade import Obstruction, ShadeDay
from ..expect.channels import Channel
from ..records import Figures, Severity
from ..solar_day import zone_name
from ..statistics import medians, none_if_nan
from .evidence import Evidence
from .power import lasting_deficit
from .verdict import ABSENT, REPLACED, Verdict, cost_sentence, grade, watts

_SHADOW_DAYS = 10


def shadow(evidence: Evidence) -> Verdict | None:
    """Find hours that were shaded on half of the latest sunny days. A quarter holds the alarm."""
    shade = evidence.memory.shade
    if evidence.shade is None:
        return None
    least = max(evidence.settings.persistence_days, 2)
    raising = shade.hours(max(_SHADOW_DAYS, 2 * least), least, 0.5)
    if not (hours := raising or shade.hours(len(shade.days), 2, 0.25)):
        return ABSENT
    days = [day for day in shade.days if day.shaded_hours & hours][-_SHADOW_DAYS:]
    cost, figures = _cost("shadow", days)
    today = datetime.fromtimestamp(evidence.starts, evidence.settings.time_zone)
    local_hours = f"{_clock(hours, today.utcoffset())} {zone_name(today)}"
    what = (
        f"part of the module is shaded at the same hours on sunny days: {local_hours}. "
        f"{cost}Look for what casts the shadow."
    )
    raises, figures = Severity.INFO if raising else None, figures | {"hours_utc": _clock(hours)}
    return Verdict(raises, Severity.INFO, what, figures, days[0].starts, days=1)


def snow(evidence: Evidence) -> Verdict | None:
    """Find a deep cover in weather cold enough for snow."""
    if evidence.shade is None:
        return None
    if evidence.shade.obstruction != Obstruction.SNOW:
        return ABSENT
    cost, figures = _cost("cover", [evidence.shade])
    what = f"the module is covered whenever the sun is bright. {cost}Look for snow."
    return Verdict(Severity.INFO, Severity.INFO, what, figures)


def edge_dirt(evidence: Evidence) -> Verdict | None:
    """Find a curve that slopes at short circuit at hardly any cost at the knee."""
    comparison = evidence.against_baseline
    if comparison is None or comparison.doubt.any():
        return None
    if not comparison.losses.has_edge_dirt:
        return ABSENT
    is_priced = comparison.of(Channel.CURRENT) is not None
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
    """Find missing current that the next rain may bring back, beyond a thin film's own drift."""
    comparison = evidence.against_baseline
    if comparison is None:
        return None
    change = (comparison.of(Channel.CURRENT) or 0.0) + lasting_deficit(evidence, comparison)
    percent = -100 * math.expm1(change)
    is_film = evidence.module.technology != Technology.SILICON
    margin = 100 * comparison.margin[Channel.CURRENT] * is_film
    doubt = 100 * comparison.doubt[Channel.CURRENT]
    raises, holds = grade(percent, evidence.settings.power_loss_warning, margin=margin, doubt=doubt)
    if not holds or comparison.losses.has_edge_dirt:
        return ABSENT
    loss = percent / 100 * evidence.power
    what = (
        f"the module gives {percent:.0f} % less current for the measured light. "
        f"{cost_sentence(loss)}Clean it; if that does not help, check the irradiance sensor."
    )
    figures: Figures = {"cause": "dirt", "change_percent": -percent, "loss_watts": loss}
    return Verdict(raises and Severity.INFO, Severity.INFO, what, figures)


def _cost(cause: str, days: Sequence[ShadeDay]) -> tuple[str, Figures]:
    """Return a sentence on what the shaded sweeps lost in their own light, and its figures."""
    rows = np.array([(day.depth, day.loss, day.watts) for day in days], dtype=float)
    depth, loss, lost = map(none_if_nan, medians(rows).tolist())
    figures: Figures = {"cause": cause, "depth_percent": depth and 100 * depth, "loss_watts": lost}
    if not (loss and lost and lost > 0):
        return "", figures | {"loss_watts": None}
    return (
        f"While it lasts, it takes about {100 * loss:.0f} % of the power, or {watts(lost)}. ",
        figures,
    )


def _clock(mask: int, offset: timedelta | None = None) -> str:
    """Return text such as "08:00–10:00 and 15:00–16:00", on a clock `offset` ahead of UTC."""

    def time(hour: int) -> str:
        return f"{datetime(2000, 1, 1, hour, tzinfo=UTC) + (offset or timedelta()):%H:%M}"

    on = [bool(mask >> hour & 1) for hour in range(24)]
    spans = []
    for start in (hour for hour in range(24) if on[hour] and not on[hour - 1]):
        end = next(hour % 24 for hour in range(start, start + 25) if not on[hour % 24])
        spans.append(f"{time(start)}–{time(end)}")
    return " and ".join(sorted(spans)) or "00:00–24:00"
