"""The diagnosis driven as the daemon drives it, without a database."""

from bisect import bisect
from collections import deque
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from pvsweep.model import Datasheet, analyse, diagnosis
from pvsweep.model.diagnosis import ModuleState, Observation, Settings
from pvsweep.simulator.circuit import STOCK_CIRCUIT, STOCK_CONVERTER, Circuit, Converter, record
from pvsweep.simulator.devices.thinning import thinned_counts

DAY = 86400.0
EIGHT_A_DAY = tuple(np.linspace(7.5, 16.5, 8))  # solar hours
MODULE_KINDS = {"series_resistance", "ideality", "shunt", "power_loss", "hot_spot", "bypass_diode"}

_time = attrgetter("time")


@dataclass
class Monitor:
    """`raised` lists (time, finding) for each alarm that opened or changed its severity.

    `neighbours` holds all the observations of the rest of its group.
    """

    module: Datasheet = field(default_factory=lambda: Datasheet(cells=60))
    settings: Settings = field(default_factory=Settings)
    neighbours: dict = field(default_factory=dict)
    state: ModuleState = field(default_factory=ModuleState)
    days: list = field(default_factory=list)
    closed_at: list = field(default_factory=list)
    raised: list = field(default_factory=list)
    _today: list = field(default_factory=list)
    _recent: deque = field(default_factory=lambda: deque(maxlen=diagnosis.RECENT_SWEEPS))

    def measure(self, time, sweep):
        reference = diagnosis.reference_datasheet(self.state, self.module)
        self.observe(Observation(time, analyse(sweep, reference)))

    def observe(self, observation):
        if self.state.day_ends is not None and observation.time >= self.state.day_ends:
            self.close_day()
        self._today.append(observation)
        self._recent.append(observation)
        recent = tuple(self._recent)
        self._adopt(diagnosis.note_sweep(self.state, recent, self.module, self.settings))

    def close_day(self):
        since, until = self._today[0].time - 600, self._today[-1].time + 600
        others = {
            name: each[bisect(each, since, key=_time) : bisect(each, until, key=_time)]
            for name, each in self.neighbours.items()
        }
        state, values = diagnosis.close_day(
            self.state, self._today, self.module, self.settings, others
        )
        self._adopt(state)
        self.days.append(values)
        self.closed_at.append(self._recent[-1].time)
        self._today = []

    def feed(self, sweeps):
        for time, sweep in sweeps:
            self.measure(time, sweep)

    def run(self, sweeps):
        """Take (time, sweep) pairs, and close the last day."""
        self.feed(sweeps)
        self.close_day()
        return self

    def replay(self, observations):
        for observation in observations:
            self.observe(observation)
        self.close_day()
        return self

    @property
    def kinds(self):
        """Every kind that was ever raised."""
        return {str(finding.kind) for _, finding in self.raised}

    @property
    def open(self):
        return {str(finding.kind): finding for finding in self.state.findings}

    def delay(self, kind, onset, *, only_qualifying=False):
        """Days with five bright sweeps from `onset` until the alarm, both included; or None."""
        times = [time for time, finding in self.raised if finding.kind == kind and time >= onset]
        if not times:
            return None
        days = zip(self.closed_at, self.days, strict=True)
        between = [day for end, day in days if onset <= end < times[0]]
        return 1 + sum(d.qualifying if only_qualifying else d.bright_sweeps >= 5 for d in between)

    def _adopt(self, state):
        known = {(finding.kind, finding.severity) for finding in self.state.findings}
        new = [f for f in state.findings if (f.kind, f.severity) not in known]
        self.raised += [(self._recent[-1].time, finding) for finding in new]
        self.state = state


def monitor_group(series, **options):
    """A monitor for each module's observations, with the others as its neighbours."""
    named = {str(place): each for place, each in enumerate(series)}
    return [
        Monitor(neighbours={n: o for n, o in named.items() if n != name}, **options).replay(own)
        for name, own in named.items()
    ]


def swinger(scene, rng):
    return thinned_counts(scene, rng).to_sweep()


def scope(scene, rng):
    """A raw transient, which also gives the capacitance."""
    return record(scene, rng, STOCK_CIRCUIT, STOCK_CONVERTER).to_sweep()


def small_scope(scene, rng):
    """Ranged for a 10 W module."""
    converter = Converter(voltage_range=30.0, current_range=1.0)
    return record(scene, rng, Circuit(capacitance=220e-6), converter).to_sweep()


def midnight(scenario, day):
    """The local midnight that begins a day of the scenario, in Unix seconds."""
    return scenario.start + DAY * (day - scenario.longitude / 360)


def simulated_sweeps(scenario, days, *, hours=EIGHT_A_DAY, sensors=True, tracer=swinger, place=0):
    """(time, sweep) pairs for a range of days: scene, circuit, converter.

    A module in a later `place` of its group is swept a little later, and has its own noise.
    """
    for day in days:
        rng = np.random.default_rng([scenario.seed, day])
        for hour in hours:
            jitter = rng.uniform(-300, 300) if place == 0 else 0.0
            time = midnight(scenario, day) + 3600 * hour + jitter + 20 * place
            scene = scenario.scene(time)
            sweep = tracer(scene, np.random.default_rng([place, int(time)]) if place else rng)
            if sensors:
                sweep = replace(sweep, irradiance=scene.irradiance, temperature=scene.temperature)
            yield time, sweep


def altered(sweeps, onset, change):
    """With `change` applied to every sweep from `onset` on."""
    return ((time, change(sweep) if time >= onset else sweep) for time, sweep in sweeps)


def with_resistor(ohms):
    return lambda sweep: replace(sweep, voltage=sweep.voltage - ohms * sweep.current)


def without_sensors(sweep):
    return replace(sweep, irradiance=None, temperature=None)
