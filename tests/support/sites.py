"""Simulated sites drawn from a seed, and the faults that the scorecard gives them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, islice

import numpy as np

from pvsweep.model import Datasheet, analyse
from pvsweep.model.diagnosis import Observation
from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario

from . import monitoring
from .monitoring import DAY

SILICON = ("60-cell", "72-cell", "half-cut", "36-cell", "topcon", "heterojunction")
ANY_MODULE = (*SILICON, "cdte", "cigs", "amorphous")
HALF_HOURLY = tuple(np.arange(7.25, 17, 0.5))


@dataclass(frozen=True)
class Site:
    scenario: Scenario
    datasheet: Datasheet

    def with_faults(self, *more):
        return replace(self, scenario=replace(self.scenario, faults=(*self.scenario.faults, *more)))

    def observe(self, days, change=None, **options):
        sweeps = monitoring.simulated_sweeps(self.scenario, days, **options)
        return [
            Observation(t, analyse(change(s) if change else s, self.datasheet)) for t, s in sweeps
        ]

    def sunny_days(self, first, wanted):
        """The days from `first` on that hold `wanted` with five bright hours and no snow."""
        *_, last = islice(filter(self._is_sunny, count(first)), wanted)
        return range(first, last + 1)

    def _is_sunny(self, day):
        weather, midnight = self.scenario.weather, monitoring.midnight(self.scenario, day)
        times = [midnight + 3600 * hour for hour in monitoring.EIGHT_A_DAY]
        return sum(weather.sky(t).in_plane > 350 and not weather.snow(t) for t in times) >= 5


def draw_site(seed, modules=ANY_MODULE, *, shadow=True):
    """Any season, longitude and hemisphere, with dust, snow and mostly a daily shadow."""
    rng = np.random.default_rng(seed)
    climate = CLIMATES[("hot", "cold", "temperate")[rng.integers(3)]]
    module = MODULES[modules[seed % len(modules)]]
    nuisances = [faults.Soiling(percent_per_day=rng.uniform(0.05, 0.3)), faults.Snow()]
    pole = faults.PoleShadow(
        hour=rng.choice([rng.uniform(7, 10), rng.uniform(14, 16)]),
        hours=rng.uniform(0.5, 2),
        percent=rng.uniform(10, 80),
        cells=int(rng.integers(1, 6)),
    )
    if not module.is_film:
        cell = replace(module.cell, series_coefficient=rng.uniform(0, 0.004))
        module = replace(module, cell=cell)
    scenario = Scenario(
        module=module,
        climate=climate,
        faults=(*nuisances, *[pole] * shadow),
        start=Scenario().start + DAY * int(rng.integers(365)),
        latitude=climate.latitude * rng.choice([1, 1, -1]),
        longitude=rng.uniform(-180, 180),
        seed=seed,
    )
    rated = scenario.datasheet()
    bare = Datasheet(cells=module.cells, technology=rated.technology)
    return Site(scenario, rated if rng.integers(2) else bare)


def healthy_site(seed):
    """It ages as modules do, and has one more thing that is no fault, or none. With its name."""
    site, rng = draw_site(seed, shadow=seed % 2), np.random.default_rng([seed, 1])
    module = site.scenario.module
    row_shade = faults.RowShade(percent=rng.uniform(-20, 20))
    edge_dirt = faults.EdgeDirt(
        percent_per_day=rng.uniform(0.05, 0.3), most_percent=15, washed=rng.random() < 0.5
    )
    situations = {
        "plain": (),
        "row shade, upright": (row_shade,),
        "row shade, landscape": (row_shade,),
        "edge dirt": (edge_dirt,),
        "rear light": () if module.is_film else (faults.RearLight(percent=rng.uniform(5, 12)),),
    }
    name = list(situations)[seed % len(situations)]
    module = replace(module, landscape=name.endswith("landscape"))
    site = replace(site, scenario=replace(site.scenario, module=module))
    browning = faults.Browning(percent_per_year=rng.uniform(0, 1))
    return name, site.with_faults(browning, *situations[name])


def group_site(seed, size=4):
    """Modules in one plane, each with its own dust and aging, and half with their own shadow."""
    site, rng = draw_site(seed, shadow=False), np.random.default_rng([seed, 2])
    (soiling, snow), members = site.scenario.faults, []
    for place in range(size):
        dust = replace(soiling, percent_per_day=soiling.percent_per_day * rng.uniform(0.85, 1.15))
        pole = faults.PoleShadow(hour=rng.uniform(7, 16), hours=1, percent=rng.uniform(10, 80))
        own = (dust, snow, faults.Browning(percent_per_year=rng.uniform(0.4, 0.6)))
        members.append(replace(site, scenario=replace(site.scenario, faults=own)))
        members[-1] = members[-1].with_faults(*[pole] * (place % 2))
    return members


def plain_neighbours(site):
    """Two modules beside a healthy site's, with its dust and snow and nothing else of it."""
    rng, (soiling, snow, *_) = np.random.default_rng([site.scenario.seed, 3]), site.scenario.faults
    for _ in range(2):
        dust = replace(soiling, percent_per_day=soiling.percent_per_day * rng.uniform(0.85, 1.15))
        own = (dust, snow, faults.Browning(percent_per_year=rng.uniform(0, 1)))
        yield replace(site, scenario=replace(site.scenario, faults=own))


def observe_group(members, days, sensors=False):
    return [site.observe(days, sensors=sensors, place=k) for k, site in enumerate(members, start=1)]


@dataclass(frozen=True)
class Trial:
    """A fault of the module, or a `change` to each sweep, and the alarm that should name it."""

    kind: str
    cause: str | None = None
    fault: Callable | None = None
    change: Callable | None = None
    modules: tuple = SILICON
    needs_sensors: bool = False
    shadow: bool = True
    always: tuple = ()
    sunny_days: int = 20
    options: dict = field(default_factory=dict)

    def site(self, seed):
        return draw_site(seed, self.modules, shadow=self.shadow).with_faults(*self.always)

    def observe(self, seed):
        """Healthy until the baseline is learned, then faulty. With the number of that day."""
        site, observations, day = self.site(seed), [], 0
        monitor = monitoring.Monitor(site.datasheet)
        while day < 365 and not (monitor.state.baseline and monitor.days[-1].qualifying):
            for observation in site.observe([day], **self.options):
                monitor.observe(observation)
                observations.append(observation)
            day += 1
        if self.fault:
            site = site.with_faults(self.fault(day=day - site.scenario.longitude / 360))
        days = site.sunny_days(day, self.sunny_days)
        return observations + site.observe(days, self.change, **self.options), day

    def is_named(self, monitor):
        """Whether the alarm is open at the end, and has given the right cause."""
        if self.kind not in monitor.open:
            return False
        findings = [monitor.open[self.kind], *(finding for _, finding in monitor.raised)]
        said = [finding.evidence for finding in findings if finding.kind == self.kind]
        return self.cause is None or any(
            self.cause == figures.get("cause") or figures.get(self.cause) for figures in said
        )


def _stuck_thermometer(sweep):
    return replace(sweep, temperature=21.5)


def _high_voltage_gain(sweep):
    return replace(sweep, voltage=1.1 * sweep.voltage)


_RS, _HALF_CUT = "series_resistance", ("half-cut", "topcon")
_P_TYPE = SILICON[:4]  # the others have so little of either that these factors cost about 1 %
_MIDDAY_SHADOW = faults.PoleShadow(hour=9.5, hours=2.5, percent=70, cells=1)
TRIALS = {
    "Corrosion, 300 % a year": Trial(
        _RS, "drift", partial(faults.Corrosion, percent_per_year=300), sunny_days=45
    ),
    "Connector, 0.08 Ω": Trial(_RS, "step", partial(faults.Connector, ohms=0.08), sunny_days=12),
    "Loose contact, 0.25 Ω on a quarter of the sweeps": Trial(
        _RS, "intermittent", faults.LooseContact
    ),
    "Hot contact, 0.3 Ω above 25 °C": Trial(
        _RS, None, partial(faults.HotContact, above=25), sunny_days=30
    ),
    "Recombination × 4 in 20 days": Trial(
        "ideality",
        None,
        partial(faults.Recombination, factor=4, over_days=20),
        modules=_P_TYPE,
        sunny_days=30,
    ),
    "Even leakage × 25 in 20 days": Trial(
        "shunt",
        None,
        partial(faults.Shunting, factor=25, over_days=20),
        modules=_P_TYPE,
        sunny_days=30,
    ),
    "Uneven leakage, 12 % in 40 days": Trial(
        "shunt", None, partial(faults.UnevenLeakage, percent=12, over_days=40), sunny_days=35
    ),
    "Cracked cell, 25 %": Trial("hot_spot", "mismatch", partial(faults.CrackedCell, percent=25)),
    "One cell 10 % weak": Trial(
        "hot_spot", "mismatch", partial(faults.CrackedCell, percent=10), shadow=False
    ),
    "The same for an hour a day": Trial(
        "shading",
        "shadow",
        partial(faults.PoleShadow, hour=10, hours=1, percent=12, cells=1),
        shadow=False,
        sunny_days=12,
        options={"hours": HALF_HOURLY},
    ),
    "A pole's shadow": Trial(
        "shading",
        "shadow",
        partial(faults.PoleShadow, hour=10, hours=1.5),
        shadow=False,
        sunny_days=12,
    ),
    "Edge dirt, 0.5 % a day": Trial(
        "shading",
        "dirt",
        partial(faults.EdgeDirt, percent_per_day=0.5),
        shadow=False,
        sunny_days=35,
    ),
    "Open half-string": Trial(
        "hot_spot", "open_string", faults.OpenHalfString, modules=_HALF_CUT, sunny_days=12
    ),
    "Shorted bypass diode": Trial("bypass_diode", None, faults.ShortedDiode, sunny_days=6),
    "Open bypass diode, under a daily shadow": Trial(
        "bypass_diode",
        "open",
        faults.OpenDiode,
        shadow=False,
        always=(_MIDDAY_SHADOW,),
        options={"hours": HALF_HOURLY},
        sunny_days=12,
    ),
    "Swap for a module with 9 % less power": Trial(
        "power_loss", "sudden", faults.Swap, needs_sensors=True
    ),
    "Sudden loss of 8 % of the current": Trial(
        "power_loss", "sudden", partial(faults.CurrentLoss, percent=8), needs_sensors=True
    ),
    "Irradiance sensor, −95 % a year": Trial(
        "sensor",
        None,
        partial(faults.SensorDrift, percent_per_year=-95),
        needs_sensors=True,
        sunny_days=30,
    ),
    "Thermometer, +200 K a year": Trial(
        "sensor",
        None,
        partial(faults.SensorDrift, kelvin_per_year=200),
        needs_sensors=True,
        sunny_days=30,
    ),
    "Stuck thermometer": Trial(
        "sensor", change=_stuck_thermometer, needs_sensors=True, sunny_days=12
    ),
    "Voltage gain +10 %": Trial(
        "tracer", change=_high_voltage_gain, sunny_days=8, options={"tracer": monitoring.scope}
    ),
}
