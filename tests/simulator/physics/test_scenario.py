from datetime import UTC, datetime

import pytest

from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.module import MODULES
from pvsweep.simulator.physics.weather import CLIMATES, DAY
from pvsweep.simulator.scenario import Scenario, load_scenario
from support.needs import ROOT

EXAMPLES = sorted((ROOT / "simulator/scenarios").glob("*.toml"))
NOT_AT_NOON = {"snow", "sensor-drift", "pole-shadow", "row-shade", "rear-light"}
NOT_ALWAYS = {"loose-contact", "hot-contact", "open-diode"}


def power(scenario, day, hour=12):
    scene = scenario.steady_scene(1000, time=scenario.start + DAY * day + 3600 * hour)
    return (scene.voltage * scene.current).max()


def test_the_night_is_a_single_point():
    scene = Scenario().scene(Scenario().start)
    assert (scene.voltage.tolist(), scene.current.tolist()) == ([0], [0])


@pytest.mark.parametrize("name", sorted(faults.FAULTS.keys() - NOT_AT_NOON - NOT_ALWAYS))
def test_a_fault_costs_power_only_between_its_days(name):
    module = MODULES["half-cut" if name == "open-half-string" else "60-cell"]
    scenario = Scenario(module, CLIMATES["clear"], (faults.FAULTS[name](day=10, until=60),))
    sound = power(Scenario(module), 0)
    assert power(scenario, 9) == power(scenario, 60) == sound
    assert power(scenario, 59) < 0.995 * sound


def test_a_resistor_costs_its_current_squared():
    loss = power(Scenario(), 0) - power(Scenario(faults=(faults.Connector(ohms=0.05),)), 0)
    assert loss == pytest.approx(0.05 * Scenario().datasheet().i_mp ** 2, rel=0.02)


def test_a_shadow_keeps_solar_hours():
    scenario = Scenario(longitude=90, faults=(faults.PoleShadow(hour=9, hours=2),))
    assert power(scenario, 5, hour=4) < 0.8 * power(scenario, 5, hour=10)


def test_rain_washes_the_dirt_away():
    scenario = Scenario(faults=(faults.Soiling(percent_per_day=1),))
    today = round(scenario.start / DAY)
    washed = [power(scenario, day) == power(Scenario(), 0) for day in range(1, 40)]
    assert washed == [scenario.weather.is_wet(today + day) for day in range(1, 40)]
    assert 0 < sum(washed) < len(washed)


def test_sensor_drift_changes_only_the_readings():
    scenario = Scenario(faults=(faults.SensorDrift(percent_per_year=-20, kelvin_per_year=5),))
    time = scenario.start + 365.5 * DAY
    drifted, sound = scenario.scene(time), Scenario().scene(time)
    assert drifted.irradiance == pytest.approx(0.8 * sound.irradiance, rel=0.001)
    assert drifted.temperature == pytest.approx(sound.temperature + 5, abs=0.01)
    assert drifted.current.tolist() == sound.current.tolist()


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_load(path):
    assert load_scenario(path).faults


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_windows_saves_it(tmp_path, encoding):
    text = '# 25 °C\r\nstart = 2024-02-03\r\n[[fault]]\r\nkind = "connector"\r\nohms = 2\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    start = datetime(2024, 2, 3, tzinfo=UTC).timestamp()
    expected = Scenario(start=start, faults=(faults.Connector(ohms=2),))
    assert load_scenario(tmp_path / "s.toml") == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("climat = 'hot'", "climat is not a key here. Did you mean climate?"),
        ("module = 60", 'module is 60. Use one of "36-cell"'),
        ("longitude = nan", "longitude is nan. Use a number from -180 to 180"),
        ("seed = 1.5", "Use a whole number"),
        ("start = '2025-01-01'", "Use a date without quotes"),
        ("[fault]", "Start each with [[fault]]"),
        ("[[fault]]\nday = 1", "[[fault]] number 1: kind is missing"),
        ("[[fault]]\nkind = 'connector'\nohm = 1", "Did you mean ohms?"),
        ("[[fault]]\nkind = 'cracked-cell'\npercent = 120", "from 0 to 100"),
        ("[[fault]]\nkind = 'snow'\nday = 5\nuntil = 2", "Use a day after day 5"),
        ("seed =", "this is not TOML"),
    ],
)
def test_a_mistake_is_named_with_its_fix(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=r"s\.toml: ") as caught:
        load_scenario(tmp_path / "s.toml")
    assert complaint in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"none\.toml: No such file"):
        load_scenario(tmp_path / "none.toml")
