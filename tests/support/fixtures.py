"""Fixtures that several test folders share."""

import shutil

import pytest

from pvsweep.daemon.clock import SimulatedClock
from support.commands import invoke
from support.mosquitto import Mosquitto
from support.stations import QUICK_BASELINE, START, write_config, write_history


@pytest.fixture
def clock():
    return SimulatedClock(START)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


@pytest.fixture(scope="session")
def _aged_station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aged")
    config = write_config(folder, rest=QUICK_BASELINE)
    healthy = write_history(folder / "healthy.csv", range(25, 33))
    faulty = write_history(folder / "faulty.csv", range(33, 39), added_ohms=0.1)
    invoke("import", "-c", config, "--module", "east", faulty, healthy)
    return folder


@pytest.fixture
def aged(_aged_station, tmp_path):
    """The configuration of a module that got a bad connector on 4 May, after 8 healthy days."""
    return shutil.copytree(_aged_station, tmp_path / "aged") / "pvsweep.toml"
