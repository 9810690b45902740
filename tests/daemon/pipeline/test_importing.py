import os
import subprocess

import pytest

from pvsweep.daemon.timestamps import to_seconds
from support import needs
from support.browser import assert_loads_cleanly
from support.commands import invoke, records
from support.processes import PVSWEEP
from support.stations import QUICK_BASELINE, column, curve, query, write_config, write_history


def derived(config):
    """All that was worked out, less the ids, which follow the order of arrival."""
    tables = {"sweeps": "timestamp", "daily": "date", "alarms": "raised_at, kind"}
    return {
        table: [row | {"id": 0} for row in query(config, f"SELECT * FROM {table} ORDER BY {order}")]
        for table, order in tables.items()
    }


def test_files_go_in_time_order_and_alarms_have_the_sweeps_times(aged):
    timestamps = column(aged, "SELECT timestamp FROM sweeps ORDER BY id")
    assert len(timestamps) == 14 * 6
    assert timestamps == sorted(timestamps)
    (alarm,) = records("alarms", "-c", aged, "--all")
    assert (alarm["kind"], alarm["cleared_at"]) == ("series_resistance", None)
    assert alarm["raised_at"] in timestamps
    assert len(column(aged, "SELECT date FROM daily")) == 14


def test_a_second_import_adds_nothing(aged):
    before = derived(aged)
    (summary,) = records("import", "-c", aged, "--module", "east", aged.with_name("faulty.csv"))
    assert (summary["imported"], summary["repeated"]) == (0, 36)
    assert derived(aged) == before


def test_the_order_of_imports_does_not_matter(aged, tmp_path):
    config = write_config(tmp_path / "other", rest=QUICK_BASELINE)
    for days, ohms in ((range(25, 31), 0), (range(33, 39), 0.1), (range(31, 33), 0)):
        file = write_history(tmp_path / "part.csv", days, ohms)
        invoke("import", "-c", config, "--module", "east", file)
    assert derived(config) == derived(aged)


def test_a_day_may_arrive_in_two_files(aged, tmp_path):
    config = write_config(tmp_path / "other", rest=QUICK_BASELINE)
    header, *rows = aged.with_name("faulty.csv").read_text().splitlines(keepends=True)
    invoke("import", "-c", config, "--module", "east", aged.with_name("healthy.csv"))
    for part in (rows[: 15 * 60], rows[15 * 60 :]):
        (tmp_path / "part.csv").write_text("".join([header, *part]))
        invoke("import", "-c", config, "--module", "east", tmp_path / "part.csv")
    assert derived(config) == derived(aged)


def test_an_export_imports_to_the_same_results(aged, tmp_path):
    file = tmp_path / "curves.csv.gz"
    invoke("export", "-c", aged, "-o", file)
    config = write_config(tmp_path / "other", rest=QUICK_BASELINE)
    invoke("import", "-c", config, "--module", "east", file)
    assert derived(config) == derived(aged)


def test_reanalysis_with_the_same_settings_changes_nothing(aged):
    before = derived(aged)
    invoke("reanalyse", "-c", aged)
    assert derived(aged) == before


def test_two_imports_at_once_store_each_curve_once(aged, tmp_path):
    config = write_config(tmp_path / "other", rest=QUICK_BASELINE)
    command = [PVSWEEP, "import", "-c", config, "--module", "east", *aged.parent.glob("*.csv")]
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]
    assert derived(config)["daily"] == derived(aged)["daily"]
    assert len(derived(config)["sweeps"]) == 84


def test_an_import_can_be_taken_back(aged, tmp_path):
    before = derived(aged)
    mistake = [
        "import",
        "-c",
        aged,
        "--module",
        "east",
        write_history(tmp_path / "x.csv", [20, 50]),
    ]
    invoke(*mistake)
    assert derived(aged) != before
    assert records(*mistake, "--undo")[0]["removed"] == 12
    assert derived(aged) == before


@pytest.mark.parametrize(
    ("flags", "doubt"),
    [(["--current-scale", 1000], "in mA?"), (["--voltage-scale", 1.7], "check cells")],
)
def test_curves_that_do_not_suit_the_module_are_doubted(tmp_path, flags, doubt):
    file = write_history(tmp_path / "day.csv", [1])
    command = ["import", "-c", write_config(tmp_path), "--module", "east", file]
    (account,) = invoke(*command).stderr.splitlines()
    assert "voltage from 'voltage'" in account
    assert doubt in invoke(*command, *flags).stderr


def test_one_bad_file_stores_none(tmp_path):
    config = write_config(tmp_path)
    good, bad = write_history(tmp_path / "good.csv", [1]), tmp_path / "bad.csv"
    bad.write_text("shopping,list\nmilk,eggs\n")
    assert (
        "bad.csv"
        in invoke("import", "-c", config, "--module", "east", good, bad, exit_code=2).stderr
    )
    assert records("history", "-c", config) == []


def test_undated_curves_are_kept_out_of_trends_unless_the_file_dates_them(tmp_path):
    file = tmp_path / "scope.csv"
    file.write_text(
        "voltage,current\n" + "".join(f"{v},{i}\n" for v, i in zip(*curve(), strict=True))
    )
    os.utime(file, (0, to_seconds("2026-03-03T12:00")))
    for folder, flags, clock, days in (
        ("a", [], "wrong", 0),
        ("b", ["--file-times"], "imported", 1),
    ):
        config = write_config(tmp_path / folder)
        for _ in range(2):
            invoke("import", "-c", config, "--module", "east", file, *flags)
        (row,) = query(config, "SELECT timestamp, clock, quality FROM sweeps")
        assert row == {"timestamp": "2026-03-03T12:00:00Z", "clock": clock, "quality": "good"}
        assert len(query(config, "SELECT * FROM daily")) == days


def test_curves_from_the_future_are_refused_for_a_live_module(tmp_path):
    file = write_history(tmp_path / "future.csv", [36500])
    done = invoke("import", "-c", write_config(tmp_path), "--module", "east", file, exit_code=2)
    assert "Check the files' dates" in done.stderr


def test_history_is_queued_for_mqtt_only_when_asked(tmp_path):
    config = write_config(tmp_path, port=1)
    for day, flags in ((1, []), (2, ["--publish"])):
        file = write_history(tmp_path / "day.csv", [day])
        invoke("import", "-c", config, "--module", "east", file, *flags)
    assert column(config, "SELECT sweep FROM outbox") == [7, 8, 9, 10, 11, 12]


@pytest.mark.slow
def test_two_months_of_real_curves(tmp_path):
    file = needs.shared("data/cwru-two-months.csv.gz")
    config = write_config(tmp_path)
    invoke("import", "-c", config, "--module", "east", file)
    rows = query(config, "SELECT quality, reason FROM sweeps")
    assert len(rows) == 4140
    assert {"good", "dark", "mismatch"} <= {row["quality"] for row in rows}
    assert all(row["reason"] for row in rows if row["quality"] != "good")
    assert records("import", "-c", config, "--module", "east", file)[0]["imported"] == 0
    kinds = {alarm["kind"] for alarm in records("alarms", "-c", config, "--all")}
    assert kinds <= {"shading", "sensor"}
    invoke("report", "-c", config, "-o", tmp_path / "report.html")
    assert "No module needs a visit" in assert_loads_cleanly(tmp_path / "report.html")
