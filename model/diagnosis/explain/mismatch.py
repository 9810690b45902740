"""Mismatch that belongs to the module: weak cells, an open half-string, an open bypass diode."""

from collections.abc import Sequence
from statistics import median

from ...sweep import Datasheet, Technology
from ..detect.mismatch import FEW_SWEEPS, LEAST_LOSS, Pattern, tolerance
from ..expect.channels import Channel
from ..measure import HARMLESS_DEPTH
from ..records import Figures, Severity
from .evidence import Evidence
from .resistance import present_apparent_ideality
from .shading import COVER_DEPTH
from .verdict import ABSENT, Verdict, cost_sentence, watts

_CRITICAL_DEPTH = 0.25  # of Isc
_OPEN_STRING = 0.025  # how close to a half its depth is
_NEW_DEPTH = 0.03  # shallow mismatch must be this much more than in the baseline
_CELLS_PER_DIODE, _USUAL_SECTIONS = 20, 3

_FAMILIAR_DAYS = 6
_PLATEAU_SHIFT = 0.05  # of Voc; a plateau that ends at a diode wanders by less than half of this
_AT_A_DIODE = 0.65  # of Voc; a shorter plateau was a cell's breakdown all along
_LEAKS = 0.01  # of the power; new leakage moves the plateau too
_PART_OF_THE_DAY = 0.6  # of the sweeps; a shadow is on no more


def weak_cells(evidence: Evidence) -> Verdict | None:
    pattern, run, comparison = evidence.pattern, evidence.run, evidence.comparison
    if pattern is None:
        return None
    usual = comparison.expected.depth if comparison else 0.0
    if comparison and (comparison.losses.has_edge_dirt or (run and run.loss == 0)):
        # One leaky cell tilts the curve as a band of dirt does, but goes on costing at the knee.
        return None if comparison.change[Channel.KNEE] > LEAST_LOSS else ABSENT
    if run and run.depth < _CRITICAL_DEPTH / 2 and "edge_dirt" in evidence.raised:
        return None
    if run is None or not run.lasting:
        was = float(evidence.raised.get("weak_cells", {}).get("depth_percent") or 0) / 100
        is_gone = pattern.share < FEW_SWEEPS or pattern.depth < was / 2 or _is_shadow(pattern)
        return ABSENT if is_gone else None
    is_new = evidence.is_learned and run.depth > usual + _NEW_DEPTH
    if not (run.costs_power and (run.depth >= HARMLESS_DEPTH or is_new)):
        return ABSENT

    is_leaking = "leakage" in evidence.raised
    raises, holds = (
        Severity.CRITICAL if is_leaking or depth >= _CRITICAL_DEPTH else Severity.WARNING
        for depth in (run.depth, run.depth + tolerance(run.depth))
    )
    heat, loss = _worst_case_watts(evidence), run.loss and run.loss * evidence.power
    is_string = all(abs(day.depth - 0.5) < _OPEN_STRING for day in run.latest)
    what = (
        f"one section gives exactly half its current: a half-string is open. "
        f"{cost_sentence(loss)}Its bypass diode and the break may run hot. Inspect the junction "
        "box and the ribbons."
        if is_string
        else f"part of the module gives {100 * run.depth:.0f} % less current than the rest, all "
        f"day and every day. {cost_sentence(loss)}At short circuit one weak cell could take up to "
        f"{watts(heat)}. Look for a cracked cell or stuck dirt, best with a thermal camera."
    )
    figures: Figures = {
        "cause": "open_string" if is_string else "mismatch",
        "depth_percent": 100 * run.depth,
        "days": len(run.days),
        "share_of_sweeps": median(day.share for day in run.days),
        "loss_watts": loss,
        "worst_case_watts": heat,
        "shunt_falling": is_leaking,
        "ideality_apparent": present_apparent_ideality(evidence),
    }
    return Verdict(raises, holds, what, figures, run.days[0].starts, days=1)


def open_diode(evidence: Evidence) -> Verdict | None:
    """A familiar shadow's plateau ends at a lower voltage: at the cell's breakdown."""
    pattern = evidence.pattern
    if pattern is None or pattern.plateau is None or pattern.share > _PART_OF_THE_DAY:
        return None
    if _sections(evidence.module) < 2:
        return ABSENT  # no diode ever conducts, so every plateau is a cell's breakdown
    days = [day for day in evidence.patterns if day.plateau is not None]
    # A paler shadow may not drive the cell as far.
    familiar = median(day.depth for day in days)
    days = [day for day in days if day.depth > familiar - tolerance(familiar)]
    if days[-1] != pattern:
        return None
    if known := evidence.raised.get("open_diode"):
        usual, since = float(known["plateau_before_percent"] or 0) / 100, None
    else:
        count = max(evidence.settings.persistence_days, 2)
        stepped = [day for day in days[:-count] if day.plateau]
        before, after = stepped[-2 * _FAMILIAR_DAYS :], days[-count:]
        is_leaking = evidence.comparison and evidence.comparison.losses.shunt > _LEAKS
        if is_leaking or "leakage" in evidence.raised or not _has_dropped(before, after):
            return ABSENT
        usual, since = median(_plateaus(before)), after[0].starts
    if pattern.plateau > usual - _PLATEAU_SHIFT / 2:
        return ABSENT
    heat = evidence.power * min(usual - pattern.plateau + 1 / _USUAL_SECTIONS, 1.0)
    what = (
        "a familiar shadow no longer brings in a bypass diode, so the shaded cell is driven to "
        f"breakdown and could take up to {watts(heat)}. Test the diodes in the junction box, "
        "unless the shadow has come to cover another section."
    )
    figures: Figures = {
        "cause": "open",
        "plateau_percent": 100 * pattern.plateau,
        "plateau_before_percent": 100 * usual,
        "worst_case_watts": heat,
    }
    return Verdict(Severity.WARNING, Severity.WARNING, what, figures, since, days=1)


def _is_shadow(pattern: Pattern) -> bool:
    """Deep on some sweeps and absent on most others, which no weak cell is."""
    return pattern.share < 0.5 and pattern.depth > COVER_DEPTH


def _has_dropped(before: Sequence[Pattern], after: Sequence[Pattern]) -> bool:
    """From one steady level to a lower one, at the same hours and with no day in between."""
    if len(before) < _FAMILIAR_DAYS:
        return False
    usual, now = sorted(_plateaus(before))[1:], _plateaus(after)  # one day may have had snow
    hours = {day.shaded_hours for day in before}
    return (
        max(usual) < _AT_A_DIODE
        and min(usual) - max(now) > max(_PLATEAU_SHIFT, max(usual) - min(usual))
        and all(any(day.shaded_hours & ~known == 0 for known in hours) for day in after)
        and all(day.share <= _PART_OF_THE_DAY for day in (*before, *after))
    )


def _plateaus(days: Sequence[Pattern]) -> list[float]:
    return [day.plateau or 0.0 for day in days]


def _worst_case_watts(evidence: Evidence) -> float:
    """One cell takes all the power of the others behind its bypass diode, in full sun."""
    return evidence.power / _sections(evidence.module)


def _sections(module: Datasheet) -> int:
    """Between bypass diodes. A thin film is scribed in one piece, with one diode at most."""
    if module.bypass_diodes is not None:
        return max(module.bypass_diodes, 1)
    if module.technology != Technology.SILICON:
        return 1
    if module.cells is None:
        return _USUAL_SECTIONS
    return max(min(round(module.cells / _CELLS_PER_DIODE), _USUAL_SECTIONS), 1)
