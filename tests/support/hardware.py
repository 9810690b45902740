"""Stations of simulated hardware, for the tests and the benchmark of the drivers."""

from contextlib import contextmanager
from functools import cache

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.config.schema import Config
from pvsweep.firmware_bridge.curve import NO_CORRECTION, to_sweep
from pvsweep.model.analysis import analyse
from pvsweep.model.sweep import Datasheet
from pvsweep.simulator.devices import stock
from pvsweep.simulator.scenario import Scenario

DRIVERS = ("iv-swinger-2", "modbus-rtu", "modbus-tcp")
MIDSUMMER_MIDNIGHT = 1_750_464_000  # 21 June 2025, UTC


@cache
def lamp(irradiance=900.0, temperature=25.0):
    return Scenario().steady_scene(irradiance, temperature)


def simulated_clock(**options):
    return SimulatedClock(MIDSUMMER_MIDNIGHT, **options)


def result_of(capture, correction=NO_CORRECTION):
    return analyse(to_sweep(capture, correction), Datasheet(cells=60))


def station(tracers, modules=({},), sensors=(), **settings):
    """Unless their tables say otherwise, modules m0, m1… have 60 cells and are on tracer t."""
    return Config.model_validate(
        {
            "station": {"id": "s", "database": "s.db", **settings},
            "tracer": [{"id": "t", **tracer} for tracer in tracers],
            "sensor": list(sensors),
            "module": [
                {"id": f"m{k}", "tracer": "t", "cells": 60, **module}
                for k, module in enumerate(modules)
            ],
        }
    )


@contextmanager
def served(driver, link, scenes=(lamp,), **options):
    """Serve a simulated tracer. Yields the keys that reach it."""
    if driver == "modbus-tcp":
        with stock.serve_modbus_tcp(scenes, **options) as server:
            yield {"driver": driver, "host": "127.0.0.1", "port": server.port}
    elif driver == "modbus-rtu":
        with stock.serve_modbus_rtu(link, scenes, **options):
            yield {"driver": driver, "port": str(link), "baud": 115200}
    else:
        with stock.serve_iv_swinger(link, scenes[0], **options):
            yield {"driver": driver, "port": str(link)}
