"""Print the figures of docs/folder.md, from `pvsweep run` on a folder of a local disk.

.venv/bin/python benchmarks/folder.py [kills old_files]
"""

import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pvsweep.daemon.folder.listing import Folder
from pvsweep.daemon.store.opening import open_store
from pvsweep.daemon.timestamps import to_timestamp
from support.folders import HEADER, rows, write_config
from support.processes import PVSWEEP, running, wait_for
from support.stations import START, column

KILLS = 50
OLD_FILES = 100_000
BACKLOG_SAMPLE = 3000


def kills(folder: Path) -> None:
    """Whole files, slowly written ones and one that grows, while the daemon is killed."""
    config, rng = write_config(folder), random.Random(3)
    stop, written = threading.Event(), list[int]()
    writer = threading.Thread(target=_write_curves, args=(folder / "curves", stop, written))
    writer.start()
    in_mid_work = 0
    with (folder / "log").open("w") as log:
        for _ in range(KILLS):
            before = _count(config)
            with running(PVSWEEP, "run", "-c", config, stderr=log) as daemon:
                if rng.random() < 0.7:  # while it stores what came during the last stop
                    while _count(config) == before:
                        time.sleep(0.002)
                    in_mid_work += 1
                    time.sleep(rng.uniform(0, 0.05))
                else:
                    time.sleep(rng.uniform(0.5, 8))
                daemon.kill()
        stop.set()
        writer.join()
        with running(PVSWEEP, "run", "-c", config, stderr=log):
            wait_for(lambda: _count(config) >= len(written), timeout=600)
            time.sleep(70)  # for any repeat, and any sweep that a kill left unanalysed
    stored = Counter(column(config, "SELECT timestamp FROM sweeps"))
    print(
        f"{KILLS} kills, {in_mid_work} while storing; {len(written)} curves written; "
        f"{len(stored)} stored, {stored.total() - len(stored)} twice; "
        f"{dict(Counter(column(config, 'SELECT quality FROM sweeps')))}; "
        f"lines of the log on unreadable files: {(folder / 'log').read_text().count('cannot be')}"
    )


def old_files(folder: Path) -> None:
    """A first start on a full folder, cut short. Then a restart with all files noted as read."""
    config, curves = write_config(folder), folder / "curves"
    text, own_time = HEADER + rows(0), to_timestamp(START + 36000)
    for k in range(OLD_FILES):
        moment = START - 300 * (OLD_FILES - k)
        (path := curves / f"east-{k}.csv").write_text(text.replace(own_time, to_timestamp(moment)))
        os.utime(path, (moment, moment))
    with running(PVSWEEP, "run", "-c", config, stderr=subprocess.DEVNULL) as daemon:
        wait_for(lambda: _count(config), timeout=600)
        print(f"a new file beside the backlog: {_delay(config, 1):.1f} s", flush=True)
        while _count(config) < BACKLOG_SAMPLE:
            time.sleep(5)
        cost = 1000 * _cpu_time(daemon) / _count(config)
        print(f"{cost:.1f} ms of CPU a curve; peak {_peak_memory(daemon):.0f} MiB", flush=True)
    with closing(open_store(folder / "roof.db")) as store, store.transaction():
        for file in Folder(curves, {"east": "*.csv"}).files():
            store.files.finish(file.module, file.name, file.version, None)
        store.db.execute("DELETE FROM stale")
    with running(PVSWEEP, "run", "-c", config, stderr=subprocess.DEVNULL) as daemon:
        time.sleep(60)
        before = _cpu_time(daemon)
        time.sleep(240)
        share = (_cpu_time(daemon) - before) / 240
        delays = [round(_delay(config, number), 1) for number in range(2, 7)]
        print(f"idle {share:.1%} of a core; new files {delays} s; {_peak_memory(daemon):.0f} MiB")


def _write_curves(curves: Path, stop: threading.Event, written: list[int]) -> None:
    rng = random.Random(4)
    (curves / "east-log.csv").write_text(HEADER)
    while not stop.wait(0.2):
        number = len(written)
        is_appended = rng.random() < 0.2
        text = rows(number) if is_appended else HEADER + rows(number)
        cut = rng.randrange(len(text)) if rng.random() < 0.2 else 0
        with (curves / f"east-{'log' if is_appended else number}.csv").open("a") as file:
            file.write(text[:cut])
            file.flush()
            time.sleep(rng.choice([0.1, 0.1, 0.1, 5]) if cut else 0)
            file.write(text[cut:])
        written.append(number)


def _delay(config: Path, number: int) -> float:
    """Seconds from writing a new file until its result is stored."""
    began, timestamp = time.monotonic(), rows(number).partition(",")[0]
    (config.with_name("curves") / f"east-new-{number}.csv").write_text(HEADER + rows(number))
    sql = f"SELECT id FROM sweeps WHERE module = 'east' AND timestamp = '{timestamp}'"
    wait_for(lambda: column(config, sql), timeout=600)
    return time.monotonic() - began


def _count(config: Path) -> int:
    try:
        return int(column(config, "SELECT count(*) FROM raw_sweeps")[0])
    except sqlite3.OperationalError:
        return 0  # the daemon has not made it yet


def _cpu_time(process: subprocess.Popen[str]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def _peak_memory(process: subprocess.Popen[str]) -> float:
    """In MiB."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parts = {part.__name__: part for part in (kills, old_files)}
    for name in sys.argv[1:] or parts:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
