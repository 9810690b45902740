"""Which of a day's sweeps have lost power to shade, going by that day alone.

Damage costs power at any hour and under any sky: a resistance in proportion to the light, leakage
in inverse proportion, and a crack in between. So a sweep that lost little sets a limit on what
damage can cost in all the others, and what they lose beyond it is shade. This needs neither a
location nor a notch in the curve.
"""

import math
from typing import NamedTuple

import numpy as np

from ...diode.technology import TYPICAL
from ...sweep import Floats
from ..expect.channels import Channel
from ..expect.day import Day
from ..expect.losses import KINK, is_resistor
from ..measure import HARMLESS_DEPTH, Mask
from ..statistics import quantile

FEWEST_SWEEPS = 3  # to tell anything of a day
WHOLE_BEAM = 0.6  # of Isc; snow, or the loss of all direct light, takes at least this
LEAST_SHADE = 0.0075  # of the power; uneven rear light costs less
PLAIN_LOSS = 0.025  # of the power; no noise or season does this to one sweep and not the next
LEEWAY = 2.0  # on the limit that one sweep sets for the others

_SHARPEST_KNEE = 42.0  # Voc/nNsVth; a perfect heterojunction in a frost has 38


class SweepLosses(NamedTuple):
    """Each sweep's `total` share of the power lost, and the share of light `hidden` from its Isc.

    Where every section is shaded alike, as along the foot of an upright module, no bypass diode
    conducts and Isc itself falls. The slope near Voc still belongs to the light on the other cells,
    so the secant is lower than this Isc leads one to expect. That is only roughly known, and counts
    half in the total. `sensed` is the share of the current that an irradiance sensor misses.
    `is_resistor` marks the sweeps that differ from the days before by a series resistance alone.
    `temperature` (°C) is a trusted thermometer's, since damage and shade both move Voc.
    """

    total: Floats
    hidden: Floats
    sensed: Floats
    is_resistor: Mask
    temperature: Floats

    @classmethod
    def of(cls, day: Day, usual: Floats, in_known_shadow: Mask) -> "SweepLosses":
        """Return the losses of a day. `usual` holds each channel's residual on the days before."""
        sweeps, new = day.sweeps, day.residuals - usual
        sensed = -np.expm1(new[:, Channel.CURRENT])
        celsius = day.sample.temperature - np.nan_to_num(new[:, Channel.HEAT])
        if day.model is None:  # only notches and impossible knees tell, and in dim light not those
            is_too_sharp = (sweeps.v_oc > _SHARPEST_KNEE * sweeps.nNsVth) & (sweeps.depth == 0)
            notch = np.where(
                sweeps.depth < HARMLESS_DEPTH, HARMLESS_DEPTH * ~day.bright, sweeps.depth
            )
            hidden = WHOLE_BEAM * is_too_sharp
            return cls(notch + hidden / 2, hidden, sensed, np.zeros_like(day.bright), celsius)
        fall, loss = -day.residuals[:, Channel.SECANT], np.fmax(day.loss, 0.0)
        noise = day.model.noise(day.sample, Channel.SECANT)
        hidden = np.minimum(np.fmax((fall - 3 * noise) * day.hidden_per_secant, 0.0), 1.0)
        # A sensor may be wrong, so it counts only in a known shadow, or if the curve has changed.
        is_changed = in_known_shadow | (fall > noise) | (loss > LEAST_SHADE + day.loss_noise)
        is_sensed = is_changed & (sensed > WHOLE_BEAM / 2)
        is_sensed |= (new[:, Channel.IDEALITY] < -KINK) & (sensed > hidden)
        hidden = np.where(is_sensed, sensed, hidden)
        has_resistor = is_resistor(new) & (np.abs(new[:, Channel.SECANT]) > 3 * noise)
        return cls(loss + hidden / 2, hidden, sensed, has_resistor, celsius)


def least_shade(day: Day) -> float:
    """Return the least share of the power that counts as shade. A thin film drifts by more."""
    seasonal = TYPICAL[day.model.datasheet.technology].seasonal if day.model else 1.0
    return LEAST_SHADE * math.sqrt(seasonal)


def damage_limit(day: Day, losses: SweepLosses, witnesses: Mask, suns: Floats) -> Floats:
    """Return the most that damage can cost in each of these `suns`, by what the witnesses lost."""
    count = int(witnesses.sum())
    if count < 2:
        return np.full(suns.size, np.inf)
    ratio = day.suns[witnesses] / suns[:, None]
    # In dim light hidden current is lost in the noise, so a notch there must stand in for it.
    notch = day.sweeps.depth * (~day.bright & (day.sweeps.depth >= HARMLESS_DEPTH))
    lost = np.maximum(losses.total, notch / 2)
    limits = (LEEWAY * lost + day.loss_noise)[witnesses] * np.maximum(ratio, 1 / ratio)
    # One freak sweep in twenty is passed over, and always the very best.
    return np.asarray(np.sort(limits, axis=1)[:, max(count // 20, 1)])


def shaded_sweeps(
    day: Day, losses: SweepLosses, excess: Floats, familiar: Mask
) -> tuple[Mask, Mask]:
    """Return the masks of the sweeps that are shaded, and of those that may be.

    `excess` is what each has lost beyond the `damage_limit`. `familiar` marks the sweeps whose hour
    was shaded on the days before.
    """
    depth = day.sweeps.depth
    shaded = excess > np.maximum(least_shade(day), 4 * day.loss_noise)
    shaded &= familiar | (((depth > 0) | (excess > PLAIN_LOSS)) & ~losses.is_resistor)
    # On a damaged module a familiar shadow may cost little more, though it may deepen the notch.
    others = day.bright & ~familiar
    doubtful = familiar & day.bright & (losses.total > PLAIN_LOSS) & (others.sum() > FEWEST_SWEEPS)
    is_deeper = depth > quantile(depth[others], 0.8) + HARMLESS_DEPTH / 2
    return shaded | (doubtful & is_deeper), doubtful
