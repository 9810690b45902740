from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from pvsweep.model import Datasheet, Sweep, analyse
from pvsweep.simulator.physics.catalogue import MODULES
from support import curves
from support.old_modules import CELLS, flash, old_module


@pytest.mark.parametrize("points", [30, 120])
def test_leaky_cells_are_named_and_the_curve_keeps_its_figures(points):
    sweeps = (flash(old_module(seed, 0.1, 0.4), points, seed=seed) for seed in range(20))
    results = [analyse(sweep, Datasheet(cells=CELLS)) for sweep in sweeps]
    poor = [result for result in results if result.quality == "poor_fit"]
    assert len(poor) >= 12  # one diode still fits about one such module in ten
    for result in poor:
        assert "leaky cells" in result.reason
        assert "dim" not in result.reason
        assert all([result.p_mp, result.resistance_open_circuit, result.resistance_secant_error])


def test_a_good_rs_differs_from_zero():
    results = [analyse(flash(old_module(seed, 0.06, 1), 30, seed=seed)) for seed in range(12)]
    for result in results:
        is_resolved = result.resistance_series > 1.96 * result.resistance_series_error
        assert is_resolved or result.quality != "good"


def test_dim_light_is_blamed_only_in_dim_light():
    scene = curves.cell_level_scene(irradiance=84, temperature=15)
    dawn = curves.tracer_sweep(scene, np.random.default_rng(0))
    assert "dim light (84 W/m²)" in analyse(replace(dawn, irradiance=84)).reason

    sweep = curves.stepped_sweep(np.linspace(0, 1, 120))
    steep = Sweep(sweep.voltage + 0.42 * sweep.current, sweep.current, irradiance=1000)
    assert analyse(steep).reason.endswith("correction for the leads")


@pytest.mark.parametrize("irradiance", [900, None, 60])  # the last from a soiled sensor
@pytest.mark.parametrize("name", ["cigs", "cdte"])
def test_leaky_thin_film_in_bright_light_is_called_leaky(name, irradiance):
    module = MODULES[name]
    cell = replace(module.cell, shunt=module.cell.shunt / 100)
    scene = curves.cell_level_scene(name, cell=cell)
    rated = module.cell.photocurrent if irradiance == 60 else None
    sheet = Datasheet(i_sc=rated, technology=module.technology)
    sweeps = (curves.tracer_sweep(scene, np.random.default_rng(seed)) for seed in range(200))
    results = (analyse(replace(sweep, irradiance=irradiance), sheet) for sweep in sweeps)
    # Nine in ten of the CIGS sweeps still fit, so take as many as give two poor fits.
    reasons = list(islice((each.reason for each in results if each.quality == "poor_fit"), 2))
    assert len(reasons) == 2
    assert all("leaky cells" in reason and "dim" not in reason for reason in reasons)
