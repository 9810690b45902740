from dataclasses import replace

import numpy as np
import pytest

from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.weather import CLIMATES, DAY
from pvsweep.simulator.scenario import Scenario

SOUND = Scenario(climate=CLIMATES["clear"])
NOONS = SOUND.start + DAY * (np.arange(200) + 0.5)


def voltage_at(scene, current):
    return np.interp(-current, -scene.current, scene.voltage)


def added_ohms(scenario, time):
    sound = replace(scenario, faults=())
    return round(voltage_at(sound.scene(time), 1) - voltage_at(scenario.scene(time), 1), 6)


def flashed(*fault, name="60-cell"):
    return Scenario(MODULES[name], faults=fault).steady_scene(1000)


def test_a_loose_contact_has_two_levels_that_the_seed_and_the_time_decide():
    loose = replace(SOUND, faults=(faults.LooseContact(ohms=0.25, percent=30),))
    ohms = [added_ohms(loose, noon) for noon in NOONS]
    assert set(ohms) == {0, 0.25}
    assert ohms.count(0.25) == pytest.approx(60, abs=3 * np.sqrt(200 * 0.3 * 0.7))
    assert [added_ohms(loose, noon) for noon in NOONS[:30]] == ohms[:30]
    assert [added_ohms(replace(loose, seed=1), noon) for noon in NOONS[:30]] != ohms[:30]


def test_a_hot_contact_follows_the_modules_temperature():
    hot = replace(SOUND, faults=(faults.HotContact(ohms=0.3, above=52),))
    weather, noons = hot.weather, NOONS[::3]
    above = [weather.module_temperature(noon, weather.irradiance(noon)) > 52 for noon in noons]
    assert 0 < sum(above) < len(above)
    assert [added_ohms(hot, noon) for noon in noons] == [0.3 * is_hot for is_hot in above]


def test_an_open_half_string_leaves_one_section_half_its_current():
    sound, scene = flashed(name="topcon"), flashed(faults.OpenHalfString(), name="topcon")
    shares = np.interp([0, 33], scene.voltage, scene.current) / sound.current[0]
    assert shares == pytest.approx([1, 0.5], abs=0.01)
    assert scene.voltage[-1] == pytest.approx(sound.voltage[-1])


def test_without_its_diode_a_weak_cell_goes_to_breakdown():
    crack, sound = faults.CrackedCell(percent=80), flashed()
    each_cell = voltage_at(sound, 6) / 60
    assert voltage_at(flashed(crack), 6) == pytest.approx(40 * each_cell - 0.4, abs=0.1)
    reverse = voltage_at(flashed(crack, faults.OpenDiode()), 6) - 59 * each_cell
    avalanche = 2e-3 * (1 - reverse / -18) ** -3.3
    assert 0.2 * 9 - reverse / 12 * (1 + avalanche) == pytest.approx(6, rel=0.1)


def test_an_open_diode_alone_changes_nothing():
    sound, scene = flashed(), flashed(faults.OpenDiode())
    assert np.interp(sound.voltage, scene.voltage, scene.current) == pytest.approx(sound.current)


def test_leakage_without_spread_is_one_shunt():
    sound, leaky = flashed(), flashed(faults.UnevenLeakage(percent=10, spread=0))
    before, after = (np.interp(15, scene.voltage, scene.current) for scene in (sound, leaky))
    junction = 15 + 60 * 0.0052 * after
    assert before - after == pytest.approx(0.1 * 9 * junction / (0.8 * 38.1), rel=0.03)


@pytest.mark.parametrize("name", ["60-cell", "half-cut", "cigs"])
def test_leakage_grows_to_cost_its_percent_and_more_when_uneven(name):
    def lost(spread):
        sound = Scenario(MODULES[name], seed=4)
        fault = faults.UnevenLeakage(percent=10, spread=spread, over_days=90)
        leaky = replace(sound, faults=(fault,))
        return [1 - leaky.rated_power(day) / sound.rated_power(day) for day in (0, 45, 90, 200)]

    assert lost(spread=0) == pytest.approx([0, 0.05, 0.1, 0.1], rel=0.25)
    assert lost(spread=1)[-1] > 1.1 * lost(spread=0)[-1]


@pytest.mark.parametrize("name", ["60-cell", "cigs"])
def test_a_swap_changes_isc_and_voc_as_told(name):
    swap = faults.Swap(current_percent=-7, voltage_percent=3)
    old, new = flashed(name=name), flashed(swap, name=name)
    assert new.current[0] / old.current[0] == pytest.approx(0.93, abs=0.001)
    assert new.voltage[-1] / old.voltage[-1] == pytest.approx(1.03, abs=0.002)
