"""Simulated sites with a known rating, whose instruments are as wrong as they are said to be."""

from dataclasses import replace

import numpy as np

from pvsweep.model import Datasheet, Instruments, Quality, Result, Source
from pvsweep.model.diagnosis import Observation
from pvsweep.model.diode.technology import TYPICAL
from pvsweep.model.rating.rate import rate
from pvsweep.model.sweep import Technology
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.weather import CLIMATES, DAY, YEAR
from pvsweep.simulator.scenario import Scenario

# The real years in ../shared, with Pmp (W) and γ (%/K) of NREL's flash test (Marion and others).
FLASHED = {
    "eugene-hit": (Datasheet(72), 214.48, -0.347),
    "golden-cdte": (Datasheet(116, technology=Technology.CDTE), 62.35, -0.214),
}
_SEASONAL_SPECTRUM = 0.01  # of the current, each way, beside the error that lasts all year


def key_points(scene, **sensors):
    """The result that a perfect analysis would give."""
    voltage, current = scene.voltage, scene.current
    best = np.argmax(voltage * current)
    v_mp, i_mp, i_sc, v_oc = map(float, (voltage[best], current[best], current[0], voltage[-1]))
    values = {"i_sc": i_sc, "v_oc": v_oc, "i_mp": i_mp, "v_mp": v_mp, "p_mp": v_mp * i_mp}
    values |= {"irradiance": scene.irradiance, "temperature": scene.temperature} | sensors
    return Result(
        Quality.GOOD,
        irradiance_source=Source.MEASURED,
        temperature_source=Source.MEASURED,
        fill_factor=v_mp * i_mp / (i_sc * v_oc),
        **values,
    )


def history(scenario, days, hours=(8.5, 10, 11.5, 13, 14.5)):
    """Observations with the simulator's noisy but unbiased sensors, which read the cells."""
    times = [scenario.start + day * DAY + hour * 3600 for day in days for hour in hours]
    scenes = [(time, scenario.scene(time)) for time in times]
    return [Observation(time, key_points(scene)) for time, scene in scenes if scene.irradiance > 50]


def misread(observations, technology, rng, stated=Instruments()):  # noqa: B008
    """As read by one draw of instruments, each with its stated uncertainty as 1.96 sigmas."""

    def error(uncertainty):
        return rng.normal(0, uncertainty / 1.96)

    spectral = TYPICAL[technology].spectral
    light = 1 + error(stated.irradiance_uncertainty) / 100
    light *= 1 + error(stated.spectrum_uncertainty * spectral) / 100
    amps = 1 + error(stated.current_uncertainty) / 100
    volts = 1 + error(stated.voltage_uncertainty) / 100
    offset = error(stated.temperature_uncertainty)
    rise = stated.cell_temperature_rise + error(stated.cell_temperature_rise)
    phase = rng.uniform(0, 2 * np.pi)

    def read(time, true):
        season = 1 + _SEASONAL_SPECTRUM * spectral * np.sin(2 * np.pi * time / YEAR + phase)
        return replace(
            true,
            irradiance=true.irradiance * light * season,
            temperature=true.temperature + offset - rise * true.irradiance / 1000,
            i_sc=true.i_sc * amps,
            i_mp=true.i_mp * amps,
            v_oc=true.v_oc * volts,
            v_mp=true.v_mp * volts,
            p_mp=true.p_mp * amps * volts,
        )

    return [Observation(each.time, read(each.time, each.result)) for each in observations]


def trial(seed):
    """One random site: its rating, and the true `p_mp`, `i_sc`, `v_oc` and `gamma_pmp`."""
    rng = np.random.default_rng(seed)
    module = MODULES[rng.choice(list(MODULES))]
    start = Scenario().start + DAY * int(rng.integers(365))
    scenario = Scenario(module, CLIMATES[rng.choice(list(CLIMATES))], start=start, seed=seed)
    span = rng.choice([20, 90, 365])
    days = np.linspace(0, span, 20, endpoint=False).astype(int)
    observations = misread(history(scenario, days), module.technology, rng)
    rating = rate(
        observations, Datasheet(module.cells, technology=module.technology), Instruments()
    )

    def mean_at(temperature, name):
        scenes = (scenario.steady_scene(1000, temperature, start + day * DAY) for day in days[1::3])
        return np.mean([getattr(key_points(scene), name) for scene in scenes])

    truth = {name: mean_at(25, name) for name in ("p_mp", "i_sc", "v_oc")}
    truth["gamma_pmp"] = 100 * (mean_at(50, "p_mp") / truth["p_mp"] - 1) / 25
    return rating, truth


def errors_and_uncertainties(rating, truth):
    """For each rated quantity, its error and its stated uncertainty."""
    estimates = {name: getattr(rating, name) for name in ("p_mp", "i_sc", "v_oc")}
    pairs = {name: (each.value - truth[name], each.uncertainty) for name, each in estimates.items()}
    error = rating.gamma_pmp - truth["gamma_pmp"]
    return pairs | {"gamma_pmp": (error, rating.gamma_pmp_uncertainty)}
