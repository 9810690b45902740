"""Databases as each released format wrote them. These files never change.

Each holds simulated sweeps from a file, an IV Swinger 2 and a Modbus tracer, a learned baseline, an
acknowledged alarm and an outbox that no broker has drained. From format 3 on, a notification
waits too.
"""

import gzip
from pathlib import Path

import pytest

from pvsweep.daemon.store.migrations import FORMAT_VERSION
from pvsweep.daemon.store.opening import reading
from pvsweep.daemon.store.states import Summary
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke, records
from support.mosquitto import Subscriber
from support.stations import START, bench, query, write_config

MODULES = ("east", "serial", "modbus")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    packed = Path(__file__).with_name(f"format_{request.param}.sqlite.gz")
    (tmp_path / "roof.db").write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path


def test_it_opens_whole_and_its_raw_sweeps_give_the_same_results(folder):
    config = write_config(folder, modules=MODULES, rest="[alarms]\nbaseline_days = 3")
    stored = query(config, "SELECT id, timestamp, p_mp FROM sweeps")
    assert len(stored) == 44
    assert records("baseline", "-c", config, "--module", "east")[0]["baseline"]
    invoke("reanalyse", "-c", config)
    for old, new in zip(stored, records("history", "-c", config), strict=True):
        assert (new["id"], new["timestamp"], new["quality"]) == (
            old["id"],
            old["timestamp"],
            "good",
        )
        assert new["p_mp"] == pytest.approx(old["p_mp"], rel=0.002)
    (alarm,) = records("alarms", "-c", config)
    assert (alarm["kind"], alarm["note"]) == ("series_resistance", "seen")


def test_a_summary_says_what_the_whole_state_does(folder):
    config = write_config(folder, modules=MODULES)
    for _ in ("as it was stored", "while it is learning anew"):
        with reading(folder / "roof.db") as store:
            summaries = [store.assessments.summary(module) for module in MODULES]
            states = [store.assessments.current(module).state for module in MODULES]
        assert summaries == list(map(Summary.of, states))
        assert summaries[0].learned_days > 0
        invoke("reanalyse", "-c", config)
    assert summaries[0].baseline.days < 14
    assert summaries[1].baseline is None


def test_the_daemon_goes_on_with_it(folder, broker, clock):
    config = write_config(folder, port=broker.port, modules=MODULES)
    clock.jump(START + 8 * DAY, synced=True)
    with Subscriber(broker.port) as subscriber, bench(config, clock) as station:
        station.live_through([8, 9], added_ohms=0.1)
        station.until(lambda: len(subscriber.ids()) == 56)
    assert subscriber.ids() == list(range(1, 57))
    assert [alarm["id"] for alarm in records("alarms", "-c", config, "--all")] == [1]
