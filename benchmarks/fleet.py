"""1,000 stations of 10 modules, against real mosquitto and PostgreSQL with its default settings.

Run: .venv/bin/python benchmarks/fleet.py [results] [live] [summaries] [shared] [views]

`--keep FOLDER` leaves the reports of `views` there, with their screenshots.
"""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import psycopg
from paho.mqtt import client as paho

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.records import compact_json
from pvsweep.daemon.timestamps import to_timestamp
from support.browser import assert_loads_cleanly
from support.commands import invoke, records
from support.fleets import collector, summary, write_fleet_config
from support.made_up_fleet import make_up_fleet, names
from support.mosquitto import Mosquitto
from support.postgres import Postgres, values
from support.stations import QUICK_BASELINE, START, bench, write_config

Figures = dict[str, object]

STATIONS, MODULES = 1000, 10
_POLL = 0.5
_GAPS = "SELECT * FROM gaps WHERE station = 'site-500'"


def real_payloads(folder: Path) -> tuple[dict, dict]:
    """A result and a state, as a station with a baseline sends them."""
    config = write_config(folder, rest=QUICK_BASELINE)
    with bench(config, SimulatedClock(START)) as station:
        station.live_through(range(12))
    return records("history", "-c", config)[-1], records("status", "-c", config)[0]["modules"][0]


def traffic(
    folder: Path, rounds: int, with_states: bool, summaries: int
) -> Iterator[tuple[str, str]]:
    """Each module's next sweep, round after round, and so many summaries of each station."""
    result, state = real_payloads(folder)
    for round in range(rounds):
        timestamp = to_timestamp(time.time() - 300 * (rounds - round))
        for turn, (station, _) in product(range(summaries), names(STATIONS, 1)):
            topic, payload = summary(uptime=round * summaries + turn, station=station)
            yield topic, compact_json(payload)
        for number, (station, module) in enumerate(names(STATIONS, MODULES)):
            id = round * MODULES + number % MODULES + 1
            own = {"id": id, "module": module, "timestamp": timestamp}
            yield f"pvsweep/{station}/{module}/sweep", compact_json(result | own)
            if with_states:
                yield f"pvsweep/{station}/{module}/state", compact_json(state | own)


def publish(port: int, messages: Iterator[tuple[str, str]]) -> None:
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", port)
    client.loop_start()
    for number, (topic, payload) in enumerate(messages):
        sent = client.publish(topic, payload, qos=1)
        if number % 500 == 0:
            sent.wait_for_publish()
    sent.wait_for_publish()
    client.disconnect()
    client.loop_stop()


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def mebibytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") >> 20


def ingest(
    folder: Path, rounds: int, with_states: bool = False, summaries: int = 0, collectors: int = 1
) -> Figures:
    """The broker is filled first, so that the publisher takes no CPU from what is measured."""
    total = rounds * STATIONS * MODULES
    with Postgres() as postgres, Mosquitto(folder / "broker") as broker, ExitStack() as stack:
        url = postgres.new_database()
        configs = []
        for name in range(collectors):
            keys = f'collector = "{name}"\nshared = {json.dumps(collectors > 1)}'
            configs.append(
                write_fleet_config(folder, url, broker.port, fleet=keys, name=f"{name}.toml")
            )
            with collector(configs[-1]):
                pass
        publish(broker.port, traffic(folder, rounds, with_states, summaries))
        figures: Figures = {"results": total, "broker MiB": mebibytes(broker.pid)}
        broker_cpu, started, memory = cpu_seconds(broker.pid), time.monotonic(), []
        pids = [stack.enter_context(collector(config, until="")).pid for config in configs]
        with psycopg.connect(url, autocommit=True) as db:
            # Counting the rows again and again would take CPU too.
            last = "SELECT FROM sweeps WHERE station = %s AND id = %s"
            while not db.execute(last, [names(STATIONS, 1)[-1][0], rounds * MODULES]).rowcount:
                memory.append(mebibytes(pids[0]))
                time.sleep(_POLL)
            while db.execute("SELECT count(*) FROM sweeps").fetchone()[0] < total:
                time.sleep(_POLL)
            seconds = time.monotonic() - started
            backends = "SELECT pid FROM pg_stat_activity WHERE application_name = 'pvsweep'"
            cpu = {
                "collector": sum(map(cpu_seconds, pids)),
                "PostgreSQL": sum(cpu_seconds(pid) for (pid,) in db.execute(backends)),
                "broker": cpu_seconds(broker.pid) - broker_cpu,
            }
        fifths = (memory[len(memory) * n // 5 : len(memory) * (n + 1) // 5] for n in range(5))
        return figures | {
            "a second": round(total / seconds),
            "CPU µs each": {name: round(1e6 * used / total) for name, used in cpu.items()},
            "collector's peak MiB in each fifth": list(map(max, fifths)),
            "bytes each": table_bytes(url, "sweeps") // total,
            "ms for a station's gaps": median_ms(partial(values, url, _GAPS)),
        }


def table_bytes(url: str, table: str) -> int:
    sql = f"SELECT sum(pg_total_relation_size(relid)) FROM pg_partition_tree('{table}')"
    return int(values(url, sql)[0][0])


def median_ms(action: Callable[[], object]) -> int:
    times = []
    for _ in range(5):
        started = time.monotonic()
        action()
        times.append(time.monotonic() - started)
    return round(1000 * statistics.median(times))


def report(folder: Path, url: str) -> Figures:
    folder.mkdir(parents=True, exist_ok=True)
    page = folder / "report.html"
    write = partial(invoke, "report", "-c", write_fleet_config(folder, url), "-o", page)
    figures = {"ms": median_ms(write), "kB": page.stat().st_size // 1000}
    assert_loads_cleanly(page, screenshots=folder)
    return figures


def views(folder: Path, keep: Path | None = None) -> Figures:
    with Postgres() as postgres:
        small, large = postgres.new_database(), postgres.new_database()
        make_up_fleet(small, stations=2, modules=2, faulty=0.5)
        make_up_fleet(large, STATIONS, MODULES)
        ((days,),) = values(large, "SELECT count(*) FROM daily")
        queries = {name: f"SELECT * FROM {name}" for name in ("visits", "silent_stations", "rates")}
        return {
            "daily rows": days,
            "bytes each": table_bytes(large, "daily") // days,
            "visits": len(values(large, queries["visits"])),
            "ms": {name: median_ms(partial(values, large, sql)) for name, sql in queries.items()},
            "report of 4 modules": report((keep or folder) / "4", small),
            "of 10,000": report((keep or folder) / "10000", large),
        }


PARTS: dict[str, Callable[[Path], Figures]] = {
    "results": partial(ingest, rounds=30),
    "live": partial(ingest, rounds=10, with_states=True),
    "summaries": partial(ingest, rounds=10, with_states=True, summaries=5),
    "shared": partial(ingest, rounds=10, collectors=2),
    "views": views,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    PARTS["views"] = partial(views, keep=arguments.keep and arguments.keep.absolute())
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            figures = PARTS[name](Path(scratch))
        print(
            f"{name}: " + ", ".join(f"{key} {value}" for key, value in figures.items()), flush=True
        )
