"""Damage to the cells: recombination, leakage, weak cells, and cracks that open and close."""

import math

import numpy as np

from ..assess.comparison import Comparison
from ..detect.jumps import are_widespread, follows_heat, have_recurred, of_one_size, usual_size
from ..detect.same_hour import ALIKE
from ..detect.shorted_diodes import section_count
from ..expect.channels import Channel
from ..measure import HARMLESS_DEPTH
from ..records import Figures, Severity
from ..solar_day import DAY
from ..statistics import quantile
from .evidence import Evidence
from .resistance import heat_sentence, present_apparent_ideality, quiet_verdict
from .verdict import ABSENT, Verdict, change_figures, cost_sentence, grade, watts

# Of the power, for each unit of the ideality's rise: a third of what the diode equation gives.
_LEAST_COST_OF_IDEALITY = 0.05
_EVEN_LEAKAGE = 0.7  # the share of its cost that shows in the slope at short circuit
_CRITICAL_DEPTH = 0.25  # of Isc
_OPEN_STRING = 0.025  # how close to a half its depth is
_DAYS_TO_OUTLAST_POLLEN = 12
_CRACK_DAYS = 15  # the sunny days over which jumps are counted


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
    off_half = np.array([abs(notch.depth - 0.5) for notch in mismatch.notches[-8:]])
    if is_string := quantile(off_half, 0.7) < _OPEN_STRING:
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
    jumps = of_one_size(shade.jumps_since(days[0].starts))
    pairs = [day.pairs for day in days if jumps and day.starts > jumps[0].time - DAY / 2]
    brightest = max((each.suns for each in shade.by_hour), default=0.0)
    with_heat, is_proven = follows_heat(jumps), have_recurred(jumps)
    if not (are_widespread(jumps, pairs, brightest) and (is_proven or with_heat)):
        # In a hot spell the crack is open at the same hours every day, and makes no jumps.
        is_open = 1 / ALIKE < (today.loss or 0.0) / usual_size(shade.jumps) < ALIKE
        return None if is_open else quiet_verdict(shade.jumps, evidence)
    size = usual_size(jumps)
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
    # Until the loss has recurred, the verdict only holds the note of a shadow back.
    needed = 1 if is_proven else 2 * _CRACK_DAYS
    return Verdict(Severity.WARNING, Severity.WARNING, what, figures, jumps[0].time, needed)


def _of_matched_cells(evidence: Evidence) -> Comparison | None:
    """Return the day's comparison, unless mismatch bends the knee and so hides its other causes."""
    return None if evidence.memory.mismatch else evidence.against_baseline
