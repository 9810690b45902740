"""The commands' speed and memory, side by side with an earlier commit.

Run: .venv/bin/python benchmarks/speed.py [commands] [start] [memory] [schedule]

It takes about ten minutes, and needs ../shared/data, git and an otherwise idle machine.
"""

import argparse
import gzip
import itertools
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import needs
from support.processes import wait_for
from support.stations import column, write_config
from support.trials import daemon, simulator

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "fd31d54"
PACKAGES = ("model", "firmware_bridge", "simulator", "daemon")
CONFIG = '[station]\nid = "roof"\ndatabase = "roof.db"\n[[module]]\nid = "cwru"\ncells = 60\n'
COMMANDS = ("import", "reanalyse", "fit")
STARTS = 15
# A child's peak memory is never less than its parent's, so the parent must be small.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
wall = time.perf_counter() - began
print(wall, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, file=sys.stderr)
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    """`cpu` includes the workers, and `mebibytes` is the peak of the largest process."""

    wall: float
    cpu: float
    mebibytes: float


class Version:
    """A commit, or the working tree, with a station of its own. All share these libraries."""

    def __init__(self, folder: Path, commit: str | None = None, *flags: str) -> None:
        self.folder, self.flags = folder, flags
        source = folder / "source" / "pvsweep"
        source.mkdir(parents=True)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, *PACKAGES], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        else:
            subprocess.run(["cp", "-r", *PACKAGES, source], cwd=ROOT, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-qf", source], check=True)
        (folder / "pvsweep.toml").write_text(CONFIG)

    def run(self, *arguments: object) -> Cost:
        command = [sys.executable, "-m", "pvsweep.daemon", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(self.folder / "source")}
        with (self.folder / "out").open("w") as out:
            done = subprocess.run(
                [sys.executable, "-S", "-c", LAUNCHER, *command],
                cwd=self.folder,
                env=environment,
                stdout=out,
                stderr=subprocess.PIPE,
                text=True,
            )
        assert done.returncode == 0, done.stderr
        return Cost(*map(float, done.stderr.split()[-3:]))

    def analyse(self, command: str, file: Path) -> Cost:
        if command == "import":
            for stored in self.folder.glob("roof.db*"):
                stored.unlink()
        arguments = {
            "import": ["--module", "cwru", file],
            "reanalyse": [],
            "fit": [file, "--cells", 60, "--json"],
        }
        return self.run(command, *arguments[command], *self.flags)

    def outcome(self) -> tuple[object, ...]:
        """What the last command printed, and all that has been derived."""
        with closing(sqlite3.connect(self.folder / "roof.db")) as db:
            tables = ("sweeps", "daily", "alarms")
            rows = [db.execute(f"SELECT * FROM {table}").fetchall() for table in tables]
        return hash((self.folder / "out").read_text()), hash(repr(rows))


def cwru() -> Path:
    return needs.shared("data/cwru-two-months.csv.gz").resolve()


def median_of(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def show(label: str, cost: Cost, before: Cost) -> None:
    print(
        f"  {label:24}{cost.wall:6.2f} s {before.wall / cost.wall:5.2f} ×   "
        f"CPU {cost.cpu:6.2f} s {before.cpu / cost.cpu:5.2f} ×   {cost.mebibytes:4.0f} MiB",
        flush=True,
    )


def commands(folder: Path, commit: str, rounds: int) -> None:
    print(f"The CWRU file on {len(os.sched_getaffinity(0))} cores, medians of {rounds} rounds")
    versions = {
        commit: Version(folder / "before", commit),
        "--jobs 1": Version(folder / "one", None, "--jobs", "1"),
        "all cores": Version(folder / "all"),
    }
    for command in COMMANDS:
        costs = defaultdict(list)
        for _, (name, version) in itertools.product(range(rounds), versions.items()):
            costs[name].append(version.analyse(command, cwru()))
        for name in versions:
            show(f"{command}, {name}", median_of(costs[name]), median_of(costs[commit]))
        assert versions["--jobs 1"].outcome() == versions["all cores"].outcome()


def start(folder: Path, commit: str, _: int) -> None:
    print(f"Starting, with the CWRU file imported: medians of {STARTS} runs")
    versions = {commit: Version(folder / "before", commit), "now": Version(folder / "now")}
    for version in versions.values():
        version.analyse("import", cwru())
    for arguments in (["status"], ["alarms"], ["history", "--since", "2019-04-30"]):
        costs = defaultdict(list)
        for _, (name, version) in itertools.product(range(STARTS), versions.items()):
            costs[name].append(version.run(*arguments))
        for name in versions:
            show(f"{arguments[0]}, {name}", median_of(costs[name]), median_of(costs[commit]))


def memory(folder: Path, *_: object) -> None:
    print("Peak memory with the CWRU file, and with ten years of it")
    longer = folder / "longer.csv"
    with longer.open("wb") as file:
        for year in range(2010, 2020):
            with gzip.open(cwru()) as rows:
                file.writelines(row.replace(b"2019-", b"%d-" % year) for row in rows)
    version = Version(folder / "now")
    for name, curves in (("once", cwru()), ("ten times", longer)):
        peaks = (f"{c} {version.analyse(c, curves).mebibytes:.0f} MiB" for c in COMMANDS)
        print(f"  {name:24}{', '.join(peaks)}", flush=True)


def schedule(folder: Path, *_: object) -> None:
    print("A daemon that sweeps every 2 s, while the CWRU file goes into its database")
    with simulator(folder):
        config = write_config(folder, rest='[[module]]\nid = "cwru"\ncells = 60\n')
        with daemon(config):
            wait_for((folder / "roof.db.sock").exists)
            version = Version(folder / "now")
            version.run("import", "-c", config, "--module", "cwru", cwru())
            version.run("reanalyse", "-c", config, "--module", "cwru")
    times = column(config, "SELECT time FROM raw_sweeps WHERE module = 'east' ORDER BY id")
    gaps = [later - earlier for earlier, later in itertools.pairwise(times[1:])]
    print(f"  {len(times)} sweeps, from {min(gaps):.2f} to {max(gaps):.2f} s apart")


PARTS = {"commands": commands, "start": start, "memory": memory, "schedule": schedule}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--against", metavar="COMMIT", default=FIRST_RELEASE)
    parser.add_argument("--rounds", type=int, default=3)
    chosen = parser.parse_args()
    for part in chosen.parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch), chosen.against, chosen.rounds)
