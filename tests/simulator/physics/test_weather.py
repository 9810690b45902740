from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvsweep.simulator.physics.weather import CLIMATES, DAY, Weather

NEW_YEAR = 1735689600.0


@pytest.mark.parametrize(("latitude", "longitude"), [(35, 0), (-34, 151), (52, -120), (1, 179)])
def test_the_sun_is_up_when_pvlib_says_so(latitude, longitude):
    weather = Weather(CLIMATES["clear"], latitude, longitude, seed=0)
    times = NEW_YEAR + np.random.default_rng(0).uniform(0, 365 * DAY, 400)
    index = pd.to_datetime(times, unit="s", utc=True)
    height = pvlib.solarposition.get_solarposition(index, latitude, longitude).elevation.to_numpy()
    lit = np.array([weather.irradiance(time) > 0 for time in times])
    assert (lit == (height > 0))[np.abs(height) > 2].all()


@pytest.mark.parametrize("latitude", [35, -52])
def test_the_suns_angles_are_pvlibs_within_two_degrees(latitude):
    times = NEW_YEAR + np.random.default_rng(0).uniform(0, 365 * DAY, 400)
    index = pd.to_datetime(times, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(index, latitude, 20)
    incidence = pvlib.irradiance.aoi(latitude, 180, sun.zenith, sun.azimuth)
    skies = map(Weather(CLIMATES["clear"], latitude, 20, seed=0).sky, times)
    angles = np.degrees(np.arccos([(sky.cos_zenith, sky.cos_incidence) for sky in skies]))
    assert angles == pytest.approx(np.column_stack((sun.zenith, incidence)), abs=2)


def test_the_seed_alone_decides_the_weather():
    weather = Weather(CLIMATES["temperate"], 45, 0, seed=1)
    noons = NEW_YEAR + DAY * (np.arange(30) + 0.5)
    forwards = [weather.irradiance(time) for time in noons]
    assert [weather.irradiance(time) for time in noons[::-1]] == forwards[::-1]
    assert [replace(weather, seed=2).irradiance(time) for time in noons] != forwards


@pytest.mark.parametrize(("latitude", "summer"), [(52, range(160, 240)), (-52, range(50))])
def test_snow_keeps_to_winter(latitude, summer):
    weather = Weather(CLIMATES["cold"], latitude, 0, seed=0)
    snowy = {day for day in range(365) if weather.snow(NEW_YEAR + DAY * (day + 0.5))}
    assert len(snowy) > 30
    assert not snowy & set(summer)
