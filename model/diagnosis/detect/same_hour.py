"""Today's sweeps against the latest ones at the same time of day, and so under the same sun.

A shadow is the same from one sunny day to the next, and lifts under cloud. A loss that comes and
goes in equal sunshine is no shadow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...diode.translation import STC_IRRADIANCE
from ...sweep import Floats
from ..expect.channels import Channel
from ..expect.day import Day
from ..measure import Mask
from ..solar_day import HOUR, apart_on_the_clock
from ..statistics import quantile, rounded, stored
from .jumps import SAME_SUN, Jump
from .shaded_sweeps import (
    FEWEST_SWEEPS,
    LEAST_SHADE,
    LEEWAY,
    WHOLE_BEAM,
    SweepLosses,
    damage_limit,
)

ALIKE = 1.25  # the ratio within which two losses are the same

_PROVEN = 2  # days; on one, damage that came before noon looks like a shadow
_OVERCAST = 3.5  # times less light than in sunshine at that hour; then no beam is left
_EQUAL_SUN = 1.15  # the ratio of two lights within which both cast the same shadows
_LEAST_JUMP = 0.04  # of the power in full sun; the weather does less, and more in dim light
_SIGMAS = 6.0  # of one sweep's noise; that of a difference is 1.4 times as large
_CURVE_CHANGE = 0.03  # of the power; real curves in equal sun differ by less


class Output(NamedTuple):
    """What one sweep lacks, as logarithms that add up: by its `shape`, and of its `current`.

    `current` is by an irradiance sensor, and `hidden` the same by the curve. `excess` is
    by how much the sweep lacks more than the day's best. Its weather is in suns and °C.
    """

    shape: float
    current: float | None
    hidden: float | None
    excess: float
    suns: float
    temperature: float

    def jump_from(self, before: "Output", time: float, noise: float) -> Jump | None:
        """Return the jump since an earlier day's sweep, if there is one that no cloud explains.

        A sensor may lag behind a passing cloud, so its word counts only if it stands out from its
        own `noise`, and if the curve has changed the same way.
        """
        change = np.subtract(*np.array([self[:3], before[:3]], dtype=float))
        shape, current, hidden = np.nan_to_num(change).tolist()
        by_curve = max(shape * np.sign(current), 0.0) + max(hidden * np.sign(current), 0.0)
        size = shape + current * (abs(current) > _SIGMAS * noise and by_curve > _CURVE_CHANGE)
        high, low = (self, before) if size > 0 else (before, self)
        ratio = max(high.suns / low.suns, low.suns / high.suns)
        # A loss that both sweeps have may grow with the light, or with the shadow that casts it.
        growth = max(low.shape, low.excess) * (LEEWAY * ratio - 1)
        is_clouded = high.suns > _EQUAL_SUN * low.suns
        if is_clouded or abs(size) < max(growth, _LEAST_JUMP / min(low.suns, 1)):
            return None
        share = rounded(math.copysign(-math.expm1(-abs(size)), size))
        return Jump(time, share, max(high.suns, low.suns), high.temperature, low.temperature)


class SunlitSweep(NamedTuple):
    """The latest bright sweep at one time of day, with its share of the power lost.

    `proofs` counts the days that have shown this loss to be shade. It is negative after a day of
    cloud under which the loss stayed. Under snow, frost or all-day shade there is no `output`.
    """

    time: float
    loss: float
    suns: float
    proofs: int
    output: Output | None


def near_shadows(times: Floats, known: Sequence[SunlitSweep], within: float = SAME_SUN) -> Mask:
    """Return, for each time (rows) and known sweep, whether that is a proven shadow nearby."""
    then, *_, proofs = _columns(known)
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
    _, loss, suns, proofs = _columns(known)
    proofs[loss > damage_limit(day, losses, dim, suns) + LEAST_SHADE] = _PROVEN
    if (overcast := dim & ~may_be_in_shadow(day, known)).sum() >= FEWEST_SWEEPS:
        proofs[loss < LEEWAY * losses.total[overcast].min()] = -2 * _PROVEN
    return [each._replace(proofs=int(count)) for each, count in zip(known, proofs, strict=True)]


def compared_with_earlier_days(
    known: list[SunlitSweep], day: Day, losses: SweepLosses, counted: Mask, shaded: Mask
) -> tuple[list[SunlitSweep], list[Jump], int]:
    """Return the latest sweep at each time of day, the jumps, and the number of pairs compared.

    Only the `counted` sweeps give jumps and pairs. A jump's size is a share of the power.
    """
    light = day.suns / (1 - np.minimum(losses.hidden, WHOLE_BEAM))
    outputs = _outputs(day, losses, light)
    noise = (day.model.scatter[Channel.CURRENT] if day.model else 0.0) / light
    rows = np.flatnonzero(day.bright & ~losses.is_resistor & np.isfinite(day.air))
    _, firsts = np.unique(day.sweeps.time[rows] // (HOUR / 2), return_index=True)
    earlier, today, jumps, pairs = list(known), [], [], 0
    for k in rows[firsts].tolist():  # one in each half hour
        time, loss = float(day.sweeps.time[k]), rounded(losses.total[k])
        proofs = int(shaded[k]) * (1 if day.model else _PROVEN)
        output = Output._make(stored(outputs[k])) if counted[k] else None
        new = SunlitSweep(time, loss, rounded(light[k]), proofs, output)
        old = min(earlier, key=lambda each: apart_on_the_clock(time - each.time), default=None)
        if old and apart_on_the_clock(time - old.time) < SAME_SUN:
            jump = output and old.output and output.jump_from(old.output, time, noise[k])
            if not jump and new.suns * _EQUAL_SUN < old.suns and (loss < old.loss or not proofs):
                new = old  # the sweep in full sunshine is the one to compare with
            else:
                pairs += bool(output and old.output)
            jumps += [jump] if jump else []
            gain = proofs or -(new.loss < LEAST_SHADE and old.proofs > 0)
            new = new._replace(proofs=min(old.proofs + gain, _PROVEN))
            earlier.remove(old)
        today.append(new)
    return earlier + today, jumps, pairs


def _outputs(day: Day, losses: SweepLosses, light: Floats) -> Floats:
    """Return a row of `Output` for each sweep. Without a sensor, `light` stands in for it."""
    shape, current = -np.log1p(-np.minimum(day.loss, 0.99)), -day.residuals[:, Channel.CURRENT]
    total = shape + np.nan_to_num(current)
    excess = total - quantile(total[day.bright], 0)
    hidden = -day.residuals[:, Channel.SECANT] * day.hidden_per_secant
    hidden = np.where(losses.hidden > 0, np.fmax(hidden, losses.hidden), hidden)
    suns = np.where(np.isnan(current), light, day.sweeps.irradiance / STC_IRRADIANCE)
    return np.array([shape, current, hidden, excess, suns, losses.temperature]).T


def _columns(known: Sequence[SunlitSweep]) -> Floats:
    """Return the times, the losses, the suns and the proofs."""
    return np.array([each[:-1] for each in known]).reshape(-1, 4).T
