"""Less current for the measured light: is it dirt, the module, or a sensor that reads high?

One day cannot tell. Dirt goes with the next rain. A drifting sensor comes to report suns
brighter than any before, while an aging module stops reaching its old peak current.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..case import Case
from ..learning.response import Channel, Summary
from ..solar_day import DAY, YEAR

_LONGEST_DRY_SEASON = 240 * DAY
_AROUND_A_STEP = 30 * DAY
_DAYS_AFTER_A_STEP = 10
_MOST_OF_IT = 0.6
_BRIGHTEST_USUAL_SUN = 1100.0  # W/m²


def dimming(case: Case) -> float:
    """The logarithm of the current that is missing today, for the light that the sensor reads."""
    comparison = case.against_baseline
    return -((comparison and comparison.change_of(Channel.CURRENT)) or 0.0)


def sensor_reads_high(case: Case) -> bool:
    loss, periods = dimming(case), _losses(case)
    if sides := _sides_of_step(case):
        return _clear_sun(sides[1]) > _clear_sun(sides[0]) * math.exp(_MOST_OF_IT * loss)
    clean = [period for period, lost in periods if lost < loss / 3]
    if not clean:
        return False
    limit = _clear_sun(clean) * math.exp(_MOST_OF_IT * loss)
    if clean[-1].ends - clean[0].starts < 0.8 * YEAR:
        limit = max(limit, _BRIGHTEST_USUAL_SUN)  # the brightest season may be yet to come
    return _clear_sun(case.state.history.recent) > limit


def lasting_dimming(case: Case) -> float:
    """The part of `dimming` that is the module's own."""
    loss, periods = dimming(case), _losses(case)
    if loss <= 0 or not periods:
        return 0.0
    if sides := _sides_of_step(case):
        has_lasted = sum(period.days for period in sides[1]) >= _DAYS_AFTER_A_STEP
        return loss if has_lasted and _current_fall(*sides) > _MOST_OF_IT * loss else 0.0
    cut = periods[-1][0].ends - _LONGEST_DRY_SEASON
    earlier = [period for period, _ in periods if period.ends < cut]
    lately = [(period, lost) for period, lost in periods if period.ends >= cut]
    cleanest = min(loss, *(lost for _, lost in lately))
    if not earlier or _current_fall(earlier, [period for period, _ in lately]) < cleanest / 2:
        return 0.0
    return max(cleanest, 0.0)


def _losses(case: Case) -> list[tuple[Summary, float]]:
    baseline, periods = case.state.baseline, case.state.history.periods
    if baseline is None or not periods:
        return []
    losses = -baseline.changes(periods, case.state.response)[:, Channel.CURRENT]
    return [(periods[k], float(losses[k])) for k in np.flatnonzero(np.isfinite(losses))]


def _sides_of_step(case: Case) -> tuple[list[Summary], list[Summary]] | None:
    """The weeks before and after a sudden fall that explains today's loss. Dirt comes slowly."""
    trend = case.state.trends.get("i_sc")
    if not (trend and trend.step_time and trend.step_size):
        return None
    if not trend.step_size < 0.7 * trend.change < 0:
        return None
    time, history = trend.step_time, case.state.history
    reach = max(_AROUND_A_STEP, 2 * history.width)
    before = [period for period in history.periods if time - reach < period.ends < time]
    after = [period for period in history.periods if time <= period.starts < time + reach]
    after = after or [day for day in history.recent if day.starts >= time]
    return (before, after) if before and after else None


def _clear_sun(summaries: Sequence[Summary]) -> float:
    return _near_top([summary.peak_irradiance or 1.0 for summary in summaries])


def _current_fall(before: Sequence[Summary], after: Sequence[Summary]) -> float:
    peaks = [_near_top([period.peak_current for period in side]) for side in (before, after)]
    return math.log(peaks[0] / peaks[1])


def _near_top(peaks: Sequence[float]) -> float:
    """Fresh snow and bright clouds lift a few peaks far above those of a clear sky."""
    return sorted(peaks)[-min(math.ceil(0.3 * len(peaks)), 3)]
