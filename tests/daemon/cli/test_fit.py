import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from pvsweep.daemon.cli import main
from pvsweep.daemon.cli.fitting.fit_table import ResultTable
from pvsweep.model import analyse
from pvsweep.model.sweep import Technology
from support import curves, needs

TRUTH = curves.truth()


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *map(str, arguments)], catch_exceptions=False)


def records(*arguments):
    done = fit(*arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def rows(*before):
    sweep = curves.stepped_sweep(np.linspace(0, 1, 80))
    points = zip(sweep.voltage, sweep.current, strict=True)
    return "".join(",".join(map(str, (*before, *point))) + "\n" for point in points)


@pytest.fixture
def single(tmp_path):
    (path := tmp_path / "one.csv").write_text("temperature,voltage,current\n" + rows(60))
    return path


@pytest.fixture
def several(tmp_path):
    stamp = "2026-06-01T12:00:00+02:00"
    text = rows("[bold]$east^$", stamp) + f"night,{stamp},0,0\n" + rows("we\x1b[2Jst", stamp)
    (path := tmp_path / "three.csv").write_text("sweep,timestamp,voltage,current\n" + text)
    return path


def test_one_record_for_each_curve_in_file_order(single, several):
    found = records(several, single, "--cells", 60)
    assert [(r["id"], r["quality"]) for r in found] == list(
        enumerate(["good", "sparse", "good", "good"], 1)
    )
    first = found[0]
    assert (first["file"], first["sweep"], first["module"]) == (str(several), "[bold]$east^$", None)
    assert first["timestamp"] == "2026-06-01T10:00:00Z"
    assert first["p_mp"] == pytest.approx(TRUTH["p_mp"], rel=1e-3)


@pytest.mark.parametrize(("error", "shown"), [(9.96, "10"), (99.4, "99"), (99.7, "100")])
def test_an_error_that_rounds_up_is_shown_without_an_exponent(single, capsys, error, shown):
    (record,) = records(single)
    table = ResultTable(names_files=False)
    table.add(record | {"resistance_shunt_error": error})
    table.finish()
    assert f"± {shown} Ω" in capsys.readouterr().out


def test_flags_give_the_conditions_and_the_datasheet(single):
    sheet = [f"--{key.replace('_', '-')}={TRUTH[key]}" for key in ("i_sc", "v_oc", "i_mp", "v_mp")]
    conditions = "--temperature", 25, "--irradiance", 1000
    (record,) = records(single, "--cells", 60, "--area", 1.6, *sheet, *conditions)
    assert record["temperature"] == 25
    assert record["efficiency"] == pytest.approx(TRUTH["p_mp"] / 1600, rel=1e-3)
    assert record["ideality_apparent"] == pytest.approx(1.1, abs=0.03)


def test_what_was_understood_is_said_once_beside_the_results(single):
    done = fit(single, single, "--json")
    assert len(done.stdout.splitlines()) == 2
    assert done.stderr == (
        f"{single}: voltage from 'voltage', taken as V; current from 'current', taken as A; "
        "temperature from 'temperature', taken as °C.\n"
    )


def test_the_technology_reaches_the_analysis(single, monkeypatch):
    seen = []

    def watched(sweep, module, method):
        seen.append(module.technology)
        return analyse(sweep, module, method)

    monkeypatch.setattr("pvsweep.daemon.cli.fitting.fit.analyse", watched)
    records(single, "--jobs", 1)
    records(single, "--jobs", 1, "--technology", "cdte")
    assert seen[0] is Technology.SILICON and seen[1] is Technology.CDTE


CASES = {
    "1a": [{"p_mp": 3.501e-3, "irradiance": None}],
    "1b": [{"irradiance": 930}, {"quality": "unstable"}],
    "1c": [{"irradiance": 930}],
    "1d": [{"irradiance": 1000}],
    "2a": [{}],
    "2b": [{}],
    "3": [{"timestamp": "2026-05-20T12:00:00Z"}],
    "6a": [{"irradiance": 930}],
    "6b": [{"temperature": 61.5}],
    "7a": [{"i_sc": 3.999e-3, "p_mp": 3.254e-3}, {"i_sc": 4.099e-3, "p_mp": 3.501e-3}],
    "7b": [{}],
    "7c": [{}],
}


@pytest.mark.parametrize("case", CASES)
def test_files_with_the_traits_of_real_instruments(case):
    (path,) = needs.shared("cases/files").glob(f"{case}_*")
    for record, own in zip(records(path), CASES[case], strict=True):
        right = {"quality": "good", "p_mp": 247.66} | own
        for key, value in right.items():
            is_figure = isinstance(value, int | float)
            assert record[key] == (pytest.approx(value, rel=2e-3) if is_figure else value)


def test_the_method_flag_reaches_the_optimum():
    path = needs.shared("data/classic/RTFrance.csv")
    (record,) = records(path, "--method", "least-squares")
    assert record["rmse"] == pytest.approx(7.730063e-4, rel=1e-4)


def test_an_oscilloscope_file(tmp_path):
    sweep = curves.scope_sweep(curves.single_diode_scene(), np.random.default_rng(0))
    table = np.column_stack((sweep.time, sweep.voltage, sweep.current / 10))
    headings = "x-axis,1,2\nsecond,Volt,Volt"
    np.savetxt(path := tmp_path / "scope.csv", table, delimiter=",", header=headings, comments="")
    assert "--columns" in fit(path).stderr
    (record,) = records(path, "--columns", "time,voltage,current", "--current-scale", 10)
    assert record["capacitance"] == pytest.approx(curves.CAPACITANCE, rel=0.01)


def test_one_curve_is_shown_in_full(single):
    text = fit(single).stdout
    assert text.startswith("one.csv: good\n")
    assert "Series resistance" in text and "±" in text and "Give --cells" in text


def test_many_curves_get_a_row_each_and_labels_stay_text(several):
    lines = fit(several).stdout.splitlines()
    assert [line.split()[0] for line in lines[:4]] == [
        "Curve",
        "[bold]$east^$",
        "night",
        "we?[2Jst",
    ]
    assert lines[-1].startswith("3 curves: 2 good, 1 sparse.")


def test_a_bad_file_is_named_after_the_results_before_it(single, tmp_path):
    done = fit(single, tmp_path / "absent.csv")
    assert done.exit_code == 2
    assert "one.csv: good" in done.stdout and "absent.csv" in done.stderr


@pytest.mark.parametrize(
    "flags",
    [
        "--cells 0",
        "--area -1",
        "--temperature nan",
        "--beta-voc 0.1",
        "--i-sc 8 --i-mp 9",
        "--v-oc 38 --beta-voc -0.32",
        "--encoding klingon",
        "--time-zone Mars/Olympus",
        "--current-scale 0",
        "--plot curve.doc",
        "--plot no/folder/curve.png",
    ],
)
def test_a_bad_flag_is_named(single, flags):
    done = fit(single, *flags.split())
    assert done.exit_code == 2
    assert flags.split()[-2] in done.stderr


def test_the_plot(several, tmp_path):
    path = tmp_path / "curves.svg"
    assert len(records(several, "--plot", path)) == 3
    drawing = path.read_text()
    assert all(
        text in drawing for text in ("$east^$: good", "night: sparse", "Residual", "fit: Rs")
    )


def test_the_plot_names_the_extra_that_it_needs(single, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = fit(single, "--plot", tmp_path / "curve.png")
    assert done.exit_code == 1
    assert 'pip install ".[report]"' in done.stderr
