"""Series resistance: loose, risen in a step or by drift, too high for any module, or hot."""

from collections.abc import Sequence

import numpy as np

from ..assess.comparison import Comparison
from ..assess.values import apparent_ideality_of
from ..detect.change_points import SUDDEN_DAYS, ChangePoint
from ..detect.jumps import Jump, count_hours, follows_heat, usual_size
from ..expect.channels import RESISTANCE_CHANNELS, Channel
from ..expect.losses import is_resistor, series_cost
from ..records import Figures, Severity
from ..solar_day import DAY
from ..statistics import median
from .evidence import Evidence, Resistances
from .verdict import ABSENT, REPLACED, Verdict, change_figures, cost_sentence, grade, watts

_INSPECT = "Inspect the connectors, the cables and the junction box."

_FALLS = 3  # a repair is one fall and a freak sweep another; three show a loose contact
_FALLS_WITHIN = 45 * DAY
_BACK_AND_FORTH = 7 * DAY  # a second rise that is undone sooner than this is no repair
_QUIET_DAYS, _QUIET_GAPS = 14, 4  # to clear: at least those days, and that many usual gaps
_STEP_HOLDS = 0.4  # of the threshold; a step's size is known to about a third of it
_LEFT_BY_A_REPAIR = 0.15  # of the step that it undoes
_FALL_FORGOTTEN = 60 * DAY
_LEAST_CRITICAL_RISE = 60.0  # percent; no weather does this to three sweeps in a row
_USUAL, _HUGE = 0.07, 0.35  # Voc/Isc: the Rs of a usual module, and five times that
_NEAR_ZERO, _CLEAR_OF_ZERO = 0.25, 0.15  # da Luz's apparent ideality, and its hysteresis


def loose_contact(evidence: Evidence) -> Verdict | None:
    """Find a resistance that has jumped up and back several times."""
    comparison, jumps = evidence.comparison, evidence.memory.two_levels.jumps
    if comparison is None or not jumps:
        return None
    lately = [jump for jump in jumps if jumps[-1].time - jump.time < _FALLS_WITHIN]
    falls = [jump.time for jump in lately if jump.size < 0]
    recurs = len(falls) >= _FALLS and falls[-1] - falls[0] > DAY / 2
    # A shadow on a thin film can pass for a resistor, but always begins at the same hour.
    recurs &= count_hours([j for j in lately if j.size > 0]) > 1 or follows_heat(lately)
    signs = {jump.size > 0 for jump in jumps if jumps[-1].time - jump.time < _BACK_AND_FORTH}
    is_suspect = len(falls) >= 2 and len(signs) == 2  # enough to hold an open alarm
    if jumps[-1].time < evidence.starts or not (recurs or is_suspect):
        return quiet_verdict(jumps, evidence)

    ohms, loss, figures = _figures(usual_size(lately), comparison, evidence)
    with_heat = follows_heat(jumps)
    what = (
        f"a series resistance of {ohms:.2g} Ω comes and goes, as in a loose contact. "
        f"{heat_sentence(jumps, evidence) * with_heat}{cost_sentence(loss)}This is how fires "
        f"begin. {_INSPECT}"
    )
    is_critical = float(figures["change_percent"] or 0) >= _critical_rise(evidence)
    severity = Severity.CRITICAL if is_critical else Severity.WARNING
    figures |= {"cause": "intermittent", "sudden": True, "with_heat": with_heat}
    return Verdict(severity if recurs else None, severity, what, figures, lately[0].time, days=1)


def resistance_rise(evidence: Evidence) -> Verdict | None:
    """Grade the rise of Rs against the baseline, or the steps that add up to one."""
    comparison, settings = evidence.comparison, evidence.settings
    # Snow on a draft's days leaves too little resistance, but unequally in the two places.
    if comparison is None or not (evidence.is_learned or is_resistor(comparison.change)):
        return None
    load, ohms = comparison.model.scale.load, comparison.losses.ohms
    level, to_percent = (ohms or 0.0) / load, 100 * load / comparison.model.series_base
    warning = (
        settings.series_resistance_warning if evidence.is_learned else _critical_rise(evidence)
    )
    raises, holds = grade(
        to_percent * level,
        warning,
        settings.series_resistance_critical,
        to_percent * comparison.margin[Channel.KNEE],
        to_percent * comparison.doubt[Channel.SECANT],
    )
    stepped, since = _open_steps(evidence.memory.steps, comparison)
    least = settings.least_series_step(100 / to_percent) / comparison.full_sun
    is_step = stepped >= _STEP_HOLDS * least
    if not (holds or is_step):
        return None if ohms is None else ABSENT
    _, loss, figures = _figures(max(level, stepped) if is_step else level, comparison, evidence)
    days = None
    if is_step:
        holds = holds or Severity.WARNING
        if stepped >= least:  # finding the step has taken its days
            raises, days = raises or Severity.WARNING, 1 if stepped > level / 2 else None
    is_sudden = bool(is_step and stepped > level / 3) or _is_new_today(level, evidence, comparison)
    last_seen = evidence.memory.history.gap_before(began := since or evidence.starts)
    is_sudden = is_sudden and began - (last_seen or began) < SUDDEN_DAYS * DAY
    what = (
        f"the series resistance is {figures['change_percent']:.0f} % above its baseline: "
        f"{figures['value']:.3g} Ω against {figures['baseline']:.3g} Ω. {cost_sentence(loss)}"
    )
    if is_sudden:
        what += f"{'It rose suddenly. ' * (last_seen is None)}{_INSPECT} {REPLACED}"
    else:
        what += "Inspect the connectors and the junction box, and the ribbons for corrosion."
        since = evidence.onset(lambda losses: losses.series) if raises else None
    figures |= {"cause": "step" if is_sudden else "drift", "sudden": is_sudden}
    return Verdict(raises, holds, what, figures, since, days)


def resistance_limit(evidence: Evidence) -> Verdict | None:
    """Find a fitted Rs that no healthy module has, which takes no baseline to see."""
    if evidence.fitted is None:
        return None
    scale, ohms = evidence.scale, evidence.fitted.series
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
    figures: Figures = {"loss_watts": loss, "cause": "step", "sudden": False}
    return Verdict(severity, severity, what, change_figures(ohms, None, None) | figures)


def resistive_heating(evidence: Evidence) -> Verdict | None:
    """Grade da Luz's apparent ideality, which nears zero as a resistance becomes a hot spot."""
    value, present = present_apparent_ideality(evidence), _present(evidence)
    if value is None or present is None:
        return None
    raises, holds = (
        grade(_NEAR_ZERO + slack - value, 1e-9, _NEAR_ZERO)[0] for slack in (0.0, _CLEAR_OF_ZERO)
    )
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


def quiet_verdict(jumps: Sequence[Jump], evidence: Evidence) -> Verdict | None:
    """Return the verdict of a day on which an intermittent fault did not show itself enough.

    The day counts towards clearing only without any jump, and if it was as warm as those that had
    one: a contact that opens in heat proves nothing by keeping still through the winter.
    """
    high = median(np.array([jump.temperature_when_high for jump in jumps]))
    if jumps[-1].time >= evidence.starts or evidence.warmest is None or evidence.warmest < high:
        return None
    gaps = np.diff(np.unique([jump.time // DAY for jump in jumps]))
    return Verdict(
        quiet_days=max(_QUIET_DAYS, round(_QUIET_GAPS * median(gaps)) if gaps.size else 0)
    )


def heat_sentence(jumps: Sequence[Jump], evidence: Evidence) -> str:
    """Return a sentence that says at what temperature the jumps come, if that is known."""
    celsius = (
        median(np.array([j.temperature_when_high + j.temperature_when_low for j in jumps])) / 2
    )
    known = evidence.scale.knows_temperature
    return "It comes with heat" + (f", at about {celsius:.0f} °C. " if known else ". ")


def _critical_rise(evidence: Evidence) -> float:
    """Return the rise of Rs, in percent, that is critical on a few sweeps."""
    return max(evidence.settings.series_resistance_critical, _LEAST_CRITICAL_RISE)


def _present(evidence: Evidence) -> Resistances | None:
    """Return today's Rs and leakage: against the baseline if there is one, else as fitted."""
    comparison = evidence.against_baseline
    if comparison is None:
        return evidence.fitted
    if comparison.losses.ohms is None:
        return None
    return Resistances(comparison.now.series, comparison.now.leakage)


def _open_steps(steps: Sequence[ChangePoint], comparison: Comparison) -> tuple[float, float | None]:
    """Return the sum of the resistor's steps, in the units of the secant, and when it began."""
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
    is_gone = (
        np.nanmax((comparison.change + comparison.margin + comparison.doubt)[RESISTANCE_CHANNELS])
        < total / 2
    )
    return (0.0, None) if is_gone or total <= _LEFT_BY_A_REPAIR * largest else (total, since)


def _is_new_today(level: float, evidence: Evidence, comparison: Comparison) -> bool:
    """Return whether most of the rise came in the last days, too lately to be found as a step."""
    earlier = evidence.memory.history.recent[-evidence.settings.persistence_days - 2 :][:1]
    before = comparison.model.changes(earlier)[0, Channel.SECANT] if earlier else 0.0
    return bool(before < level / 3)


def _figures(
    size: float, comparison: Comparison, evidence: Evidence
) -> tuple[float, float, Figures]:
    """Return the ohms and the watts of a rise that is given in the units of the secant."""
    model = comparison.model
    ohms, before = size * model.scale.load, model.standard.series
    loss = evidence.power * series_cost(size * comparison.full_sun)
    figures = change_figures(before + ohms, before, 100 * ohms / model.series_base)
    return ohms, loss, figures | {"loss_watts": loss}
