import itertools
import json
import subprocess
import sys
from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.model import Datasheet, Method, Parameters, Quality, Sweep, analyse
from pvsweep.model.diode.equation import thermal_voltage
from support import curves

EVEN = np.linspace(0, 1, 120)
SWEEP = curves.stepped_sweep(EVEN)
RATED = curves.truth()
MODULE = Datasheet(60, *(RATED[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp")), 0.005, area=1.6)


def in_weather(irradiance, temperature):
    iph, i0, series, shunt, a = astuple(curves.MODULE)
    five = pvsystem.calcparams_desoto(irradiance, temperature, 0.005, a, iph, i0, shunt, series)
    return Parameters(*map(float, five))


def test_a_full_datasheet_fills_every_figure():
    result = analyse(replace(SWEEP, irradiance=1000, temperature=25, capacitance=2e-3), MODULE)
    assert [key for key, value in asdict(result).items() if value is None] == ["reason"]
    assert result.efficiency == pytest.approx(RATED["p_mp"] / 1600, rel=1e-3)
    assert result.p_mp_stc == pytest.approx(RATED["p_mp"], rel=1e-3)
    assert result.ideality == pytest.approx(1.7 / 60 / thermal_voltage(25), rel=0.01)
    assert result.ideality_apparent == pytest.approx(result.ideality, rel=0.02)
    losses = result.fill_factor_loss_series + result.fill_factor_loss_shunt
    assert result.fill_factor + losses == pytest.approx(result.fill_factor_ideal, abs=0.003)
    assert result.capacitance == 2e-3


def test_without_a_temperature_the_ideality_says_that_it_assumes_one():
    result = analyse(SWEEP, Datasheet(cells=60))
    assert (result.temperature, result.temperature_source) == (None, "assumed")
    assert result.ideality == pytest.approx(1.7 / 60 / thermal_voltage(25), rel=0.01)
    assert result.p_mp_stc is None


@pytest.mark.parametrize(
    "sensors",
    [{}, {"irradiance": -3519, "temperature": -127}, {"irradiance": 0, "temperature": np.nan}],
    ids=["absent", "absurd", "dead"],
)
def test_the_curve_stands_in_for_the_sensors(sensors):
    beta = (curves.truth(in_weather(1000, 50))["v_oc"] - RATED["v_oc"]) / 25
    sweep = replace(curves.stepped_sweep(EVEN, in_weather(600, 48)), **sensors)
    result = analyse(sweep, replace(MODULE, beta_voc=beta))
    assert result.quality == "good"
    assert (result.irradiance_source, result.temperature_source) == ("estimated", "estimated")
    assert result.irradiance == pytest.approx(600, rel=0.005)
    assert result.temperature == pytest.approx(48, abs=0.5)


@pytest.mark.parametrize(("after", "quality"), [(815, "good"), (700, "unstable"), (-999, "good")])
def test_a_second_irradiance_reading(after, quality):
    assert analyse(replace(SWEEP, irradiance=800, irradiance_after=after)).quality == quality


def test_dark_is_judged_against_the_module_and_not_in_amperes():
    faint = curves.stepped_sweep(EVEN, in_weather(10, 10), noise=2e-3)
    assert analyse(faint, MODULE).quality == "dark"
    assert analyse(replace(faint, irradiance=10)).quality == "dark"
    assert analyse(replace(faint, irradiance=1000)).quality != "dark"


def test_a_defect_of_the_tracer_stands():
    dark = analyse(Sweep(np.array([0.1, 24.0]), np.array([0.01, 0.0]), defect=Quality.DARK))
    assert (dark.quality, dark.v_oc, dark.i_sc) == ("dark", 24.0, None)
    corrupt = analyse(replace(SWEEP, defect=Quality.CORRUPT))
    assert (corrupt.quality, corrupt.p_mp) == ("corrupt", None)
    truncated = analyse(replace(SWEEP, defect=Quality.TRUNCATED))
    assert (truncated.quality, truncated.resistance_series) == ("truncated", None)
    assert truncated.i_sc == pytest.approx(RATED["i_sc"], rel=1e-3)


def test_a_wrong_cell_count_is_named():
    result = analyse(SWEEP, Datasheet(cells=144))
    assert result.quality == "poor_fit"
    assert "cells in series" in result.reason


def test_sandia_curves():
    sweeps = itertools.islice(curves.public_sweeps("sandia-outdoor.csv.gz"), 0, None, 6)
    results = [analyse(sweep, Datasheet(cells=36)) for sweep in sweeps if sweep.irradiance > 400]
    good = [result for result in results if result.quality == "good"]
    assert len(good) >= 0.99 * len(results)
    assert sum(result.steps > 0 for result in results) <= 0.005 * len(results)
    assert np.median([result.rmse / result.i_sc for result in good]) <= 7e-4


def test_cwru_curves():
    sweeps = itertools.islice(curves.public_sweeps("cwru-two-months.csv.gz"), 0, 1200, 2)
    results = [analyse(sweep, Datasheet(cells=60)) for sweep in sweeps]
    assert {"good", "dark", "mismatch"} <= {result.quality for result in results}
    assert all(curves.is_physical(result) for result in results if result.quality == "good")


def arbitrary_channel(rng, size, curve):
    """From pure junk to a real curve with a little wrong with it."""
    odd = [0, -0.0, 1, np.nan, np.inf, -np.inf, 1e308, 5e-324, 1e5, -1e5]
    values = [
        lambda: rng.normal(size=size),
        lambda: np.sort(rng.random(size))[:: rng.choice([-1, 1])],
        lambda: rng.integers(0, 3, size).astype(float),
        lambda: np.cumsum(rng.standard_cauchy(size)),
        lambda: np.full(size, rng.choice(odd)),
        *[lambda: np.interp(np.linspace(0, 1, size), np.linspace(0, 1, curve.size), curve)] * 7,
    ][rng.integers(12)]()
    values[rng.random(size) < rng.choice([0, 0, 0.01, 0.3])] = rng.choice(odd)
    with np.errstate(all="ignore"):
        values = values * (1 + rng.choice([0, 1e-3, 0.03]) * rng.normal(size=size))
        return values * rng.choice([1, 1, 1, -1, 1e-6, 1e3, 1e-200])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_any_samples_give_a_sane_result(seed):
    rng = np.random.default_rng(seed)
    shaded = curves.tracer_sweep(curves.weak_cell_scene(0.5), rng)
    models = [SWEEP, shaded, curves.scope_sweep(curves.single_diode_scene(), rng)]
    for _ in range(400):
        size, model = rng.choice([0, 1, 5, 6, 7, 9, 13, 25, 60, 300, 900]), rng.choice(models)
        sweep = Sweep(
            arbitrary_channel(rng, size, model.voltage),
            arbitrary_channel(rng, size, model.current),
            arbitrary_channel(rng, size, EVEN) if rng.random() < 0.5 else None,
            *(rng.choice([None, np.nan, 0, 45, 900, -1e9]) for _ in range(3)),
        )
        known = {key: value for key, value in asdict(MODULE).items() if rng.random() < 0.7}
        result = analyse(sweep, Datasheet(**known), rng.choice(list(Method)))

        json.dumps(asdict(result), allow_nan=False)
        assert not any(isinstance(value, np.generic) for value in astuple(result))
        is_only_too_fast = result.quality == "good" and "too fast" in (result.reason or "")
        assert (result.reason is None or is_only_too_fast) == (result.quality == "good")
        assert "defeat" not in (result.reason or "")
        resistances = [value for key, value in asdict(result).items() if "resistance" in key]
        assert all(value is None or value >= 0 for value in resistances[:4] + resistances[5:])


def test_the_analysis_loads_only_the_light_part_of_scipy():
    # Some releases of scipy.special bring scipy.linalg with them.
    code = "import sys, scipy.special; had = {*sys.modules}; from pvsweep.model import analyse; "
    code += "print(*sys.modules.keys() - had)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pvsweep.model.analysis" in loaded
    assert [name for name in loaded if name.startswith(("scipy", "matplotlib"))] == []
