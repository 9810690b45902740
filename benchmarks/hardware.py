"""Print the figures of docs/hardware.md and docs/opet.md. All hardware is simulated or recorded.

.venv/bin/python benchmarks/hardware.py [recordings drivers flips faults restart idle]
.venv/bin/python benchmarks/hardware.py [opet_recordings opet_faults opet_interval]
"""

import json
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import mean, stdev
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pvsweep.daemon.acquisition.rig import Rig
from pvsweep.daemon.acquisition.workers import Acquisition
from pvsweep.daemon.clock import SystemClock
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.simulator.devices import stock
from pvsweep.simulator.devices.iv_swinger import SimulatedSwinger
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from pvsweep.simulator.devices.modbus import RtuBus, TcpGateway
from pvsweep.simulator.devices.modbus_tracer import SimulatedTracer
from pvsweep.simulator.devices.serving import PtyServer, TcpServer
from pvsweep.simulator.scene import Scene
from support import opet, transcripts
from support.hardware import DRIVERS, lamp, result_of, served, simulated_clock, station
from support.processes import PVSWEEP, free_port, running, wait_for

Keys = dict[str, Any]

SWEEPS_PER_DRIVER = 1000
TRACERS_PER_DRIVER = 10
FLIPS = 3000
OPET_ROUNDS = 3


def recordings(_: Path) -> None:
    """Each recording of the real firmware, against the truth of its emulated module."""
    for file in sorted(transcripts.folder().glob("*.txt")):
        captures = transcripts.play(file.stem)
        assert repr(captures) == repr(transcripts.play(file.stem, chunk=1))
        if isinstance(captures, DeviceError):
            print(f"{file.stem:26} {captures}")
            continue
        for result in map(result_of, captures):
            errors = ""
            if result.quality == "good":
                truth = transcripts.truth(file.stem) | {"resistance_series": 0.35}
                keys = ("i_sc", "v_oc", "p_mp", "resistance_series")
                errors = "  ".join(f"{k} {getattr(result, k) / truth[k] - 1:+.2%}" for k in keys)
            print(f"{file.stem:26} {result.quality:10} {errors}")


def drivers(folder: Path) -> None:
    """One module through each driver, 100 times."""
    print(f"true Pmp {(lamp().voltage * lamp().current).max():.2f} W")
    for driver in DRIVERS:
        with (
            served(driver, folder / driver, seed=DRIVERS.index(driver)) as keys,
            closing(Rig(station([keys]), simulated_clock())) as rig,
        ):
            results = [result_of(rig.measure("m0").capture) for _ in range(100)]
        powers = [result.p_mp for result in results]
        ohms = [1000 * result.resistance_series for result in results]
        print(
            f"{driver:13} Pmp {mean(powers):.2f} ± {stdev(powers):.2f} W, "
            f"Rs {mean(ohms):.1f} ± {stdev(ohms):.1f} mΩ"
        )


def flips(_: Path) -> None:
    """One digit of the real firmware's `normal` sweep replaced by another, at random."""
    text, rng = "\n".join(transcripts.board_lines("normal")), random.Random(0)
    digits = [k for k in range(text.index("message: Go"), len(text)) if text[k].isdigit()]
    (clean,) = transcripts.play("normal")
    reference, outcomes, passed = result_of(clean), Counter[str](), []
    for at in rng.choices(digits, k=FLIPS):
        wrong = rng.choice("0123456789".replace(text[at], ""))
        lines = (text[:at] + wrong + text[at + 1 :]).splitlines()
        result = result_of(transcripts.Replay(lines).driver().sweep(0))
        outcomes[result.quality.value] += 1
        if result.quality == "good":
            passed.append(result)
    print(dict(outcomes))
    for key in ("resistance_series", "p_mp"):
        effects = [abs(getattr(result, key) / getattr(reference, key) - 1) for result in passed]
        print(f"{key}: 99 % within {np.percentile(effects, 99):.2%}, largest {max(effects):.2%}")


def faults(folder: Path) -> None:
    """The daemon, with one exchange in ten faulted.

    Every sweep has the same noise, so a `good` row that differs from the rest was damaged.
    """
    runs = {driver: (driver, list(LineFault)) for driver in DRIVERS}
    runs["iv-swinger-2 without flips"] = (
        "iv-swinger-2",
        [f for f in LineFault if f != LineFault.FLIP],
    )
    for name, (driver, kinds) in runs.items():
        injectors = [
            FaultInjector(kinds, rate=0.1, seed=k, delay=0.5) for k in range(TRACERS_PER_DRIVER)
        ]
        with ExitStack() as stack:
            tracers = [
                stack.enter_context(_repeating(driver, folder / f"tty{k}", injector))
                for k, injector in enumerate(injectors)
            ]
            daemon, database = stack.enter_context(_daemon(folder / name, tracers))
            wait_for(lambda: len(_rows(database)) >= SWEEPS_PER_DRIVER, timeout=1800)  # noqa: B023
            is_alive = daemon.poll() is None
        rows = _rows(database)
        good = Counter(row[1:] for row in rows if row[0] == "good")
        (usual, intact), *_ = good.most_common()
        injected = sum((injector.injected for injector in injectors), Counter())
        print(
            f"{name}: alive {is_alive}; {injected.total()} of "
            f"{sum(injector.exchanges for injector in injectors)} exchanges faulted; "
            f"{dict(Counter(row[0] for row in rows))}; good but changed {good.total() - intact}, "
            f"Rs by at most {max(abs(row[0] / usual[0] - 1) for row in good):.2%}"
        )


def restart(folder: Path) -> None:
    """Kill `pvsweep simulate` under the daemon, and start it again after a while."""
    for driver in DRIVERS:
        if driver == "modbus-tcp":
            keys: Keys = {"driver": driver, "host": "127.0.0.1", "port": free_port()}
        else:
            keys = {"driver": driver, "port": str(folder / "tty")}
        where = ["--port" if "host" in keys else "--link", keys["port"]]
        command = [PVSWEEP, "simulate", "--driver", driver, *where, "--irradiance", 900]
        delays = []
        with _daemon(folder / driver, [keys]) as (_, database):
            for outage in (0, 1, 16, 27):
                time.sleep(outage)
                began, before = time.monotonic(), _good_rows(database)
                with running(*command, stdout=subprocess.DEVNULL) as simulator:
                    wait_for(lambda: _good_rows(database) > before)  # noqa: B023
                    delays.append(time.monotonic() - began)
                    simulator.kill()
            alarms = _query(database, "select kind, cleared_at is not null from alarms")
        print(f"{driver}: {[round(d, 1) for d in delays[1:]]} s; (alarm, cleared): {alarms}")


def idle(_: Path) -> None:
    """The cost of the schedule itself: 200 modules on a one-minute interval, in the polar night."""

    class Synced(SystemClock):
        def stamp(self) -> Any:  # noqa: ANN401
            return simulated_clock().stamp()

    latitude = 89 if time.gmtime().tm_mon in (10, 11, 12, 1, 2, 3) else -89
    modules = [{"channel": k, "interval": 60} for k in range(200)]
    with served("modbus-tcp", None, [lamp] * 200) as keys:
        config = station([keys], modules, latitude=latitude, longitude=0)
        acquisition = Acquisition(config, Synced(), lambda event: None)
        acquisition.start()
        time.sleep(5)
        began = time.process_time()
        time.sleep(60)
        print(f"{(time.process_time() - began) / 60:.3%} of a core")
        acquisition.stop()


def opet_recordings(_: Path) -> None:
    """Each sweep recorded from OPET's real firmware, against the truth of its emulated module."""
    for file in sorted(opet.folder().glob("*.txt")):
        captures = opet.play(file.stem)
        assert repr(captures) == repr(opet.play(file.stem, chunk=1))
        for k, capture in enumerate(captures):
            if isinstance(capture, DeviceError):
                print(f"{file.stem:26} {capture}")
                continue
            result, truth = result_of(capture), opet.parameters(file.stem)["sweeps"][k]["true"]
            text = result.reason
            if result.quality == "good":
                text = f"Pmp {result.p_mp / truth['p_mp'] - 1:+.3%}  "
                text += f"Rs {result.resistance_series / truth['r_s'] - 1:+.2%}"
            print(f"{file.stem:26} {result.quality:10} {text}")


def opet_faults(folder: Path) -> None:
    """The daemon on a bus of 32 boards, with one exchange in ten faulted.

    Each module has its own light and temperature, so a sweep under the wrong one shows.
    """
    scenes = {unit: lamp(1000.0 - 20 * unit, 20.0 + unit) for unit in range(32)}
    injector = FaultInjector(rate=0.1, seed=20, delay=0.3)
    sources = {unit: (lambda scene=scene: scene) for unit, scene in scenes.items()}
    with (
        stock.serve_opet(folder / "bus", sources, has_thermometer=True, faults=injector),
        _daemon(folder / "run", _opets(folder / "bus", timeout=0.1)) as (daemon, database),
    ):
        while len(_rows(database)) < SWEEPS_PER_DRIVER and daemon.poll() is None:
            time.sleep(5)
        memory = _peak_memory(daemon)
    rows = _query(database, "select module, quality, i_sc, p_mp, temperature from sweeps")
    misplaced = wrong = 0
    for module, quality, i_sc, p_mp, temperature in rows:
        scene = scenes[int(module[1:])]
        misplaced += abs(i_sc / scene.current[0] - 1) > 0.001
        is_off = abs(p_mp / (scene.voltage * scene.current).max() - 1) > 0.001
        wrong += quality == "good" and (is_off or temperature != scene.temperature)
    sql = """select max(resistance_series) / min(resistance_series) - 1 from sweeps
             where quality = 'good' group by module"""
    print(
        f"{injector.injected.total()} of {injector.exchanges} exchanges faulted; "
        f"{dict(Counter(row[1] for row in rows))} of {len({row[0] for row in rows})} modules; "
        f"wrong but good {wrong}; under the wrong module {misplaced}; a module's Rs varies by at "
        f"most {max(_query(database, sql))[0]:.2%}; peak memory {memory:.0f} MiB"
    )


def opet_interval(folder: Path) -> None:
    """The time for a round of 32 boards that answer at the recorded speed and are always due."""
    with (
        stock.serve_opet(folder / "bus", dict.fromkeys(range(32), lamp), real_time=True),
        _daemon(folder / "run", _opets(folder / "bus")) as (daemon, database),
    ):
        while len(_rows(database)) <= 32 * (OPET_ROUNDS + 1) and daemon.poll() is None:
            time.sleep(5)
        memory = _peak_memory(daemon)
    times = [row[0] for row in _query(database, "select uptime from raw_sweeps order by id")]
    rounds = np.diff(times[32::32])
    print(f"rounds of {rounds.round(1).tolist()} s; peak memory {memory:.0f} MiB")


def _opets(link: Path, **keys: float) -> list[Keys]:
    board = {"driver": "opet", "port": str(link), "load": "mpp", **keys}
    return [board | {"unit": unit} for unit in range(32)]


def _peak_memory(process: subprocess.Popen[str]) -> float:
    """In MiB."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@contextmanager
def _repeating(driver: str, link: Path, injector: FaultInjector) -> Iterator[Keys]:
    rng = np.random.default_rng(0)
    start = rng.bit_generator.state

    def scene() -> Scene:
        rng.bit_generator.state = start
        return lamp()

    units = {1: SimulatedTracer([scene], rng=rng)}
    keys = {"driver": driver, "timeout": 0.3}
    if driver == "modbus-tcp":
        with TcpServer(TcpGateway(units), 0, injector) as server:
            yield keys | {"host": "127.0.0.1", "port": server.port}
    else:
        device = RtuBus(units) if driver == "modbus-rtu" else SimulatedSwinger(scene, rng=rng)
        with PtyServer(device, link, injector):
            yield keys | {"port": str(link)}


@contextmanager
def _daemon(folder: Path, tracers: list[Keys]) -> Iterator[tuple[subprocess.Popen[str], Path]]:
    folder.mkdir()
    lines = ["[station]", 'id = "bench"', 'database = "bench.db"']
    for k, keys in enumerate(tracers):
        lines += [
            "[[tracer]]",
            f'id = "t{k}"',
            *(f"{n} = {json.dumps(v)}" for n, v in keys.items()),
        ]
        lines += ["[[module]]", f'id = "m{k}"', f'tracer = "t{k}"', "cells = 60", "interval = 2"]
    (folder / "bench.toml").write_text("\n".join(lines))
    with (
        (folder / "log").open("w") as log,
        running(PVSWEEP, "run", "-c", folder / "bench.toml", stderr=log, stdout=log) as daemon,
    ):
        yield daemon, folder / "bench.db"
    assert "Traceback" not in (text := (folder / "log").read_text()), text


def _query(database: Path, sql: str) -> list[tuple[Any, ...]]:
    try:
        with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as connection:
            return connection.execute(sql).fetchall()
    except sqlite3.OperationalError:
        return []  # the daemon has not made it yet


def _rows(database: Path) -> list[tuple[Any, ...]]:
    return _query(
        database, "select quality, resistance_series, p_mp from sweeps where quality is not null"
    )


def _good_rows(database: Path) -> int:
    return sum(row[0] == "good" for row in _rows(database))


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    capacitor_parts = (recordings, drivers, flips, faults, restart, idle)
    opet_parts = (opet_recordings, opet_faults, opet_interval)
    parts = {part.__name__: part for part in capacitor_parts + opet_parts}
    for name in sys.argv[1:] or parts:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
