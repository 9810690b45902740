"""Three stations, mosquitto, the collector and PostgreSQL, all disturbed in mid-stream.

Run it by `make test-fleet`. The stations are real but for their tracers and clocks.
"""

import argparse
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[2]))

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke
from support.fleets import TABLES, collector, differences, write_fleet_config
from support.mosquitto import Mosquitto
from support.postgres import Postgres, values
from support.processes import wait_for
from support.stations import (
    QUICK_BASELINE,
    START,
    bench,
    column,
    day_of_conditions,
    write_config,
    write_history,
)
from support.trials import UNPACED, backlog

KILLS = 50


class Site:
    """A station whose connector fails and is mended every few weeks."""

    def __init__(self, id, folder, port):
        self.id = id
        self.config = write_config(folder / id, port=port, id=id, mqtt=UNPACED, rest=QUICK_BASELINE)
        self.old_cards = []
        self._clock = SimulatedClock(START)
        self._conditions = (
            moment
            for day in range(3, 10**6)
            for moment in day_of_conditions(day, 0.1 * (day % 20 > 11))
        )
        self._clock_error = 0
        self._running = ExitStack()
        self._start()

    def sweep(self):
        moment, conditions = next(self._conditions)
        self._clock.sleep(max(0, moment + self._clock_error - self._clock.time()))
        self.bench.sweep(**conditions)

    def boot_with_a_wrong_clock(self):
        self.stop()
        self._clock_error = 3 * DAY
        now = self._clock.time() + self._clock_error
        self._clock = SimulatedClock(now, synced=False, boot=f"at {now}")
        self._start()

    def set_the_clock(self):
        self._clock.jump(self._clock.time() - self._clock_error, synced=True)
        self._clock_error = 0

    def reanalyse(self):
        self.stop()
        self.config.write_text(self.config.read_text().replace("cells = 60", "cells = 62"))
        invoke("reanalyse", "-c", self.config)
        self._start()

    def import_by_mistake(self, *undo):
        file = write_history(self.config.with_name("old.csv"), range(3), added_ohms=0.05)
        invoke("import", "-c", self.config, "--module", "east", file, "--publish", *undo)

    def acknowledge(self):
        for id in column(self.config, "SELECT id FROM alarms"):
            invoke("alarms", "-c", self.config, "--ack", id, "--note", "seen")

    def publish(self):
        invoke("publish", "-c", self.config)

    def replace_the_card(self):
        self.drain()
        self.stop()
        old = shutil.move(self.config.parent, f"{self.config.parent}-old")
        self.old_cards.append(Path(old, self.config.name))
        self.config.parent.mkdir()
        shutil.copy(self.old_cards[-1], self.config)
        self._start()

    def drain(self):
        self.bench.idle()
        is_done = self.bench.station.is_up_to_date
        self.bench.until(lambda: is_done() and backlog(self.config) == 0, timeout=300)

    def stop(self):
        self._running.close()

    def _start(self):
        self.bench = self._running.enter_context(bench(self.config, self._clock))


def trial(folder, kills, seed):
    rng = random.Random(seed)
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        broker = stack.enter_context(Mosquitto(folder / "broker", persistent=True))
        url = postgres.new_database()
        config = write_fleet_config(folder, url, broker.port)
        with collector(config):
            pass
        north, south, barn = sites = [Site(id, folder, broker.port) for id in ("n", "s", "barn")]
        for site in sites:
            stack.callback(site.stop)

        def stream(sweeps):
            for _ in range(sweeps):
                rng.choice(sites).sweep()

        def restart(peer, stop):
            """The collector is left to recover by itself."""
            stop()
            stream(30)
            peer.start()
            known = count(url)
            wait_for(lambda: stream(2) or time.sleep(0.3) or count(url) > known)

        events = [
            north.boot_with_a_wrong_clock,
            lambda: restart(broker, broker.stop),
            north.set_the_clock,
            lambda: restart(postgres, postgres.crash),
            south.import_by_mistake,
            barn.reanalyse,
            lambda: restart(postgres, postgres.stop),
            lambda: south.import_by_mistake("--undo"),
            north.acknowledge,
            barn.replace_the_card,
            south.boot_with_a_wrong_clock,
            north.reanalyse,
            lambda: restart(broker, broker.stop),
            north.publish,
            south.set_the_clock,
        ]
        schedule = [kills * (place + 1) // (len(events) + 1) for place in range(len(events))]
        behind = 0
        for kill in range(kills):
            with collector(config) as process:
                for _ in range(schedule.count(kill)):
                    stream(5)
                    events.pop(0)()
                stream(rng.randint(1, 40))
                process.kill()
            behind += count(url) < sum(sweeps(card) for _, card in cards(sites))
            stream(5)
            if kill % 10 == 0:
                with collector(config) as process:
                    stream(10)
                assert process.returncode == 0  # of SIGTERM
        with collector(config):
            for site in sites:
                site.drain()
                site.stop()
            with suppress(AssertionError):  # what differs is told below
                wait_for(lambda: time.sleep(1) or not differences(url, cards(sites)), timeout=60)
        return {
            "kills": kills,
            "with results under way": behind,
            **{table: count(url, table) for table in (*TABLES, "removals")},
            "clocks": dict(Counter(c for (c,) in values(url, "SELECT clock FROM sweeps"))),
            "set aside": values(url, "SELECT topic, reason FROM set_aside"),
            "gaps": values(url, "SELECT * FROM gaps"),
            "differences": differences(url, cards(sites)),
        }


def cards(sites):
    return [(site.id, card) for site in sites for card in (*site.old_cards, site.config)]


def sweeps(config):
    return column(config, "SELECT count(*) FROM sweeps")[0]


def count(url, table="sweeps"):
    return values(url, f"SELECT count(*) FROM {table}")[0][0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--kills", type=int, default=KILLS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        figures = trial(Path(scratch), arguments.kills, arguments.seed)
    print(", ".join(f"{key} {value}" for key, value in figures.items())[:10_000])
    sys.exit(bool(figures["differences"] or figures["gaps"] or figures["set aside"]))
