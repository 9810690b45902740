"""A station's summary is the authority on its open alarms, and on whether it is there."""

import json
import shutil
import signal

from pvsweep.daemon.acquisition.events import Condition
from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.timestamps import DAY
from support.central import drain
from support.commands import invoke, records
from support.fleets import (
    NOON,
    alarm,
    collector,
    result,
    revised,
    state,
    store,
    summary,
    until_check,
    write_fleet_config,
)
from support.postgres import select, values
from support.processes import wait_for
from support.stations import START, bench, write_config

VISITS = "SELECT module, alarms FROM visits ORDER BY module"
OPEN_ROWS = "SELECT kind FROM alarms WHERE cleared_at IS NULL"


def test_the_alarm_of_a_dead_card_ends_when_the_new_card_reports(central, url, clock):
    topic, last_word = alarm(None, "storage", "critical", module=None)
    with collector(central.fleet_config(url)):
        central.publish("roof", [(topic, json.dumps(last_word), True)])
        wait_for(lambda: values(url, VISITS) == [(None, "storage")])
        with bench(config := central.station_config(), clock) as station:
            station.sweep()
            drain(station, config)
            wait_for(lambda: values(url, VISITS) == values(url, OPEN_ROWS) == [], timeout=15)
    with collector(config := central.fleet_config(url)):  # it gets the retained alarm again
        until_check(config, "WARNING - 1 silent station")
    assert values(url, VISITS) == values(url, OPEN_ROWS) == []


def test_an_alarm_raised_after_a_backup_ends_when_that_is_restored(central, url, clock):
    config = central.station_config()
    with collector(central.fleet_config(url)):
        with bench(config, clock) as station:
            station.sweep()
            invoke("backup", "-c", config, central.home / "backup.db")
            station.station.post(Condition("tracer", "t1", "port", "The tracer is unplugged."))
            drain(station, config)
        wait_for(lambda: values(url, VISITS) == [(None, "tracer")])
        for file in config.parent.glob("roof.db-*"):
            file.unlink()
        shutil.copy(central.home / "backup.db", config.with_name("roof.db"))
        with bench(config, clock) as station:
            station.sweep()
            drain(station, config)
            wait_for(lambda: values(url, VISITS) == values(url, OPEN_ROWS) == [], timeout=15)


def test_a_copied_card_under_the_same_name_is_an_alarm_and_hides_none(central, url):
    first = central.station_config()
    with bench(first, clock := SimulatedClock(START)) as station:
        station.live_through(range(7))
    shutil.copytree(first.parent, central.home / "copy")
    second = central.station_config(folder="copy")
    with collector(central.fleet_config(url)), bench(first, clock) as faulty:
        faulty.live_through(range(7, 13), added_ohms=0.1)
        drain(faulty, first)
        with bench(second, SimulatedClock(START + 20 * DAY, boot="other")) as sound:
            sound.sweep()
            wanted = [("east", "series_resistance"), (None, "duplicate_name")]
            sound.until(lambda: faulty.station.turn(0.1) or values(url, VISITS) == wanted, 30)


def test_a_bridged_station_that_loses_power_is_offline(central, url, clock):
    fleet = central.fleet_config(url)
    with collector(fleet), central.bridge() as bridge:
        config = write_config(central.home / "roof", port=bridge.port)
        with bench(config, SimulatedClock(0, synced=False)) as station:
            station.sweep()
            drain(station, config)
            wait_for(lambda: values(url, "SELECT id FROM sweeps"))
            until_check(fleet, "PVSWEEP OK")
            bridge.send_signal(signal.SIGKILL)
            until_check(fleet, "1 silent station")
            assert values(url, "SELECT status FROM silent_stations") == [("offline",)]
            bridge.restart()
            station.until(lambda: not values(url, "SELECT * FROM silent_stations"))


def test_twins_take_turns_but_a_restart_does_not(url):
    hot_spot = alarm(1, "hot_spot", "critical")
    store(
        url, [hot_spot, summary("a", 1, [hot_spot]), summary("b", 1), summary("a", 1, [hot_spot])]
    )
    assert values(url, VISITS) == []  # the third was only a copy
    store(
        url, [summary("a", 2, [hot_spot]), summary("b", 2), state(timestamp="2026-06-01T00:00:00Z")]
    )
    assert values(url, VISITS) == [("east", "hot_spot"), (None, "duplicate_name")]
    assert values(url, OPEN_ROWS) == [("hot_spot",)]
    earlier = (
        "heard_at = heard_at - '4 min'::interval, returned_at = returned_at - '4 min'::interval"
    )
    select(url, f"UPDATE summaries SET {earlier}")
    store(url, [summary("a", 3, [hot_spot])])
    assert values(url, VISITS) == [("east", "hot_spot")]


def test_an_alarm_whose_own_messages_were_lost_still_calls_for_a_visit(url):
    store(url, [summary(alarms=[alarm(1, "hot_spot", "critical")])])
    assert values(url, "SELECT severity, alarms FROM visits") == [("critical", "hot_spot")]


def test_a_summary_closes_no_alarm_that_follows_it_or_that_it_cannot_know(url):
    store(url, [summary(), revised(alarm(1))])
    assert values(url, OPEN_ROWS) == [("shunt",)]
    store(url, [summary("restarted", card=None)])
    assert (values(url, OPEN_ROWS), values(url, VISITS)) == ([("shunt",)], [("east", "shunt")])


def test_missed_summaries_are_silence_unless_results_go_on(url):
    store(url, [summary(), summary(station="barn"), alarm(1, station="barn")])
    select(url, "UPDATE summaries SET heard_at = now() - interval '11 minutes'")
    store(url, [result(1, station="barn", clock="unverified"), summary()])
    assert values(url, "SELECT station FROM silent_stations") == [("roof",)]
    assert values(url, "SELECT station FROM visits") == [("barn",)]


def test_a_dead_cards_module_leaves_the_lists(url):
    store(url, [state(module="old"), state(), summary()])
    assert values(url, "SELECT module FROM module_health") == [("east",)]


def test_gaps_include_both_ends_of_the_ids(url):
    ends = {"lowest_id": 1, "highest_id": 9}
    store(url, [result(3), result(6), summary(**ends), summary(station="barn", **ends)])
    store(url, [summary(station="busy", backlog=9, **ends)])
    gaps = values(url, "SELECT station, first_id, last_id FROM gaps ORDER BY 1, 2")
    assert gaps == [("barn", 1, 9), ("roof", 1, 2), ("roof", 4, 5), ("roof", 7, 9)]


def test_no_value_in_a_summary_or_an_answer_spoils_the_commands(tmp_path, url):
    odd = [None, True, -1, 1e99, 10**400, "", "\0", "\x1b[2J", "8999-12-31T00:00:00Z", [], [1], {}]
    _, good = summary(alarms=[alarm(1)])
    cases = [good | {key: value} for key in good for value in odd]
    listed = good["alarms"][0]
    cases += [good | {"alarms": [listed | {key: value}]} for key in listed for value in odd]
    batch = [(f"pvsweep/s{n}/_station/summary", json.dumps(case)) for n, case in enumerate(cases)]
    answers = [json.dumps({"id": "x", "refusal": value}) for value in odd]
    store(url, batch, [("pvsweep/s1/_station/answer", answer) for answer in answers])
    config = write_fleet_config(tmp_path, url)
    for command in (["status"], ["status", "--json"], ["alarms"], ["report", "-o", tmp_path / "r"]):
        assert "\x1b" not in invoke(*command, "-c", config).stdout
    assert 50 < values(url, "SELECT count(*) FROM summaries")[0][0] < len(cases)
    assert all(missing > 0 for (missing,) in values(url, "SELECT missing FROM gaps"))


def test_status_lists_the_stations_and_station_narrows_the_commands(tmp_path, url):
    alarms = [alarm(1), alarm(1, "hot_spot", station="barn")]
    store(url, [*alarms, summary(alarms=alarms[:1], backlog=17), ("pvsweep/roof/status", "online")])
    config = write_fleet_config(tmp_path, url)
    screen = invoke("status", "-c", config).stdout
    assert "roof online 0.3.0 synced 17 12.5 1 unchecked" in " ".join(screen.split())
    assert max(map(len, screen.splitlines())) <= 80
    (status,) = records("status", "-c", config, "--station", "roof")
    assert (status["stations"], status["station_status"][0]["card"]) == (1, "first")
    assert [visit["alarms"] for visit in status["visits"]] == ["shunt"]
    (listed,) = records("alarms", "-c", config, "--station", "barn")
    assert (listed["kind"], listed["raised_at"]) == ("hot_spot", NOON)
    assert "no station" in invoke("alarms", "-c", config, "--station", "x", exit_code=2).output
    invoke("report", "-c", config, "--station", "barn", "-o", tmp_path / "barn.html")
    page = (tmp_path / "barn.html").read_text()
    assert "barn · east" in page and "roof · east" not in page
    own = write_config(tmp_path)
    assert "fleet's" in invoke("status", "-c", own, "--station", "barn", exit_code=2).output


def test_a_retired_station_leaves_the_lists_until_it_reports_again(tmp_path, url):
    retained = [alarm(1), summary(alarms=[alarm(1)]), state(), ("pvsweep/roof/status", "offline")]
    store(url, [result(1), *retained])
    config = write_fleet_config(tmp_path, url)
    assert "no station" in invoke("retire", "-c", config, "rof", exit_code=2).output
    invoke("retire", "-c", config, "roof")
    store(url, retained)
    (status,) = records("status", "-c", config)
    assert (status["stations"], status["visits"], status["silent_stations"]) == (0, [], [])
    assert (sum(status["modules"].values()), values(url, "SELECT id FROM sweeps")) == (0, [(1,)])
    store(url, [summary("back", alarms=[alarm(1)])])
    assert values(url, VISITS) == [("east", "shunt")]
