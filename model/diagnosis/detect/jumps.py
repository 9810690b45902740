"""A loss that comes and goes: its jumps, and whether they add up to an intermittent fault."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..solar_day import DAY, HOUR
from ..statistics import median

KEPT_JUMPS = 32
SAME_SUN = HOUR / 3  # times of day this close have the same shadows

_SAME_SIZE = 0.3  # the logarithm of the ratio within which the jumps of one fault lie
_FEWEST_WITH_HEAT, _FEWEST_BY_CHANCE = 5, 8
# Jumps for each pair of sweeps. Birds or people that shade one sweep in twenty give 0.1.
_RATE_WITH_HEAT, _RATE_BY_CHANCE = 0.1, 0.17
_SHORTEST_SPAN = 3 * HOUR  # of the day; frost and one shadow's edges keep to less
_HIGH_SUN = 0.75  # of the brightest light; dirt and rear light differ most under a low sun


class Jump(NamedTuple):
    """A loss came, or with a negative `size` went, between two sweeps.

    `suns` is the light on the brighter of the two. Temperatures are in °C.
    """

    time: float
    size: float
    suns: float
    temperature_when_high: float
    temperature_when_low: float


def usual_size(jumps: Sequence[Jump]) -> float:
    """Return the median size of the jumps, whether the loss came or went."""
    return median(np.abs([jump.size for jump in jumps]))


def of_one_size(jumps: Sequence[Jump]) -> list[Jump]:
    """Return the largest set of the jumps whose sizes agree. A crack has one size, shade many."""

    def agree(one: Jump, other: Jump) -> bool:
        ratio = abs(one.size / other.size)
        as_a_leak = ratio * one.suns / other.suns  # which costs the same watts in any light
        return min(abs(math.log(ratio)), abs(math.log(as_a_leak))) < _SAME_SIZE

    return max(([b for b in jumps if agree(a, b)] for a in jumps), key=len, default=[])


def are_widespread(jumps: Sequence[Jump], pairs: Sequence[int], brightest: float) -> bool:
    """Return whether the jumps are too many, and at too many hours, for shadows to give them.

    `pairs` holds each day's number of sweeps that were compared, and the `brightest` of those had
    so many suns.
    """
    if _count_days(jumps) < 2 or max(jump.suns for jump in jumps) < _HIGH_SUN * brightest:
        return False
    rate, hours = len(jumps) / max(sum(pairs), 1), count_hours(jumps)
    if follows_heat(jumps) and rate >= _RATE_WITH_HEAT and hours > 2:  # a shadow has two edges
        return True
    # The more sweeps a day has, the more passing shadows it meets.
    is_frequent = len(jumps) >= max(_FEWEST_BY_CHANCE, *pairs) and rate >= _RATE_BY_CHANCE
    return bool(is_frequent and hours > 3 and np.ptp(_times_of_day(jumps)) > _SHORTEST_SPAN)


def have_recurred(jumps: Sequence[Jump]) -> bool:
    """Return whether the loss came, went and came again, which a leaf that blows away does not.

    Coming and going once is enough if it has followed the temperature through four days.
    """
    turns = np.count_nonzero(np.diff([jump.size > 0 for jump in jumps]))
    return bool(turns > 1 or (turns and follows_heat(jumps) and _count_days(jumps) > 3))


def follows_heat(jumps: Sequence[Jump]) -> bool:
    """Return whether the loss was on the warmer side of nearly every jump.

    Chance gives this in under 4 % of faults that ignore the temperature.
    """
    cooler = sum(jump.temperature_when_high <= jump.temperature_when_low for jump in jumps)
    return len(jumps) >= _FEWEST_WITH_HEAT + 3 * cooler


def _count_days(jumps: Sequence[Jump]) -> int:
    """Return on how many days the jumps lie, which are in order."""
    return bool(jumps) + int(np.count_nonzero(np.diff([jump.time for jump in jumps]) > DAY / 2))


def count_hours(jumps: Sequence[Jump]) -> int:
    """Return at how many distinct times of day the jumps lie."""
    return bool(jumps) + int(np.count_nonzero(np.diff(_times_of_day(jumps)) > SAME_SUN))


def _times_of_day(jumps: Sequence[Jump]) -> list[float]:
    """Return the seconds from twelve hours before the first jump's time of day, in order."""
    return sorted((jump.time - jumps[0].time + DAY / 2) % DAY for jump in jumps)
