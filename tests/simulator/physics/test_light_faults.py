from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.fault_base import Moment, Setup
from pvsweep.simulator.physics.weather import CLIMATES, DAY, Sky
from pvsweep.simulator.scenario import Scenario

NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
# Without leakage, a string's current is that of its weakest cell.
TIGHT = replace(MODULES["60-cell"], cell=replace(MODULES["60-cell"].cell, shunt=1e5), sorting=0.0)
CLEAR = Scenario(TIGHT, CLIMATES["clear"], start=NEW_YEAR)
CLOUDY = replace(CLEAR, climate=CLIMATES["temperate"])


def shadow_height(fault, weather, sky):
    setup = fault.apply(Setup(TIGHT), Moment(NEW_YEAR, 0, weather, sky))
    return sum(band.high for band in setup.module.bands) / TIGHT.rows


def current_left(scenario, fault, time, volts=0.0):
    scenes = (replace(scenario, faults=(fault,)).scene(time), scenario.scene(time))
    with_fault, without = (np.interp(volts, scene.voltage, scene.current) for scene in scenes)
    return with_fault / without


@pytest.mark.parametrize(("latitude", "percent"), [(35, 10), (-28, 30), (52, -20)])
def test_the_rows_shadow_is_pvlibs(latitude, percent):
    fault, weather = faults.RowShade(percent=percent), replace(CLEAR, latitude=latitude).weather
    times = NEW_YEAR + np.random.default_rng(0).uniform(0, 365 * DAY, 1500)
    sun = pvlib.solarposition.get_solarposition(
        pd.to_datetime(times, unit="s", utc=True), latitude, 0
    )
    expected = pvlib.shading.shaded_fraction1d(
        sun.zenith, sun.azimuth, 90, latitude, collector_width=1, pitch=fault.pitch(latitude)
    )
    facing = pvlib.irradiance.aoi_projection(latitude, 180, sun.zenith, sun.azimuth)
    lit = (sun.elevation > 0) & (facing > 0)
    cosines = zip(np.cos(np.radians(sun.zenith[lit])), facing[lit], strict=True)
    heights = [shadow_height(fault, weather, Sky(800, 100, *pair)) for pair in cosines]
    assert (expected[lit] > 0.1).sum() > 15
    assert heights == pytest.approx(expected[lit].tolist(), abs=1e-9)


def test_the_rows_shadow_grows_from_the_ends_of_the_day_to_all_of_it():
    def heights(day):
        times = NEW_YEAR + DAY * day + 3600 * np.array([7.5, 12, 16])
        skies = map(CLEAR.weather.sky, times)
        return [shadow_height(faults.RowShade(percent=10), CLEAR.weather, sky) for sky in skies]

    assert heights(172) == [0, 0, 0]
    assert [height > 0 for height in heights(305)] == [True, False, True]
    assert min(heights(354)) == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    "fault",
    [faults.RowShade(percent=60), faults.PoleShadow(hour=0, hours=24, percent=100, cells=4)],
    ids=["row", "pole"],
)
def test_a_shadow_leaves_the_diffuse_light(fault):
    noons = NEW_YEAR + DAY * (np.arange(25) + 0.5)
    diffuse = [sky.diffuse / sky.in_plane for sky in map(CLOUDY.weather.sky, noons)]
    assert min(diffuse) < 0.1 < max(diffuse) == 1
    for noon, share in zip(noons, diffuse, strict=True):
        # At 26 V a sound cell's diode takes a little of its current, and a reversed cell's none.
        sound = CLOUDY.scene(noon)
        most = share * sound.current[0] / np.interp(26, sound.voltage, sound.current)
        assert share - 0.001 < current_left(CLOUDY, fault, noon, volts=26) < most + 0.001


def test_rear_light_adds_what_the_ground_gets_and_no_sensor_sees_it():
    even = faults.RearLight(percent=10, blocked_percent=0)
    for first, zenith in ((0, 35 + 22), (160, 35 - 23)):
        noons = NEW_YEAR + DAY * (np.arange(first, first + 21) + 0.5)
        gain = np.mean([current_left(CLEAR, even, noon) - 1 for noon in noons])
        horizontal = np.cos(np.radians(zenith)) / np.cos(np.radians(23))
        assert gain == pytest.approx(0.1 * horizontal, rel=0.2)
    lit = replace(CLEAR, faults=(even,))
    assert lit.scene(noons[0]).irradiance == CLEAR.scene(noons[0]).irradiance


@pytest.mark.parametrize("landscape", [False, True])
def test_the_cells_behind_the_tube_set_the_current(landscape):
    def gain(blocked):
        rear = faults.RearLight(blocked_percent=blocked)
        scenario = replace(CLEAR, module=replace(TIGHT, landscape=landscape), faults=(rear,))
        scene = scenario.steady_scene(1000)
        return np.interp(24, scene.voltage, scene.current) / TIGHT.cell.photocurrent - 1

    assert gain(40) == pytest.approx(0.6 * gain(0), rel=0.05)


def test_edge_dirt_lowers_isc_itself():
    dirt = faults.EdgeDirt(percent_per_day=0.3, most_percent=30)
    scenario = replace(CLOUDY, faults=(dirt,))
    for day in (0, 100, 1000):
        i_sc = scenario.steady_scene(1000, time=NEW_YEAR + day * DAY).current[0]
        assert i_sc / TIGHT.cell.photocurrent == pytest.approx(0.7 + 0.3 * np.exp(-day / 100), 1e-3)


def test_rain_cleans_the_edge_only_if_told_to():
    first = round(NEW_YEAR / DAY)
    wet = next(day for day in range(30, 90) if CLOUDY.weather.is_wet(first + day))
    noon = NEW_YEAR + (wet + 0.5) * DAY
    assert current_left(CLOUDY, faults.EdgeDirt(washed=True), noon) == 1
    assert current_left(CLOUDY, faults.EdgeDirt(washed=False), noon) < 0.95
