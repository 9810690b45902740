"""Today's sweeps against the latest ones at the same time of day, and so under the same sun.

A shadow is the same from one sunny day to the next, and lifts under cloud. A loss that comes and
goes in equal sunshine is no shadow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.day import Day
from ..measure import Mask
from ..solar_day import HOUR, apart_on_the_clock
from ..statistics import rounded
from .shaded_sweeps import (
    FEWEST_SWEEPS,
    LEAST_SHADE,
    LEEWAY,
    PLAIN_LOSS,
    WHOLE_BEAM,
    SweepLosses,
    damage_limit,
)
from .two_levels import Jump

ALIKE = 1.25  # the ratio within which two losses or two lights are the same
SAME_SUN = HOUR / 3  # times of day this close have the same shadows

_PROVEN = 2  # days; on one, damage that came before noon looks like a shadow
_OVERCAST = 3.5  # times less light than in sunshine at that hour; then no beam is left


class SunlitSweep(NamedTuple):
    """The latest bright sweep at one time of day, with its share of the power lost, and °C.

    `proofs` counts the days that have shown this loss to be shade. It is negative after a day of
    cloud under which the loss stayed. Under snow or frost, `is_comparable` is False.
    """

    time: float
    loss: float
    suns: float
    temperature: float
    is_comparable: bool
    proofs: int


def near_shadows(times: Floats, known: Sequence[SunlitSweep], within: float = SAME_SUN) -> Mask:
    """Return, for each time (rows) and known sweep, whether that is a proven shadow nearby."""
    then, *_, proofs = np.array(known).reshape(-1, len(SunlitSweep._fields)).T
    return np.asarray((apart_on_the_clock(times[:, None] - then) < within) & (proofs >= _PROVEN))


def may_be_in_shadow(day: Day, known: Sequence[SunlitSweep]) -> Mask:
    """Return the mask of the sweeps at a shadow's hour that had enough sun to cast it."""
    has_beam = _OVERCAST * day.suns[:, None] > np.array([each.suns for each in known])
    return np.asarray((near_shadows(day.sweeps.time, known) & has_beam).any(axis=1))


def with_cloud_evidence(
    known: list[SunlitSweep], day: Day, losses: SweepLosses, dim: Mask
) -> list[SunlitSweep]:
    """Return the known sweeps, proven if today's cloud lifted their loss and doubted if not."""
    if not known or dim.sum() < FEWEST_SWEEPS:
        return known
    _, loss, suns, *_, proofs = np.array(known).T
    proofs[loss > damage_limit(day, losses, dim, suns) + LEAST_SHADE] = _PROVEN
    if (overcast := dim & ~may_be_in_shadow(day, known)).sum() > FEWEST_SWEEPS:
        proofs[loss < LEEWAY * losses.total[overcast].min()] = -2 * _PROVEN
    return [each._replace(proofs=int(count)) for each, count in zip(known, proofs, strict=True)]


def compared_with_earlier_days(
    known: list[SunlitSweep], day: Day, losses: SweepLosses, counted: Mask, shaded: Mask
) -> tuple[list[SunlitSweep], list[Jump], int]:
    """Return the latest sweep at each time of day, the jumps, and the number of pairs compared.

    Only the `counted` sweeps give jumps and pairs. A jump's size is a share of the power.
    """
    light = day.suns / (1 - np.minimum(losses.hidden, WHOLE_BEAM))
    columns = (day.sweeps.time, counted, shaded, losses.total, light, day.sample.temperature)
    rows = np.array(columns).T[day.bright & ~losses.is_resistor & np.isfinite(day.air)]
    _, firsts = np.unique(rows[:, 0] // (HOUR / 2), return_index=True)  # one in each half hour
    earlier, today, jumps, pairs = list(known), [], [], 0
    for time, is_counted, is_shaded, loss, suns, celsius in rows[firsts].tolist():
        proofs = int(is_shaded) * (1 if day.model else _PROVEN)
        new = SunlitSweep(
            time, rounded(loss), rounded(suns), rounded(celsius), bool(is_counted), proofs
        )
        old = min(earlier, key=lambda each: apart_on_the_clock(time - each.time), default=None)
        if old and apart_on_the_clock(time - old.time) < SAME_SUN:
            low, high = sorted((old, new), key=lambda each: each.loss)
            ratio = max(low.suns / high.suns, high.suns / low.suns)
            is_jump = high.loss > max(LEEWAY * low.loss * ratio, low.loss + PLAIN_LOSS)
            is_clouded = is_jump and low.suns * ALIKE < high.suns  # which lifts a shadow too
            if is_clouded and low is new:
                continue
            if is_counted and old.is_comparable and not is_clouded:
                pairs += 1
                size = rounded(new.loss - old.loss)
                jumps += [Jump(time, size, high.temperature, low.temperature)] * is_jump
            gain = proofs or -(loss < LEAST_SHADE and old.proofs > 0)
            new = new._replace(proofs=min(old.proofs + gain, _PROVEN))
            earlier.remove(old)
        today.append(new)
    return earlier + today, jumps, pairs
