"""Endurance trials with real processes. The tests run them short, and the benchmark in full."""

import random
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.simulator.devices.stock import serve_modbus_tcp
from pvsweep.simulator.scenario import Scenario

from .mosquitto import Mosquitto, Subscriber
from .processes import PVSWEEP, running, wait_for
from .stations import START, bench, column, write_config

UNPACED = "backlog_rate = 100000"
_CHANNELS = 20
_UNSWEPT = '[[module]]\nid = "spare"\ncells = 60\n'


@contextmanager
def simulator(folder):
    link = folder / "tracer"
    command = [PVSWEEP, "simulate", "--driver", "iv-swinger-2", "--link", link, "--irradiance", 900]
    with running(*command, stdout=subprocess.DEVNULL) as process:
        wait_for(link.exists)
        yield process


def daemon(config, **options):
    options.setdefault("stderr", subprocess.DEVNULL)
    return running(PVSWEEP, "run", "-c", config, **options)


def backlog(config):
    return column(config, "SELECT count(*) FROM outbox")[0]


@contextmanager
def busy_station(folder, port, modules, interval, **options):
    """A configuration whose modules hang on simulated Modbus tracers, served by this process."""
    scene = Scenario().steady_scene(900)
    with ExitStack() as stack:
        sections = ""
        for number in range(modules):
            if number % _CHANNELS == 0:
                server = stack.enter_context(serve_modbus_tcp([lambda: scene] * _CHANNELS))
                sections += f'[[tracer]]\nid = "m{number // _CHANNELS}"\ndriver = "modbus-tcp"\n'
                sections += f'host = "127.0.0.1"\nport = {server.port}\n'
            sections += f'[[module]]\nid = "p{number}"\ntracer = "m{number // _CHANNELS}"\n'
            sections += f"channel = {number % _CHANNELS}\ncells = 60\ninterval = {interval}\n"
        yield write_config(folder, port=port, modules=(), rest=sections, **options)


def kill_trial(folder, kills, seed=0):
    """SIGKILL a busy daemon at random moments, restarting the broker in between."""
    rng = random.Random(seed)
    cut_short = 0
    with (
        Mosquitto(folder / "broker", persistent=True) as broker,
        Subscriber(broker.port, "pvsweep/+/+/sweep", session="archive") as subscriber,
    ):
        with busy_station(folder, broker.port, modules=8 * _CHANNELS, interval=2) as config:
            for kill in range(kills):
                with daemon(config) as process:
                    # Every fifth kill may hit the start-up; the others hit the work.
                    if kill % 5:
                        wait_for((folder / "roof.db.sock").exists)
                    time.sleep(rng.uniform(0, 1.2))
                    process.kill()
                (folder / "roof.db.sock").unlink(missing_ok=True)
                if kill % 5:
                    cut_short += _was_cut_short(config)
                if kill % 2:
                    broker.restart()
            with daemon(config):
                wait_for(lambda: subscriber.heard)
        # Without tracers nothing new is queued, so the outbox can run empty.
        write_config(folder, port=broker.port, modules=(), rest=_UNSWEPT)
        with daemon(config):
            wait_for((folder / "roof.db.sock").exists)
            wait_for(lambda: not _was_cut_short(config) and not backlog(config), timeout=600)
        stored = column(config, "SELECT id FROM raw_sweeps")
        with suppress(AssertionError):  # what is missing is counted below
            wait_for(lambda: set(stored) <= set(subscriber.ids()), timeout=20)
        return {
            "kills": kills,
            "kills between storing and analysing": cut_short,
            "sweeps": len(stored),
            "integrity": column(config, "PRAGMA integrity_check")[0],
            "without a result": len(set(stored) - set(column(config, "SELECT id FROM sweeps"))),
            "never heard": len(set(stored) - set(subscriber.ids())),
            "heard but not stored": len(set(subscriber.ids()) - set(stored)),
            "heard twice": len(subscriber.ids()) - len(set(subscriber.ids())),
        }


def _was_cut_short(config):
    try:
        return bool(column(config, "SELECT id FROM pending"))
    except sqlite3.OperationalError:  # killed before it had made its tables
        return False


def queue_backlog(config, count):
    """One real result, copied `count` times and queued."""
    with bench(config, SimulatedClock(START)) as station:
        station.sweep()
    with closing(sqlite3.connect(config.with_name("roof.db"))) as db, db:
        names = [row[1] for row in db.execute("PRAGMA table_info(sweeps)")][1:]
        db.execute(
            f"""WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
                INSERT INTO sweeps SELECT i, {", ".join(names)} FROM n, sweeps WHERE id = 1""",
            [count],
        )
        db.execute(
            "INSERT INTO outbox (kind, module, sweep) SELECT 'sweep', module, id FROM sweeps "
            "WHERE id > 1"
        )


def backlog_trial(folder, count, watch=lambda process: None):
    """Drain `count` queued results while a tracer goes on sweeping."""
    broker = Mosquitto(folder / "broker")
    config = write_config(folder, port=broker.port, mqtt=UNPACED)
    queue_backlog(config, count)
    with simulator(folder), broker, Subscriber(broker.port, "+/+/+/sweep") as subscriber:
        with daemon(config) as process:
            wait_for(lambda: subscriber.heard)
            started = time.monotonic()
            wait_for(lambda: len(subscriber.heard) >= count, timeout=600)
            seconds = time.monotonic() - started
            swept = column(config, "SELECT count(*) FROM sweeps")[0] - count
            wait_for(lambda: len(subscriber.heard) > count)
            watched = watch(process)
        stored = column(config, "SELECT id FROM sweeps")
        wait_for(lambda: len(subscriber.heard) >= len(stored))
    return {
        "complete and in order": subscriber.ids() == stored,
        "seconds": round(seconds, 1),
        "sweeps taken meanwhile": swept,
    } | (watched or {})
