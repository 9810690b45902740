"""Print the scorecard of docs/diagnosis.md, through circuit, analysis and diagnosis.

.venv/bin/python benchmarks/diagnosis.py [--seed N] [--jobs N] [real healthy faults weak rate daluz]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Sweep
from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.module import MODULES
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario, load_scenario
from support import monitoring, needs
from support.monitoring import DAY, MODULE_KINDS, Monitor, midnight

SCORECARD_SEED = 9000  # the thresholds were set on seeds below 5000
HEALTHY_RUNS, HEALTHY_YEARS = 34, 1.5
RUNS_PER_FAULT = 20
RATE_RUNS = 20
BRIGHT_DAYS_WITH_FAULT = 25
FULL_SIZE = ("60-cell", "72-cell", "half-cut", "36-cell")
HALF_HOURLY = tuple(np.arange(7.25, 17, 0.5))

Map = Callable[[Callable[["Trial"], "Outcome"], Iterable["Trial"]], Iterator["Outcome"]]


@dataclass(frozen=True)
class Trial:
    """After the onset it runs for `days`, or until it has had `bright_days`."""

    seed: int
    days: int
    fault: Callable[..., faults.Fault] | None = None
    change: Callable[[Sweep], Sweep] | None = None
    needs_sensors: bool = False
    tracer: Callable[..., Sweep] = monitoring.swinger
    hours: Sequence[float] = monitoring.EIGHT_A_DAY
    has_shadow: bool = True
    bright_days: int | None = None


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    monitor: Monitor
    onset: float


# name: (the alarm it should raise, what happens)
FAULTS = {
    "corrosion, 300 %/year": ("series_resistance", partial(faults.Corrosion, percent_per_year=300)),
    "connector, 0.08 Ω": ("series_resistance", partial(faults.Connector, ohms=0.08)),
    "recombination × 4 in 20 days": (
        "ideality",
        partial(faults.Recombination, factor=4, over_days=20),
    ),
    "leakage × 25 in 20 days": ("shunt", partial(faults.Shunting, factor=25, over_days=20)),
    "cracked cell, 25 %": ("hot_spot", partial(faults.CrackedCell, percent=25)),
    "shorted bypass diode": ("bypass_diode", faults.ShortedDiode),
    "pole's shadow": ("shading", partial(faults.PoleShadow, hour=10, hours=1.5)),
    "irradiance sensor, −95 %/year": ("sensor", partial(faults.SensorDrift, percent_per_year=-95)),
    "thermometer, +200 K/year": ("sensor", partial(faults.SensorDrift, kelvin_per_year=200)),
}


def stuck_thermometer(sweep: Sweep) -> Sweep:
    return replace(sweep, temperature=21.5)


def high_voltage_gain(sweep: Sweep) -> Sweep:
    return replace(sweep, voltage=1.1 * sweep.voltage)


def draw_site(trial: Trial) -> tuple[Scenario, Datasheet, bool]:
    """Any season, longitude and hemisphere, with soiling, snow and mostly a daily shadow."""
    rng, turn = np.random.default_rng(trial.seed), trial.seed
    climate = CLIMATES[("hot", "cold")[turn % 2]]
    module = MODULES[FULL_SIZE[rng.integers(len(FULL_SIZE))]]
    cell = replace(module.cell, series_coefficient=rng.uniform(0, 0.004))
    shadow = faults.PoleShadow(
        hour=rng.choice([rng.uniform(7, 10), rng.uniform(14, 16)]),
        hours=rng.uniform(0.5, 2),
        percent=rng.uniform(10, 80),
        cells=int(rng.integers(1, 6)),
    )
    nuisances = [faults.Soiling(percent_per_day=rng.uniform(0.05, 0.3)), faults.Snow()]
    scenario = Scenario(
        module=replace(module, cell=cell),
        climate=climate,
        faults=(*nuisances, *[shadow] * trial.has_shadow),
        start=Scenario().start + DAY * int(rng.integers(365)),
        latitude=climate.latitude * rng.choice([1, 1, -1]),
        longitude=rng.uniform(-180, 180),
        seed=trial.seed,
    )
    datasheet = scenario.datasheet() if turn // 4 % 2 else Datasheet(cells=module.cells)
    return scenario, datasheet, trial.needs_sensors or bool(turn // 2 % 2)


def run(trial: Trial) -> Outcome:
    """Healthy until the baseline is learned; then the fault begins."""
    scenario, datasheet, sensors = draw_site(trial)
    sweep = partial(
        monitoring.simulated_sweeps, hours=trial.hours, sensors=sensors, tracer=trial.tracer
    )
    monitor, day = Monitor(datasheet), 0
    if trial.fault or trial.change:
        while not monitor.state.baseline and day < 365:
            monitor.feed(sweep(scenario, range(day, day + 3)))
            day += 3
    if trial.fault:
        fault = trial.fault(day=day - scenario.longitude / 360)
        scenario = replace(scenario, faults=(*scenario.faults, fault))
    onset, before = midnight(scenario, day), len(monitor.days) + 1
    for today in range(day, day + trial.days):
        sweeps = sweep(scenario, [today])
        monitor.feed(monitoring.altered(sweeps, onset, trial.change) if trial.change else sweeps)
        if trial.bright_days == sum(row.bright_sweeps >= 5 for row in monitor.days[before:]):
            break
    monitor.close_day()
    return Outcome(trial, monitor, onset)


def real(seed: int, mapped: Map) -> None:
    path = needs.SHARED / "data/cwru-two-months.csv.gz"
    curves = [(curve.timestamp, curve.sweep) for curve in read_curves(path)]
    april = datetime(2019, 4, 1, tzinfo=UTC).timestamp()
    for sensors in (True, False):
        sweeps = curves if sensors else [(t, monitoring.without_sensors(s)) for t, s in curves]
        plain = Monitor().run(sweeps)
        faulty = Monitor().run(monitoring.altered(sweeps, april, monitoring.with_resistor(0.05)))
        print(
            f"CWRU {'with' if sensors else 'without'} sensors: {sorted(plain.kinds)}; with 0.05 Ω: "
            f"{sorted(faulty.kinds)}, after {faulty.delay('series_resistance', april)} days"
        )


def healthy(seed: int, mapped: Map) -> None:
    trials = [Trial(seed + k, round(365.25 * HEALTHY_YEARS)) for k in range(HEALTHY_RUNS)]
    raised: Counter[str] = Counter()
    for outcome in mapped(run, trials):
        for _, finding in outcome.monitor.raised:
            raised[finding.kind] += 1
            if finding.kind != "shading":
                print(f"  seed {outcome.trial.seed}: {finding.message}")
    false = sum(raised[kind] for kind in MODULE_KINDS)
    print(
        f"Healthy: {false} false module alarms in {HEALTHY_RUNS * HEALTHY_YEARS:.0f} module-years; "
        f"{raised['sensor']} sensor, {raised['shading']} shading"
    )


def fault_table(seed: int, mapped: Map) -> None:
    base = Trial(0, 365, bright_days=BRIGHT_DAYS_WITH_FAULT)
    rows = {
        name: (kind, replace(base, fault=make, needs_sensors=kind == "sensor"))
        for name, (kind, make) in FAULTS.items()
    }
    rows["stuck thermometer"] = (
        "sensor",
        replace(base, change=stuck_thermometer, needs_sensors=True),
    )
    rows["voltage gain +10 %"] = (
        "tracer",
        replace(base, bright_days=10, change=high_voltage_gain, tracer=monitoring.scope),
    )
    print("| Fault | Alarm | Raised | Delay: median, worst | Also raised |\n|---|---|---|---|---|")
    for row, (name, (kind, trial)) in enumerate(rows.items()):
        trial = replace(trial, has_shadow=kind != "shading")
        seeds = range(seed + 100 + 40 * row, seed + 100 + 40 * row + RUNS_PER_FAULT)
        outcomes = list(mapped(run, [replace(trial, seed=k) for k in seeds]))
        print(f"| {name} | `{kind}` | {_score(outcomes, kind)} |")


def weak_cell(seed: int, mapped: Map) -> None:
    crack = Trial(0, 365, partial(faults.CrackedCell, percent=10), has_shadow=False, bright_days=15)
    hour = partial(faults.PoleShadow, hour=10, hours=1, percent=10, cells=1)
    shade = replace(crack, fault=hour, hours=HALF_HOURLY)
    for name, kind, trial in (("all day", "hot_spot", crack), ("one hour a day", "shading", shade)):
        trials = [replace(trial, seed=seed + 900 + k) for k in range(RUNS_PER_FAULT)]
        outcomes = list(mapped(run, trials))
        print(f"| one cell 10 % weak, {name} | `{kind}` | {_score(outcomes, kind)} |")


def rate(seed: int, mapped: Map) -> None:
    drift = partial(faults.Corrosion, percent_per_year=5)
    errors, ohm_errors, covered, widths = [], [], 0, []
    for outcome in mapped(run, [Trial(seed + 800 + k, 700, drift) for k in range(RATE_RUNS)]):
        state = outcome.monitor.state
        trend = state.trends["resistance_series"]
        low, high = (
            state.baseline.percent("resistance_series", end)
            for end in (trend.rate_low, trend.rate_high)
        )
        errors.append(trend.rate_percent - 5)
        module = draw_site(outcome.trial)[0].module
        ohm_errors.append(100 * trend.rate * module.strings / module.cells / module.cell.series - 5)
        widths.append((high - low) / 2)
        covered += low <= 5 <= high
    for base, values in (("fitted baseline", errors), ("true Rs", ohm_errors)):
        print(
            f"Rs drift of 5 %/year, in percent of the {base}: mean error {mean(values):+.2f}, "
            f"worst {max(values, key=abs):+.2f}, within 1.5 in {sum(abs(e) <= 1.5 for e in values)}"
        )
    print(f"The interval (±{median(widths):.2f}) covers the truth in {covered} of {RATE_RUNS} runs")


def da_luz(seed: int, mapped: Map) -> None:
    scenario = replace(load_scenario(needs.ROOT / "simulator/scenarios/da-luz.toml"), seed=seed)
    monitor = Monitor(Datasheet(cells=36, i_sc=0.66, v_oc=21.52, i_mp=0.6, v_mp=17.56))
    weeks = {0: range(21), 1: range(21, 28), 5: range(28, 35), 15: range(35, 42), 25: range(42, 49)}
    for ohms, days in weeks.items():
        monitor.feed(monitoring.simulated_sweeps(scenario, days, tracer=monitoring.small_scope))
        alarms = ", ".join(f"{kind} {found.severity}" for kind, found in monitor.open.items())
        print(f"da Luz, {ohms} Ω: A = {monitor.days[-1].ideality_apparent:.2f}; {alarms or 'none'}")


def _score(outcomes: Sequence[Outcome], kind: str) -> str:
    delays = [d for o in outcomes if (d := o.monitor.delay(kind, o.onset)) is not None]
    ignored = {kind, "shading"}
    others = Counter(other for o in outcomes for other in o.monitor.kinds - ignored)
    also = ", ".join(f"`{other}` {count}" for other, count in others.most_common()) or "–"
    delay = f"{median(delays):g}, {max(delays)}" if delays else "–"
    return f"{len(delays)} of {len(outcomes)} | {delay} | {also}"


PARTS = {
    "real": real,
    "healthy": healthy,
    "faults": fault_table,
    "weak": weak_cell,
    "rate": rate,
    "daluz": da_luz,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=SCORECARD_SEED)
    parser.add_argument("--jobs", type=int, default=None, help="processes; one a core by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for part in arguments.parts:
            PARTS[part](arguments.seed, pool.map)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
