"""Trying each part of a station for real. No sweep is stored, and no result is published."""

import os
import shutil
from collections.abc import Iterator

from ..clock import Clock
from ..config.schema import Config
from ..errors import Failure
from ..overview import module_ids
from ..pipeline.timekeeper import BootClock
from ..records import ClockStatus
from ..store.files import daemon_is_running, nearest_existing_parent
from ..store.opening import reading
from .broker import broker_verdicts
from .hardware import check_hardware, check_hardware_in_use
from .mistakes import datasheet_mistakes
from .verdict import Verdict

_LEAST_FREE_BYTES = 100e6


def check_station(config: Config, clock: Clock) -> Iterator[Verdict]:
    yield Verdict("configuration", "ok", f"Valid, for station {config.station.id}.")
    for module in config.modules:
        yield from datasheet_mistakes(f"module {module.id}", module.datasheet())
    yield (database := _database(config))
    if database.outcome != "failed":
        yield from _orphans(config)
    yield _clock(clock)
    if not daemon_is_running(config.station.database):
        yield from check_hardware(config, clock)
    elif database.outcome != "failed":
        yield from check_hardware_in_use(config)
    if config.mqtt:
        yield from broker_verdicts(config, config.mqtt)


def _database(config: Config) -> Verdict:
    path = config.station.database
    try:
        with reading(path) as store:
            store.highest_id()
    except Failure as failure:
        return Verdict("database", "failed", str(failure))
    folder = nearest_existing_parent(path)
    for needed in (folder, path):
        if needed.exists() and not os.access(needed, os.W_OK):
            fix = "Run this as the daemon's user, or change [station] database."
            return Verdict("database", "failed", f"This user cannot write to {needed}. {fix}")
    if not folder.is_dir():
        return Verdict("database", "failed", f"{folder} is a file. Change [station] database.")
    free = shutil.disk_usage(folder).free
    if free < _LEAST_FREE_BYTES:
        return Verdict("database", "warning", f"Only {free / 1e6:.0f} MB free. Free some space.")
    state = "opens" if path.exists() else "will be created"
    return Verdict("database", "ok", f"{path} {state}; {free / 1e9:.1f} GB free.")


def _orphans(config: Config) -> Iterator[Verdict]:
    with reading(config.station.database) as store:
        for id in module_ids(config, store)[len(config.modules) :]:
            fix = "If its id has changed, move that history with `pvsweep rename`."
            yield Verdict(f"module {id}", "warning", f"It has history, but no [[module]]. {fix}")


def _clock(clock: Clock) -> Verdict:
    status = BootClock.at_boot(clock.stamp(), floor=None, first_id=0).status
    if status == ClockStatus.SYNCED:
        return Verdict("clock", "ok", "Synchronised.")
    if status == ClockStatus.UNVERIFIED:
        return Verdict("clock", "ok", "Plausible, though no time service vouches for it.")
    return Verdict("clock", "warning", "The date is wrong. Set it, or enable a time service.")
