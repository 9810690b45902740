"""Series resistance, ideality, shunt and power, each against the baseline."""

import math
from dataclasses import replace

from ..case import Case, Comparison
from ..day.survey import USUAL_SERIES
from ..latch import Verdict, grade
from ..learning.response import Channel
from ..learning.standard import Standard
from ..records import Evidence, Kind, Severity
from ..solar_day import DAY
from .hot_spot import nearing_zero
from .instruments import doubted_sensors
from .light import lasting_dimming
from .wording import cost, watts

_SIGMAS = 3.0  # a change must also exceed the scatter and the doubt of its correction this often

_HUGE_SERIES = 0.35  # Voc/Isc; five times that of a usual module
_GROSS_RISE = 60.0  # percent; no weather does this to three sweeps in a row
_SAME_EVENT = 21 * DAY


def is_huge(model: Standard | None) -> bool:
    """Whether Rs so rules the curve that the fit can tell little else."""
    return model is not None and model.series * model.i_sc > _HUGE_SERIES * model.v_oc


def has_risen_grossly(case: Case) -> bool:
    if case.comparison is None:
        return False
    least = max(case.settings.series_resistance_critical, _GROSS_RISE)
    return _series_rise(case.comparison) - case.comparison.tracer_margin >= least


def series_resistance(case: Case) -> Verdict | None:
    absolute = _series_too_high(case)
    if case.comparison is None or (
        absolute and not case.state.baseline and not has_risen_grossly(case)
    ):
        return absolute or (Verdict(Kind.SERIES_RESISTANCE) if case.fitted else None)
    comparison, settings = case.comparison, case.settings
    baseline, now = comparison.baseline, comparison.now
    rise = _series_rise(comparison)
    doubt = comparison.doubt[Channel.SERIES] * baseline.scale.v_oc / baseline.scale.i_sc
    noise = math.hypot(doubt, baseline.scatter["resistance_series"] * comparison.dullness)
    warning = max(
        settings.series_resistance_warning,
        _SIGMAS * (baseline.percent("resistance_series", noise) or 0.0),
        0.0 if case.state.baseline else settings.series_resistance_critical,
    )
    margin = comparison.tracer_margin
    level, hold = grade(rise - margin, warning, settings.series_resistance_critical)
    if absolute and not level:
        return absolute
    is_sudden = _rose_suddenly(case)
    what = (
        f"the series resistance is {rise:.0f} % above its baseline: {now.series:.3g} Ω against "
        f"{baseline.standard.series:.3g} Ω. {cost(comparison.losses.series)} "
    ) + (
        "It rose suddenly: inspect the connectors, the cables and the junction box."
        if is_sudden
        else "Inspect the connectors and the junction box, and the ribbons for corrosion."
    )
    evidence = _evidence(now.series, baseline.standard.series, rise, comparison.losses.series)
    return Verdict(Kind.SERIES_RESISTANCE, level, hold, what, evidence | {"sudden": is_sudden})


def ideality(case: Case) -> Verdict | None:
    comparison, settings = case.against_baseline, case.settings
    if comparison is None or is_huge(case.fitted):
        return None
    baseline = comparison.baseline
    ratio = comparison.now.nNsVth / baseline.standard.nNsVth
    before = baseline.values.get("ideality")
    scatter = baseline.scatter["ideality"] / before if before else 0.0
    noise = 100 * math.hypot(comparison.doubt[Channel.IDEALITY], scatter)
    rise, loss = 100 * (ratio - 1), comparison.losses.recombination
    warning = max(settings.ideality_warning, _SIGMAS * noise)
    level, hold = grade(rise - comparison.tracer_margin, warning, settings.ideality_critical)
    what = (
        f"the fitted ideality is {rise:.0f} % above its baseline, so more current recombines in "
        f"the cells. {cost(loss)} Look for moisture and potential-induced degradation, best with "
        "an electroluminescence image."
    )
    evidence = _evidence(before and before * ratio, before, rise, loss)
    # Snow on one half of a half-cut module softens the knee and leaves no step.
    days = 2 * settings.persistence_days if case.may_snow(comparison.summary.time) else None
    return Verdict(Kind.IDEALITY, level, hold, what, evidence, days)


def shunt(case: Case) -> Verdict | None:
    comparison, settings = case.against_baseline, case.settings
    if comparison is None or is_huge(case.fitted):
        return None
    loss = comparison.losses.shunt
    percent = comparison.percent_of_power(loss)
    level, hold = grade(percent, settings.shunt_warning, settings.shunt_critical)
    now = comparison.now.parameters().resistance_shunt
    before = comparison.baseline.parameters.resistance_shunt
    what = (
        f"the shunt resistance is down to {now:.0f} Ω from {before:.0f} Ω. {cost(loss)} Check "
        "for potential-induced degradation, and look for warm cells with a thermal camera."
    )
    evidence = _evidence(now, before, 100 * (now / before - 1), loss) | {"loss_percent": percent}
    # Patchy dirt looks like mild leakage until it rains.
    days = None if level == Severity.CRITICAL else 2 * settings.persistence_days
    return Verdict(Kind.SHUNT, level, hold, what, evidence, days)


def power_loss(case: Case) -> Verdict | None:
    """Only what cleaning would not bring back, and what no doubted instrument is needed to see."""
    baseline, comparison, settings = case.state.baseline, case.comparison, case.settings
    is_damaged = case.open_alarm(Kind.HOT_SPOT) or case.open_alarm(Kind.BYPASS_DIODE)
    mismatch = case.lasting_mismatch if is_damaged else 0.0
    if baseline is None or not (comparison or mismatch):
        return None
    now = _lasting_state(case, comparison) if comparison else case.sound
    losses = now.losses_since(baseline.standard)
    parts = {
        "lost current": losses.current,
        "recombination": losses.recombination,
        "series resistance": losses.series,
        "leakage": losses.shunt,
        "mismatch": mismatch * now.power(),
    }
    loss, before = sum(parts.values()), baseline.values["p_mp"]
    percent = 100 * loss / before
    margin = comparison.tracer_margin if comparison else 0.0
    level, hold = grade(percent - margin, settings.power_loss_warning, settings.power_loss_critical)
    cause = max(parts, key=lambda name: parts[name])
    what = (
        f"the power in full sun is {percent:.0f} % below its baseline, a loss of {watts(loss)}, "
        f"mostly through {cause}. Inspect the glass, the cells and the leads, and compare the "
        "loss with the warranty."
    )
    evidence = _evidence(before - loss, before, -percent, loss) | {"cause": cause}
    return Verdict(Kind.POWER_LOSS, level, hold, what, evidence)


def _series_rise(comparison: Comparison) -> float:
    ohms = comparison.now.series - comparison.baseline.standard.series
    return comparison.baseline.percent("resistance_series", ohms) or 0.0


def _series_too_high(case: Case) -> Verdict | None:
    """An Rs that no sound module has, which takes no baseline to see."""
    model = case.fitted
    if model is None or not (is_huge(model) or (not case.state.baseline and nearing_zero(case))):
        return None
    usual = USUAL_SERIES * case.sound.v_oc / case.sound.i_sc
    loss = replace(case.sound, series=usual).power()
    loss -= replace(case.sound, series=model.series).power()
    what = (
        f"the series resistance is {model.series:.3g} Ω, where such a module has about "
        f"{usual:.2g} Ω. {cost(loss)} Inspect the connectors, the cables and the junction box."
    )
    severity = Severity.CRITICAL if is_huge(model) else Severity.WARNING
    evidence = _evidence(model.series, None, None, loss)
    return Verdict(Kind.SERIES_RESISTANCE, severity, severity, what, evidence)


def _lasting_state(case: Case, comparison: Comparison) -> Standard:
    doubted = doubted_sensors(case)
    change = comparison.change.copy()
    change[Channel.CURRENT] = 0.0 if "irradiance" in doubted else -lasting_dimming(case)
    if "temperature" in doubted:
        change[Channel.HEAT] = 0.0
    return comparison.baseline.moved(change, comparison.summary.tradeoff)


def _rose_suddenly(case: Case) -> bool:
    trend, alarm = (
        case.state.trends.get("resistance_series"),
        case.open_alarm(Kind.SERIES_RESISTANCE),
    )
    if not (trend and trend.step_time and case.comparison and (trend.step_size or 0.0) > 0):
        return False
    began = alarm.since if alarm else case.comparison.summary.time
    return abs(began - trend.step_time) < _SAME_EVENT


def _evidence(
    value: float | None, baseline: float | None, percent: float | None, loss: float
) -> Evidence:
    return {"value": value, "baseline": baseline, "change_percent": percent, "loss_watts": loss}
