"""Bypass diodes that are shorted, leaky or open."""

from ..detect.shorted_diodes import section_count
from ..records import Figures, Severity
from .evidence import Evidence
from .verdict import ABSENT, Verdict, cost_sentence, grade, watts

_CRITICAL_HEAT = 10.0  # W; a junction box is built for about this much from one conducting diode
_TEST = "Test the diodes in the junction box"


def shorted_diode(evidence: Evidence) -> Verdict | None:
    """Find a section's voltage missing from a smooth curve."""
    share = evidence.working_share
    if share is None:
        return None
    if share == 1:
        return ABSENT
    loss = (1 - share) * evidence.power
    what = (
        f"{100 * (1 - share):.0f} % of the voltage is missing from a smooth curve, as when a "
        f"bypass diode has shorted. {cost_sentence(loss)}{_TEST}."
    )
    if not evidence.is_learned:
        what += " If they are sound, correct `cells` and `v_oc` in the configuration."
    figures: Figures = {
        "cause": "shorted",
        "voltage_lost_percent": 100 * (1 - share),
        "loss_watts": loss,
    }
    return Verdict(Severity.CRITICAL, Severity.CRITICAL, what, figures)


def leaky_diode(evidence: Evidence) -> Verdict | None:
    """Find a section that loses the same amperes in any light, which heat its junction box."""
    mismatch, comparison = evidence.memory.mismatch, evidence.comparison
    if comparison is None:
        return None
    sections = section_count(evidence.module)
    if mismatch is None or sections < 2 or (share := mismatch.leaked_suns) is None:
        return ABSENT
    amps = share * evidence.memory.full_sun_current(evidence.scale)
    heat, loss = amps * evidence.scale.v_mp / sections, evidence.mismatch_watts
    what = (
        f"one section loses {amps:.1f} A in any light, as through a leaky bypass diode, which puts "
        f"about {watts(heat)} of heat into the junction box. {cost_sentence(loss)}{_TEST}, soon."
    )
    figures: Figures = {
        "cause": "leaky",
        "leaked_amps": amps,
        "worst_case_watts": heat,
        "loss_watts": loss,
    }
    raises, holds = grade(heat, 0.0, _CRITICAL_HEAT)
    has_lasted = mismatch.days >= evidence.settings.persistence_days
    return Verdict(raises, holds, what, figures, mismatch.since, days=1 if has_lasted else None)


def open_diode(evidence: Evidence) -> Verdict | None:
    """Find a familiar shadow whose plateau now ends at the shaded cell's breakdown."""
    drop = evidence.memory.plateau_drop
    if evidence.shade is None:
        return None
    if drop is None:
        return ABSENT
    heat = evidence.power * min(drop.before - drop.now + 1 / section_count(evidence.module), 1.0)
    what = (
        "a familiar shadow no longer brings in a bypass diode, so the shaded cell is driven to "
        f"breakdown and could take up to {watts(heat)}. {_TEST}, unless the shadow has come to "
        "cover another section."
    )
    figures: Figures = {
        "cause": "open",
        "plateau_percent": 100 * drop.now,
        "plateau_before_percent": 100 * drop.before,
        "worst_case_watts": heat,
    }
    return Verdict(Severity.WARNING, Severity.WARNING, what, figures, drop.since, days=1)
