"""The risk of a hot spot: mismatch that stays, or da Luz's apparent ideality near zero."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from ..case import Case
from ..day.mismatch import Pattern
from ..latch import Verdict, is_above
from ..learning.standard import apparent_of
from ..records import Evidence, Kind, Severity
from ..solar_day import DAY, HOUR
from .wording import cost, watts

KEPT_PATTERNS = 24

_NEAR_ZERO = 0.25
_CLEAR_OF_ZERO = 0.15  # the hysteresis
_DIRT_DEPTH = 0.07  # pollen and dust reach this for some days
_SNOW_DEPTH = 0.6
_CRITICAL_DEPTH = 0.25
_DAYS_TO_OUTLAST_WEATHER = 12
_DAYS_TO_OUTLAST_SNOW = 20
_MOST_OF_A_DAY = 0.65  # of the sweeps; in weak sun some of them miss a weak cell
_SHORTEST_DAY = 3 * HOUR
_CELLS_PER_DIODE = 20


@dataclass(frozen=True)
class Spell:
    """The latest days of all-day mismatch, and how many it takes to rule out shade and weather."""

    days: tuple[Pattern, ...]
    needed: float
    may_be_snow: bool = False

    @property
    def depth(self) -> float:
        return median(day.depth for day in self.days[-5:])

    @property
    def loss(self) -> float:
        return median(day.loss for day in self.days[-5:])


def hot_spot(case: Case) -> Verdict | None:
    by_mismatch, by_resistance = _by_mismatch(case), by_apparent_ideality(case)
    alarm = case.open_alarm(Kind.HOT_SPOT)
    if by_mismatch and by_mismatch.hold:
        is_worse = by_resistance and is_above(by_resistance.level, by_mismatch.level)
        return by_resistance if is_worse else by_mismatch
    if by_resistance and by_resistance.hold:
        return by_resistance
    # Only the evidence that raised the alarm can clear it.
    return by_resistance if alarm and alarm.evidence.get("cause") == "resistance" else by_mismatch


def apparent(case: Case) -> float | None:
    model = case.comparison.now if case.against_baseline and case.comparison else case.fitted
    return apparent_of(case.rated, model.series, model.leak) if model else None


def nearing_zero(case: Case) -> bool:
    value = apparent(case)
    return value is not None and value < _NEAR_ZERO


def by_apparent_ideality(case: Case) -> Verdict | None:
    value, model = apparent(case), case.fitted
    if value is None or model is None:
        return None
    level, hold = _apparent_severity(value), _apparent_severity(value - _CLEAR_OF_ZERO)
    heat = model.series * case.sound.i_sc**2
    heat = min(heat, case.sound.v_oc * case.sound.i_sc)
    what = (
        f"the apparent ideality is {'below' if value <= 0 else 'near'} zero, at {value:.2f}: the "
        f"series resistance of {model.series:.3g} Ω turns up to {watts(heat)} into heat, perhaps "
        "in one spot. Inspect the connectors, the junction box and the ribbons with a thermal "
        "camera, under load."
    )
    evidence: Evidence = {
        "cause": "resistance",
        "ideality_apparent": value,
        "resistance_series": model.series,
        "worst_case_watts": heat,
    }
    return Verdict(Kind.HOT_SPOT, level, hold, what, evidence)


def current_spell(case: Case) -> Spell | None:
    patterns = case.state.patterns
    days: list[Pattern] = []
    for pattern in reversed(patterns):
        if pattern.share < 0.5:
            break
        if pattern.share >= _MOST_OF_A_DAY:
            days.insert(0, pattern)
    if 2 * sum(day.all_day for day in days[-5:]) <= len(days[-5:]):
        return None
    spell = Spell(tuple(days), case.settings.persistence_days + 1, case.may_snow(days[0].starts))
    if not _spans_the_day(days, patterns):
        return replace(spell, needed=float("inf"))
    if not _is_steady(days[-int(spell.needed) :]):
        wait = _DAYS_TO_OUTLAST_SNOW if spell.may_be_snow else _DAYS_TO_OUTLAST_WEATHER
    elif spell.depth < _DIRT_DEPTH or (spell.may_be_snow and spell.depth > _SNOW_DEPTH):
        wait = _DAYS_TO_OUTLAST_WEATHER
    else:
        wait = 0
    return replace(spell, needed=max(spell.needed, wait))


def _by_mismatch(case: Case) -> Verdict | None:
    if case.pattern is None:
        return None
    spell, alarm = current_spell(case), case.open_alarm(Kind.HOT_SPOT)
    is_open = alarm is not None and alarm.evidence.get("cause") == "mismatch"
    if spell is None:
        # In weak sun a weak cell shows on only some sweeps. That is no repair.
        return None if is_open and case.pattern.share > 0.15 else Verdict(Kind.HOT_SPOT)
    is_proven = len(spell.days) >= spell.needed
    if not (is_proven or is_open):
        return Verdict(Kind.HOT_SPOT)
    is_leaking = case.open_alarm(Kind.SHUNT) is not None
    level = _depth_severity(1.0 if is_leaking else spell.depth)
    hold = _depth_severity(1.0 if is_leaking else spell.depth + 0.07)
    heat, loss = _worst_case_watts(case), spell.loss * case.sound.power()
    what = (
        f"part of the module gives {100 * spell.depth:.0f} % less current than the rest, all day "
        f"and every day. {cost(loss)} At short circuit one weak cell could take up to "
        f"{watts(heat)}. Look for a cracked cell or stuck dirt, best with a thermal camera."
    )
    evidence: Evidence = {
        "cause": "mismatch",
        "depth_percent": 100 * spell.depth,
        "days": len(spell.days),
        "share_of_sweeps": median(day.share for day in spell.days),
        "loss_watts": loss,
        "worst_case_watts": heat,
        "shunt_falling": is_leaking,
        "ideality_apparent": apparent(case),
    }
    raised = level if is_proven else None
    return Verdict(Kind.HOT_SPOT, raised, hold, what, evidence, 1, spell.days[0].starts)


def _apparent_severity(value: float) -> Severity | None:
    if value <= 0:
        return Severity.CRITICAL
    return Severity.WARNING if value < _NEAR_ZERO else None


def _depth_severity(depth: float) -> Severity:
    return Severity.CRITICAL if depth >= _CRITICAL_DEPTH else Severity.WARNING


def _worst_case_watts(case: Case) -> float:
    """One cell takes all the power of the others behind its bypass diode, in full sun."""
    cells = case.rated.cells or 3 * _CELLS_PER_DIODE
    sections = case.rated.bypass_diodes
    if sections is None:
        sections = min(max(round(cells / _CELLS_PER_DIODE), 1), 3)
    return case.sound.power() / max(sections, 1)


def _spans_the_day(days: Sequence[Pattern], patterns: Sequence[Pattern]) -> bool:
    """Sunny mornings and dull afternoons must not pass a morning shadow off as all-day."""
    noon = (days[-1].starts + days[-1].ends) / 2
    first = [(day.starts - noon + DAY / 2) % DAY for day in days]
    span = max(at + day.ends - day.starts for at, day in zip(first, days, strict=True)) - min(first)
    usual = sorted(day.ends - day.starts for day in patterns)[3 * len(patterns) // 4]
    return span >= max(_SHORTEST_DAY, 0.65 * usual)


def _is_steady(days: Sequence[Pattern]) -> bool:
    """A damaged cell is as weak at any hour on any day. Shadows move, and snow melts."""
    depths = [day.depth for day in days]
    allowed = 0.06 + 0.1 * median(depths)
    within_days = 2 * median(day.spread for day in days)
    return max(max(depths) - min(depths), within_days) <= allowed
