"""Sections that a shorted bypass diode has taken out of the string.

A short lowers Voc, as heat does. But it also lowers nNsVth and both resistances, which heat raises.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...sweep import Datasheet, Technology
from ..expect.channels import Channel
from ..expect.day import Day
from ..expect.scale import nominal_scale
from ..measure import HARMLESS_DEPTH, Mask, SweepFeatures
from ..statistics import median, medians
from .history import History

_CELLS_PER_DIODE, _USUAL_SECTIONS = 20, 3
_MOST_CELLS_IN_A_MODULE = 100  # with more, it is a string of modules
_MOST_OF_A_SECTION = 0.55  # of its voltage must be missing
_ONE_OF_FOUR = 0.82  # of the cells; between one shorted section of four and a healthy scatter
_SHORTED_BY_CELLS = 0.75  # of the cells, when only their number tells what Voc should be
_COUNTED_HALF_CELLS = 0.58  # a share of a half is more likely a `cells` that counts half cells
_TOO_HOT = 75.0  # °C; what two sections of three would be taken for, even in a frost
_SUDDENLY_HOTTER = 25.0  # K above any recent day
_LEAST_FILL_FACTOR = 0.5  # below it Rs or leakage so rule the curve that the fit tells nothing


def section_count(module: Datasheet) -> int:
    """Return the number of bypass diodes, as configured or as is usual, and at least 1."""
    if module.bypass_diodes is not None:
        return max(module.bypass_diodes, 1)
    if module.technology != Technology.SILICON:
        return 1  # a thin film is scribed in one piece
    if module.cells is None:
        return _USUAL_SECTIONS
    count = max(round(module.cells / _CELLS_PER_DIODE), 1)
    return count if module.cells > _MOST_CELLS_IN_A_MODULE else min(count, _USUAL_SECTIONS)


def working_share(day: Day, history: History, module: Datasheet) -> float | None:
    """Return the share of the cells that add their voltage: exactly 1 unless a section is shorted.

    None if the day has no bright, smooth curve to tell by.
    """
    day = replace(day, warmest_air=math.inf)
    sweeps, model = day.sweeps, day.model
    smooth = day.bright & (sweeps.depth < HARMLESS_DEPTH) & np.isfinite(sweeps.nNsVth + sweeps.v_oc)
    scale = model.scale if model else nominal_scale(module, float(sweeps.i_sc.max()))
    if scale is None or module.technology != Technology.SILICON:
        return 1.0
    if not smooth.any():
        return None
    share, sections = median(scale.working_share(sweeps)[smooth]), section_count(module)
    limit = max(1 - _MOST_OF_A_SECTION / sections, _ONE_OF_FOUR)
    if not (model or module.v_oc):
        limit = _SHORTED_BY_CELLS if share > _COUNTED_HALF_CELLS else 0.0
    # A voltage channel that reads low does the same to the curve, and raises the capacitance.
    gain = np.exp(-np.fmax(median(day.residuals[smooth, Channel.CAPACITANCE]), 0.0))
    too_hot = max([_TOO_HOT, *(each.temperature + _SUDDENLY_HOTTER for each in history.recent)])
    excess = median(scale.temperature(sweeps)[smooth]) - too_hot
    if model and excess > _SUDDENLY_HOTTER and share > limit:  # leaky cells have raised nNsVth
        share = 1 - 1 / max(sections, _USUAL_SECTIONS)
    if not share / gain < limit or median(sweeps.fill_factor[smooth]) < _LEAST_FILL_FACTOR:
        return 1.0
    if not ((excess > 0 and share < _ONE_OF_FOUR) or _fits_once_restored(day, smooth, share)):
        return 1.0
    whole_sections = min(max(round(share * sections), 1), sections - 1) / sections
    is_counted = sections > 1 and (module.bypass_diodes or abs(whole_sections - share) < 0.04)
    return whole_sections if is_counted else round(share, 2)


def restored(features: Sequence[SweepFeatures], share: float) -> list[SweepFeatures]:
    """Return the sweeps as they would be with all their cells, so that other faults still show."""

    def scaled(each: SweepFeatures) -> SweepFeatures:
        names = ("v_oc", "p_mp", "secant", "nNsVth", "series")
        volts = {name: (value := getattr(each, name)) and value / share for name in names}
        return each._replace(leakage=each.leakage and each.leakage * share, **volts)

    return list(map(scaled, features))


def _fits_once_restored(day: Day, smooth: Mask, share: float) -> bool:
    """Return whether the missing cells account for most of both resistances' residuals."""
    if day.model is None:
        return False
    whole = replace(day, features=restored(day.features, share))
    before, after = (medians(each.residuals[smooth, : Channel.LEAKAGE]) for each in (day, whole))
    return bool((np.abs(after) < -before / 2).all())
