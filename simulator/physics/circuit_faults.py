"""Faults of the cells, the diodes and the wiring."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...model.sweep import Floats
from .fault_base import Fault, Moment, Setup, within
from .module import HotJoint, Module

_VMP_OVER_VOC = 0.8  # typical of silicon
_DA_LUZ_OHMS = (1.0, 5.0, 15.0, 25.0)


@dataclass(frozen=True, kw_only=True)
class Corrosion(Fault):
    """The cells' series resistance grows steadily."""

    percent_per_year: float = within(100.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + self.percent_per_year / 100 * moment.years
        return setup.with_cell(series=setup.module.cell.series * growth)


@dataclass(frozen=True, kw_only=True)
class Connector(Fault):
    """A resistance appears in the leads."""

    ohms: float = within(0.1, 0, 1e3)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_resistor(self.ohms)


@dataclass(frozen=True, kw_only=True)
class LooseContact(Fault):
    """A resistance is in the leads at `percent` of all instants, drawn afresh each second."""

    changes_rating = False

    ohms: float = within(0.25, 0, 1e3)
    percent: float = within(25.0, 0, 100)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        draw = moment.weather.uniform("contact", math.floor(moment.time))
        return setup.with_resistor(self.ohms) if draw < self.percent / 100 else setup


@dataclass(frozen=True, kw_only=True)
class HotContact(Fault):
    """A resistance is in the leads while the module is warmer than `above` (°C)."""

    ohms: float = within(0.3, 0, 1e3)
    above: float = within(45.0, -50, 150)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        joint = HotJoint(self.ohms, self.above)
        return setup.with_module(hot_joints=(*setup.module.hot_joints, joint))


@dataclass(frozen=True, kw_only=True)
class ResistorSeries(Fault):
    """Da Luz's experiment: 1, 5, 15 and 25 Ω in the leads, one after the other."""

    days_each: float = within(7.0, 1e-3, 1e4)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        step = min(int(moment.age / self.days_each), len(_DA_LUZ_OHMS) - 1)
        return setup.with_resistor(_DA_LUZ_OHMS[step])


@dataclass(frozen=True, kw_only=True)
class Recombination(Fault):
    """The second diode's saturation current grows to `factor` times what it was."""

    factor: float = within(5.0, 1, 1e3)
    over_days: float = within(0.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + (self.factor - 1) * moment.progress(self.over_days)
        return setup.with_cell(recombination=setup.module.cell.recombination * growth)


@dataclass(frozen=True, kw_only=True)
class Shunting(Fault):
    """Every cell's leakage grows to `factor` times what it was."""

    factor: float = within(15.0, 1, 1e4)
    over_days: float = within(0.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        growth = 1 + (self.factor - 1) * moment.progress(self.over_days)
        return setup.with_cell(shunt=setup.module.cell.shunt / growth)


@dataclass(frozen=True, kw_only=True)
class UnevenLeakage(Fault):
    """Potential-induced degradation, or an old module: each cell gains a shunt of its own.

    In full sun and near maximum power, the cells leak `percent` of their current on average. The
    conductances are log-normal, and `spread` is the standard deviation of their logarithms.
    """

    percent: float = within(10.0, 0, 500)
    spread: float = within(1.0, 0, 3)
    over_days: float = within(0.0, 0, 1e5)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        module = setup.module
        leak = self.percent / 100 * moment.progress(self.over_days) * module.cell.photocurrent
        shares = _log_normal(moment.weather.seed, module.cells * module.strings, self.spread)
        leakage = shares * leak / (_VMP_OVER_VOC * module.cell.v_oc) + (module.leakage or 0.0)
        return setup.with_module(leakage=tuple(leakage.tolist()))


@dataclass(frozen=True, kw_only=True)
class CrackedCell(Fault):
    """One cell loses `percent` of its current, while the module is warmer than `above` (°C)."""

    percent: float = within(20.0, 0, 100)
    above: float = within(-100.0, -100, 150)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        if moment.weather.module_temperature(moment.time, moment.sky.in_plane) <= self.above:
            return setup
        return setup.with_shade(1, 1 - self.percent / 100)


@dataclass(frozen=True, kw_only=True)
class OpenHalfString(Fault):
    """One of the two strings of a half-cut section is cut off."""

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_module(open_string=True)

    def unsuitable_reason(self, module: Module) -> str | None:
        if module.strings > 1:
            return None
        return 'only a half-cut module has half-strings. Use module = "half-cut" or "topcon".'


@dataclass(frozen=True, kw_only=True)
class ShortedDiode(Fault):
    """A bypass diode shorts its section. One section always stays."""

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        shorted = min(setup.module.shorted_diodes + 1, setup.module.sections - 1)
        return setup.with_module(shorted_diodes=shorted)


@dataclass(frozen=True, kw_only=True)
class LeakyDiode(Fault):
    """The first section's bypass diode conducts backwards, like a resistor of `ohms`."""

    ohms: float = within(5.0, 0.1, 1e4)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_module(diode_leakage=(1 / self.ohms,))


@dataclass(frozen=True, kw_only=True)
class OpenDiode(Fault):
    """The first section's bypass diode no longer conducts, so shade drives a cell to breakdown."""

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        return setup.with_module(open_diode=True)


@dataclass(frozen=True, kw_only=True)
class Swap(Fault):
    """The module is replaced by one whose current, voltage and resistance differ as given."""

    current_percent: float = within(-7.0, -50, 50)
    voltage_percent: float = within(-2.0, -10, 10)
    resistance_percent: float = within(10.0, -90, 500)

    def apply(self, setup: Setup, moment: Moment) -> Setup:
        cell, size = setup.module.cell, 1 + self.current_percent / 100
        resized = replace(
            cell,
            photocurrent=cell.photocurrent * size,
            diffusion=cell.diffusion * size,
            recombination=cell.recombination * size,
            series=cell.series * (1 + self.resistance_percent / 100),
        )
        volts = cell.v_oc * self.voltage_percent / 100
        return setup.with_module(cell=resized.with_voltage_raised(volts))


@lru_cache(maxsize=16)
def _log_normal(seed: int, count: int, spread: float) -> Floats:
    """`count` log-normal numbers, scaled to a mean of 1. `spread` is the sigma of their logs."""
    draws = np.random.default_rng(seed).lognormal(sigma=spread, size=count)
    return draws / float(draws.mean())
