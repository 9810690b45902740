import re

import pytest

from pvsweep.daemon.config.explain import section_keys
from pvsweep.daemon.config.fleet import FleetConfig
from support.browser import assert_loads_cleanly
from support.commands import invoke, records
from support.fleets import alarm, result, state, store, write_fleet_config
from support.made_up_fleet import make_up_fleet
from support.needs import ROOT
from support.postgres import select, values
from support.processes import free_port, pvsweep
from support.stations import write_config


def test_status_and_alarms_show_the_fleet(tmp_path, url):
    config = write_fleet_config(tmp_path, url)
    assert "pvsweep collect" in invoke("status", "-c", config, exit_code=1).output
    cleared = alarm(2, station="barn", module="west", cleared_at="2026-06-01T00:00:00Z")
    store(url, [alarm(1, evidence={"loss_watts": 12.3}, message="a\x1b[2Jb"), cleared])
    store(url, [("pvsweep/barn/status", "offline"), result("one")])

    (status,) = records("status", "-c", config)
    assert status["modules"] == {"critical": 0, "warning": 1, "ok": 0, "learning": 1}
    assert (status["stations"], status["collectors"], status["set_aside"]) == (2, 0, 1)
    screen = " ".join(invoke("status", "-c", config).stdout.split())
    assert "roof east warning 12 2026-05-04 shunt" in screen and "barn offline" in screen
    line = invoke("status", "-c", config, "--check", exit_code=2).stdout
    assert "no collector is running; 1 warning; 1 silent station | visits=1" in line

    listed = invoke("alarms", "-c", config).stdout
    assert listed == "roof #1 east: shunt, warning, 2026-05-04T12:00:00Z\n    a [2Jb\n"
    expected = cleared[1] | {"station": "barn", "acknowledged_at": None, "note": None}
    assert records("alarms", "-c", config, "--all", "--module", "west") == [expected]
    assert "no station has" in invoke("alarms", "-c", config, "--module", "x", exit_code=2).output
    assert "station" in invoke("alarms", "-c", config, "--ack", 1, exit_code=2).output


def test_the_report_opens_with_whom_to_visit_and_shows_markup_as_text(tmp_path, url):
    make_up_fleet(url, stations=12, modules=3, days=30, faulty=0.7)
    name = "<img src=x onerror=alert(1)>{{7*7}}"
    store(url, [alarm(1, "hot_spot", "critical", name, name, message=name)])
    invoke("report", "-c", write_fleet_config(tmp_path, url), "-o", tmp_path / "fleet.html")
    text = assert_loads_cleanly(tmp_path / "fleet.html")
    assert text.index("26 of 37 modules need a visit") < text.index(f"{name} · {name}")
    titles = ["Further visits", "1 silent station", "Losing power fastest", "Every module"]
    assert [title for title in titles if title not in text] == []


def test_the_report_leaves_out_the_rates_that_a_station_would(tmp_path, url):
    def losing(module, percent, starts):
        trend = {"rate": percent, "rate_low": 2 * percent, "rate_high": -1, "rate_percent": percent}
        return state(module=module, baseline={"starts": starts}, trends={"p_mp": trend})

    a_year_ago, a_month_ago = "2025-05-04T12:00:00Z", "2026-04-04T12:00:00Z"
    states = [("aging", -3, a_year_ago), ("young", -30, a_month_ago), ("broken", -118, a_year_ago)]
    store(url, [losing(*each) for each in states])
    invoke("report", "-c", write_fleet_config(tmp_path, url), "-o", tmp_path / "fleet.html")
    losses = (tmp_path / "fleet.html").read_text().split("<section>")[1]
    assert re.findall(r"roof · (\w+)", losses) == ["aging"]


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("CREATE TABLE alarms (theirs int)", "in other use"),
        ("CREATE TABLE pvsweep_migrations AS SELECT '9_later.sql' AS name", "newer pvsweep"),
    ],
)
def test_a_foreign_or_newer_database_is_left_untouched(tmp_path, url, statement, complaint):
    select(url, statement)
    done = pvsweep("collect", "-c", write_fleet_config(tmp_path, url, free_port()))
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr
    assert values(url, "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") == [(1,)]


def test_the_encoding_of_a_server_without_a_locale_will_do(postgres, tmp_path):
    url = postgres.new_database("ENCODING SQL_ASCII TEMPLATE template0")
    store(url, [alarm(1, station="süd", message="0.4 Ω", evidence={"Ω": 1})])
    (listed,) = records("alarms", "-c", write_fleet_config(tmp_path, url))
    assert (listed["station"], listed["message"], listed["evidence"]) == ("süd", "0.4 Ω", {"Ω": 1})


@pytest.mark.parametrize(
    ("database", "exit_code", "complaint"),
    [
        ("mysql://me:horse@127.0.0.1/db", 2, "give a URL"),
        ("postgresql://me:horse%zz@127.0.0.1/db", 2, "not a valid URL"),
        ("postgresql://me:a@horse@127.0.0.1/db", 2, "not a valid URL"),
        ("postgresql://127.0.0.1:horse/x@127.0.0.1/db", 2, "not a valid URL"),
        ("postgresql://127.0.0.1:horse/db", 2, "not a valid URL"),
        (f"postgresql://me:horse@127.0.0.1:{free_port()}/db", 1, "PostgreSQL is running"),
    ],
    ids=["scheme", "escape", "at", "slash", "no-host", "absent"],
)
def test_a_bad_url_is_named_without_its_password(tmp_path, database, exit_code, complaint):
    config = write_fleet_config(tmp_path, database)
    output = invoke("status", "-c", config, exit_code=exit_code).output
    assert complaint in output and "horse" not in output
    assert "UNKNOWN" in invoke("status", "-c", config, "--check", exit_code=3).output


def test_the_wrong_kind_of_configuration_is_named(tmp_path):
    fleet, station = write_fleet_config(tmp_path, "postgresql:///x"), write_config(tmp_path)
    both = write_config(tmp_path / "both", rest=fleet.read_text())
    misspelt = write_fleet_config(tmp_path, "postgresql:///x", fleet="share = true", name="m.toml")
    for command, config, complaint in (
        ("history", fleet, "a fleet's configuration"),
        ("collect", fleet, "Add an [mqtt] section"),
        ("collect", station, "a station's configuration"),
        ("collect", misspelt, "Did you mean shared?"),
        ("run", both, "a file of its own"),
        ("publish", station, "Add an [mqtt] section"),
    ):
        assert complaint in invoke(command, "-c", config, exit_code=2).output


def test_each_key_is_documented():
    page = (ROOT / "docs/fleet.md").read_text(encoding="utf-8")
    assert [key for key in section_keys("fleet", FleetConfig) if f"| `{key}` |" not in page] == []
