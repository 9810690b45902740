"""Three stations, mosquitto, the collector and PostgreSQL, all disturbed in mid-stream.

Run it by `make test-fleet`. The stations are real but for their tracers and clocks, and the broker
has the files of deploy/. Nobody runs `pvsweep publish`: what is lost must come back by itself.
"""

import argparse
import json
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
from pvsweep.daemon.mqtt import summary
from pvsweep.daemon.timestamps import DAY
from support.central import Central
from support.commands import invoke
from support.fleets import TABLES, collector, count, fleet_rows, station_rows
from support.postgres import Postgres, values
from support.processes import wait_for
from support.stations import (
    START,
    bench,
    column,
    day_of_conditions,
    query,
    write_history,
)
from support.trials import backlog

KILLS = 30
summary.INTERVAL = 2.0  # the stations live through a day in a second


class Site:
    """A station whose connector fails and is mended every few weeks."""

    def __init__(self, id, central):
        self.id = id
        self.config = central.station_config(id)
        self.old_cards = []
        self._backup = central.home / f"{id}-backup.db"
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

    def back_up(self):
        invoke("backup", "-c", self.config, self._backup)

    def replace_the_card(self, *, from_backup=False):
        self.drain()
        self.stop()
        old = shutil.move(self.config.parent, f"{self.config.parent}-old")
        self.old_cards.append(Path(old, self.config.name))
        self.config.parent.mkdir()
        shutil.copy(self.old_cards[-1], self.config)
        if from_backup:
            shutil.copy(self._backup, self.config.with_name("roof.db"))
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
        names = ("n", "s", "barn")
        broker = stack.enter_context(Central(folder, names))
        url = postgres.new_database()
        config = broker.fleet_config(url)
        with collector(config):
            pass
        north, south, barn = sites = [Site(id, broker) for id in names]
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

        def wipe_the_broker(*meanwhile):
            """It dies with messages that it has acknowledged and the collector has not stored."""
            process.kill()
            stream(60)
            for action in meanwhile:
                action()
            drain(sites)
            wiped.append(backlog_of_the_fleet(url, sites))
            broker.kill()
            broker.start()

        wiped = []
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
            lambda: wipe_the_broker(north.acknowledge),
            north.back_up,
            lambda: stream(150),
            lambda: north.replace_the_card(from_backup=True),
            lambda: wipe_the_broker(south.set_the_clock, south.reanalyse),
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
            behind += backlog_of_the_fleet(url, sites) > 0
            stream(5)
            if kill % 10 == 0:
                with collector(config) as process:
                    stream(10)
                assert process.returncode == 0  # of SIGTERM
        with collector(config):
            drain(sites)
            with suppress(AssertionError):  # what differs is told below
                wait_for(lambda: work(sites) or not differences(url, sites), timeout=180)
        return {
            "kills": kills,
            "with results under way": behind,
            "results lost with the broker": wiped,
            **{table: count(url, table) for table in (*TABLES, "removals")},
            "clocks": dict(Counter(c for (c,) in values(url, "SELECT clock FROM sweeps"))),
            "set aside": values(url, "SELECT topic, reason FROM set_aside"),
            "gaps": values(url, "SELECT * FROM gaps"),
            "visits": count(url, "visits"),
            "differences": differences(url, sites),
        }


def drain(sites):
    for site in sites:
        site.drain()


def work(sites):
    for _ in range(10):
        for site in sites:
            site.bench.station.turn(0.03)


def backlog_of_the_fleet(url, sites):
    """How many of the present cards' results the fleet does not have as they are."""
    ours = sum((station_rows(site.config, "sweeps", site.id) for site in sites), Counter())
    return (ours - fleet_rows(url, "sweeps")).total()


def differences(url, sites):
    """The fleet must have each row of the present cards, no other but what a replaced card had,
    and the present cards' open alarms alone.
    """
    found = {}
    for table in TABLES:
        present = sum((station_rows(site.config, table, site.id) for site in sites), Counter())
        lost = (station_rows(card, table, site.id) for site in sites for card in site.old_cards)
        lost_keys = {key(row) for rows in lost for row in rows}
        theirs = fleet_rows(url, table)
        found[f"missing from {table}"] = list(present - theirs)
        found[f"surplus in {table}"] = [r for r in theirs - present if key(r) not in lost_keys]
    sql = "SELECT module, kind, severity FROM alarms WHERE cleared_at IS NULL"
    alarms = [(site.id, *row.values()) for site in sites for row in query(site.config, sql)]
    open_rows = values(url, sql.replace("SELECT", "SELECT station,"))
    found["open alarms"] = Counter(alarms) != Counter(open_rows) and (alarms, open_rows)
    troubles = {alarm[:3] for alarm in alarms if alarm[3] != "info"}
    visits = "SELECT station, module, string_to_table(alarms, ', ') FROM visits"
    found["visits"] = troubles ^ set(values(url, visits))
    return {name: rows for name, rows in found.items() if rows}


def key(row):
    names = ("station", "module", "id", "timestamp", "date", "kind", "raised_at")
    return tuple(map(json.loads(row).get, names))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--kills", type=int, default=KILLS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        figures = trial(Path(scratch), arguments.kills, arguments.seed)
    print(", ".join(f"{key} {value}" for key, value in figures.items())[:10_000])
    is_proof = all(figures["results lost with the broker"])
    sys.exit(
        bool(figures["differences"] or figures["gaps"] or figures["set aside"] or not is_proof)
    )
