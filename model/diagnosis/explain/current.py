"""Less current for the measured light: is it dirt, the module, or a sensor that reads high?

One day cannot tell. Dirt goes with the next rain, and never comes at once. A drifting sensor comes
to report suns brighter than any before.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..expect.channels import Channel, Summary
from ..solar_day import DAY, YEAR
from ..statistics import quantile
from .evidence import Evidence

DAYS_TO_OUTLAST_DUST = 7

_LONGEST_DRY_SEASON = 240 * DAY
_AROUND_A_STEP = 30 * DAY
_MOST_OF_IT = 0.6  # of the deficit; a cause that explains this much is taken for the cause
_MOST_SEASONS = 0.8 * YEAR
_BRIGHTEST_USUAL_SUN = 1100.0  # W/m²
_CLEAR_DAYS = 0.8  # the quantile of the days' peaks that a clear sky gives


def current_deficit(evidence: Evidence) -> float:
    """The logarithm of the current that is missing today, for the light that the sensor reads."""
    comparison = evidence.against_baseline
    return -((comparison and comparison.of(Channel.CURRENT)) or 0.0)


def lasting_deficit(evidence: Evidence) -> float:
    """The part of `current_deficit` that no cleaning would bring back."""
    comparison, periods = evidence.against_baseline, evidence.history.periods
    if comparison is None or comparison.losses.has_edge_dirt or current_deficit(evidence) <= 0:
        return 0.0
    falls = (s.size[Channel.CURRENT] for s in evidence.steps if s.days >= DAYS_TO_OUTLAST_DUST)
    lasting, cut = -sum(falls), evidence.starts - _LONGEST_DRY_SEASON
    if periods and periods[0].ends < cut and (lately := [p for p in periods if p.ends >= cut]):
        changes = comparison.expected.changes(lately)[:, Channel.CURRENT]
        lasting = max(lasting, -quantile(changes, 1.0))
    return min(max(lasting, 0.0), current_deficit(evidence))


def sensor_reads_high(evidence: Evidence) -> bool:
    """Whether the neighbours say so, or it reads clear days brighter than before the deficit."""
    comparison, history, loss = (
        evidence.against_baseline,
        evidence.history,
        current_deficit(evidence),
    )
    if comparison is None:
        return False
    if standing := evidence.group.on(evidence.starts):
        if (standing.light or 0.0) > _MOST_OF_IT * loss:
            return True  # the neighbours' own sensors disagree with it
        if -standing.current > _MOST_OF_IT * loss:
            return False  # the neighbours have not dimmed
    timeline = history.timeline()
    changes = comparison.expected.changes(timeline)[:, Channel.CURRENT]
    clean = [
        summary for summary, change in zip(timeline, changes, strict=True) if -change < loss / 3
    ]
    dimmed = [day for day in history.recent if not clean or day.starts > clean[-1].ends]
    if not (clean and dimmed):
        return False
    is_sudden = any(-step.size[Channel.CURRENT] > _MOST_OF_IT * loss for step in evidence.steps)
    if is_sudden:
        clean = [summary for summary in clean if summary.ends > clean[-1].ends - _AROUND_A_STEP]
        if dimmed[0].starts - clean[-1].ends > _AROUND_A_STEP:
            return False
    limit = _clear_sun(clean) * math.exp(_MOST_OF_IT * loss)
    if not is_sudden and clean[-1].ends - clean[0].starts < _MOST_SEASONS:
        limit = max(limit, _BRIGHTEST_USUAL_SUN)  # the brightest season may be yet to come
    return _clear_sun(dimmed) > limit


def _clear_sun(summaries: Sequence[Summary]) -> float:
    return quantile(np.array([summary.peak_irradiance for summary in summaries]), _CLEAR_DAYS)
