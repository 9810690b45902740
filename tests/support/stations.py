"""Configurations, curves and in-process stations for the daemon's tests."""

import sqlite3
import time
from contextlib import closing, contextmanager

import numpy as np

from pvsweep.daemon.acquisition.events import Measured
from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.service.station import Station
from pvsweep.daemon.timestamps import DAY, to_seconds, to_timestamp
from pvsweep.firmware_bridge.device import Capture
from pvsweep.simulator.scenario import Scenario

START = to_seconds("2026-04-01")
HOURS = (9, 10, 11, 12, 13, 14)
QUICK_BASELINE = "[alarms]\nbaseline_days = 5\n"
_LIGHT = (620, 800, 930, 1000, 900, 740)


def write_config(folder, *, port=None, mqtt="", station="", modules=("east",), rest="", id="roof"):
    """With `port`, there is a broker. Each module has a channel of a tracer at ./tracer."""
    text = f'[station]\nid = "{id}"\ndatabase = "roof.db"\n{station}\n'
    if port:
        text += f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{mqtt}\n'
    text += f'[[tracer]]\nid = "t1"\ndriver = "iv-swinger-2"\nport = "{folder / "tracer"}"\n'
    for channel, module in enumerate(modules):
        text += f"[[module]]\nid = '{module}'\ntracer = 't1'\nchannel = {channel}\n"
        text += "cells = 60\ninterval = 2\n"
    folder.mkdir(exist_ok=True)
    path = folder / "pvsweep.toml"
    path.write_text(text + rest)
    return path


def query(config_path, sql, parameters=()):
    path = config_path.with_name("roof.db")
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        db.row_factory = sqlite3.Row
        return [dict(row) for row in db.execute(sql, parameters)]


def column(config_path, sql):
    return [next(iter(row.values())) for row in query(config_path, sql)]


def curve(irradiance=900, temperature=40, added_ohms=0.0, seed=0):
    """Sixty noisy points of a healthy module, with a resistor in its leads."""
    scene = Scenario().steady_scene(irradiance, temperature)
    true_voltage = scene.voltage - added_ohms * scene.current
    voltage = true_voltage[-1] * np.sin(np.linspace(0, np.pi / 2, 60))
    current = np.interp(voltage, true_voltage, scene.current)
    noise = np.random.default_rng(seed).normal(0, 0.003, (2, 60))
    return np.round(voltage + noise[0], 4), np.round(current + noise[1], 4)


def measured(clock, module="east", **conditions):
    voltage, current = curve(**conditions)
    capture = Capture("file", tuple(voltage.tolist()), tuple(current.tolist()))
    return Measured(module, "t1", clock.stamp(), capture)


def day_of_conditions(day, added_ohms=0.0):
    """(time, arguments of `curve`) for each sweep of a clear day."""
    for hour, light in zip(HOURS, _LIGHT, strict=True):
        temperature = 15 + light / 35 + 4 * (day % 3)
        conditions = {"irradiance": light, "temperature": temperature, "added_ohms": added_ohms}
        yield START + day * DAY + hour * 3600, conditions | {"seed": 24 * day + hour}


def write_history(path, days, added_ohms=0.0):
    lines = ["timestamp,irradiance,temperature,voltage,current"]
    for day in days:
        for moment, conditions in day_of_conditions(day, added_ohms):
            start = f"{to_timestamp(moment)},{conditions['irradiance']},{conditions['temperature']}"
            lines += [f"{start},{v},{i}" for v, i in zip(*curve(**conditions), strict=True)]
    path.write_text("\n".join(lines) + "\n")
    return path


class Bench:
    """A real Station on a simulated clock, fed by hand in place of a tracer."""

    def __init__(self, config_path, clock):
        self.clock = clock
        self.requested = []
        self.station = Station(
            load_config(config_path), clock, lambda module, _: self.requested.append(module)
        )

    def sweep(self, module="east", **conditions):
        self.clock.sleep(5)
        self.station.post(measured(self.clock, module, **conditions))
        self.station.turn(0)

    def live_through(self, days, added_ohms=0.0, shift=0.0):
        for day in days:
            for moment, conditions in day_of_conditions(day, added_ohms):
                self.clock.sleep(moment + shift - 5 - self.clock.time())
                self.sweep(**conditions)

    def idle(self, seconds=61):
        self.clock.sleep(seconds)
        self.station.turn(0)
        self.until(self.station.is_settled)

    def until(self, condition, timeout=60):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, self.station.summary()
            self.station.turn(0.02)


@contextmanager
def bench(config_path, clock):
    bench = Bench(config_path, clock)
    bench.station.start()
    try:
        yield bench
    finally:
        bench.station.stop()
