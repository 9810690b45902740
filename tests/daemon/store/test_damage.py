"""SQLite has no checksums, so a worn card can change any stored value unnoticed."""

import json
import random

import pytest

from pvsweep.daemon.timestamps import DAY
from support import rot
from support.commands import invoke, records
from support.mosquitto import Subscriber
from support.stations import bench, column, query, write_config

DERIVED = ("sweeps", "daily", "relays")


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    return rot.build_station(tmp_path_factory.mktemp("intact"))


@pytest.fixture(scope="module")
def untouched(intact, tmp_path_factory):
    """What the same days leave in a station that had no damage."""
    config = rot.copy_station(intact, tmp_path_factory.mktemp("untouched"))
    assert rot.survive(config, commands=()) == "not noticed"
    return derived(config)


@pytest.fixture
def config(intact, tmp_path):
    return rot.copy_station(intact, tmp_path / "station")


def derived(config):
    tables = {table: query(config, f"SELECT * FROM {table} ORDER BY 1, 2") for table in DERIVED}
    return tables | {"baseline": records("baseline", "-c", config)}


def flip_in(config, text, at, bit):
    """In the place that holds `text`, which is not an index or a row's earlier copy."""
    content = config.with_name("roof.db").read_bytes()
    assert content.count(text) == 1
    rot.flip(config, content.index(text) + at, bit)


def kept_rows(config):
    facts = column(config, "SELECT value FROM facts WHERE name GLOB 'damaged *'")
    return [json.loads(fact)["row"] for fact in facts]


def storage_alarms(config):
    return [alarm for alarm in records("alarms", "-c", config) if alarm["kind"] == "storage"]


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("facts", "value"),
        ("module_states", "timestamp"),
        ("module_states", "state"),
        ("sweeps", "timestamp"),
        ("sweeps", "step_details"),
        ("daily", "p_mp"),
        ("relays", "operations"),
    ],
)
def test_a_stray_byte_is_kept_and_all_is_derived_again(config, untouched, table, name):
    rot.overwrite(config, table, name, f"CAST(x'ff' || ifnull({name}, '') AS TEXT)")
    assert rot.survive(config, commands=[("status",), ("history",)]) == "row mended"
    assert derived(config) == untouched
    (row,) = kept_rows(config)
    assert row[name]["hex"].startswith("ff")
    assert "were damaged" in storage_alarms(config)[0]["message"]


@pytest.mark.parametrize("bit", [0, 7], ids=["year 3026", "not UTF-8"])
def test_a_timestamp_that_its_index_disagrees_with_is_restored(config, untouched, bit):
    flip_in(config, b"2026-04-03T14:00:00Zgood", 0, bit)
    assert rot.survive(config, commands=()) == "row mended"
    assert derived(config) == untouched
    assert column(config, "PRAGMA integrity_check") == ["ok"]


def test_a_fact_that_still_looks_right_fails_its_checksum(config):
    flip_in(config, b'"boot_time":1775', 13, 0)
    assert rot.survive(config, commands=()) == "row mended"


def test_a_corrupt_page_costs_only_what_cannot_be_derived(config, untouched):
    content = config.with_name("roof.db").read_bytes()
    rot.flip(config, content.index(b"2026-04-02T12:00:00Zgood") // rot.PAGE * rot.PAGE, 6)
    assert rot.survive(config, commands=()) == "file replaced"
    results = derived(config)["sweeps"]
    assert results[:18] == untouched["sweeps"][:18]


@pytest.mark.parametrize(
    ("offset", "bit", "outcome"),
    [
        pytest.param(18, 2, "file replaced", id="write version"),
        pytest.param(47, 4, "file replaced", id="schema format"),
        pytest.param(60, 0, "not noticed", id="user version"),
        pytest.param(68, 0, "not noticed", id="application id"),
    ],
)
def test_a_damaged_header_does_not_stop_the_station(config, offset, bit, outcome):
    rot.flip(config, offset, bit)
    assert rot.survive(config, commands=[("status",)]) == outcome


@pytest.mark.parametrize("bit", [0, 7])
@pytest.mark.parametrize("text", [b"quality TEXT", b"TABLE stale"])
def test_a_damaged_definition_of_a_table_keeps_the_history(config, text, bit):
    config.with_name("roof.db").write_bytes(
        config.with_name("roof.db")
        .read_bytes()
        .replace(text, bytes([text[0] ^ 1 << bit]) + text[1:])
    )
    assert rot.survive(config, commands=[("status",)]) == "file replaced"
    assert len(column(config, "SELECT id FROM sweeps")) == 20


def test_seeded_bit_flips_across_the_file(intact, tmp_path):
    """benchmarks/bit_flips.py makes thousands."""
    for offset, bit in rot.seeded_flips(intact, 12):
        config = rot.copy_station(intact, tmp_path / f"byte-{offset}-bit-{bit}")
        rot.flip(config, offset, bit)
        assert rot.survive(config) != "taken for a newer format"


@pytest.mark.parametrize("value", rot.STRANGE_VALUES[:5])
def test_strange_values_in_every_table_at_once(config, value):
    rng = random.Random(value)
    for table, name in rot.columns(config):
        if not table.startswith("_") and rng.random() < 0.5:
            rot.overwrite(config, table, name, value, age=rng.randrange(3))
    assert rot.survive(config) == "row mended"


def test_a_damaged_last_id_is_ignored(config):
    config.with_name("roof.db.last-id").write_text("90000000000000000018\n")
    rot.survive(config, commands=())
    assert column(config, "SELECT max(id) FROM sweeps") == [20]


def test_a_command_says_what_it_left_out_and_reanalyse_mends_it(config, caplog):
    whole = records("history", "-c", config)
    rot.overwrite(config, "sweeps", "step_details", "'[}'", age=3)
    assert len(records("history", "-c", config)) == len(whole) - 1
    assert "Damaged rows of sweeps" in caplog.text
    invoke("reanalyse", "-c", config)
    assert records("history", "-c", config) == whole


def test_without_its_raw_sweep_a_result_loses_only_the_damaged_value(config):
    whole = records("history", "-c", config)
    rot.overwrite(config, "raw_sweeps", "samples", "x'00'")
    rot.overwrite(config, "sweeps", "rmse", "x'00'")
    invoke("reanalyse", "-c", config)
    assert records("history", "-c", config)[-1] == whole[-1] | {"rmse": None}
    assert column(config, "SELECT samples FROM raw_sweeps")[-1] == b"\0"


def test_a_damaged_result_or_message_still_reaches_the_broker(config, broker):
    write_config(config.parent, port=broker.port)
    rot.overwrite(config, "sweeps", "quality", "'gooe'", age=5)
    rot.overwrite(config, "outbox", "module", "x'00'", age=4)
    with Subscriber(broker.port) as subscriber, bench(config, rot.later()) as station:
        station.until(lambda: len(subscriber.ids()) >= 18)
    assert sorted(subscriber.ids()) == list(range(1, 19))


def test_the_alarm_clears_after_a_week_and_known_damage_does_not_raise_it_again(config):
    rot.overwrite(config, "raw_sweeps", "samples", "x'00'")
    clock = rot.later()
    with bench(config, clock) as station:
        station.idle(6 * DAY)
        assert storage_alarms(config)
        station.idle(2 * DAY)
    with bench(config, clock) as station:
        station.idle()
    assert not storage_alarms(config)
