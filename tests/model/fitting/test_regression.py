from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from pvsweep.model import Datasheet, Method, Parameters, Sweep, analyse, parameters_of
from pvsweep.model.fitting.solver import Diode
from pvsweep.simulator.circuit import record
from support import curves

EVEN = np.linspace(0, 1, 120)


@pytest.mark.parametrize("name", curves.CLASSIC)
def test_least_squares_reaches_the_published_optimum(name):
    assert curves.classic_error(name) < 1e-4


@pytest.mark.parametrize("method", [Method.LEAST_SQUARES, Method.WEIGHTED])
def test_exact_curves_are_recovered(method):
    assert np.abs(curves.ivcurves_errors("case1", method)).max() < 1e-6


@pytest.mark.parametrize(("case", "limit"), [("case3a", 0.15), ("case3b", 0.045)])
def test_score_on_noisy_curves(case, limit):
    assert curves.ivcurves_score(case) <= limit


def test_the_jacobian_is_the_derivative():
    unknowns = np.array([1.0, 0.99, 0.05, 0.08, 0.02])
    jacobian = Diode(EVEN)(unknowns)[:5]
    for row, nudge in zip(jacobian, 1e-7 * np.eye(5), strict=True):
        change = Diode(EVEN)(unknowns + nudge)[-1] - Diode(EVEN)(unknowns - nudge)[-1]
        assert row == pytest.approx(change / 2e-7, abs=1e-5)


def test_intervals_cover_the_truth():
    shares = curves.coverage(lambda scene, rng: record(scene, rng).to_sweep(), 300, seed=4)
    assert all(0.9 <= share <= 0.99 for share in shares)


def test_every_error_matches_the_scatter_of_repeated_sweeps():
    results = [analyse(curves.stepped_sweep(EVEN, seed=seed)) for seed in range(150)]
    for key in ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt"):
        stated = np.mean([getattr(result, f"{key}_error") for result in results])
        assert stated == pytest.approx(np.std([getattr(r, key) for r in results]), rel=0.25, abs=0)


def test_the_tradeoff_predicts_a_refit_with_the_ideality_held():
    sweep = curves.stepped_sweep(EVEN)
    result = analyse(sweep, method=Method.LEAST_SQUARES)
    held = 1.02 * result.nNsVth

    def misses(x):
        device = Parameters(x[0], np.exp(x[1]), x[2], 1 / x[3], held)
        return curves.true_current(sweep.voltage, device) - sweep.current

    refit = least_squares(misses, [8.5, -19.6, 0.35, 0.0025], x_scale="jac").x
    predicted = result.resistance_series_tradeoff * (held - result.nNsVth)
    assert refit[2] - result.resistance_series == pytest.approx(predicted, rel=0.05)


@pytest.mark.parametrize("method", Method)
def test_every_method_finds_the_module(method):
    result = analyse(curves.stepped_sweep(np.linspace(0, 1, 300), noise=2e-5), method=method)
    assert result.quality == "good"
    assert result.resistance_series == pytest.approx(0.35, rel=0.05)
    assert result.nNsVth == pytest.approx(1.7, rel=0.05)
    assert result.resistance_shunt == pytest.approx(400, rel=0.05)


@pytest.mark.parametrize(
    "device",
    [
        Parameters(2.2e-3, 1e-14, 40, 2e4, 0.043),
        Parameters(0.76, 3e-7, 0.036, 53, 0.039),
        Parameters(1.2, 5e-6, 9, 900, 7),
        Parameters(18, 1e-10, 5, 2e4, 55),
        Parameters(8.5, 2e-9, 0.35, 12, 1.7),
    ],
    ids=["laboratory cell", "silicon cell", "thin film", "string", "badly shunted"],
)
def test_devices_of_any_size(device):
    result = analyse(curves.stepped_sweep(EVEN, device, noise=5e-5))
    assert result.quality == "good"
    assert astuple(parameters_of(result))[2:] == pytest.approx(astuple(device)[2:], rel=0.05)


@pytest.mark.parametrize("temperature", [25, 60])
@pytest.mark.parametrize("added", [1, 5, 15, 25])
def test_da_luzs_resistors_are_found(added, temperature):
    rng = np.random.default_rng(added)
    scene = curves.cell_level_scene("10-watt", 1000, temperature, lead_resistance=added)
    module = Datasheet(cells=36, i_sc=0.66, v_oc=21.52, i_mp=0.6, v_mp=17.56)
    sweep = replace(curves.tracer_sweep(scene, rng), temperature=temperature)
    result = analyse(sweep, module)
    assert result.quality == "good"
    assert result.resistance_series == pytest.approx(added + 0.82, abs=0.7 + 0.05 * added)
    assert (result.ideality_apparent < 0) == (added > 6)


def test_a_level_curve_gets_the_capped_shunt():
    device = replace(curves.MODULE, resistance_shunt=np.inf)
    result = analyse(curves.stepped_sweep(EVEN, device, noise=0))
    assert result.resistance_shunt == pytest.approx(1e4 * result.v_oc / result.i_sc)
    assert result.resistance_shunt_error is None


def test_a_curve_that_asks_for_a_negative_resistance_is_not_good():
    sweep = curves.stepped_sweep(EVEN)
    result = analyse(Sweep(sweep.voltage + 0.42 * sweep.current, sweep.current))
    assert (result.quality, result.resistance_series) == ("poor_fit", 0)
