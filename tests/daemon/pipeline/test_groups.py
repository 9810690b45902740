import pytest

from pvsweep.daemon.timestamps import to_timestamp
from support.commands import invoke, records
from support.stations import bench, curve, day_of_conditions, query, write_config

MODULES = ("a", "b", "c")
DAYS = range(15)


def conditions(module, day):
    """From the seventh day on, a gets 5 % less light."""
    for moment, each in day_of_conditions(day):
        light = each["irradiance"] * (0.95 if module == "a" and day >= 6 else 1)
        yield moment + 5 * MODULES.index(module), each | {"irradiance": light}


def station(folder):
    config = write_config(folder, modules=MODULES, rest="[alarms]\nbaseline_days = 4\n")
    config.write_text(config.read_text().replace("cells = 60", "cells = 60\ngroup = 'roof'"))
    return config


def bring_in(config, module, days, *flags):
    lines = ["timestamp,voltage,current"]
    for day in days:
        for moment, each in conditions(module, day):
            lines += [
                f"{to_timestamp(moment)},{v},{i}" for v, i in zip(*curve(**each), strict=True)
            ]
    (file := config.with_name("curves.csv")).write_text("\n".join(lines))
    invoke("import", "-c", config, "--module", module, file, *flags)


def standings(config):
    rows = query(config, "SELECT module, date, p_mp_against_group FROM daily ORDER BY 1, 2")
    return [row["p_mp_against_group"] for row in rows]


def alarms(config):
    return [(alarm["module"], alarm["kind"]) for alarm in records("alarms", "-c", config, "--all")]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    config = station(tmp_path_factory.mktemp("group"))
    for module in reversed(MODULES):
        bring_in(config, module, DAYS)
    return config


def test_imports_in_any_order_give_the_same_and_can_be_taken_back(imported, tmp_path):
    config = station(tmp_path)
    for module, days in (("a", DAYS), ("b", DAYS[8:]), ("c", DAYS), ("b", DAYS[:8])):
        bring_in(config, module, days)
    assert alarms(config) == alarms(imported) == [("a", "power_loss")]
    assert standings(config) == standings(imported)
    bring_in(config, "c", DAYS, "--undo")
    assert (alarms(config), set(standings(config))) == ([], {None})


def test_a_live_station_finds_the_same(imported, tmp_path, clock):
    config = station(tmp_path)
    sweeps = [(*each, m) for m in MODULES for day in DAYS for each in conditions(m, day)]
    with bench(config, clock) as live:
        for moment, each, module in sorted(sweeps, key=lambda sweep: sweep[0]):
            clock.sleep(moment - 5 - clock.time())
            live.sweep(module, **each)
        live.idle(86400)
    assert alarms(config) == [("a", "power_loss")]
    assert standings(config) == pytest.approx(standings(imported), abs=0.01)


def test_each_view_shows_the_module_against_its_group(imported, tmp_path):
    standing = records("baseline", "-c", imported)[0]["trends"]["p_mp_against_group"]["value"]
    assert standing == pytest.approx(-5, abs=0.4)
    for command in (["status"], ["baseline"], ["history", "--daily", "--module", "a"]):
        shown = invoke(*command, "-c", imported).stdout
        assert "group" in shown
        assert f"{standing:.1f}" in shown
    invoke("report", "-c", imported, "--output", tmp_path / "report.html")
    assert "Power against the group" in (tmp_path / "report.html").read_text()
