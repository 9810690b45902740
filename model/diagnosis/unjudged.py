"""Counting the sunny days that could not be judged, so that no figure goes stale in silence."""

from collections.abc import Sequence
from statistics import mode

from ..diode.translation import STC_IRRADIANCE
from ..result import Result, Source
from ..sweep import Quality
from .expect.baseline import QUALIFYING_SWEEPS
from .expect.scale import BRIGHT
from .explain.evidence import Evidence
from .measure import WHOLE_CURVES
from .memory import Unjudged

_FEWEST_A_DAY = 8  # sweeps; with as many, it is a short day and not the schedule that gives too few
_THAW = 15.0  # °C; a dark module that is warmer lies under no snow


def unjudged_after(evidence: Evidence, results: Sequence[Result]) -> Unjudged | None:
    """Return the count after a day with these results. A qualifying day ends it.

    Too little sun, shade and snow are harmless reasons, and such days count neither way.
    """
    if evidence.comparison:
        return None
    memory = evidence.memory
    full_sun = memory.full_sun_current(memory.model.scale) if memory.model else evidence.module.i_sc
    full_sun = full_sun or max(result.i_sc or result.i_mp or 0.0 for result in results)
    has_sensor = "irradiance" not in memory.trust.sensors
    light = [_suns(result, full_sun, has_sensor=has_sensor) for result in results]
    bright = [result.quality for result, suns in zip(results, light, strict=True) if suns >= BRIGHT]
    is_shaded = evidence.shade and evidence.shade.share
    failed = [quality for quality in bright if quality not in WHOLE_CURVES]
    if len(bright) < QUALIFYING_SWEEPS and len(results) < _FEWEST_A_DAY and max(light) > 2 * BRIGHT:
        reason = f"a day has fewer than {QUALIFYING_SWEEPS} sweeps in sunshine"
    elif len(bright) < QUALIFYING_SWEEPS:
        return memory.unjudged
    elif len(bright) - len(failed) < QUALIFYING_SWEEPS:
        reason = f"too many sweeps in sunshine were `{mode(failed)}`"
    elif evidence.day and (evidence.day.bright.sum() < QUALIFYING_SWEEPS or is_shaded):
        return memory.unjudged
    else:
        reason = "the curves give no steady key points"
    since, days, _ = memory.unjudged or (evidence.starts, 0, "")
    return Unjudged(since, days + 1, reason)


def _suns(result: Result, full_sun: float, *, has_sensor: bool) -> float:
    """Return the light of a sweep of any quality. One that tells nothing counts as sunlit."""
    is_read = has_sensor and result.irradiance_source == Source.MEASURED
    sensed = (result.irradiance or 0.0) / STC_IRRADIANCE if is_read else None
    current = result.i_sc or result.i_mp
    if result.quality == Quality.DARK or (result.quality == Quality.SPARSE and not current):
        is_bare = result.temperature is None or result.temperature > _THAW
        return sensed if sensed and sensed > BRIGHT and is_bare else 0.0
    if current:
        return current / full_sun
    return 1.0 if sensed is None else sensed
