import csv
import io
import subprocess
import time

import pytest

from pvsweep.daemon.clock import SimulatedClock
from pvsweep.daemon.store.files import daemon_lock
from pvsweep.daemon.timestamps import DAY
from support.commands import invoke, records
from support.processes import PVSWEEP
from support.stations import bench, query, write_config


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ([], 84),
        (["--module", "east", "--since", "2026-05-08"], 12),
        (["--since", "2026-05-08T14:00+02:00", "--until", "2026-05-09"], 3),
        (["--quality", "dark"], 0),
        (["--quality", "dark", "--quality", "good"], 84),
        (["--daily"], 14),
        (["--daily", "--since", "2026-05-01", "--until", "2026-05-03"], 2),
    ],
)
def test_history_selects_the_same_rows_in_each_form(aged, filters, count):
    assert len(records("history", "-c", aged, *filters)) == count
    assert len(invoke("history", "-c", aged, *filters).stdout.splitlines()) == count + 1
    assert len(invoke("history", "-c", aged, *filters, "--csv").stdout.splitlines()) == count + 1


def test_since_takes_an_age(tmp_path):
    config, clock = write_config(tmp_path), SimulatedClock(time.time() - 40 * DAY)
    with bench(config, clock) as station:
        for _ in range(2):
            station.sweep()
            clock.sleep(20 * DAY)
    assert [row["id"] for row in records("history", "-c", config, "--since", "30d")] == [2]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["history", "--since", "yesterday"], "Give an age"),
        (["history", "--module", "wets"], "Use one of: east"),
        (["history", "--csv", "--json"], "not both"),
        (["alarms", "--ack", "99"], "there is no alarm 99"),
        (["alarms", "--note", "x"], "--note needs --ack"),
        (["baseline", "--restart"], "--module"),
        (["export", "-o", "pvsweep.toml"], "like a configuration"),
        (["report", "-o", "/no/such/folder/r.html"], "does not exist"),
    ],
)
def test_bad_usage_names_the_fix(aged, arguments, expected):
    assert expected in invoke(*arguments, "-c", aged, exit_code=2).stderr


def test_text_stays_text_in_csv_sql_and_tables(tmp_path, clock):
    name = '=1+1,"[red]x"; DROP TABLE sweeps'
    config = write_config(tmp_path, modules=[name])
    with bench(config, clock) as station:
        station.sweep(name)
    for command in (["history", "--csv"], ["export"]):
        rows = csv.DictReader(io.StringIO(invoke(*command, "-c", config, "--module", name).stdout))
        assert {row["module"] for row in rows} == {f"'{name}"}
    assert query(config, "SELECT module FROM sweeps") == [{"module": name}]
    assert name in invoke("status", "-c", config).stdout


def test_a_closed_pipe_is_no_error(aged):
    command = [PVSWEEP, "export", "-c", aged]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_status_shows_health_trends_and_the_station(aged):
    screen = invoke("status", "-c", aged).stdout
    (line,) = (line for line in screen.splitlines() if line.startswith("east"))
    assert all(word in line for word in ("warning", "%", "2026-05-09", "series_resistance"))
    assert all(word in screen for word in ("not running", "tracer t1", "broker", "backlog", "disk"))


def test_status_fits_80_columns_and_loses_nothing(aged):
    names = ["east", "a-long-name-" * 5, "x" * 25]
    screen = invoke("status", "-c", write_config(aged.parent, modules=names)).stdout
    assert max(map(len, screen.splitlines())) <= 80
    assert all(words in screen for words in (*names, "series_resistance", "learning 0/14 days"))
    assert "Rs/year" not in screen


def test_status_says_that_the_baseline_is_being_learned(tmp_path):
    assert "learning 0/14 days" in invoke("status", "-c", write_config(tmp_path)).stdout


def test_status_check_exits_as_monitoring_plugins_do(aged, tmp_path):
    def first_words(config, exit_code):
        (line,) = invoke("status", "--check", "-c", config, exit_code=exit_code).stdout.splitlines()
        return line.partition(" - ")[0]

    healthy = write_config(tmp_path / "healthy")
    with daemon_lock(healthy.with_name("roof.db")), daemon_lock(aged.with_name("roof.db")):
        assert first_words(healthy, 0) == "PVSWEEP OK"
        assert first_words(aged, 1) == "PVSWEEP WARNING"
    assert first_words(healthy, 2) == "PVSWEEP CRITICAL"
    assert first_words(tmp_path / "absent.toml", 3) == "PVSWEEP UNKNOWN"


@pytest.mark.parametrize(
    "command", [("alarms", "--ack", 1), ("baseline", "--module", "east", "--restart")]
)
def test_a_note_that_is_not_utf_8_is_refused_and_changes_nothing(aged, command):
    before = records("alarms", "-c", aged), records("baseline", "-c", aged)
    latin_1 = "Stecker geprüft".encode("latin-1").decode(errors="surrogateescape")
    refusal = invoke(*command, "-c", aged, "--note", latin_1, exit_code=2).stderr
    assert "'--note': it is not UTF-8 text" in refusal
    assert (records("alarms", "-c", aged), records("baseline", "-c", aged)) == before
