from dataclasses import astuple

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.model import Sweep, analyse
from support import curves
from support.old_modules import flash, old_module


def true_secant(scene):
    half = scene.current[0] / 2
    return (scene.voltage[-1] - np.interp(-half, -scene.current, scene.voltage)) / half


@pytest.mark.parametrize("points", [15, 40, 300])
@pytest.mark.parametrize("noise", [1e-4, 3e-3])
def test_the_secant_and_its_error_hold_the_truth(points, noise):
    half = curves.truth()["i_sc"] / 2
    secant = (curves.truth()["v_oc"] - pvsystem.v_from_i(half, *astuple(curves.MODULE))) / half
    shares = np.linspace(0, 1, points) ** 0.5
    results = [analyse(curves.stepped_sweep(shares, noise=noise, seed=k)) for k in range(40)]
    found = np.array([result.resistance_secant for result in results])
    error = np.median([result.resistance_secant_error for result in results])
    assert found.mean() == pytest.approx(secant, abs=0.003 * secant + 4 * found.std() / 40**0.5)
    assert error > 0.6 * found.std()
    # Three points on the steep part leave no residual, and the error then errs high.
    assert error < (0.1 * secant if points == 15 else 2 * found.std() + 1e-3 * secant)


@pytest.mark.parametrize("weakness", [0, 0.2, 0.7])
def test_a_resistor_adds_its_ohms_to_the_secant_of_any_curve(weakness):
    scene = curves.weak_cell_scene(weakness)
    sweep = curves.tracer_sweep(scene, np.random.default_rng(0))
    before = analyse(sweep).resistance_secant
    after = analyse(Sweep(sweep.voltage - 0.3 * sweep.current, sweep.current)).resistance_secant
    assert before == pytest.approx(true_secant(scene), rel=0.02)
    assert after - before == pytest.approx(0.3, rel=0.02)


def test_a_sweep_that_stops_early_has_no_secant():
    assert analyse(curves.stepped_sweep(np.linspace(0, 0.9, 100))).resistance_secant is None


@pytest.mark.parametrize("points", [30, 120])
@pytest.mark.parametrize("cells", [(0.05, 5), (0.06, 1), (0.1, 1)], ids=str)
def test_the_secant_finds_a_resistor_behind_old_cells(cells, points):
    rises = []
    for seed in range(7):
        before, *after = (
            analyse(
                flash(old_module(seed, *cells, added), points, seed=3 * seed + k)
            ).resistance_secant
            for k, added in enumerate((0, 0.2, 1))
        )
        rises.append(np.subtract(after, before))
    # On 30 points a single secant scatters by a tenth of the smaller resistor.
    assert np.median(rises, axis=0) == pytest.approx([0.2, 1], rel=0.1)
    assert np.array(rises)[:, 1] == pytest.approx(1, rel=0.1)
