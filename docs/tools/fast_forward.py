"""Write the sweeps of a scenario's days as a file for `pvsweep import`.

python docs/tools/fast_forward.py SCENARIO.toml FIRST_DAY LAST_DAY OUTPUT.csv
"""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import click
import numpy as np

from pvsweep.daemon.config.toml_file import load_toml
from pvsweep.model import Sweep
from pvsweep.simulator.devices.thinning import thinned_counts
from pvsweep.simulator.scenario import Scenario, parse_scenario

HOURLY = tuple(np.arange(8.5, 16))


def time_of(scenario: Scenario, day: int, hour: float) -> float:
    """The Unix time of a solar hour on a day of the scenario."""
    return scenario.start + 3600 * (24 * day + hour - scenario.longitude / 15)


def sweeps(
    scenario: Scenario, days: Iterable[int], hours: Iterable[float] = HOURLY
) -> Iterator[tuple[float, Sweep]]:
    """The Unix time and the sweep that an IV Swinger 2 with both sensors takes at each hour."""
    for day in days:
        noise = np.random.default_rng([scenario.seed, day])
        for hour in hours:
            time = time_of(scenario, day, hour)
            scene = scenario.scene(time)
            sweep = thinned_counts(scene, noise).to_sweep()
            yield time, replace(sweep, irradiance=scene.irradiance, temperature=scene.temperature)


@click.command()
@click.argument("scenario", type=click.Path(path_type=Path))
@click.argument("first_day", type=click.IntRange(min=0))
@click.argument("last_day", type=click.IntRange(min=0))
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path))
def main(scenario: Path, first_day: int, last_day: int, output: Path) -> None:
    """Write eight sweeps a day, from FIRST_DAY to LAST_DAY of a SCENARIO, to a CSV file."""
    if last_day < first_day:
        raise click.UsageError("LAST_DAY is before FIRST_DAY. Give the earlier day first.")
    taken = list(sweeps(load_toml(scenario, parse_scenario), range(first_day, last_day + 1)))
    with output.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["timestamp", "irradiance", "temperature", "voltage", "current"])
        for time, sweep in taken:
            stamp = datetime.fromtimestamp(time, UTC).isoformat()
            conditions = [stamp, f"{sweep.irradiance:.0f}", f"{sweep.temperature:.1f}"]
            points = zip(sweep.voltage, sweep.current, strict=True)
            table.writerows([*conditions, f"{v:.4f}", f"{i:.4f}"] for v, i in points)
    click.echo(f"Wrote {len(taken)} sweeps to {output}.")


if __name__ == "__main__":
    main()
