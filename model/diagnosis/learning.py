"""Learning the baseline from the first qualifying days, and noticing when it was a false one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..sweep import Datasheet, Technology
from .assess.values import baseline_of
from .detect.history import History
from .expect.baseline import Training, filled_in, learn, with_day
from .expect.channels import DayMean
from .expect.day import Day
from .expect.losses import EDGE_DIRT_GAIN, EDGE_DIRT_LEAKAGE, SAME_IDEALITY
from .measure import HARMLESS_DEPTH, SweepFeatures
from .memory import Memory
from .statistics import medians

_DIMMEST_BASELINE = 0.6  # suns, at its brightest
_PLAIN_KNEE = 1.05  # times a perfect junction's nNsVth; a clean module's fit gives more
_MUCH_BRIGHTER = 1.25  # times the baseline's peak current


def with_training_day(
    memory: Memory, day: Day, features: Sequence[SweepFeatures], module: Datasheet, wanted: int
) -> Memory:
    """Return the memory with a model learned anew. It has a baseline after `wanted` days."""
    training = with_day(memory.training, features, memory.full_sun_current(day.scale), wanted)
    return _learned(replace(memory, training=training), training, module, len(training) >= wanted)


def closed_before(memory: Memory, time: float, module: Datasheet) -> Memory:
    """Return the memory with a baseline of only the days before a fault that came at `time`."""
    before = tuple(day for day in memory.training if day[0].time < time)
    return _learned(memory, before, module, is_final=True)


def is_false_baseline(memory: Memory, days: Sequence[DayMean]) -> bool:
    """Return whether these days show that the baseline was learned under overcast, snow or dirt.

    Only the module's own curve counts, so no faulty sensor can bring this about.
    """
    model = memory.reference
    if model is None or not days:
        return False
    _, knee, leakage, ideality, current, *_ = medians(model.changes(days))
    # Leakage does not heal. A band of dirt tilts the curve too, and makes the knee too sharp.
    is_washed = leakage < -EDGE_DIRT_LEAKAGE and ideality > SAME_IDEALITY and not current < 0
    is_washed &= model.standard.nNsVth < _PLAIN_KNEE * model.scale.perfect_nNsVth
    is_washed &= model.datasheet.technology == Technology.SILICON
    # No module gains much current, and no sensor that reads low raises the module's own.
    is_brighter = min(day.peak_current for day in days) > _MUCH_BRIGHTER * model.level.peak_current
    is_uncovered = is_brighter and current > math.log(_MUCH_BRIGHTER) and abs(knee) > EDGE_DIRT_GAIN
    was_dim = model.level.peak_current < _DIMMEST_BASELINE * memory.full_sun_current(model.scale)
    was_overcast = was_dim and not model.scale.knows_light and memory.baseline
    had_a_notch = model.depth >= HARMLESS_DEPTH and memory.mismatch is None and not knee > 0
    return bool(is_washed or is_uncovered or was_overcast or had_a_notch)


def forgotten(memory: Memory, time: float) -> Memory:
    """Return the memory without its baseline and all that rests on it."""
    return Memory(
        relearned_at=time if memory.baseline else memory.relearned_at,
        peak_currents=memory.peak_currents,
        shade=replace(memory.shade, by_hour=(), jumps=()),
        group=memory.group,
    )


def _learned(memory: Memory, training: Training, module: Datasheet, is_final: bool) -> Memory:
    """Learn from `training`. The history gets all the memory's training days."""
    if (learned := learn(training, module)) is None:
        return memory
    model, days = learned
    history = History()
    for mean in (*days, *map(model.mean_of, memory.training[len(training) :])):
        history = history.with_day(mean, model.regression)
    memory = replace(memory, model=model, history=history, steps=())
    if not is_final:
        return memory
    baseline = baseline_of(model, days, filled_in(module, model.datasheet))
    return replace(memory, baseline=baseline, training=())
