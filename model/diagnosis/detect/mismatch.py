"""Mismatch that belongs to the module: notches in the sweeps that shade does not explain.

The notch only names the loss. A shallow one is found on some sweeps and not on others, so the
mismatch lasts for as long as its loss does, with or without notches.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...sweep import Floats
from ..expect.day import Day
from ..expect.losses import KINK, is_fixed_current, is_tilted
from ..measure import HARMLESS_DEPTH, Mask
from ..statistics import evenly, median, none_if_nan, rounded
from .shade import Obstruction, ShadeDay
from .shaded_sweeps import FEWEST_SWEEPS, LEEWAY

LEAST_LOSS = 0.005  # of the power; uneven rear light costs less

_KINK_DEPTH = 0.05  # of Isc; stands for a notch that is too shallow to be seen
_KEPT_NOTCHES, _NOTCHES_A_DAY = 20, 4
_SHARE_WITH_A_NOTCH = 0.25  # of a day's sweeps; a slight shadow may account for fewer
_TYPICAL_FILL_FACTOR = 0.75  # stands in for a baseline that had the mismatch from the start
_FAMILIAR_DAYS = 5
_PLATEAU_SHIFT = 0.05  # of Voc; a plateau that ends at a diode wanders by less than half of this
_AT_A_DIODE = 0.65  # of Voc; a shorter plateau was a cell's breakdown all along


class Notch(NamedTuple):
    """One sweep's light in suns, the depth of its notches, and the share of its power lost."""

    suns: float
    depth: float
    loss: float | None


@dataclass(frozen=True)
class Mismatch:
    """Mismatch that began at `since` (Unix seconds), and has been seen on so many `days`.

    `share` of the latest day's sweeps had a notch. `notches` samples the latest days.
    """

    since: float
    days: int = 0
    share: float = 0.0
    notches: tuple[Notch, ...] = ()

    @property
    def depth(self) -> float:
        """The share of Isc that the weakest cells lack, in the brighter half of the sweeps."""
        return median(self._brighter[1])

    @property
    def loss(self) -> float | None:
        """The share of the power that is lost in the same sweeps. None if it is unknown."""
        return none_if_nan(median(self._brighter[2]))

    @property
    def leaked_suns(self) -> float | None:
        """The current that one section loses, as a share of Isc in full sun, if it is the same in
        any light. None if the depth is steadier than that, as it is behind a crack."""
        suns, depth, _ = self._columns
        return median(suns * depth) if is_fixed_current(suns, depth) else None

    @property
    def light_exponent(self) -> float:
        """How the loss follows the light: −1 for leakage, 0 for a crack, 1 for a resistance."""
        suns, _, loss = self._columns
        known = (loss > 0) & (suns > suns.max() / 2)
        if known.sum() < _NOTCHES_A_DAY or np.ptp(suns[known]) < suns.max() / 5:
            return 0.0
        return float(np.clip(np.polyfit(np.log(suns[known]), np.log(loss[known]), 1)[0], -1, 1))

    @property
    def _columns(self) -> Floats:
        return np.array(self.notches, dtype=float).T

    @property
    def _brighter(self) -> Floats:
        columns = self._columns
        return np.asarray(columns[:, columns[0] >= median(columns[0])])


def track_mismatch(
    earlier: Mismatch | None, day: Day, own: Mask, shade: tuple[ShadeDay, ...]
) -> Mismatch | None:
    """Return the mismatch after a day whose `own` sweeps show the module. None if there is none."""
    depth, loss = _depth_and_loss(day)
    notched = own & (depth > 0) & ~(loss < LEAST_LOSS)
    brighter = own & (day.suns >= median(day.suns[own]))
    share = float(notched[brighter].mean())
    least = max(LEAST_LOSS, 0.4 * (earlier.loss or 0.0)) if earlier else np.inf
    if earlier and not (median(loss[brighter]) > least or share > 0.5):
        earlier = None
    if earlier is None and share < _SHARE_WITH_A_NOTCH:
        return None
    # Days that were taken for snow count too, now that the cover has proved to stay.
    covered = list(takewhile(lambda each: each.obstruction == Obstruction.SNOW, shade[-2::-1]))
    covered = [each for each in covered if abs(each.cover - shade[-1].cover) < HARMLESS_DEPTH]
    mismatch = earlier or Mismatch([shade[-1], *covered][-1].starts)
    rows = sorted(np.array([day.suns, depth, loss]).T[notched].tolist())
    new = [Notch._make(none_if_nan(rounded(v)) for v in r) for r in evenly(rows, _NOTCHES_A_DAY)]
    notches = (*mismatch.notches, *new)[-_KEPT_NOTCHES:]
    days = max(mismatch.days, len(covered)) + 1
    return replace(mismatch, days=days, share=rounded(share), notches=notches)


def has_lifted(mismatch: Mismatch, day: Day, own: Mask) -> bool:
    """Return whether the `own` sweeps of a dull day lack the loss, which was then a shadow's."""
    suns = median(np.array([notch.suns for notch in mismatch.notches]))
    most = (LEEWAY * np.abs(day.loss) + day.loss_noise) * np.maximum(suns / day.suns, 1.0)
    return bool(own.sum() >= FEWEST_SWEEPS and median(most[own]) < (mismatch.loss or 0.0))


def _depth_and_loss(day: Day) -> tuple[Floats, Floats]:
    """Return each sweep's depth of mismatch, and the share of its power that this may have cost."""
    suns, depth = day.sample.suns, day.sweeps.depth
    secant, knee, leakage, ideality, *_ = day.residuals.T
    loss = day.loss - day.series_loss * (depth < HARMLESS_DEPTH)
    loss = np.where(is_tilted(knee * suns, leakage / suns), 0.0, loss)
    if day.model is None or day.model.depth >= HARMLESS_DEPTH:
        lacking = 1 - day.sweeps.fill_factor / _TYPICAL_FILL_FACTOR
        unknown = np.where(depth >= HARMLESS_DEPTH, np.nan, 0.0)
        return depth, np.where(lacking > HARMLESS_DEPTH, lacking, unknown)
    # A notch that is too shallow to be seen leaves a knee that is sharper, and yet lower.
    has_kink = (ideality < -KINK) & (secant < knee / 2)
    is_new = depth > day.model.depth + HARMLESS_DEPTH / 2
    return np.maximum(depth * is_new, _KINK_DEPTH * has_kink), loss


class PlateauDrop(NamedTuple):
    """A familiar shadow's plateau ends `now` instead of `before`, both as shares of Voc."""

    since: float
    before: float
    now: float


def track_plateau(
    drop: PlateauDrop | None, shade: tuple[ShadeDay, ...], persistence: int
) -> PlateauDrop | None:
    """Return the drop that an open bypass diode leaves, after the latest day, or None.

    The plateau of a shaded section ends where its diode conducts. Without the diode it runs on to
    a lower voltage, where the shaded cell breaks down.
    """
    days = [day for day in shade if day.plateau is not None and not day.obstruction]
    familiar = median(np.array([day.depth for day in days], dtype=float))
    # A paler shadow may not drive the cell as far, and a deeper one may be snow.
    days = [day for day in days if abs((day.depth or 0) - familiar) < familiar / 5]
    if not days or days[-1] != shade[-1]:
        return drop
    plateaus = [day.plateau or 0.0 for day in days]
    if drop:
        is_back = plateaus[-1] > drop.before - _PLATEAU_SHIFT / 2
        return None if is_back else drop._replace(now=plateaus[-1])
    count = max(persistence, 2)
    before = [day for day in days[:-count] if day.plateau][-2 * _FAMILIAR_DAYS :]
    if len(before) < _FAMILIAR_DAYS:
        return None
    usual = sorted(day.plateau or 0.0 for day in before)[1:]  # one day may have had snow
    has_dropped = (
        usual[-1] < _AT_A_DIODE
        and usual[0] - max(plateaus[-count:]) > max(_PLATEAU_SHIFT, usual[-1] - usual[0])
        and all(any(a.shaded_hours & b.shaded_hours for b in before) for a in days[-count:])
    )
    drop = PlateauDrop(days[-count].starts, usual[len(usual) // 2], plateaus[-1])
    return drop if has_dropped else None
