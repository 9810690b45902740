from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.model import Sweep, analyse
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.module import Shade
from support import curves


def swept(scene, count=8):
    rng = np.random.default_rng(11)
    return [analyse(curves.tracer_sweep(scene, rng)) for _ in range(count)]


@pytest.mark.parametrize("name", MODULES)
def test_sound_modules_are_good(name):
    for result in swept(curves.cell_level_scene(name, 1000), 30):
        # Its 200 counts of current leave the small module's Rs within the noise now and then.
        is_unresolved = name == "10-watt" and "Rs from zero" in (result.reason or "")
        assert result.quality == "good" or is_unresolved


@pytest.mark.parametrize(
    "cell",
    [{}, {"shunt": 4}, {"shunt": 100}, {"breakdown": -5}, {"shunt": 100, "breakdown": -3}],
    ids=["usual", "leaky", "tight", "low breakdown", "back contact"],
)
@pytest.mark.parametrize("weakness", [0.1, 0.3, 0.7, 0.99])
def test_one_weak_cell_of_sixty(weakness, cell):
    scene = curves.weak_cell_scene(weakness, **cell)
    rng = np.random.default_rng(11)
    sweeps = [curves.tracer_sweep(scene, rng) for _ in range(9)]
    results = list(map(analyse, sweeps))
    assert {(result.quality, result.steps) for result in results} == {("mismatch", 1)}
    depth = np.median([result.step_details[0].depth for result in results])
    assert depth == pytest.approx(weakness, abs=0.03)
    # The peak is a corner that may fall between two points. One sweep in thirty is 0.5 % off.
    errors = np.array([r.p_mp for r in results]) / (scene.voltage * scene.current).max() - 1
    assert abs(np.median(errors)) < 0.005
    assert np.abs(errors).max() < 0.012
    for result in results:
        assert 0.38 < result.step_details[0].voltage / result.v_oc < 0.75
        assert result.i_sc == pytest.approx(scene.current[0], rel=0.003)
        assert result.v_oc == pytest.approx(scene.voltage[-1], rel=0.003)


@pytest.mark.parametrize("weakness", [0.1, 0.9])
def test_a_half_cell_takes_half_as_much(weakness):
    for result in swept(curves.weak_cell_scene(weakness, "half-cut")):
        assert [s.depth for s in result.step_details] == pytest.approx([weakness / 2], abs=0.015)


def test_two_shaded_sections():
    for result in swept(curves.cell_level_scene(shades=(Shade(0, 5, 0.7), Shade(1, 5, 0.4)))):
        assert [s.depth for s in result.step_details] == pytest.approx([0.3, 0.3], abs=0.02)
        shares = [s.voltage / result.v_oc for s in result.step_details]
        assert shares == pytest.approx([0.22, 0.55], abs=0.07)


def test_a_weak_cell_on_an_oscilloscope():
    result = analyse(curves.scope_sweep(curves.weak_cell_scene(0.1), np.random.default_rng(2)))
    assert [s.depth for s in result.step_details] == pytest.approx([0.1], abs=0.015)


def test_a_few_points_with_unsteady_voltages_show_no_step():
    sweep = curves.stepped_sweep(
        np.linspace(0, 1, 30), replace(curves.MODULE, resistance_series=1.5)
    )
    jitter = np.random.default_rng(0).normal(0, 0.25, (100, 30))
    stepped = [analyse(Sweep(sweep.voltage + each, sweep.current)).steps > 0 for each in jitter]
    assert sum(stepped) <= 2  # about one such sweep in 1,500 does have a notch by chance


def test_the_round_knee_of_thin_film_is_no_step():
    junction = np.linspace(0, 90, 4000)
    collected = 1 - 0.06 / (1.08 - junction / 90)
    current = 1.2 * (collected - np.exp((junction - 88) / 7)) - junction / 2000
    voltage = junction - 12 * current
    grid = np.linspace(0, voltage[current > 0][-1], 150)
    noise = np.random.default_rng(0).normal(0, 5e-4, grid.size)
    assert analyse(Sweep(grid, np.interp(grid, voltage, current) + noise)).quality == "good"


def test_close_steps_are_counted_separately():
    shares, current = [1] * 10 + [0.68, 0.56, 0.4, 0.24, 0.16], np.linspace(5.01, 0, 4000)
    sections = [pvsystem.v_from_i(current, 5 * share, 1e-9, 0.02, 150, 0.2) for share in shares]
    voltage = np.maximum(sections, -0.4).sum(axis=0)
    grid = np.linspace(0, voltage[-1], 180)
    noise = np.random.default_rng(0).normal(0, 0.003, grid.size)
    result = analyse(Sweep(grid, np.interp(grid, voltage, current) + noise))
    depths = [step.depth for step in result.step_details]
    assert depths == pytest.approx([0.32, 0.12, 0.16, 0.16, 0.08], abs=0.02)


@pytest.mark.parametrize(("irradiance", "noise"), [(50, 1), (84, 1), (84, 2)])
def test_noise_at_dawn_is_no_step(irradiance, noise):
    rng, scene = np.random.default_rng(0), curves.cell_level_scene("60-cell", irradiance, 15)
    results = [analyse(curves.tracer_sweep(scene, rng, noise)) for _ in range(60)]
    assert not any(result.steps or result.quality == "unstable" for result in results)
