"""Results made from pvlib's De Soto model, so that years of them take no fitting."""

from dataclasses import replace

import numpy as np
import pvlib

from pvsweep.model import Quality, Result, Source, Step
from pvsweep.model.diagnosis import Observation
from pvsweep.simulator.physics.weather import CLIMATES, Weather
from support.monitoring import DAY, EIGHT_A_DAY

NEW_YEAR = 1735689600.0
SUMMER = 150  # days later
SERIES = 0.3
REFERENCE = {"a_ref": 1.62, "I_L_ref": 9.0, "I_o_ref": 6e-10, "R_sh_ref": 600.0, "R_s": SERIES}


def after(day, value, before=0.0):
    """A change that comes on a day, as a function of the day."""
    return lambda days: np.where(days >= day, value, before)


def nothing(days):
    return np.zeros_like(days)


def observations(
    days,
    *,
    first=SUMMER,
    hours=EIGHT_A_DAY,
    climate="clear",
    longitude=0.0,
    sensors=True,
    seed=0,
    ohms=nothing,
    ohms_per_kelvin=0.0,
    softer=nothing,
    leak=nothing,
    dimmer=nothing,
    shorted=nothing,
    light_error=nothing,
    heat_error=nothing,
    capacitance_error=nothing,
):
    """Each change is a function of the days since `first`: in Ω, S or K, or else a fraction."""
    weather = Weather(CLIMATES[climate], CLIMATES[climate].latitude, longitude, seed)
    age = (np.arange(days)[:, None] + np.array(hours) / 24).ravel()
    times = NEW_YEAR + DAY * (first + age - longitude / 360)
    light = np.array([weather.irradiance(time) for time in times])
    heat = np.array([weather.module_temperature(*pair) for pair in zip(times, light, strict=True)])
    received = np.maximum(light * (1 - dimmer(age)), 1.0)
    source, saturation, series, shunt, a = pvlib.pvsystem.calcparams_desoto(
        received, heat, 0.0045, **REFERENCE
    )
    working, softness = 1 - shorted(age), 1 + softer(age)
    model = (
        source,
        source * (saturation / source) ** (1 / softness),  # Voc stays
        working * (series + ohms_per_kelvin * (heat - 25)) + ohms(age),
        working / (1 / shunt + leak(age)),
        working * a * softness,
    )
    keys = pvlib.pvsystem.singlediode(*model)
    half = keys["i_sc"].to_numpy() / 2
    secant = (keys["v_oc"].to_numpy() - pvlib.pvsystem.v_from_i(half, *model)) / half
    noise = np.random.default_rng(seed).standard_normal((5, age.size))
    a_error, tradeoff = 0.01 * noise[0] * model[4], -1.85 / source
    columns = {name: keys[name].to_numpy() for name in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")} | {
        "photocurrent": source,
        "resistance_series": model[2] + tradeoff * a_error + 0.02 * noise[1] / source,
        "resistance_secant": secant + 0.02 * noise[4] / source,
        "resistance_shunt": model[3],
        "nNsVth": model[4] + a_error,
        "resistance_series_tradeoff": tradeoff,
        "capacitance": 0.002 * (1 + capacitance_error(age)),
    }
    sources = {}
    if sensors:
        columns["irradiance"] = light * (1 + light_error(age) + 0.01 * noise[2])
        columns["temperature"] = heat + heat_error(age) + 0.5 * noise[3]
        sources = {"irradiance_source": Source.MEASURED, "temperature_source": Source.MEASURED}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    results = (Result(Quality.GOOD, **dict(zip(columns, r, strict=True)), **sources) for r in rows)
    return [
        Observation(time, result if level > 20 else Result(Quality.DARK))
        for time, level, result in zip(times.tolist(), light, results, strict=True)
    ]


def onset(day, first=SUMMER):
    return NEW_YEAR + DAY * (first + day)


def stepped(series, depth, first=SUMMER):
    """`depth(day, hour)` gives the step in each curve, or 0 for none."""

    def with_step(observation):
        day, part = divmod((observation.time - onset(0, first)) / DAY, 1)
        result, size = observation.result, depth(day, 24 * part)
        if not (size and result.p_mp):
            return observation
        changes = {"steps": 1, "step_details": (Step(20.0, size),), "quality": Quality.MISMATCH}
        changes["p_mp"] = result.p_mp * (1 - min(size / 2, 1 / 3))
        return Observation(observation.time, replace(result, **changes))

    return [with_step(observation) for observation in series]
