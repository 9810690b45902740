"""Damage to all the cells alike, recombination and leakage, and a section lost to a short."""

import math

from ..expect.channels import Channel
from ..records import Figures, Severity
from .evidence import Comparison, Evidence
from .verdict import ABSENT, Verdict, change_figures, cost_sentence, grade

# Of the power, for each unit of the ideality's rise: a third of what the diode equation gives.
_LEAST_COST_OF_IDEALITY = 0.05
_EVEN_LEAKAGE = 0.7  # the share of its cost that shows in the slope at short circuit


def recombination(evidence: Evidence) -> Verdict | None:
    """The fit says that it is the ideality; the knee must show the cost."""
    comparison, settings = _of_matched_cells(evidence), evidence.settings
    if comparison is None or (change := comparison.of(Channel.IDEALITY)) is None:
        return None
    if "leakage" in evidence.raised and "recombination" not in evidence.raised:
        return ABSENT  # uneven leakage makes the fitted ideality soar
    rise, loss = 100 * math.expm1(change), comparison.losses.recombination
    margin = 100 * comparison.margin[Channel.IDEALITY] / 3 + comparison.tracer_margin
    shown = (loss - comparison.margin[Channel.KNEE]) / _LEAST_COST_OF_IDEALITY
    # Mismatch in the baseline can put it below a perfect junction's. Rising to that is no damage.
    above_perfect = 100 * (comparison.now.nNsVth / comparison.expected.scale.perfect_nNsVth - 1)
    size = min(rise, above_perfect, 100 * shown + margin)
    raises, holds = grade(size, settings.ideality_warning, settings.ideality_critical, margin)
    if not holds:
        return ABSENT
    what = (
        f"the fitted ideality is {rise:.0f} % above its baseline, so more current recombines in "
        f"the cells. {cost_sentence(loss * evidence.power)}Look for moisture and potential-induced "
        "degradation, best with an electroluminescence image."
    )
    before = comparison.expected.standard.ideality(evidence.module.cells)
    figures = change_figures(before and before * math.exp(change), before, rise)
    since = evidence.onset(lambda losses: losses.recombination) if raises else None
    # Snow on one half of a half-cut module softens the knee and leaves no step.
    days = 2 * settings.persistence_days if evidence.may_snow else None
    return Verdict(
        raises, holds, what, figures | {"loss_watts": loss * evidence.power}, since, days
    )


def leakage(evidence: Evidence) -> Verdict | None:
    comparison, settings = _of_matched_cells(evidence), evidence.settings
    if comparison is None or (change := comparison.of(Channel.LEAKAGE)) is None:
        return None
    loss, margin = comparison.losses.shunt, 100 * comparison.margin[Channel.KNEE]
    raises, holds = grade(100 * loss, settings.shunt_warning, settings.shunt_critical, margin)
    if not holds:
        return ABSENT
    now, before = (
        m.parameters().resistance_shunt for m in (comparison.now, comparison.expected.standard)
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


def shorted_diode(evidence: Evidence) -> Verdict | None:
    share = evidence.working_share
    if share is None:
        return None
    if share == 1:
        return ABSENT
    loss = (1 - share) * evidence.power
    what = (
        f"{100 * (1 - share):.0f} % of the voltage is missing from a smooth curve, as when a "
        f"bypass diode has shorted. {cost_sentence(loss)}Test the diodes in the junction box."
    )
    if not evidence.history.recent:
        what += " If they are sound, correct `cells` and `v_oc` in the configuration."
    figures: Figures = {
        "cause": "shorted",
        "voltage_lost_percent": 100 * (1 - share),
        "loss_watts": loss,
    }
    return Verdict(Severity.CRITICAL, Severity.CRITICAL, what, figures)


def _of_matched_cells(evidence: Evidence) -> Comparison | None:
    """A weak cell bends the knee too, and a huge Rs leaves little of it."""
    comparison = evidence.against_baseline
    is_hidden = comparison is None or comparison.mismatched or "too_high" in evidence.raised
    return None if is_hidden or (evidence.run and evidence.run.costs_power) else comparison
