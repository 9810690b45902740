"""Print the scorecard of docs/diagnosis.md, through circuit, analysis and diagnosis.

.venv/bin/python benchmarks/diagnosis.py [--seed N] [--cache FOLDER] [PART ...]

The parts are field, real, healthy, faults, damage, groups and healthy-groups.
`healthy` compares the power's rate with RdTools', if that is installed.
"""

import argparse
import csv
import gzip
import importlib.util
import pickle
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pvsweep.model.diagnosis import Observation, Settings
from pvsweep.simulator.physics.faults import Browning, CurrentLoss
from support import needs, recorded
from support.monitoring import DAY, Monitor, midnight, monitor_group
from support.random_damage import LEAST_LOSS, SUNNY_DAYS_ALLOWED, damaged_run
from support.sites import TRIALS, Site, group_site, healthy_site, observe_group, plain_neighbours

# No rule was changed after these seeds were run. After changing one, take new seeds with --seed.
SITE_SEEDS, DAMAGE_SEEDS, FAULT_SEEDS, GROUP_SEEDS = 60100, 70200, 80000, 90000
HEALTHY_DAYS = 731
RESISTORS = (0.5, 0.3)  # percent of the power
DATES, DAYS_ALLOWED = 10, 7
GROUP_DAYS_ALLOWED = 10
TILTED_GROUP = "cases/damage/group-tilt-?"
SENSORS = {"with": list, "without": recorded.blind}

T = TypeVar("T")
Map = Callable[[Callable[..., Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Options:
    seed: int
    sites: int
    runs: int
    modules: int
    cache: Path | None

    def seeds(self, first: int, count: int) -> range:
        return range(self.seed + first, self.seed + first + count)

    def kept(self, name: str, make: Callable[[], T]) -> T:
        """Analysing the sweeps takes nearly all the time, and the diagnosis does not affect it."""
        if self.cache is None:
            return make()
        path = self.cache / name
        if not path.exists():
            path.write_bytes(pickle.dumps(make()))
        return pickle.loads(path.read_bytes())


def warnings(monitor: Monitor) -> list[str]:
    return [f"{f.kind}: {f.message}" for _, f in monitor.raised if f.severity != "info"]


def field(_: Options, mapped: Map) -> None:
    print("| Series | Sensors | Right | Alarms |\n|---|---|---|---|")
    print(*mapped(_field_case, product([*recorded.FIELD, TILTED_GROUP], SENSORS)), sep="\n")


def _field_case(run: tuple[str, str]) -> str:
    name, sensors = run
    case = recorded.FIELD.get(name, recorded.FieldCase(60))
    paths = sorted(needs.SHARED.glob(f"{name}.csv.gz"))
    with tempfile.TemporaryDirectory() as folder:
        if sensors == "without":
            paths = [_without_sensor_columns(path, Path(folder, path.stem)) for path in paths]
        alarms, has_baseline = recorded.imported(case, Path(folder), *paths)
    said = "; ".join(f"{a['kind']} {a['severity']} {a['raised_at'][:10]}" for a in alarms)
    return f"| {name} | {sensors} | {has_baseline and case.is_right(alarms)} | {said or '–'} |"


def _without_sensor_columns(source: Path, target: Path) -> Path:
    with gzip.open(source, "rt", newline="") as rows, target.open("w", newline="") as out:
        writer = csv.DictWriter(out, ["timestamp", "voltage", "current"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(csv.DictReader(rows))
    return target


def real(options: Options, mapped: Map) -> None:
    columns = " | ".join(f"{percent} % named" for percent in RESISTORS)
    print(f"| Series | Sensors | Warnings | Rates claimed | {columns} |\n{'|---' * 6}|")
    print(*mapped(partial(_real_series, options), recorded.REAL), sep="\n")


def _real_series(options: Options, name: str) -> str:
    module, path, rows = recorded.REAL[name], needs.SHARED / name, []
    series = options.kept(path.name, partial(recorded.analysed, path, module, (0, *RESISTORS)))
    for sensors, seen in SENSORS.items():
        plain, *faulty = map(seen, series)
        monitor = Monitor(module).replay(plain)
        hasty = Monitor(module, Settings(baseline_days=4)).replay(plain)
        claims = [
            f"{value} {trend.rate_percent:+.1f} %"
            for value, trend in monitor.state.trends.items()
            if trend.rate is not None and trend.rate_low * trend.rate_high > 0
        ]
        named = " | ".join(f"{_named(monitor, plain, each)} of {DATES}" for each in faulty)
        count = len(warnings(monitor) + warnings(hasty))
        rows.append(f"| {path.name} | {sensors} | {count} | {', '.join(claims) or '–'} | {named} |")
    return "\n".join(rows)


def _named(whole: Monitor, plain: Sequence[Observation], faulty: Sequence[Observation]) -> int:
    """The dates from which the resistor is named in time, in one episode that stays open."""
    days = zip(whole.closed_at, whole.days, strict=True)
    ends = [end for end, day in days if day.qualifying and end >= whole.state.baseline.ends]
    count = 0
    for number in np.linspace(0, len(ends) - DAYS_ALLOWED - 2, DATES).round():
        onset = ends[int(number)] + 1
        series = [a if a.time < onset else b for a, b in zip(plain, faulty, strict=True)]
        monitor, kind = Monitor(whole.module).replay(series), "series_resistance"
        is_one = len(warnings(monitor)) == 1 and kind in monitor.open
        count += is_one and (monitor.delay(kind, onset) or np.inf) <= DAYS_ALLOWED
    return count


class Healthy(NamedTuple):
    """The false warnings by `SENSORS`, and the errors of the power's rate in points a year."""

    warnings: dict[str, list[str]]
    error: float
    is_covered: bool
    error_of_rdtools: float


def healthy(options: Options, mapped: Map) -> None:
    seeds = options.seeds(SITE_SEEDS, options.sites)
    runs: list[Healthy] = list(mapped(partial(_healthy_run, options), seeds))
    for sensors in SENSORS:
        false = [text for run in runs for text in run.warnings[sensors]]
        years = len(runs) * HEALTHY_DAYS / 365.25
        print(f"Healthy, {sensors} sensors: {len(false)} warnings in {years:.0f} module-years")
        print(*false, sep="\n", end="\n" * bool(false))
    errors = np.abs([(run.error, run.error_of_rdtools) for run in runs])
    for name, column in zip(("pvsweep", "RdTools"), errors.T, strict=True):
        if (known := column[np.isfinite(column)]).size:
            print(
                f"Error of the power's rate, {name}, {known.size} runs: median "
                f"{np.median(known):.2f}, mean {known.mean():.2f}, worst {known.max():.2f}"
            )
    print(f"Our interval holds the truth in {sum(run.is_covered for run in runs)} runs")


def _healthy_run(options: Options, seed: int) -> Healthy:
    situation, site = healthy_site(seed)
    observations = options.kept(f"healthy-{seed}", partial(site.observe, range(HEALTHY_DAYS)))
    monitors = {
        name: Monitor(site.datasheet).replay(f(observations)) for name, f in SENSORS.items()
    }
    false = {
        name: [f"  seed {seed}, {situation}, {text}" for text in warnings(monitor)]
        for name, monitor in monitors.items()
    }
    # From one season to the same two years on, so that a film's seasons are no part of the truth.
    truth = 50 * (site.scenario.rated_power(730.5) / site.scenario.rated_power(0) - 1)
    theirs = _rdtools_rate(site, observations) - truth
    trend = monitors["with"].state.trends.get("p_mp")
    if trend is None or not trend.rate:
        return Healthy(false, np.nan, False, theirs)
    error = trend.rate_percent - truth
    margin = (trend.rate_high - trend.rate) * trend.rate_percent / trend.rate
    return Healthy(false, error, abs(error) <= margin, theirs)


def _rdtools_rate(site: Site, observations: Sequence[Observation]) -> float:
    """Its sensor workflow with the usual filters, given the module's true power coefficient."""
    if importlib.util.find_spec("rdtools") is None:
        return np.nan
    import pandas as pd
    import rdtools

    rows = [(o.result.p_mp, o.result.irradiance, o.result.temperature) for o in observations]
    times = pd.to_datetime([o.time + 240 * site.scenario.longitude for o in observations], unit="s")
    table = pd.DataFrame(rows, times, ["power", "light", "heat"], dtype=float)
    scenes = (site.scenario.steady_scene(1000, heat) for heat in (25, 50))
    rated, hot = ((scene.voltage * scene.current).max() for scene in scenes)
    normal = table.power / rdtools.normalization.pvwatts_dc_power(
        table.light, rated, table.heat, gamma_pdc=(hot / rated - 1) / 25
    )
    kept = rdtools.filtering.normalized_filter(normal) & rdtools.filtering.poa_filter(table.light)
    kept &= rdtools.filtering.tcell_filter(table.heat)
    daily = rdtools.aggregation_insol(normal[kept], table.light[kept])
    daily = daily.reindex(pd.date_range(times[0].floor("D"), periods=HEALTHY_DAYS + 1))
    return float(rdtools.degradation_year_on_year(daily, uncertainty_method=None))


class Outcome(NamedTuple):
    delay: int | None
    others: set[str]


def faults(options: Options, mapped: Map) -> None:
    print("| Fault | Alarm | Named | Delay: median, worst | Also raised |\n|---|---|---|---|---|")
    for row, (name, trial) in enumerate(TRIALS.items()):
        first = options.seed + FAULT_SEEDS + 100 * (row + 1)
        runs = mapped(partial(_fault_run, options, name), range(first, first + options.runs))
        outcomes: list[Outcome] = [outcome for run in runs for outcome in run]
        delays = [outcome.delay for outcome in outcomes if outcome.delay]
        others = Counter(kind for outcome in outcomes for kind in outcome.others)
        also = ", ".join(f"`{kind}` {count}" for kind, count in others.most_common()) or "–"
        delay = f"{median(delays):g}, {max(delays)}" if delays else "–"
        print(f"| {name} | `{trial.kind}` | {len(delays)} of {len(outcomes)} | {delay} | {also} |")
        sys.stdout.flush()


def _fault_run(options: Options, name: str, seed: int) -> list[Outcome]:
    trial, outcomes = TRIALS[name], []
    observations, day = options.kept(f"fault-{seed}", partial(trial.observe, seed))
    site = trial.site(seed)
    for seen in [list] if trial.needs_sensors else SENSORS.values():
        monitor = Monitor(site.datasheet).replay(seen(observations))
        delay = monitor.delay(trial.kind, midnight(site.scenario, day))
        others = {str(f.kind) for _, f in monitor.raised if f.severity != "info"} - {trial.kind}
        outcomes.append(Outcome(delay if trial.is_named(monitor) else None, others))
    return outcomes


def damage(options: Options, mapped: Map) -> None:
    seeds = options.seeds(DAMAGE_SEEDS, options.modules)
    runs = [outcome for run in mapped(partial(_damage_run, options), seeds) for outcome in run]
    for sensors in SENSORS:
        missed = [miss for name, miss in runs if name == sensors]
        print(
            f"Random damage, {sensors} sensors: {missed.count(None)} of {len(missed)} modules "
            f"warned within {SUNNY_DAYS_ALLOWED} sunny days, and still at the end"
        )
        print(*filter(None, missed), sep="\n", end="\n" * any(missed))


def _damage_run(options: Options, seed: int) -> list[tuple[str, str | None]]:
    """Return, with and without sensors, None if the damage was caught and else what happened."""
    run, outcomes = options.kept(f"damage-{seed}", partial(damaged_run, seed)), []
    for name, seen in SENSORS.items():
        if name == "with" or run.fill_factor_loss >= LEAST_LOSS:
            monitor = run.monitor(seen)
            at_the_end = [str(f.kind) for f in monitor.state.findings if f.severity != "info"]
            miss = (
                f"  seed {seed}, {run.description}; power {-100 * run.power_loss:+.0f} %, fill "
                f"factor {-100 * run.fill_factor_loss:+.0f} %; at the end: {', '.join(at_the_end)}"
            )
            outcomes.append((name, None if run.is_caught(monitor) else miss))
    return outcomes


def groups(options: Options, mapped: Map) -> None:
    seeds = options.seeds(GROUP_SEEDS, 2 * options.runs)
    delays, accused = zip(*mapped(partial(_sudden_in_group, options), seeds), strict=True)
    named = [delay for delay in delays if delay and delay <= GROUP_DAYS_ALLOWED]
    print(
        f"5 % of the current, no sensor: named within {GROUP_DAYS_ALLOWED} qualifying days in "
        f"{len(named)} of {len(delays)} runs (median {median(named):g}); {sum(accused)} warnings "
        "about the others"
    )
    seeds = options.seeds(GROUP_SEEDS, options.runs // 2)
    errors, accused = zip(*mapped(partial(_steady_in_group, options), seeds), strict=True)
    print(
        f"2 % a year more than the rest: the rate is off by {np.mean(np.abs(errors)):.2f} points "
        f"on average and {np.max(np.abs(errors)):.2f} at worst in {len(errors)} runs; "
        f"{sum(accused)} warnings about the others in {3 * len(errors)} module-years"
    )


def healthy_groups(options: Options, mapped: Map) -> None:
    """The healthy sites' shade, dirt and rear light, where the neighbours have none of it."""
    seeds = options.seeds(GROUP_SEEDS, options.sites)
    false = [text for run in mapped(partial(_healthy_in_group, options), seeds) for text in run]
    years = len(seeds) * HEALTHY_DAYS / 365.25
    print(f"Healthy in a group: {len(false)} warnings in {years:.0f} module-years")
    print(*false, sep="\n", end="\n" * bool(false))


def _healthy_in_group(options: Options, seed: int) -> list[str]:
    (situation, site), days = healthy_site(seed), range(HEALTHY_DAYS)
    own = options.kept(f"healthy-{seed}", partial(site.observe, days))
    observe = partial(observe_group, plain_neighbours(site), days, sensors=True)
    others, false = options.kept(f"neighbours-{seed}", observe), []
    for name, seen in SENSORS.items():
        neighbours = {str(place): seen(each) for place, each in enumerate(others)}
        monitor = Monitor(site.datasheet, neighbours=neighbours).replay(seen(own))
        assert "p_mp_against_group" in monitor.state.trends, seed
        false += [f"  seed {seed}, {situation}, {name} sensors, {w}" for w in warnings(monitor)]
    return false


def _sudden_in_group(options: Options, seed: int) -> tuple[int | None, int]:
    members, victim = group_site(seed), seed % 4
    day = members[0].sunny_days(0, 30).stop
    onset = midnight(members[0].scenario, day)
    loss = CurrentLoss(day=(onset - members[0].scenario.start) / DAY, percent=5)
    members[victim] = members[victim].with_faults(loss)
    days = range(members[0].sunny_days(day, 20).stop)
    series = options.kept(f"group-step-{seed}", partial(observe_group, members, days))
    monitors = monitor_group(series, module=members[0].datasheet)
    delay = monitors.pop(victim).delay("power_loss", onset, only_qualifying=True)
    return delay, sum(len(warnings(monitor)) for monitor in monitors)


def _steady_in_group(options: Options, seed: int) -> tuple[float, int]:
    first, *rest = group_site(seed)
    members = [first.with_faults(Browning(percent_per_year=2)), *rest]
    series = options.kept(f"group-rate-{seed}", partial(observe_group, members, range(366)))
    worst, *others = monitor_group(series, module=first.datasheet)
    own, *theirs = (
        100 * (m.scenario.rated_power(365) / m.scenario.rated_power(0) - 1) for m in members
    )
    rate = worst.state.trends["p_mp_against_group"].rate
    error = np.nan if rate is None else rate - (own - median(theirs))
    return error, sum(len(warnings(monitor)) for monitor in others)


PARTS = {
    "field": field,
    "real": real,
    "healthy": healthy,
    "faults": faults,
    "damage": damage,
    "groups": groups,
    "healthy-groups": healthy_groups,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=0, help="added to every seed")
    parser.add_argument("--sites", type=int, default=50, help="healthy ones, two years each")
    parser.add_argument("--runs", type=int, default=10, help="sites for each fault")
    parser.add_argument("--modules", type=int, default=300, help="with damage drawn at random")
    parser.add_argument("--jobs", type=int, default=None, help="processes; one a core by default")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the analysed sweeps")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    if arguments.cache:
        arguments.cache.mkdir(parents=True, exist_ok=True)
    options = Options(
        arguments.seed, arguments.sites, arguments.runs, arguments.modules, arguments.cache
    )
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for part in arguments.parts:
            PARTS[part](options, pool.map)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
