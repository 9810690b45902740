"""What each open alarm costs in energy, by carrying its loss in full sun through the day's sweeps.

Between sweeps the loss is taken to change in a straight line, so passing clouds even out only over
some days. Nothing is assumed of the hours that were not swept.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..sweep import Floats
from .expect.day import Day
from .explain.evidence import Evidence
from .measure import HARMLESS_DEPTH
from .records import Figures, Finding, Kind
from .solar_day import HOUR

_LONGEST_GAP = 2.1 * HOUR  # a straight line over two hours misses 2 % of the sun's arc
_LEAST_SWEPT = 4 * HOUR
_DAWN = 0.3  # of the day's peak; before it and after dusk lie 5 % of a clear day's light
_KEPT_DAYS = 14
_LEAST_WATT_HOURS = 0.5  # a day; less is not worth a sentence
_MOST_SHARE = 0.9  # of the power; what is left of a module beyond this tells nothing of the light


class DayCost(NamedTuple):
    """`is_whole` if the sweeps ran from dawn to dusk."""

    watt_hours: float
    is_whole: bool


Costs = dict[str, tuple[DayCost, ...]]


def with_day(
    costs: Costs, findings: Sequence[Finding], easing: Collection[Kind], evidence: Evidence
) -> Costs:
    """Return the latest days' costs of each open alarm. Those that are `easing` get no new day."""
    updated, day = {}, evidence.day
    for finding in findings:
        if isinstance(full_sun := finding.evidence.get("loss_watts"), float) and full_sun > 0:
            today = None
            if day and finding.kind not in easing:
                today = _integrated(_lost_watts(finding, full_sun, day, evidence), day)
            days = (*costs.get(finding.kind, ()), *([today] if today else []))
            updated[str(finding.kind)] = days[-_KEPT_DAYS:]
    return updated


def with_energy(finding: Finding, costs: Mapping[str, Sequence[DayCost]]) -> Finding:
    """Return the finding with its mean daily cost in its message and evidence, if that is known."""
    days = costs.get(finding.kind, ())
    if not days or (mean := fmean(day.watt_hours for day in days)) < _LEAST_WATT_HOURS:
        return finding
    is_least = 2 * sum(day.is_whole for day in days) <= len(days)
    mean = float(f"{mean:.2g}")
    amount = f"{'at least' if is_least else 'about'} {mean:g} Wh"
    sentence = (
        f"In energy, the cost was {amount} a day over the last {len(days)} days."
        if len(days) > 1
        else f"In energy, the cost was {amount} on the last day."
    )
    figures: Figures = {"loss_wh_per_day": mean, "loss_days": len(days), "loss_is_least": is_least}
    return replace(
        finding, message=f"{finding.message} {sentence}", evidence=finding.evidence | figures
    )


def _lost_watts(finding: Finding, full_sun: float, day: Day, evidence: Evidence) -> Floats:
    """Return the watts lost on each sweep, for a fault that costs `full_sun` watts in full sun."""
    # The day's sweeps have been given back their shorted sections, which the real ones lack.
    cause, p_mp = finding.evidence.get("cause"), day.sweeps.p_mp * evidence.memory.working_share
    share = np.clip(np.nan_to_num(day.loss), 0, _MOST_SHARE)
    measured, heating = p_mp * share / (1 - share), full_sun * day.suns**2
    if cause in ("shadow", "cover"):
        return np.where(day.sweeps.depth >= HARMLESS_DEPTH, measured, 0.0)
    if cause == "leaky" or (cause, finding.kind) == ("intermittent", Kind.HOT_SPOT):
        return measured
    if cause == "intermittent":
        return np.where(measured > heating / 2, heating, 0.0)
    if finding.kind == Kind.SERIES_RESISTANCE or cause == "series resistance":
        return heating  # I²R
    if finding.kind == Kind.SHUNT or cause == "leakage":
        return np.minimum(full_sun, p_mp)  # V²/R, until dim light no longer holds the voltage up
    lost = min(full_sun / evidence.power, _MOST_SHARE)
    return p_mp * lost / (1 - lost)


def _integrated(watts: Floats, day: Day) -> DayCost | None:
    known = np.isfinite(watts)
    watts, suns, gaps = watts[known], day.suns[known], np.diff(day.sweeps.time[known])
    bridged = gaps <= _LONGEST_GAP
    if gaps[bridged].sum() < _LEAST_SWEPT:
        return None
    watt_hours = ((watts[1:] + watts[:-1]) / 2 * gaps)[bridged].sum() / HOUR
    is_whole = bridged.all() and max(suns[0], suns[-1]) <= _DAWN * suns.max()
    return DayCost(round(float(watt_hours), 2), bool(is_whole))
