"""Damage to the cells: recombination, leakage, weak cells, and cracks that open and close."""

import math
from collections.abc import Sequence

import numpy as np

from ..assess.comparison import Comparison
from ..detect.shade import ShadeDay
from ..detect.shorted_diodes import section_count
from ..detect.two_levels import Jump, follows_heat
from ..expect.channels import Channel
from ..measure import HARMLESS_DEPTH
from ..records import Figures, Severity
from ..solar_day import DAY, HOUR
from ..statistics import median, quantile
from .evidence import Evidence
from .resistance import heat_sentence, present_apparent_ideality, quiet_verdict
from .verdict import ABSENT, Verdict, change_figures, cost_sentence, grade, watts

# Of the power, for each unit of the ideality's rise: a third of what the diode equation gives.
_LEAST_COST_OF_IDEALITY = 0.05
_EVEN_LEAKAGE = 0.7  # the share of its cost that shows in the slope at short circuit
_CRITICAL_DEPTH = 0.25  # of Isc
_OPEN_STRING = 0.025  # how close to a half its depth is
_DAYS_TO_OUTLAST_POLLEN = 12
_CRACK_DAYS = 10  # the sunny days over which jumps are counted
_CRACK_JUMPS, _CRACK_RATE = 5, 0.1  # the least rises, and their least share of the pairs compared
_TEMPERATURE_ERROR = 2.0  # K, of one sweep's estimate from Voc
_CRACK_SPAN = 3.5 * HOUR  # of the day; the edges of one shadow, and frost, keep to less


def recombination(evidence: Evidence) -> Verdict | None:
    """Grade the rise of the fitted ideality, as far as the knee shows its cost."""
    comparison, settings = _of_matched_cells(evidence), evidence.settings
    if comparison is None or (change := comparison.of(Channel.IDEALITY)) is None:
        return None
    rise, loss = 100 * math.expm1(change), comparison.losses.recombination
    margin = 100 * comparison.margin[Channel.IDEALITY] / 3
    shown = (loss - comparison.margin[Channel.KNEE]) / _LEAST_COST_OF_IDEALITY
    # Mismatch in the baseline can put it below a perfect junction's. Rising to that is no damage.
    above_perfect = 100 * (comparison.now.nNsVth / comparison.model.scale.perfect_nNsVth - 1)
    size = min(rise, above_perfect, 100 * shown + margin)
    doubt = 100 * comparison.doubt[Channel.IDEALITY]
    raises, holds = grade(
        size, settings.ideality_warning, settings.ideality_critical, margin, doubt
    )
    if not holds:
        return ABSENT
    what = (
        f"the fitted ideality is {rise:.0f} % above its baseline, so more current recombines in "
        f"the cells. {cost_sentence(loss * evidence.power)}Look for moisture and potential-induced "
        "degradation, best with an electroluminescence image."
    )
    before = comparison.model.standard.ideality(evidence.module.cells)
    figures = change_figures(before and before * math.exp(change), before, rise)
    since = evidence.onset(lambda losses: losses.recombination) if raises else None
    # Snow on one half of a half-cut module softens the knee and leaves no notch.
    days = 2 * settings.persistence_days if evidence.may_snow else None
    return Verdict(
        raises, holds, what, figures | {"loss_watts": loss * evidence.power}, since, days
    )


def leakage(evidence: Evidence) -> Verdict | None:
    """Grade the power that new leakage takes, whether all cells leak alike or not."""
    comparison, settings = _of_matched_cells(evidence), evidence.settings
    if comparison is None or (change := comparison.of(Channel.LEAKAGE)) is None:
        return None
    loss, margin = comparison.losses.shunt, 100 * comparison.margin[Channel.KNEE]
    raises, holds = grade(100 * loss, settings.shunt_warning, settings.shunt_critical, margin)
    if not holds:
        return ABSENT
    now, before = (
        m.parameters().resistance_shunt for m in (comparison.now, comparison.model.standard)
    )
    is_even = change > _EVEN_LEAKAGE * loss
    what = (
        f"the shunt resistance is down to {now:.0f} Ω from {before:.0f} Ω. "
        if is_even
        else "many cells leak, each differently, which rounds the knee of the curve. "
    ) + (
        f"{cost_sentence(loss * evidence.power)}Check for potential-induced degradation, and "
        "look for warm cells with a thermal camera."
    )
    figures = change_figures(now, before, 100 * (now / before - 1))
    figures |= {"loss_watts": loss * evidence.power, "loss_percent": 100 * loss}
    since = evidence.onset(lambda losses: losses.shunt) if raises else None
    # Patchy dirt looks like mild leakage until it rains.
    days = None if raises == Severity.CRITICAL else 2 * settings.persistence_days
    return Verdict(raises, holds, what, figures, since, days)


def weak_cells(evidence: Evidence) -> Verdict | None:
    """Grade mismatch that costs power and that shade does not explain, by its depth."""
    mismatch = evidence.memory.mismatch
    if mismatch is None:
        return ABSENT if evidence.shade else None
    if evidence.comparison is None:
        return None
    depth, loss = mismatch.depth, evidence.mismatch_watts
    # At short circuit a reversed cell takes the power of all the others behind its diode.
    heat = evidence.power / section_count(evidence.module) if depth >= HARMLESS_DEPTH else None
    is_string = all(abs(notch.depth - 0.5) < _OPEN_STRING for notch in mismatch.notches[-8:])
    if is_string:
        what = (
            f"one section gives exactly half its current: a half-string is open. "
            f"{cost_sentence(loss)}Its bypass diode and the break may run hot. Inspect the "
            "junction box and the ribbons."
        )
    else:
        cost = cost_sentence(loss, is_least=evidence.comparison.of(Channel.CURRENT) is None)
        risk = f"At short circuit one weak cell could take up to {watts(heat)}. " if heat else ""
        what = (
            f"part of the module gives {100 * depth:.0f} % less current than the rest, all day "
            f"and every day. {cost}{risk}Look for a cracked cell or stuck dirt, best with a "
            "thermal camera."
        )
    figures: Figures = {
        "cause": "open_string" if is_string else "mismatch",
        "depth_percent": 100 * depth,
        "days": mismatch.days,
        "share_of_sweeps": mismatch.share,
        "loss_watts": loss,
        "worst_case_watts": heat,
        "ideality_apparent": present_apparent_ideality(evidence),
    }
    is_slight = depth < HARMLESS_DEPTH and (mismatch.loss or 0.0) < HARMLESS_DEPTH / 2
    needed = max(evidence.settings.persistence_days + 1, _DAYS_TO_OUTLAST_POLLEN * is_slight)
    raises, holds = grade(depth, 0.0, _CRITICAL_DEPTH)
    return Verdict(
        raises if mismatch.days >= needed else None, holds, what, figures, mismatch.since, days=1
    )


def opening_crack(evidence: Evidence) -> Verdict | None:
    """Find a loss that comes and goes by chance or with the temperature, and not with the sun."""
    shade, today = evidence.memory.shade, evidence.shade
    if today is None or not shade.jumps:
        return None
    days = shade.days[-_CRACK_DAYS:]
    jumps = [jump for jump in shade.jumps if jump.time >= days[0].starts]
    hot_days, recurs = _days_above_one_temperature(days), _recurs(jumps, days)
    # A new shadow at noon also comes with heat, until the weather changes. So the loss must have
    # been missing in cool sunshine too. Meanwhile the verdict only holds the note of a shadow back.
    has_fallen = any(jump.size < 0 for jump in jumps)
    is_proven = recurs or (has_fallen and hot_days >= 2 * evidence.settings.persistence_days)
    if not (jumps and (is_proven or 1 < hot_days < _CRACK_DAYS - 1)):
        return None if hot_days else quiet_verdict(shade.jumps, evidence)
    size, with_heat = median(np.abs([j.size for j in jumps])), bool(hot_days or follows_heat(jumps))
    loss, heat = size * evidence.power, evidence.power / section_count(evidence.module)
    what = (
        f"the module loses {100 * size:.0f} % of its power now and then, and not by the sun's "
        f"position, as when a crack opens and closes. {heat_sentence(jumps, evidence) * with_heat}"
        f"While it is open, that costs about {watts(loss)} in full sun. Look for a cracked cell, "
        "best with a thermal camera."
    )
    figures: Figures = {
        "cause": "intermittent",
        "with_heat": with_heat,
        "loss_watts": loss,
        "worst_case_watts": heat,
    }
    needed = 1 if is_proven else 2 * _CRACK_DAYS
    return Verdict(Severity.WARNING, Severity.WARNING, what, figures, jumps[0].time, needed)


def _recurs(jumps: Sequence[Jump], days: Sequence[ShadeDay]) -> bool:
    """Return whether the loss has come and gone too often for a passing shadow, at many hours."""
    rises, falls = ([j.time for j in jumps if (j.size > 0) == sign] for sign in (True, False))
    if _count_days(rises) < 2 or not falls or _span_of_day([j.time for j in jumps]) < _CRACK_SPAN:
        return False
    pairs = sum(day.pairs for day in days if day.starts > rises[0] - DAY / 2)
    is_frequent = len(rises) >= max(_CRACK_JUMPS, _CRACK_RATE * pairs) and _count_days(rises) > 2
    is_frequent = is_frequent and _count_days(falls) > 1 and _span_of_day(falls) > _CRACK_SPAN / 2
    return is_frequent or (follows_heat(jumps) and len(jumps) > _CRACK_RATE * pairs)


def _days_above_one_temperature(days: Sequence[ShadeDay]) -> int:
    """Return the number of days with the loss, if it was on all the warmer sweeps and no others."""
    if days[-1].coolest_shaded is None:
        return 0
    lossy = [day for day in days if day.coolest_shaded is not None]
    since = [day.warmest_clear for day in days if day.starts >= lossy[0].starts]
    coolest = min(day.coolest_shaded or 0.0 for day in lossy)
    return len(lossy) * (quantile(np.array(since, dtype=float), 1) < coolest + _TEMPERATURE_ERROR)


def _count_days(times: list[float]) -> int:
    """Return on how many days the times lie, which are in order."""
    return int(bool(times)) + int(np.count_nonzero(np.diff(times) > DAY / 2))


def _span_of_day(times: list[float]) -> float:
    """Return the seconds from the earliest time of day to the latest."""
    return float(np.ptp((np.array(times) - times[0] + DAY / 2) % DAY))


def _of_matched_cells(evidence: Evidence) -> Comparison | None:
    """Return the day's comparison, unless mismatch bends the knee and so hides its other causes."""
    return None if evidence.memory.mismatch else evidence.against_baseline
