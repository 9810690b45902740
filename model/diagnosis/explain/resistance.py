"""Series resistance: intermittent, in a step, by drift, or too high for any module."""

from collections.abc import Sequence

import numpy as np

from ...diode.datasheet import apparent_ideality
from ...sweep import Datasheet
from ..detect.step_changes import StepChange
from ..detect.two_levels import Jump
from ..expect.channels import RESISTANCE_CHANNELS, Channel
from ..expect.losses import LEAKAGE_HIDES_SERIES, baseline_was_covered, is_resistor, series_cost
from ..records import Figures, Severity
from ..solar_day import DAY
from ..statistics import median
from .evidence import Comparison, Evidence, Resistances
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade, watts

_INSPECT = "Inspect the connectors, the cables and the junction box."

_FALLS = 3  # a repair is one fall and a freak sweep another; three show a loose contact
_FALLS_WITHIN = 45 * DAY
_BACK_AND_FORTH = 7 * DAY  # a second rise that is undone sooner than this is no repair
_QUIET_DAYS, _QUIET_GAPS = 14, 4  # to clear: at least those days, and that many usual gaps
_HEAT_JUMPS, _HEAT_SHARE = 8, 0.85  # chance gives this in under 4 % of loose contacts

_STEP_HOLDS = 0.4  # of the threshold; a step's size is known to about a third of it
_LEFT_BY_A_REPAIR = 0.15  # of the step that it undoes
_FALL_FORGOTTEN = 60 * DAY
_LEAST_CRITICAL_RISE = 60.0  # percent; no weather does this to three sweeps in a row

_USUAL, _HUGE = 0.07, 0.35  # Voc/Isc: the Rs of a usual module, and five times that
_NEAR_ZERO, _CLEAR_OF_ZERO = 0.25, 0.15  # da Luz's apparent ideality, and its hysteresis


def intermittent(evidence: Evidence) -> Verdict | None:
    comparison, jumps = evidence.comparison, evidence.jumps
    if comparison is None or not jumps or evidence.warmest is None:
        return None
    high = median(np.array([jump.temperature_when_high for jump in jumps]))
    if jumps[-1].time < evidence.starts:
        # A contact that opens in heat proves nothing by keeping still through the winter.
        return Verdict(quiet_days=_quiet_days(jumps)) if evidence.warmest >= high else None
    lately = [jump for jump in jumps if jumps[-1].time - jump.time < _FALLS_WITHIN]
    falls = [jump.time for jump in lately if jump.size < 0]
    recurs = len(falls) >= _FALLS and falls[-1] - falls[0] > DAY / 2
    signs = {jump.size > 0 for jump in jumps if jumps[-1].time - jump.time < _BACK_AND_FORTH}
    is_suspect = len(falls) >= 2 and len(signs) == 2  # enough to hold an open alarm
    if not (recurs or is_suspect or "intermittent" in evidence.raised):
        return ABSENT

    size = median(np.abs([jump.size for jump in lately]))
    ohms, loss, figures = _figures(size, comparison, evidence)
    warmer = [j for j in jumps if j.temperature_when_high > j.temperature_when_low]
    with_heat = len(jumps) >= _HEAT_JUMPS and len(warmer) >= _HEAT_SHARE * len(jumps)
    opens_at = median(
        np.array([(j.temperature_when_high + j.temperature_when_low) / 2 for j in jumps])
    )
    what = f"a series resistance of {ohms:.2g} Ω comes and goes, as in a loose contact. "
    if with_heat:
        known = evidence.scale.knows_temperature
        what += "It comes with heat" + (f", at about {opens_at:.0f} °C. " if known else ". ")
    what += f"{cost_sentence(loss)}This is how fires begin. {_INSPECT}"
    severity = _severity(figures, evidence)
    figures |= {"cause": "intermittent", "sudden": True, "with_heat": with_heat}
    return Verdict(severity if recurs else None, severity, what, figures, lately[0].time, days=1)


def lasting(evidence: Evidence) -> Verdict | None:
    """A rise against the baseline, or steps that add up to one. Sizes are in the secant's units."""
    comparison, settings = evidence.comparison, evidence.settings
    if comparison is None or comparison.losses.ohms is None or _is_baselines_fault(evidence):
        return None
    if comparison.leaky and comparison.losses.shape > LEAKAGE_HIDES_SERIES:
        return None
    expected = comparison.expected
    level = comparison.losses.ohms / expected.scale.load
    to_percent = 100 * expected.scale.load / expected.series_base
    margin = to_percent * comparison.margin[Channel.KNEE] + comparison.tracer_margin
    critical = settings.series_resistance_critical
    warning = (
        settings.series_resistance_warning if evidence.is_learned else _critical_rise(evidence)
    )
    raises, holds = grade(to_percent * level, warning, critical, margin)

    stepped, since = _open_steps(evidence.steps, comparison)
    least = settings.least_series_step(1 / to_percent * 100) / comparison.full_sun
    is_step = stepped >= _STEP_HOLDS * least
    if not (holds or is_step):
        return ABSENT
    _, loss, figures = _figures(max(level, stepped) if is_step else level, comparison, evidence)
    days = None
    if is_step:
        holds = holds or Severity.WARNING
        if stepped >= least and "lasting" not in evidence.raised:
            raises, days = raises or Severity.WARNING, 1  # finding the step has taken its days
    is_sudden = bool(is_step and stepped > level / 3) or _is_new_today(level, evidence, comparison)
    what = (
        f"the series resistance is {figures['change_percent']:.0f} % above its baseline: "
        f"{figures['value']:.3g} Ω against {figures['baseline']:.3g} Ω. {cost_sentence(loss)}"
    ) + (
        f"It rose suddenly. {_INSPECT} {REPLACED}"
        if is_sudden
        else "Inspect the connectors and the junction box, and the ribbons for corrosion."
    )
    if not is_sudden and raises and "lasting" not in evidence.raised:
        since = evidence.onset(lambda losses: losses.series)
    figures |= {"cause": "step" if is_sudden else "drift", "sudden": is_sudden}
    return Verdict(raises, holds, what, figures, since, days)


def too_high(evidence: Evidence) -> Verdict | None:
    """An Rs that no healthy module has, which takes no baseline to see."""
    scale, days = evidence.scale, None
    if ohms := evidence.limiting_resistance:
        if evidence.may_snow:  # a band of snow looks the same
            return None
        days = 4 * evidence.settings.persistence_days
    elif evidence.fitted:
        ohms = evidence.fitted.series
    else:
        return None
    is_huge = ohms > _HUGE * scale.v_oc / scale.i_sc
    is_near_zero = (
        not evidence.is_learned and (present_apparent_ideality(evidence) or 1.0) < _NEAR_ZERO
    )
    if not (is_huge or is_near_zero):
        return ABSENT
    usual = _USUAL * scale.v_oc / scale.i_sc
    loss = evidence.power * series_cost((ohms - usual) / scale.load)
    what = (
        f"the series resistance is {ohms:.3g} Ω, where such a module has about {usual:.2g} Ω. "
        f"{cost_sentence(loss)}{_INSPECT}"
    )
    severity = Severity.CRITICAL if is_huge else Severity.WARNING
    figures = change_figures(ohms, None, None) | {
        "loss_watts": loss,
        "cause": "step",
        "sudden": False,
    }
    return Verdict(severity, severity, what, figures, days=days)


def heating(evidence: Evidence) -> Verdict | None:
    """Da Luz's criterion: the apparent ideality nears zero."""
    value, present = present_apparent_ideality(evidence), _present(evidence)
    if value is None or present is None:
        return None
    raises, holds = (_apparent_severity(value - slack) for slack in (0.0, _CLEAR_OF_ZERO))
    ohms, scale = present.series, evidence.scale
    heat = min(ohms * scale.i_sc, scale.v_oc) * scale.i_sc
    what = (
        f"the apparent ideality is {'below' if value <= 0 else 'near'} zero, at {value:.2f}: the "
        f"series resistance of {ohms:.3g} Ω turns up to {watts(heat)} into heat, perhaps in one "
        "spot. Inspect the connectors, the junction box and the ribbons with a thermal camera, "
        "under load."
    )
    figures: Figures = {
        "cause": "resistance",
        "ideality_apparent": value,
        "resistance_series": ohms,
        "worst_case_watts": heat,
    }
    return Verdict(raises, holds, what, figures)


def present_apparent_ideality(evidence: Evidence) -> float | None:
    present = _present(evidence)
    return None if present is None else apparent_ideality_of(evidence.module, *present)


def apparent_ideality_of(module: Datasheet, series: float, leakage: float) -> float | None:
    """Da Luz's A. Leakage counts only up to half of Isc − Imp, beyond which his formula fails."""
    if not (module.i_sc and module.i_mp and module.v_mp):
        return None
    leakage = min(leakage, (module.i_sc - module.i_mp) / 2 / (module.v_mp + series * module.i_mp))
    return apparent_ideality(module, series, 1 / leakage if leakage > 0 else np.inf)


def has_risen_critically(evidence: Evidence) -> bool:
    comparison = evidence.comparison
    if comparison is None or _is_baselines_fault(evidence):
        return False
    rise = 100 * (comparison.losses.ohms or 0.0) / comparison.expected.series_base
    return rise - comparison.tracer_margin >= _critical_rise(evidence)


def _is_baselines_fault(evidence: Evidence) -> bool:
    """Snow on the first days leaves too little resistance, but unequally in the two places."""
    assert evidence.comparison
    change = evidence.comparison.change
    return baseline_was_covered(change) or not (evidence.is_learned or is_resistor(change[None])[0])


def _critical_rise(evidence: Evidence) -> float:
    """In percent of Rs."""
    return max(evidence.settings.series_resistance_critical, _LEAST_CRITICAL_RISE)


def _present(evidence: Evidence) -> Resistances | None:
    """Today's Rs and leakage: against the baseline if there is one, else as fitted."""
    comparison = evidence.against_baseline
    if comparison is None:
        return evidence.fitted
    if comparison.losses.ohms is None:
        return None
    return Resistances(comparison.now.series, comparison.now.leakage)


def _open_steps(steps: Sequence[StepChange], comparison: Comparison) -> tuple[float, float | None]:
    """What the resistor's steps add up to, in the units of the secant, and when that began."""
    total, largest, since, level = 0.0, 0.0, None, 0.0
    for step in (step for step in steps if step.resistor):
        if since is None or total <= _LEFT_BY_A_REPAIR * largest:
            # The rise that follows a fall only brings Rs back to where it was.
            is_a_return = since is not None and total < 0 and step.time - since < _FALL_FORGOTTEN
            total, largest, since, level = (
                total if is_a_return else 0.0,
                0.0,
                step.time,
                step.before,
            )
        total, largest = total + step.resistor, max(largest, step.resistor)
        if step.resistor < 0 < total:  # the errors of many steps must not outlast a repair
            total = min(total, max(step.before + step.resistor - level, 0.0))
    # A step that faded, or whose repair went unseen, shows in neither resistance any more.
    is_gone = np.nanmax((comparison.change + comparison.margin)[RESISTANCE_CHANNELS]) < total / 2
    return (0.0, None) if is_gone or total <= _LEFT_BY_A_REPAIR * largest else (total, since)


def _is_new_today(level: float, evidence: Evidence, comparison: Comparison) -> bool:
    """A step that is too young to have been found."""
    earlier = evidence.history.recent[-evidence.settings.persistence_days - 2 :][:1]
    before = comparison.expected.changes(earlier)[0, Channel.SECANT] if earlier else 0.0
    return bool(before < level / 3)


def _figures(
    size: float, comparison: Comparison, evidence: Evidence
) -> tuple[float, float, Figures]:
    """The ohms and the watts of a rise that is given in the units of the secant."""
    expected = comparison.expected
    ohms, before = size * expected.scale.load, expected.standard.series
    loss = evidence.power * series_cost(size * comparison.full_sun)
    figures = change_figures(before + ohms, before, 100 * ohms / expected.series_base)
    return ohms, loss, figures | {"loss_watts": loss}


def _severity(figures: Figures, evidence: Evidence) -> Severity:
    is_critical = float(figures["change_percent"] or 0) >= _critical_rise(evidence)
    return Severity.CRITICAL if is_critical else Severity.WARNING


def _quiet_days(jumps: Sequence[Jump]) -> int:
    gaps = np.diff(np.unique([jump.time // DAY for jump in jumps]))
    return max(_QUIET_DAYS, round(_QUIET_GAPS * median(gaps)) if gaps.size else 0)


def _apparent_severity(value: float) -> Severity | None:
    if value <= 0:
        return Severity.CRITICAL
    return Severity.WARNING if value < _NEAR_ZERO else None
