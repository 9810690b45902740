"""One day's sweeps through the stages, up to the evidence that the signatures read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..sweep import Datasheet, Floats
from . import learning
from .assess.comparison import Comparison
from .assess.trends import updated_trends
from .assess.trust import Failure, SensorFault, judge_instruments, stuck_sensors
from .detect import change_points, drift
from .detect.group import Group
from .detect.history import History
from .detect.mismatch import has_lifted, track_mismatch, track_plateau
from .detect.shade import find_shade
from .detect.shaded_sweeps import FEWEST_SWEEPS
from .detect.shorted_diodes import restored, section_count, working_share
from .expect.baseline import QUALIFYING_SWEEPS, BaselineModel, filled_in
from .expect.channels import Channel, DayMean, without_sensors
from .expect.day import Day
from .expect.scale import BRIGHTEST_SUN, PEAK_RANK, find_scale
from .explain.evidence import Evidence, Resistances
from .measure import HARMLESS_DEPTH, HIDES_SECANT, FeatureArrays, Mask, SweepFeatures
from .memory import Memory
from .settings import Settings
from .solar_day import DAY
from .statistics import HYSTERESIS, median, medians, none_if_nan, quantile, rounded

_BRIGHTEST_DAYS = 3
_LATELY = 5  # qualifying days
_MOSTLY_SHADED = 0.6  # of the bright sweeps; on such a day, those that pass for clear only hide it
_NEAR_BASELINE = 0.015  # of the power; a module that has lost more at the knee gives no slopes
_ALWAYS_A_STEP = 0.01  # of the power; the trends leave such a step out, whatever the threshold
_UNLIKE_NEIGHBOURS = 0.002  # of the power; no two modules have quite the same seasons
_HEAT_WAVE = 18.0  # K above the warmest of the last days; in a season the air gains as much again
_SNOW_TEMPERATURE = 10.0  # °C of the air by day; warmer than this, no snow has fallen
_GUESSED_TEMPERATURE_ERROR = 8  # K
_SNOW_LIES = 14 * DAY  # after the last cold day; snow spoils the estimate of the air from Voc


def prepare_day(memory: Memory, features: Sequence[SweepFeatures], module: Datasheet) -> Day | None:
    """Return the sweeps against the baseline. None if they say too little to tell their light."""
    scale = memory.model.scale if memory.model else find_scale(FeatureArrays.of(features), module)
    if scale is None:
        return None
    warmest = math.inf
    if memory.sound_air and memory.reference:
        seasons = min((features[0].time - memory.sound_air[-1][0]) / drift.A_SEASON, 2.0)
        warmest = max(celsius for _, celsius in memory.sound_air) + _HEAT_WAVE * (1 + seasons)
    full_sun = memory.full_sun_current(scale) / scale.i_sc
    return Day(features, scale, memory.reference, full_sun, warmest)


def examine(
    memory: Memory,
    day: Day,
    neighbours: Mapping[str, FeatureArrays],
    module: Datasheet,
    settings: Settings,
) -> Evidence:
    """Return the day's evidence, whose memory holds the day."""
    if memory.baseline is None and memory.model and quantile(day.suns, PEAK_RANK) > BRIGHTEST_SUN:
        # The draft was learned under snow, and would take every clear day for a shaded one.
        memory = learning.forgotten(memory, day.features[0].time)
        day = prepare_day(memory, day.features, module) or day
    memory, day = _without_stuck_sensors(memory, day, module)
    is_sunny = day.bright.sum() >= QUALIFYING_SWEEPS
    share = working_share(day, memory.history, module) if is_sunny else None
    if is_sunny:
        peak = rounded(quantile(day.sweeps.i_sc, PEAK_RANK))
        peaks = tuple(sorted((*memory.peak_currents, peak))[-_BRIGHTEST_DAYS:])
        memory = replace(memory, peak_currents=peaks, working_share=share or memory.working_share)
    if memory.working_share < 1:
        day = prepare_day(memory, restored(day.features, memory.working_share), module) or day

    if _is_cold(memory, day):
        memory = replace(memory, cold_at=day.features[0].time)
    usual, may_snow = (
        _usual_residuals(memory),
        bool(day.features[0].time - memory.cold_at < _SNOW_LIES),
    )
    shade, own = find_shade(memory.shade, day, usual, may_snow=may_snow)
    drop = memory.plateau_drop
    if shade.on(day.features[0].time) and section_count(module) > 1:
        drop = track_plateau(drop, shade.days, settings.persistence_days)
    memory = replace(memory, shade=shade, plateau_drop=drop)

    usable, comparison, new_loss = own & day.bright, None, None
    if (
        usable.sum() >= max(QUALIFYING_SWEEPS - 1, (1 - _MOSTLY_SHADED) * day.bright.sum())
        and is_sunny
    ):
        memory, comparison = _with_qualifying_day(memory, day, usable, neighbours, module, settings)
    else:
        new_loss, usable = _loss_by_few_sweeps(memory, day, own, usual), usable & is_sunny
        if memory.mismatch and has_lifted(memory.mismatch, day, own):
            memory = replace(memory, mismatch=None)
    model = memory.reference
    return Evidence(
        day.features[0].time,
        settings,
        filled_in(module, model.datasheet) if model else module,
        memory,
        day,
        comparison,
        new_loss,
        fitted_resistances(day, usable),
        share,
        none_if_nan(quantile(day.sample.temperature[usable], 1.0)),
        may_snow,
    )


def compare(memory: Memory, mean: DayMean, model: BaselineModel) -> Comparison:
    """Return the day against the baseline, with the margin for its season and its scatter."""
    history = memory.history if memory.history.recent else History((mean,))
    margin = drift.seasonal_margin(history, model, model.datasheet.technology)
    change = model.changes([mean])[0]
    if ratio := memory.group.on(mean.starts):
        # Only what the neighbours share can be the season's.
        shared = change[Channel.KNEE] - (ratio.current - ratio.power) / mean.suns
        margin[Channel.KNEE] = min(margin[Channel.KNEE], abs(shared) + _UNLIKE_NEIGHBOURS)
    margin = np.hypot(margin, 2 * model.scatter / np.sqrt(mean.weight))
    full_sun = memory.full_sun_current(model.scale) / model.scale.i_sc
    stepped = sum(step.resistor for step in memory.steps)
    return Comparison(
        mean, model, change, margin, full_sun, memory.mismatch, memory.working_share, stepped
    )


def fitted_resistances(day: Day, chosen: Mask) -> Resistances | None:
    """Return the medians of the fits, if most of the chosen sweeps are smooth enough for one."""
    sweeps = day.sweeps
    smooth = chosen & (sweeps.depth < HARMLESS_DEPTH) & (sweeps.series <= sweeps.secant)
    if 2 * smooth.sum() <= max(chosen.sum(), day.bright.sum()):
        return None
    leakage = float(np.nan_to_num(median(sweeps.leakage[smooth])))
    return Resistances(median(sweeps.series[smooth]), leakage)


def _without_stuck_sensors(memory: Memory, day: Day, module: Datasheet) -> tuple[Memory, Day]:
    stuck, faults = stuck_sensors(day, memory.trust), memory.trust.sensors
    if day.bright.sum() >= QUALIFYING_SWEEPS:
        faults = {name: each for name, each in faults.items() if each.failure != Failure.STUCK}
    faults = faults | dict.fromkeys(stuck, SensorFault(Failure.STUCK))
    memory = replace(memory, trust=replace(memory.trust, sensors=faults))
    if not stuck:
        return memory, day
    features = [each._replace(**dict.fromkeys(stuck)) for each in day.features]  # type: ignore[arg-type]
    return memory, prepare_day(memory, features, module) or day


def _usual_residuals(memory: Memory) -> Floats:
    """Return each channel's median change on the latest qualifying days. NaN is a faulty sensor.

    A sudden loss of current is left out. The sensor then goes on showing that every sweep has it,
    whereas the curve shows it only in bright light, as it would a shadow.
    """
    recent, usual = memory.history.recent[-_LATELY:], np.zeros(len(Channel))
    if memory.reference and recent:
        usual = np.nan_to_num(medians(memory.reference.changes(recent)))
    hiding = [Channel.CURRENT, Channel.IDEALITY]
    for step in memory.steps:
        if step.size[Channel.CURRENT] < 0 and step.size[Channel.SECANT] < 0:
            usual[hiding] -= np.array(step.size)[hiding]
    return without_sensors(usual, memory.trust.sensors)


def _is_cold(memory: Memory, day: Day) -> bool:
    """Return whether the air is cold enough for snow, today or on the last days without a loss."""
    today = median(np.fmin(day.air, day.air_by_thermometer))
    air = min([today, *(celsius for _, celsius in memory.sound_air)])
    error = 0 if day.scale.knows_temperature else _GUESSED_TEMPERATURE_ERROR
    return not air > _SNOW_TEMPERATURE + error


def _loss_by_few_sweeps(memory: Memory, day: Day, own: Mask, usual: Floats) -> float | None:
    """Return the share of the power that a day with few good sweeps shows to be newly lost.

    In dim light the known loss may cost more, and the sweeps are noisy, so this errs low. Dull days
    between sunny ones are left out, since those tell better. So is a season of shade, in which a
    few sweeps cannot prove what the shadow leaves alone.
    """
    recent = memory.history.recent
    is_needed = (own & day.bright).sum() >= FEWEST_SWEEPS or (
        recent and day.features[0].time - recent[-1].ends > (_LATELY - 2) * DAY
    )
    if (
        not (day.model and recent and is_needed)
        or own.sum() < FEWEST_SWEEPS
        or memory.shade.is_in_season
    ):
        return None
    suns = median(np.array([each.suns for each in recent[-_LATELY:]]))
    ratio = day.sample.suns / suns
    season = drift.season(day.model.datasheet.technology, day.features[0].time - recent[-1].ends)
    known = (max(usual[Channel.KNEE], 0.0) + season[Channel.KNEE]) * suns
    new = day.loss - known * np.maximum(ratio, 1 / ratio) - 2 * day.loss_noise
    return none_if_nan(quantile(new[own], 0.15))


def _with_qualifying_day(
    memory: Memory,
    day: Day,
    usable: Mask,
    neighbours: Mapping[str, FeatureArrays],
    module: Datasheet,
    settings: Settings,
) -> tuple[Memory, Comparison | None]:
    group = memory.group.with_day(day.sweeps, usable, neighbours) if neighbours else Group()
    mismatch = track_mismatch(memory.mismatch, day, usable, memory.shade.days)
    memory = replace(memory, group=group, mismatch=mismatch)
    if not abs(median((day.loss - day.series_loss)[usable])) > _NEAR_BASELINE:
        air = (day.features[0].time, rounded(median(day.air[usable])))
        memory = replace(memory, sound_air=(*memory.sound_air, air)[-_LATELY:])
    if day.model:
        least = 2 * _least_step(memory, day.model, settings)
        two_levels, usable = memory.two_levels.with_day(day, usable, least)
        memory = replace(memory, two_levels=two_levels)
    earlier_steps = memory.steps
    if memory.baseline and day.model:
        memory = _with_monitored_day(memory, day, usable, day.model)
    else:
        memory = _with_training_day(memory, day, usable, module, settings)
    if memory.model is None or not memory.history.recent:
        return memory, None
    if memory.baseline is None:
        return memory, compare(memory, memory.history.recent[-1], memory.model)

    steps = _tracked_steps(memory, memory.model, settings)
    comparison = compare(replace(memory, steps=steps), memory.history.recent[-1], memory.model)
    ratio = group.on(comparison.day.starts)
    trust = judge_instruments(memory.trust, comparison, memory.history, steps, ratio)
    comparison = trust.applied_to(comparison)
    trends = updated_trends(
        memory.trends if steps == earlier_steps else {},
        memory.baseline,
        comparison,
        memory.history,
        steps,
        group,
        filled_in(module, memory.model.datasheet),
    )
    return replace(memory, steps=steps, trust=trust, trends=trends), comparison


def _with_training_day(
    memory: Memory, day: Day, usable: Mask, module: Datasheet, settings: Settings
) -> Memory:
    """Return the memory with the day learned. A step for the worse ends the baseline before it."""
    if day.model:
        mean = day.model.regression.fit_day(day.sample, usable).summary
        if learning.is_false_baseline(memory, [mean]):
            memory = learning.forgotten(memory, mean.starts)
    features = list(compress(day.features, usable))
    memory = learning.with_training_day(memory, day, features, module, settings.baseline_days)
    if memory.baseline or memory.model is None:
        return memory
    steps = _tracked_steps(memory, memory.model, settings)
    worse = next(
        (s for s in steps if s.size[Channel.KNEE] > 0 or s.size[Channel.CURRENT] < 0), None
    )
    return learning.closed_before(memory, worse.time, module) if worse else memory


def _with_monitored_day(memory: Memory, day: Day, usable: Mask, model: BaselineModel) -> Memory:
    """Return the memory with the day in its history. A sound day also refines the slopes."""
    fit = model.regression.fit_day(day.sample, usable)
    if memory.mismatch and memory.mismatch.depth > HIDES_SECANT:
        # The few sweeps that still give a secant are those that a lost section has bent most.
        fit = replace(fit, summary=fit.summary._replace(channels=(None, *fit.summary.channels[1:])))
    comparison = compare(memory, fit.summary, model)
    losses = comparison.losses
    learns = abs(losses.shape - losses.series) < _NEAR_BASELINE + comparison.margin[Channel.KNEE]
    learns = bool(learns and not (losses.has_edge_dirt or comparison.doubt.any()))
    regression = model.regression.updated(fit, memory.history.recent[-1], learns=learns)
    history = memory.history.with_day(fit.summary, regression)
    return replace(memory, model=replace(model, regression=regression), history=history)


def _tracked_steps(
    memory: Memory, model: BaselineModel, settings: Settings
) -> tuple[change_points.ChangePoint, ...]:
    # A step is looked for below its threshold, since its size is measured again on later days.
    least = HYSTERESIS * min(_least_step(memory, model, settings), _ALWAYS_A_STEP)
    window = change_points.Window(memory.history.recent, model, least, settings.persistence_days)
    return change_points.track(memory.steps, window)


def _least_step(memory: Memory, model: BaselineModel, settings: Settings) -> float:
    """Return the threshold for a step of Rs, in the units of the secant."""
    full_sun = memory.full_sun_current(model.scale) / model.scale.i_sc
    return settings.least_series_step(model.series_base / model.scale.load) / full_sun
