import re
import time

from pvsweep.daemon.timestamps import DAY, to_seconds, to_timestamp
from support.fleets import NOON, alarm, day, result, revised, state, store
from support.made_up_fleet import make_up_fleet
from support.needs import ROOT
from support.postgres import select, values


def after(seconds):
    return to_timestamp(to_seconds(NOON) + seconds)


def test_visits_are_ranked_by_risk_and_then_by_watts(url):
    def costing(watts, id, *what, **keys):
        return alarm(id, *what, evidence={"loss_watts": watts}, **keys)

    messages = [
        costing(90, 1, "shading", "info", module="shaded"),
        costing(90, 2, module="mended", cleared_at=after(60)),
        costing(10, 3, module="twice"),
        costing(40, 4, "power_loss", module="twice"),
        costing(30, 5, module="leaky"),
        costing(2, 6, "hot_spot", module="cracked"),
        costing(1, 7, "series_resistance", "critical", module="loose"),
        costing("many", 8, module="odd"),
        costing(10**400, 9, "ideality", module="odd"),
        alarm(10, "tracer", module=None),
        alarm(11, "ideality", module="damp"),
        revised(day("2026-05-02", module="damp", loss_series=15, loss_recombination=20)),
        revised(day("2026-05-03", module="damp")),
    ]
    store(url, messages)
    assert values(url, "SELECT rank, module, alarms, loss_watts FROM visits") == [
        (1, "loose", "series_resistance", 1),
        (2, "cracked", "hot_spot", 2),
        (3, "twice", "power_loss, shunt", 40),
        (4, "damp", "ideality", 35),
        (5, "leaky", "shunt", 30),
        (6, "odd", "ideality, shunt", None),
        (7, None, "tracer", None),
    ]


def test_an_alarm_that_a_dead_card_left_open_calls_for_no_visit(url):
    stations = ("new-card", "new-state", "new-episode", "removed", "older-state", "wrong-clock")
    store(url, [revised(alarm(5, station=station)) for station in stations])
    later = {"raised_at": after(DAY), "cleared_at": after(2 * DAY)}
    news = [
        revised(day("2026-05-09", "new-card"), card="second"),
        state("new-state", timestamp=after(60)),
        revised(alarm(5, station="new-episode", **later)),
        (state("removed")[0], ""),
        state("older-state", timestamp=after(-60)),
        revised(alarm(4, station="wrong-clock", **later)),
    ]
    store(url, news)
    assert values(url, "SELECT station FROM visits") == [("older-state",), ("wrong-clock",)]


def test_a_late_copy_from_the_old_card_hides_no_alarm_of_the_new_one(url):
    old = revised(day("2026-05-03"), revision=100)
    store(url, [old], [revised(alarm(1), revision=200, card="second")], [old])
    assert values(url, "SELECT alarms FROM visits") == [("shunt",)]


def test_the_state_of_a_result_that_was_taken_back_hides_no_alarm(url):
    mistake = result(9, after(DAY), clock="imported")
    store(url, [mistake, state(timestamp=after(DAY))])
    store(url, [state(), revised(mistake, removed=True)])
    store(url, [revised(alarm(1)), state(timestamp=after(60), alarms=["shunt"])])
    assert values(url, "SELECT alarms FROM visits") == [("shunt",)]


def test_a_station_is_silent_when_offline_or_without_a_sweep_for_a_day(url):
    def sweep(station, age, **keys):
        return result(1, to_timestamp(time.time() - age), station, **keys)

    messages = [
        sweep("fresh", 0.9 * DAY),
        sweep("stuck", 1.1 * DAY),
        sweep("unset", 900 * DAY, clock="wrong"),
        sweep("gone", 60),
        ("pvsweep/gone/status", "offline"),
        ("pvsweep/stuck/status", "online"),
        ("pvsweep/new/status", "online"),
        ("pvsweep/back/status", "offline"),
        sweep("retired", 9 * DAY),
        ("pvsweep/retired/status", ""),
    ]
    store(url, messages, [sweep("back", 0, clock="unverified")])
    assert values(url, "SELECT station FROM silent_stations") == [("stuck",), ("gone",)]


def test_a_retired_station_takes_along_the_modules_that_had_no_state_to_clear(url):
    store(url, [result(1), result(1, station="barn"), ("pvsweep/roof/status", "")])
    assert values(url, "SELECT station FROM module_health") == [("barn",)]


def test_gaps_are_those_of_the_present_card(url):
    def run(station, ids, start):
        return [result(id, after(start + 300 * id), station) for id in ids]

    messages = [
        *run("whole", [7, 8, 9], 0),
        result(10, after(2699), "whole", "west"),
        *run("holed", [1, 2, 5, 6, 8, 10], 0),
        result(7, "2020-01-01T00:00:00Z", "holed", clock="imported"),
        revised(result(9, station="holed"), removed=True),
        *run("replaced", [1, 2, 3, 4, 50], 0),
        *run("replaced", [1, 3], DAY),
    ]
    store(url, messages)
    gaps = values(url, "SELECT * FROM gaps ORDER BY station")
    assert [gap[:4] for gap in gaps] == [("holed", 3, 4, 2), ("replaced", 2, 2, 1)]
    assert [to_timestamp(time.timestamp()) for time in gaps[0][4:]] == [after(540), after(1560)]


def test_removals_and_imports_neither_make_a_gap_nor_hide_it_nor_spoil_its_period(url):
    def live(station, id, start=0):
        return result(id, after(start + 300 * id), station)

    def removal(station, id, card="first"):
        return revised(result(id, "1970-01-01T00:00:05Z", station), card=card, removed=True)

    messages = [
        *(live("corrected", id) for id in (1, 4)),
        *(removal("corrected", id) for id in (1, 4)),
        *(live("imported", id) for id in (1, 5)),
        result(4, "2020-01-01T00:00:00Z", "imported", clock="imported"),
        removal("pruned", 1),  # its month has been dropped
        *(live("pruned", id) for id in (8, 9)),
        *(live("replaced", id, -DAY) for id in range(1, 7)),
        *(removal("replaced", id) for id in range(1, 7)),
        *(live("replaced", id) for id in (1, 4)),
        revised(day("2026-05-04", "replaced"), card="second"),
    ]
    store(url, messages)
    gaps = values(url, "SELECT station, first_id, last_id, since, until FROM gaps ORDER BY station")
    assert [(*gap[:3], *(t and to_timestamp(t.timestamp()) for t in gap[3:])) for gap in gaps] == [
        ("corrected", 2, 3, after(240), after(1260)),
        ("imported", 2, 3, after(240), after(1560)),
        ("replaced", 2, 3, after(240), after(1260)),
    ]


def test_rates_are_those_of_the_newest_state(url):
    def trending(rate, timestamp, module):
        trends = {"p_mp": {"rate_percent": rate}, "odd": 3}
        return state(module=module, timestamp=timestamp, trends=trends)

    new, old = trending(-2, after(60), "east"), trending(-1, NOON, "east")
    ahead, set_right = trending(-3, "2099-01-01T00:00:00Z", "west"), trending(-4, NOON, "west")
    store(url, [new, old, ahead], [old, set_right])
    sql = "SELECT module, rate_percent FROM rates WHERE quantity = 'p_mp' ORDER BY module"
    assert values(url, sql) == [("east", -2), ("west", -4)]


def test_the_manual_names_each_column_and_its_recipes_give_rows(url):
    page = (ROOT / "docs/fleet.md").read_text(encoding="utf-8")
    make_up_fleet(url, stations=2, modules=2, days=40, faulty=0.5)
    names = ("visits", "station_status", "silent_stations", "collectors", "requests", "gaps")
    for name in (*names, "rates", "set_aside"):
        (line,) = re.findall(rf"^\| `{name}` \|.*", page, re.MULTILINE)
        sql = f"SELECT column_name FROM information_schema.columns WHERE table_name = '{name}'"
        assert [column for (column,) in values(url, sql) if f"`{column}`" not in line] == []
    recipes = re.findall(r"^```sql\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert recipes and all(
        select(url, recipe.replace("'roof'", "'site-000'")) for recipe in recipes
    )
