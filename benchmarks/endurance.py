"""Years unattended: kills, a backlog, memory, disk and CPU, against real mosquitto.

Run: .venv/bin/python benchmarks/endurance.py [kills] [backlog] [idle] [growth] [disk] [fleet]

`--kills N` sets the number of kills, which take 2 s each or more.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pvsweep.daemon.acquisition.events import Measured
from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.config.reader import load_config
from pvsweep.simulator.devices.stock import serve_iv_swinger
from pvsweep.simulator.scenario import Scenario
from support import transcripts
from support.mosquitto import Mosquitto
from support.processes import wait_for
from support.stations import START, bench, column, write_config
from support.trials import (
    UNPACED,
    backlog,
    backlog_trial,
    busy_station,
    daemon,
    kill_trial,
    simulator,
)

Figures = dict[str, object]

KILLS = 200
SWEEPS = 50_000
WARM_UP = 1000


def proc(pid: int, file: str, key: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def mebibytes(pid: int, key: str = "VmHWM") -> float:
    return round(proc(pid, "status", key) / 1024, 1)


def cpu_percent(pid: int, seconds: float) -> float:
    def used() -> float:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = used()
    time.sleep(seconds)
    return round(100 * (used() - before) / seconds, 2)


def drain(folder: Path) -> Figures:
    return backlog_trial(folder, 50_000, lambda process: {"peak MiB": mebibytes(process.pid)})


def idle(folder: Path) -> Figures:
    with Mosquitto(folder / "broker") as broker, simulator(folder):
        config = write_config(folder, port=broker.port)
        config.write_text(config.read_text().replace("interval = 2", "interval = 3600"))
        with daemon(config) as process:
            wait_for((folder / "roof.db.sock").exists)
            time.sleep(10)
            assert column(config, "SELECT quality FROM sweeps") == ["good"]
            return {
                "% of a core": cpu_percent(process.pid, 120),
                "peak MiB": mebibytes(process.pid),
            }


def growth(folder: Path) -> Figures:
    """The station runs in a process of its own, on a simulated clock, through the real driver."""
    scene = Scenario().steady_scene(700)
    with (
        Mosquitto(folder / "broker") as broker,
        serve_iv_swinger(folder / "tracer", lambda: scene),
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        config = write_config(folder, port=broker.port, mqtt=UNPACED)
        return pool.apply(sweep_for_months, [config])


def sweep_for_months(config: Path) -> Figures:
    pid, clock = os.getpid(), SimulatedClock(START)
    with bench(config, clock) as station, closing(Rig(load_config(config), clock)) as rig:
        for number in range(WARM_UP + SWEEPS):
            if number == WARM_UP:
                memory, written = mebibytes(pid, "VmRSS"), proc(pid, "io", "write_bytes")
            clock.sleep(300)
            station.station.post(rig.measure("east"))
            station.until(station.station.is_up_to_date)
        return {
            "MiB grown": round(mebibytes(pid, "VmRSS") - memory, 1),
            "kB written a sweep": round((proc(pid, "io", "write_bytes") - written) / SWEEPS / 1e3),
        }


def disk(folder: Path) -> Figures:
    """The real firmware's longest bright sweep, again and again. Each is compressed by itself."""
    (capture,) = transcripts.play("normal-275-points")
    config, clock, sweeps = write_config(folder), SimulatedClock(START), 3000
    with bench(config, clock) as station:
        for _ in range(sweeps):
            clock.sleep(300)
            station.station.post(Measured("east", "t1", clock.stamp(), capture))
            station.station.turn(0)
    size = config.with_name("roof.db").stat().st_size
    return {"points": len(capture.voltage), "bytes stored a sweep": size // sweeps}


def fleet(folder: Path) -> Figures:
    with (
        Mosquitto(folder / "broker") as broker,
        busy_station(folder, broker.port, modules=200, interval=60) as config,
        daemon(config) as process,
    ):
        time.sleep(90)
        (first,) = column(config, "SELECT max(id) FROM sweeps")
        share = cpu_percent(process.pid, 180)
        counts = column(config, f"SELECT count(*) FROM sweeps WHERE id > {first} GROUP BY module")
        return {
            "modules": len(counts),
            "sweeps in 3 minutes": sum(counts),
            "% of a core": share,
            "peak MiB": mebibytes(process.pid),
            "backlog": backlog(config),
        }


PARTS: dict[str, Callable[[Path], Figures]] = {
    "kills": partial(kill_trial, kills=KILLS),
    "backlog": drain,
    "idle": idle,
    "growth": growth,
    "disk": disk,
    "fleet": fleet,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--kills", type=int, default=KILLS)
    arguments = parser.parse_args()
    PARTS["kills"] = partial(kill_trial, kills=arguments.kills)
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            figures = PARTS[name](Path(scratch))
        print(
            f"{name}: " + ", ".join(f"{key} {value}" for key, value in figures.items()), flush=True
        )
