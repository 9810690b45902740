import math
import re
import tomllib
from dataclasses import fields, replace
from datetime import UTC, datetime

import numpy as np
import pvlib
import pytest

from pvsweep.daemon.config.toml_file import load_toml
from pvsweep.simulator.circuit import Charge
from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.cell import Cell
from pvsweep.simulator.physics.module import Module
from pvsweep.simulator.physics.weather import CLIMATES, DAY
from pvsweep.simulator.scenario import Scenario, parse_scenario
from support.needs import ROOT

EXAMPLES = sorted((ROOT / "simulator/scenarios").glob("*.toml"))
NOT_AT_NOON = {"snow", "sensor-drift", "pole-shadow", "row-shade", "rear-light"}
NOT_ALWAYS = {"loose-contact", "hot-contact", "open-diode"}


def power(scenario, day, hour=12):
    scene = scenario.steady_scene(1000, time=scenario.start + DAY * day + 3600 * hour)
    return (scene.voltage * scene.current).max()


def at_its_limits(kind, rng):
    """Each key has its default, or its least or greatest value."""
    keys = [key for key in fields(kind) if key.metadata and key.name not in ("day", "until")]
    choices = {key.name: (key.default, *key.metadata["range"]) for key in keys}
    return kind(**{name: values[rng.integers(3)] for name, values in choices.items()})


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


def test_the_rated_power_leaves_out_what_passes():
    passing = (
        *(faults.PoleShadow(hour=0, hours=24), faults.RowShade(percent=60), faults.RearLight()),
        *(faults.Soiling(), faults.EdgeDirt(), faults.Snow(), faults.LooseContact(percent=100)),
    )
    cold = Scenario(climate=CLIMATES["cold"], faults=passing)
    assert {cold.rated_power(day + 0.5) for day in range(250, 300)} == {power(Scenario(), 0)}


def test_the_rated_power_follows_a_loss_of_current_as_in_pvlib():
    module = Module(Cell(9.0, 2e-10, 0.0, series=0.005, shunt=10.0), 60, 3, 1.6, sorting=0.0)
    losses = (faults.Browning(percent_per_year=2), faults.CurrentLoss(day=400, percent=5))
    for day, left in ((0, 1), (365.2422, 0.98), (2 * 365.2422, 0.98**2 * 0.95)):
        expected = pvlib.pvsystem.singlediode(9 * left, 2e-10, 0.3, 600, 60 * 0.025692579)["p_mp"]
        assert Scenario(module, faults=losses).rated_power(day) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("name", "swing", "month"), [("cdte", 1.4, 7), ("cigs", 1.0, 7), ("amorphous", 5.0, 8)]
)
def test_a_film_is_at_its_best_after_midsummer(name, swing, month):
    start = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
    for latitude, best in ((40, month), (-40, month - 6)):
        scenario = Scenario(MODULES[name], start=start, latitude=latitude)
        powers = [scenario.rated_power(5 + 30.4 * k) for k in range(12)]
        assert 100 * np.ptp(powers) / 2 / np.mean(powers) == pytest.approx(swing, rel=0.1)
        assert np.argmax(powers) + 1 in (best, best + 1)


@pytest.mark.parametrize("name", MODULES)
def test_any_faults_together_give_a_curve(name):
    rng, module = np.random.default_rng(5), MODULES[name]
    kinds = [kind for kind in faults.FAULTS.values() if not kind().unsuitable_reason(module)]
    for seed in range(60):
        scenario = Scenario(
            replace(module, landscape=bool(seed % 2)),
            CLIMATES[rng.choice(list(CLIMATES))],
            tuple(at_its_limits(kind, rng) for kind in rng.choice(kinds, 4)),
            latitude=rng.choice([0, 90, *rng.uniform(-70, 70, 6)]),
            seed=seed,
        )
        scene = scenario.scene(scenario.start + DAY * (rng.integers(730) + rng.uniform(0.25, 0.75)))
        assert (scene.voltage[0], scene.current[-1]) == (0, 0), scenario
        assert (np.diff(scene.voltage) >= 0).all(), scenario
        assert (np.diff(scene.current) <= 1e-12).all(), scenario
        assert np.isfinite(Charge(scene).duration), scenario


def test_sensor_drift_changes_only_the_readings():
    scenario = Scenario(faults=(faults.SensorDrift(percent_per_year=-20, kelvin_per_year=5),))
    time = scenario.start + 365.5 * DAY
    drifted, sound = scenario.scene(time), Scenario().scene(time)
    assert drifted.irradiance == pytest.approx(0.8 * sound.irradiance, rel=0.001)
    assert drifted.temperature == pytest.approx(sound.temperature + 5, abs=0.01)
    assert drifted.current.tolist() == sound.current.tolist()


def load_scenario(path):
    return load_toml(path, parse_scenario)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_load(path):
    assert load_scenario(path).faults


def test_a_file_turns_the_module_and_sets_a_flag(tmp_path):
    text = 'landscape = true\nmodule = "topcon"\n[[fault]]\nkind = "edge-dirt"\nwashed = true'
    (tmp_path / "s.toml").write_text(text)
    turned = replace(MODULES["topcon"], landscape=True)
    expected = Scenario(turned, faults=(faults.EdgeDirt(washed=True),))
    assert load_scenario(tmp_path / "s.toml") == expected


def test_the_manual_has_every_module_and_each_faults_defaults():
    manual = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    assert [name for name in MODULES if f'`"{name}"`' not in manual] == []
    rows = dict(re.findall(r"^\| `([a-z-]+)` \|(.*?)\|", manual, re.MULTILINE))
    for name, kind in faults.FAULTS.items():
        documented = tomllib.loads("\n".join(re.findall("`(.*?)`", rows[name])))
        assert documented | {"day": 0, "until": math.inf} == vars(kind())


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
        ("landscape = 1", "landscape is 1. Use true or false"),
        ("[[fault]]\nkind = 'edge-dirt'\nwashed = 'no'", "washed is 'no'. Use true or false"),
        ("[[fault]]\nkind = 'open-half-string'", "number 1: only a half-cut module has"),
        ("seed =", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_fix(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=r"s\.toml: ") as caught:
        load_scenario(tmp_path / "s.toml")
    assert complaint in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"none\.toml: no such file"):
        load_scenario(tmp_path / "none.toml")
