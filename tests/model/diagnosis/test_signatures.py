"""Situations simulated cell by cell, and what each must be called, with and without sensors."""

from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model.diagnosis import Settings
from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario
from support import needs, recorded
from support.monitoring import DAY, Monitor
from support.sites import SILICON, Site, draw_site, group_site, observe_group

QUICK = Settings(baseline_days=4)
MORNING_SHADOW = faults.PoleShadow(hour=8.5, hours=1, percent=70, cells=1)


def monitors(days, *happenings, module=MODULES["60-cell"], first=0, **options):
    scenario = Scenario(module, CLIMATES["clear"], happenings, start=Scenario().start + first * DAY)
    site = Site(scenario, scenario.datasheet())
    observations = site.observe(days, **options)
    return [Monitor(site.datasheet, QUICK).replay(f(observations)) for f in (list, recorded.blind)]


@pytest.mark.parametrize(
    ("module", "happenings", "kind", "cause"),
    [
        ("60-cell", [faults.LooseContact(day=5)], "series_resistance", "intermittent"),
        ("half-cut", [faults.OpenHalfString(day=5)], "hot_spot", "open_string"),
        ("60-cell", [MORNING_SHADOW, faults.OpenDiode(day=8)], "bypass_diode", "open"),
        ("60-cell", [faults.LeakyDiode(day=5)], "bypass_diode", "leaky"),
        ("60-cell", [faults.CrackedCell(day=5, percent=25, above=38)], "hot_spot", "intermittent"),
        ("60-cell", [faults.EdgeDirt(day=4, percent_per_day=1.2)], "shading", "dirt"),
        ("72-cell", [faults.UnevenLeakage(day=4, percent=8, over_days=2)], "shunt", None),
    ],
)
def test_each_situation_is_called_by_its_name(module, happenings, kind, cause):
    for monitor in monitors(range(14), *happenings, module=MODULES[module]):
        assert monitor.kinds - {"power_loss", "shading"} == {kind} - {"shading"}
        assert monitor.open[kind].evidence.get("cause") == cause


def test_a_leaky_diode_gives_its_amperes_its_heat_and_its_cost():
    leak = faults.LeakyDiode(day=5, ohms=5)
    monitor, _ = monitors(range(11), leak)
    figures, sound = monitor.open["bypass_diode"].evidence, Scenario()
    volts = sound.datasheet().v_mp / 3
    assert figures["leaked_amps"] == pytest.approx(volts / 5, rel=0.15)
    assert figures["worst_case_watts"] == pytest.approx(volts**2 / 5, rel=0.15)
    lost = sound.rated_power(10) - replace(sound, faults=(leak,)).rated_power(10)
    assert figures["loss_watts"] == pytest.approx(lost, rel=0.15)
    assert -monitor.state.trends["p_mp"].change == pytest.approx(figures["loss_watts"], rel=0.1)


def test_one_shorted_diode_of_nine_is_named():
    string = replace(MODULES["60-cell"], cells=90, sections=9)
    for monitor in monitors(range(9), faults.ShortedDiode(day=5), module=string):
        assert monitor.kinds == {"bypass_diode", "power_loss"}
        assert monitor.open["bypass_diode"].evidence["voltage_lost_percent"] == pytest.approx(
            11.1, abs=0.1
        )


def test_a_resistor_on_a_degraded_module_is_still_a_step():
    damage = (
        faults.UnevenLeakage(day=4, percent=12, over_days=3),
        faults.Connector(day=15, ohms=0.15),
    )
    for monitor in monitors(range(21), *damage):
        figures = monitor.open["series_resistance"].evidence
        assert figures["cause"] == "step"
        assert figures["value"] - figures["baseline"] == pytest.approx(0.15, rel=0.25)
        assert "shunt" in monitor.open


def test_a_thin_film_has_no_bypass_diode_that_a_shadow_could_find_open():
    site = group_site(20023)[1]  # CIGS, whose cells break down lower as a pole's shadow moves
    monitor = Monitor(site.datasheet).replay(site.observe(range(45), sensors=False, place=2))
    assert sum(bool(day.plateau) for day in monitor.state.memory.shade.days) > 6
    assert monitor.kinds <= {"shading"}


def test_an_hour_of_shade_without_a_step_does_not_hide_a_loss_against_the_group():
    shadow = faults.PoleShadow(hour=9.1, hours=1, percent=43, cells=2)
    scenario = Scenario(MODULES["cigs"], CLIMATES["clear"])
    plain = Site(scenario, scenario.datasheet())
    members = [plain.with_faults(replace(shadow, day=5), faults.CurrentLoss(day=10, percent=5))]
    own, *others = observe_group([*members, plain, plain], range(19))
    monitor = Monitor(plain.datasheet, QUICK, dict(zip("ab", others, strict=True))).replay(own)
    assert any(day.lowers_isc for day in monitor.state.memory.shade.days)
    assert monitor.open["power_loss"].evidence["change_percent"] == pytest.approx(-5, abs=0.3)


def test_a_swap_is_sudden_and_asks_for_a_new_baseline():
    monitor, _ = monitors(range(14), faults.Swap(day=6))
    assert monitor.kinds == {"power_loss"}
    alarm = monitor.open["power_loss"]
    assert alarm.evidence["change_percent"] == pytest.approx(-9, abs=1.5)
    assert "suddenly" in alarm.message
    assert "restart the baseline" in alarm.message


@pytest.mark.parametrize(("name", "landscape"), [("60-cell", True), ("half-cut", False)])
def test_the_row_in_front_is_only_shade_though_it_lasts_all_day_in_winter(name, landscape):
    module = replace(MODULES[name], landscape=landscape)
    days, hours = [*range(5), *range(15, 75, 4)], np.arange(8.2, 16, 0.6)
    for monitor in monitors(days, faults.RowShade(), module=module, first=185, hours=hours):
        assert monitor.kinds == {"shading"}


def test_uneven_rear_light_costs_nothing_and_leaves_a_baseline():
    for monitor in monitors(range(14), faults.RearLight()):
        assert monitor.state.baseline
        assert monitor.kinds == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "cases/field/hot-joint",
        "cases/damage/leaky-diode",
        "cases/damage/cracked-all-day",
        "data/cracked/550404-both",
    ],
)
def test_other_peoples_curves_give_the_right_alarms_once_each(name, tmp_path):
    case = recorded.FIELD[name]
    alarms, has_baseline = recorded.imported(case, tmp_path, needs.shared(f"{name}.csv.gz"))
    assert has_baseline
    assert case.is_right(alarms), alarms


def test_first_days_under_snow_are_forgotten_and_blame_nothing():
    site = draw_site(9101, SILICON)
    assert site.scenario.weather.snow(site.scenario.start)
    monitor = Monitor(site.datasheet).replay(site.observe(range(66)))
    assert monitor.kinds == {"shading"}
    assert monitor.state.memory.model.standard.i_sc == pytest.approx(5.9, rel=0.05)
