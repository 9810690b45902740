"""What the collector makes of messages, whatever their order and whatever is wrong with them."""

import itertools
import json
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from pvsweep.daemon.fleet import writer
from pvsweep.daemon.store.migrations import layout
from support.commands import invoke
from support.fleets import (
    NOON,
    TABLES,
    alarm,
    day,
    result,
    revised,
    state,
    store,
    write_fleet_config,
)
from support.postgres import select, values

EPOCH = "1970-01-01T00:00:05Z"
JUNE = "2026-06-01T08:00:00Z"


def in_every_order(url, messages, sql):
    """The distinct outcomes. Each order is a station: in one batch, or one by one and twice."""
    orders = itertools.product(itertools.permutations(messages), (True, False))
    batches, stations = [], []
    for number, (order, is_one_batch) in enumerate(orders):
        stations.append(f"s{number}")
        own = [(topic.replace("/roof/", f"/s{number}/"), payload) for topic, payload in order]
        batches += [own] if is_one_batch else [[message] for message in own * 2]
    store(url, *batches)
    rows = values(url, sql.replace("SELECT", "SELECT station,"))
    assert values(url, "SELECT reason FROM set_aside") == []
    return {tuple(row[1:] for row in rows if row[0] == station) for station in stations}


def test_the_tables_have_the_stations_columns_and_are_partitioned_by_time(url):
    days = [revised(day(date)) for date in ("1970-01-01", "2026-12-31", "2027-01-01")]
    times = (EPOCH, "2026-05-31T23:59:59Z", "2026-06-01T00:00:00Z", "2200-01-01T00:00:00Z")
    store(url, [*days, *(result(id, time) for id, time in enumerate(times))])
    for table in TABLES:
        sql = f"SELECT column_name FROM information_schema.columns WHERE table_name = '{table}'"
        found = {name for (name,) in values(url, sql)} - {"card", "extra", "revision"}
        assert found == {"station", *(column.name for column in layout()[table].columns)}
    sql = "SELECT tableoid::regclass::text FROM {} ORDER BY {}"
    names = values(url, sql.format("sweeps", "id")) + values(url, sql.format("daily", "date"))
    assert [name for (name,) in names] == [
        *("sweeps_early", "sweeps_2026_05", "sweeps_2026_06", "sweeps_late"),
        *("daily_early", "daily_2026", "daily_2027"),
    ]


def test_an_old_copy_never_overwrites_a_correction(url):
    messages = [
        result(1, p_mp=100),
        revised(result(1, p_mp=101), revision=5),
        revised(result(1, p_mp=102), revision=6),
    ]
    assert in_every_order(url, messages, "SELECT p_mp FROM sweeps") == {((102,),)}


def test_a_corrected_time_leaves_one_row_even_if_it_moves_back(url):
    messages = [
        result(1, EPOCH, clock="wrong"),
        revised(result(1, EPOCH), revision=5, removed=True),
        revised(result(1, JUNE, clock="estimated"), revision=5),
    ]
    sql = "SELECT clock FROM sweeps"
    assert in_every_order(url, messages, sql) == {(("estimated",),)}
    select(url, "TRUNCATE sweeps, removals")
    messages[2] = revised(result(1, EPOCH, clock="corrected"), revision=6)
    assert in_every_order(url, messages, sql) == {(("corrected",),)}


@pytest.mark.parametrize("first_time", [EPOCH, NOON])
def test_the_first_release_may_send_a_result_before_and_after_correcting_it(url, first_time):
    messages = [result(1, first_time, clock="unverified"), result(1, clock="corrected")]
    assert in_every_order(url, messages, "SELECT clock FROM sweeps") == {(("corrected",),)}


def test_an_alarm_of_the_first_release_only_gets_worse_and_then_clears(url):
    messages = [alarm(1), alarm(1, severity="critical")]
    sql = "SELECT severity, cleared_at IS NULL FROM alarms"
    assert in_every_order(url, messages, sql) == {(("critical", True),)}
    select(url, "TRUNCATE alarms")
    messages.append(alarm(1, cleared_at=JUNE))
    assert in_every_order(url, messages, sql) == {(("warning", False),)}


def test_an_alarm_from_a_full_disk_counts_until_its_stored_row_is_as_bad(url):
    def storage(id, severity):
        return alarm(id, "storage", severity, module=None)

    store(url, [revised(storage(3, "warning")), storage(None, "critical")])
    assert values(url, "SELECT severity FROM visits") == [("critical",)]
    messages = [storage(None, "critical"), revised(storage(3, "critical"), revision=2)]
    assert in_every_order(url, messages, "SELECT id FROM alarms") == {((3,),)}


def test_a_new_card_overwrites_nothing(url):
    def card(name, time, power):
        changes = [day("2026-05-04", p_mp=power), alarm(1, raised_at=time)]
        return [result(1, time, p_mp=power), *(revised(row, power, name) for row in changes)]

    store(url, card("first", NOON, 100), card("second", JUNE, 200))
    store(url, [revised(day("2026-05-04"), 300, "second", removed=True)])
    assert values(url, "SELECT id, p_mp FROM sweeps ORDER BY timestamp") == [(1, 100), (1, 200)]
    assert values(url, "SELECT p_mp FROM daily") == [(100,)]
    assert values(url, "SELECT id FROM alarms") == [(1,), (1,)]


def test_a_new_cards_dark_sweep_is_not_taken_for_the_old_cards_before_its_correction(url):
    dark = {"quality": "dark", "i_sc": None, "v_oc": 0.0}
    messages = [result(1, clock="corrected", **dark), result(1, JUNE, clock="unverified", **dark)]
    outcomes = in_every_order(url, messages, "SELECT clock FROM sweeps ORDER BY timestamp")
    assert outcomes == {(("corrected",), ("unverified",))}


def test_another_result_with_the_same_id_and_time_is_set_aside(url):
    store(url, [result(1), result(1, v_oc=20.0)], [result(1), result(1, v_oc=21.0)])
    assert values(url, "SELECT v_oc FROM sweeps") == [(38,)]
    kept = values(url, "SELECT payload FROM set_aside ORDER BY received_at")
    assert [json.loads(payload)["v_oc"] for (payload,) in kept] == [20, 21]


def test_names_come_from_the_topic_and_unknown_keys_are_kept(url):
    row = result(1, module="_x'; --")[1] | {"station": "other", "revision": 9, "later": [1]}
    store(url, [("pvsweep/a%2Fb/%5Fx'; --/sweep", row)])
    assert values(url, "SELECT station, module, revision < 0, extra FROM sweeps") == [
        ("a/b", "_x'; --", True, {"station": "other", "revision": 9, "later": [1]})
    ]


def test_each_malformed_message_is_set_aside_with_its_reason_and_blocks_nothing(url):
    topic, good = result(0)
    cases = [
        ((topic, b"\xff\xfe{"), "not JSON"),
        ((topic, b""), "not JSON"),
        ((topic, "[" * 100_000), "not JSON"),
        ((topic, "[1]"), "not an object"),
        ((topic, json.dumps(good | {"note": "x" * 200_000})), "too large"),
        ((topic, "{}"), "has no id"),
        ((topic, good | {"module": "west"}), "not that of its topic"),
        (("pvsweep/roof/_station/sweep", good | {"module": None}), "has no module"),
        (("pvsweep/r%6Fof/east/sweep", good), "an id that no configuration"),
        ((f"pvsweep/{'é' * 9000}/east/sweep", good), "an id that no configuration"),
        (result("1"), "id is not a whole number"),
        (result(2**63), "id is not a whole number"),
        (result(1, "now"), "timestamp is not a time"),
        (result(1, "2026-02-30T12:00:00Z"), "timestamp is not a time"),
        (result(1, p_mp="NaN"), "p_mp is not a number"),
        (result(1, p_mp=float("nan")), "not JSON"),
        (result(1, p_mp=10**400), "p_mp is not a number"),
        ((topic, json.dumps(good)[:-1] + ', "later": 1e999}'), "PostgreSQL refused it"),
        (result(1, reason="\ud800"), "not JSON"),
        (result(1, reason="a\0b"), "PostgreSQL refused it"),
        (alarm(1, severity="dire"), "severity is not one of"),
        ((alarm(1)[0], alarm(1, random.Random(0).randbytes(9000).hex())[1]), "PostgreSQL refused"),
        (revised(day("2026-05-04"), revision=None), "revision is not"),
        (state(trends=[]), "trends is not an object"),
        (("pvsweep/roof/status", "away"), "neither online nor offline"),
    ]
    batch = [m for id, (bad, _) in enumerate(cases, 100) for m in (result(id), bad)]
    store(url, batch, batch)
    assert values(url, "SELECT count(*), min(id) FROM sweeps") == [(len(cases), 100)]
    reasons = [
        reason for (reason,) in values(url, "SELECT reason FROM set_aside ORDER BY received_at")
    ]
    assert [wanted for _, wanted in cases] == [
        wanted if wanted in reason else reason
        for (_, wanted), reason in zip(cases, reasons, strict=True)
    ]


def test_no_value_in_any_place_stops_the_collector_or_the_report(url, tmp_path):
    deep = json.loads("[" * 195 + "]" * 195)
    odd = [None, True, -1, 5e-324, -1e99, 10**400, "", "\0", "8999-12-31T00:00:00Z", [], {}, deep]
    rate = dict.fromkeys(("rate", "rate_low", "rate_high", "rate_percent", "change_percent"), -1)
    samples = [
        result(1, step_details=[], later=1),
        alarm(1, evidence={"loss_watts": 1}),
        revised(day("2026-05-04", p_mp_change=1, qualifying=1)),
        state(alarms=["shunt"], trends={"p_mp": rate}),
    ]

    def variants(value):
        yield from odd
        for key, item in value.items() if isinstance(value, dict) else ():
            yield from (value | {key: variant} for variant in variants(item))

    cases = [(topic, bad) for topic, good in samples for bad in variants(good)]
    batch = [(t.replace("roof", f"s{n}"), json.dumps(bad)) for n, (t, bad) in enumerate(cases)]
    store(url, [*batch, result(1, station="sound")])
    assert values(url, "SELECT id FROM sweeps WHERE station = 'sound'") == [(1,)]
    assert values(url, "SELECT * FROM gaps") == []
    config = write_fleet_config(tmp_path, url)
    for command in (["status"], ["alarms"], ["alarms", "--json"], ["report", "-o", tmp_path / "r"]):
        assert invoke(*command, "-c", config).stdout


def test_a_broken_station_cannot_fill_the_disk_with_what_is_set_aside(url, monkeypatch):
    monkeypatch.setattr(writer, "_KEPT_OF_EACH_STATION", 2)
    store(url, [("pvsweep/barn/status", "?"), *(("pvsweep/roof/status", text) for text in "abc")])
    kept = values(url, "SELECT payload FROM set_aside ORDER BY received_at")
    assert kept == [(b"?",), (b"b",), (b"c",)]


def test_collectors_that_start_together_and_share_the_messages_agree(url):
    messages = []
    for id in range(60):
        place = {"station": f"s{id % 7}"}
        messages += [
            result(id, f"2025-{id % 12 + 1:02}-01T00:00:00Z", **place),
            revised(result(id, f"2025-{id % 12 + 1:02}-01T00:00:00Z", **place), removed=True),
            revised(result(id, JUNE, **place)),
        ]
    shares = [[[m] for m in messages[first::3]] for first in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda batches: store(url, *batches), shares))
    sql = f"SELECT count(*), bool_and(timestamp = '{JUNE}') FROM sweeps"
    assert values(url, sql) == [(60, True)]
