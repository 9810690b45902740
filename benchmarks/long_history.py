"""Whether ten years of five-minute history make anything slower than one year does.

Six sweeps a day go through the real station, so that its baseline, trends and checkpoints are
real. Copies then fill each day up to 288 sweeps. It needs about 2 GB of temporary space.

Run: .venv/bin/python benchmarks/long_history.py
"""

import os
import shutil
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY, to_timestamp
from support.commands import invoke
from support.processes import pvsweep
from support.stations import HOURS, START, bench, column, day_of_conditions, write_config

YEAR = 365
COPIES = 288 // len(HOURS) - 1
ROUNDS = 9


def build(folder: Path) -> dict[int, Path]:
    """The configurations of the same station after one year and after ten, by their days."""
    config, clock, built = write_config(folder / "growing"), SimulatedClock(START), {}
    for days in (range(YEAR), range(YEAR, 10 * YEAR)):
        with bench(config, clock) as station:
            for day in days:
                station.live_through([day], added_ohms=0.003 * day / YEAR)
        built[days.stop] = shutil.copytree(config.parent, folder / str(days.stop)) / config.name
        fill(built[days.stop])
    return built


def fill(config: Path) -> None:
    with closing(sqlite3.connect(config.with_name("roof.db"))) as db, db:
        (count,) = db.execute("SELECT max(id) FROM sweeps").fetchone()
        for table in ("raw_sweeps", "sweeps"):
            names = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
            changed = {
                "id": f"{count} + (id - 1) * {COPIES} + i",
                "timestamp": "strftime('%Y-%m-%dT%H:%M:%SZ', timestamp, -i || ' minutes')",
            }
            db.execute(
                f"""WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
                    INSERT INTO {table} SELECT {", ".join(changed.get(n, n) for n in names)}
                    FROM {table} CROSS JOIN n WHERE id <= {count}""",
                [COPIES],
            )


def milliseconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return 1e3 * (time.perf_counter() - started)


def one_round(config: Path, day: int) -> dict[str, float]:
    """Start, live through a day of 288 sweeps, assess it, and ask the usual questions."""
    clock = SimulatedClock(START + day * DAY, boot=f"boot {day}")
    started = time.perf_counter()
    with bench(config, clock) as station:
        station.idle()
        times = {"start-up, after imports": 1e3 * (time.perf_counter() - started)}
        sweeps = []
        for moment, conditions in day_of_conditions(day, added_ohms=0.003 * day / YEAR):
            clock.sleep(moment - clock.time())
            sweeps += [milliseconds(partial(station.sweep, **conditions)) for _ in range(48)]
        times["one sweep"] = median(sweeps)
        days_before = column(config, "SELECT count(*) FROM daily")[0]
        times["daily assessment"] = milliseconds(partial(station.idle, 0.6 * DAY))
        assert column(config, "SELECT count(*) FROM daily") == [days_before + 1]
    month = ["history", "-c", config, "--since", to_timestamp(clock.time() - 30 * DAY)]
    for name, arguments in (("status", ["status", "-c", config]), ("30-day history", month)):
        times[f"{name}, after imports"] = milliseconds(partial(invoke, *arguments))
        times[f"{name}, whole command"] = milliseconds(partial(pvsweep, *arguments, check=True))
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        configs = build(Path(scratch))
        rounds = [[one_round(c, days + n) for days, c in configs.items()] for n in range(ROUNDS)]
        print(f"{'median ms':32}{'1 year':>10}{'10 years':>10}{'ratio':>8}")
        for name in rounds[0][0]:
            short, long = (median(pair[side][name] for pair in rounds) for side in (0, 1))
            print(f"{name:32}{short:10.1f}{long:10.1f}{long / short:8.2f}")
        config, report = configs[10 * YEAR], Path(scratch, "report.html")
        invoke("report", "-c", config, "-o", report)
        print(f"sweeps after ten years: {column(config, 'SELECT count(*) FROM sweeps')[0]}")
        print(f"report: {report.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
