"""Damage drawn at random, on top of a harmless situation and sometimes a faulty instrument."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pvsweep.model import analyse
from pvsweep.model.diagnosis import Observation
from pvsweep.simulator.physics.fault_base import Fault
from pvsweep.simulator.scenario import Scenario

from . import monitoring
from .monitoring import DAY, Monitor, midnight
from .sites import healthy_site

LEAST_LOSS = 0.05
SUNNY_DAYS_ALLOWED = 10
_SUNNY_DAYS_BEFORE, _SUNNY_DAYS_AFTER = (18, 28), 18


@dataclass(frozen=True, kw_only=True)
class Damage(Fault):
    """`changes` to the module's fields, on a `share` of the sweeps and only `above` so many °C."""

    changes: tuple = ()
    share: float = 1.0
    above: float = -math.inf

    def apply(self, setup, moment):
        weather = moment.weather
        is_warm = weather.module_temperature(moment.time, moment.sky.in_plane) > self.above
        is_open = is_warm and weather.uniform("damage", math.floor(moment.time)) < self.share
        return setup.with_module(**dict(self.changes)) if is_open else setup


@dataclass(frozen=True)
class DamagedRun:
    """One module's sweeps. The losses are shares at standard conditions, while the damage acts."""

    description: str
    datasheet: object
    observations: list
    onset: float
    deadline: float
    power_loss: float
    fill_factor_loss: float

    def is_caught(self, monitor):
        """Whether the module itself had a warning by the deadline, and has one at the end."""

        def warns(finding):
            return finding.kind in monitoring.MODULE_KINDS and finding.severity != "info"

        in_time = any(self.onset <= t <= self.deadline and warns(f) for t, f in monitor.raised)
        return in_time and any(map(warns, monitor.state.findings))

    def monitor(self, seen=list):
        return Monitor(self.datasheet).replay(seen(self.observations))


def damaged_run(seed):
    rng = np.random.default_rng([seed, 4])
    situation, site = healthy_site(seed)
    scenario, losses = site.scenario, (0.0, 0.0)
    while losses[0] < LEAST_LOSS:
        parts = rng.choice(list(_PARTS), size=rng.choice([1, 1, 2, 3]), replace=False)
        changes = tuple(pair for part in parts for pair in _PARTS[part](scenario.module, rng))
        losses = _losses(scenario.module, dict(changes))

    day = site.sunny_days(0, rng.integers(*_SUNNY_DAYS_BEFORE)).stop
    days, onset = site.sunny_days(day, _SUNNY_DAYS_AFTER), midnight(scenario, day)
    damage = Damage(day=(onset - scenario.start) / DAY, changes=changes)
    when = rng.choice(["always", "by chance", "in heat"], p=[0.6, 0.2, 0.2])
    if when == "by chance":
        damage = replace(damage, share=rng.uniform(0.25, 0.75))
    elif when == "in heat":
        damage = replace(damage, above=_median_bright_temperature(scenario, days))

    instrument = rng.choice(list(_INSTRUMENTS)) if seed % 3 == 0 else "sound instruments"
    spoil = _INSTRUMENTS.get(instrument, lambda _: lambda sweep: sweep)(rng)
    sweeps = monitoring.simulated_sweeps(site.with_faults(damage).scenario, range(days.stop))
    if instrument.startswith("tracer"):
        sweeps = ((time, replace(sweep, capacitance=2e-3)) for time, sweep in sweeps)
    sweeps = monitoring.altered(sweeps, onset + DAY * rng.uniform(-4, 12), spoil)
    return DamagedRun(
        f"{scenario.module.technology}, {situation}; {', '.join(parts)}, {when}; {instrument}",
        site.datasheet,
        [Observation(time, analyse(sweep, site.datasheet)) for time, sweep in sweeps],
        onset,
        midnight(scenario, site.sunny_days(day, SUNNY_DAYS_ALLOWED).stop),
        *losses,
    )


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _some_cells(module, rng):
    """A mask of anything from one cell to all."""
    count = module.cells * module.strings
    return rng.permutation(count) < _log_uniform(rng, 1, 1.3 * count) - 0.5


def _levels(module, rng, low, high):
    """A size for each cell. Four different ones are enough, and keep the simulation quick."""
    return rng.choice(rng.uniform(low, high, 4), module.cells * module.strings)


def _cell_current(module, rng):
    lost = _some_cells(module, rng) * _levels(module, rng, 0.3, 1) * _log_uniform(rng, 0.08, 0.9)
    return [("intact", tuple((1 - lost).tolist()))]


def _cell_leakage(module, rng):
    siemens = _log_uniform(rng, 0.05, 3) * module.cell.photocurrent / module.cell.v_oc
    leakage = _some_cells(module, rng) * _levels(module, rng, 0.1, 1) * siemens
    return [("leakage", tuple(leakage.tolist()))]


def _cell_resistance(module, rng):
    load = module.cells * module.cell.v_oc / module.cell.photocurrent / module.strings
    shares = rng.random(module.sections) * (rng.random(module.sections) < 0.6)
    return [("section_ohms", tuple((shares * _log_uniform(rng, 0.02, 0.4) * load).tolist()))]


def _diode(module, rng):
    if module.sections > 1 and (draw := rng.random()) < 0.45:
        return [("shorted_diodes", 1)] if draw < 0.3 else [("open_diode", True)]
    volts = module.cells / module.sections * module.cell.v_oc
    siemens = _log_uniform(rng, 0.08, 3) * module.cell.photocurrent * module.strings / volts
    section = rng.integers(module.sections)
    return [("diode_leakage", tuple(siemens * (k == section) for k in range(module.sections)))]


_PARTS = {
    "cells' current": _cell_current,
    "cells' leakage": _cell_leakage,
    "cells' resistance": _cell_resistance,
    "a diode": _diode,
}


def _losses(module, changes):
    def figures(each):
        scene = Scenario(each).steady_scene(1000)
        power = (scene.voltage * scene.current).max()
        return np.array([power, power / (scene.voltage.max() * scene.current.max())])

    return tuple((1 - figures(replace(module, **changes)) / figures(module)).tolist())


def _median_bright_temperature(scenario, days):
    weather = scenario.weather
    times = [midnight(scenario, d) + 3600 * hour for d in days for hour in monitoring.EIGHT_A_DAY]
    lit = [(time, light) for time in times if (light := weather.irradiance(time)) > 350]
    return float(np.median([weather.module_temperature(*pair) for pair in lit]))


def _either_way(rng, low, high):
    return rng.choice([-1, 1]) * rng.uniform(low, high)


def _irradiance_gain(rng):
    gain = 1 + _either_way(rng, 0.05, 0.3)
    return lambda sweep: replace(sweep, irradiance=gain * sweep.irradiance)


def _thermometer_offset(rng):
    offset = _either_way(rng, 5, 30)
    return lambda sweep: replace(sweep, temperature=sweep.temperature + offset)


def _dead_sensor(rng):
    readings = [{"irradiance": 640.0}, {"temperature": 21.5}, {"irradiance": None}]
    reading = readings[rng.integers(len(readings))]
    return lambda sweep: replace(sweep, **reading)


def _tracer_part(rng):
    """The capacitor, the current's gain or the voltage's. Each moves the measured capacitance."""
    gains = np.where(np.arange(3) == rng.integers(3), 1 + _either_way(rng, 0.03, 0.1), 1.0)
    capacitor, amps, volts = gains.tolist()
    return lambda sweep: replace(
        sweep,
        voltage=volts * sweep.voltage,
        current=amps * sweep.current,
        capacitance=sweep.capacitance * capacitor * amps / volts,
    )


_INSTRUMENTS = {
    "irradiance sensor off": _irradiance_gain,
    "thermometer off": _thermometer_offset,
    "a dead sensor": _dead_sensor,
    "tracer off": _tracer_part,
}
