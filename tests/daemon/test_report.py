import re
from dataclasses import replace

import pytest

from pvsweep.daemon import trend_text
from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.local_time import LocalTime
from pvsweep.daemon.pipeline.analyser import SweepAnalyser
from pvsweep.daemon.report.evidence import Evidence
from pvsweep.daemon.report.page import module_section, render
from pvsweep.daemon.store.opening import reading, writing
from pvsweep.model.diagnosis import Kind
from support.browser import assert_loads_cleanly
from support.commands import invoke
from support.stations import bench, write_config, write_history

RESISTORS_HEAT = 0.1 * 7.9**2  # W: I²R at about 930 W/m²


def report(config):
    path = config.with_name("report.html")
    invoke("report", "-c", config, "-o", path)
    return assert_loads_cleanly(path)


def test_it_opens_with_the_module_that_needs_a_visit_and_why(aged):
    text = report(aged)
    assert text.index("1 of 1 module needs a visit") < text.index("Series resistance.")
    titles = ["Series resistance, Ω", "Fitted ideality", "Apparent ideality", "Power, W"]
    titles += ["I-V curve", "P-V curve", "Power lost", "Added series resistance"]
    titles += ["Rating", "I-V curve at 1000 W/m² and 25 °C", "Sensor calibration"]
    assert [title for title in titles if title not in text] == []
    assert "Mismatch by hour" not in text  # no sweep has a step


def charts_of_the_alarm(config):
    config = load_config(config)
    with reading(config.station.database) as store:
        (charts,) = module_section(config, store, "east").evidence.values()
    return charts


def watts_lost(chart):
    after, before = map(float, re.findall(r"([\d.]+) W", chart.caption))
    return before - after


def test_the_curves_before_and_after_differ_by_the_resistors_heat(aged):
    curves, power, _ = charts_of_the_alarm(aged)
    after, before = re.findall(r"2026-\d\d-\d\d", curves.caption)
    assert before < "2026-05-04" <= after
    assert watts_lost(power) == pytest.approx(RESISTORS_HEAT, rel=0.2)


def test_a_cleared_alarm_shows_its_fault_and_a_later_one_does_not_take_that_for_before(aged):
    mended = write_history(aged.with_name("mended.csv"), range(39, 65))
    again = write_history(aged.with_name("again.csv"), [65, 66, 67, 96], added_ohms=0.1)
    invoke("import", "-c", aged, "--module", "east", mended, again)
    config = load_config(aged)
    with reading(config.station.database) as store:
        section = module_section(config, store, "east")
    (cleared,), (present,) = section.past, section.alarms
    for alarm in (cleared, present):
        _, power, residual = section.evidence[alarm.id]
        assert watts_lost(power) == pytest.approx(RESISTORS_HEAT, rel=0.2)
        assert residual.title == "Added series resistance, Ω"
    earlier = render(config, [section], [], 0).partition("Earlier alarms")[2]
    assert all(chart.source in earlier for chart in section.evidence[cleared.id])


def test_every_kind_of_alarm_has_a_residual_even_with_damaged_evidence(aged):
    config = load_config(aged)
    with reading(config.station.database) as store:
        (alarm,), state = store.alarms.open(), store.assessments.current("east").state
        evidence = Evidence(store, SweepAnalyser(config), LocalTime(), "east", state)
        titles = {
            kind: evidence.charts(replace(alarm, kind=kind, evidence={"since": 7}))[-1].title
            for kind in Kind
        }
    assert titles.pop("tracer") == "Fill factor"  # a file tells no capacitance
    assert "Fill factor" not in titles.values()


def test_the_evidence_outlasts_the_raw_curves(aged):
    for until, count in (("2026-05-04", 3), ("2027", 1)):
        with writing(aged.with_name("roof.db")) as store, store.transaction():
            store.raw.remove_before(until, store.highest_id(), 1000, trust_dates=True)
        charts = charts_of_the_alarm(aged)
        assert len(charts) == count
        assert not any("before" in chart.title for chart in charts)


@pytest.mark.parametrize(
    ("name", "percent", "latest", "shown"),
    [
        ("p_mp", -3.0, "2027-01-01", "-3.0\N{NO-BREAK SPACE}%"),
        ("p_mp", -3.0, "2026-03-01", "–"),
        ("p_mp", -118.0, "2027-01-01", "–"),
        ("ideality_apparent", -30.0, "2027-01-01", "–"),
    ],
)
def test_a_rate_is_shown_only_where_it_means_something(name, percent, latest, shown):
    trend = {"rate": -2.0, "rate_low": -3.0, "rate_high": -1.0, "rate_percent": percent}
    overview = {"trends": {name: trend}, "baseline": {"starts": "2026-01-01"}, "timestamp": latest}
    assert trend_text.clear_rate(trend_text.trend_of(overview, name)) == shown


@pytest.mark.parametrize(
    ("name", "low", "high", "is_shown"),
    [
        ("shunt_conductance", -19.5, 100.5, False),
        ("p_mp", -8.0, 9.9, False),
        ("resistance_series", -130, -10, False),
        ("p_mp", -1.1, 0.3, True),
        ("resistance_series", 12, 48, True),
    ],
)
def test_a_rate_must_show_a_drift_or_rule_one_out(name, low, high, is_shown):
    rate = (low + high) / 2
    trend = {"rate": rate, "rate_low": low, "rate_high": high, "rate_percent": rate}
    overview = {"trends": {name: trend}, "baseline": {"starts": "2026-01-01"}}
    kept = trend_text.trend_of(overview | {"timestamp": "2027-01-01"}, name)
    assert (f"({low:+.1f} to {high:+.1f})" in trend_text.rate_with_interval(kept)) == is_shown


def test_an_empty_database(tmp_path):
    assert "No sweeps yet" in report(write_config(tmp_path))


def test_a_stations_own_file_cannot_report_on_another_station(tmp_path):
    options = ["-c", write_config(tmp_path), "-o", tmp_path / "report.html"]
    assert "fleet's" in invoke("report", *options, "--station", "barn", exit_code=2).output
    assert not (tmp_path / "report.html").exists()
    invoke("report", *options, "--station", "roof")
    assert (tmp_path / "report.html").exists()


def test_markup_in_a_name_shows_as_text(tmp_path, clock):
    name = "<img src=x onerror=alert(1)><b>$x^$</b>{{7*7}}&amp;"
    config = write_config(tmp_path, modules=[name], id="</title><i>")
    with bench(config, clock) as station:
        station.sweep(name)
    text = report(config)
    assert text.count(name) == 2
    assert "Station </title><i>" in text
