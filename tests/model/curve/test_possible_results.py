"""Whatever the curve, a result is physically possible or is not given."""

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.model import Datasheet, Method, Sweep, analyse
from support import curves


def s_shaped(voltage, middle=0.45, width=0.13):
    """The current of a cell with a contact barrier, in units of about its Voc and Isc."""
    return 1 / (1 + np.exp((voltage - middle) / width)) - 0.015 * np.exp((voltage - 1) / 0.12)


def any_device(rng):
    """A dense curve of an S-shaped cell, or of three sections that each get any light or none."""
    if rng.random() < 0.25:
        voltage = np.linspace(-0.5, 1.5, 500)
        return voltage, s_shaped(voltage, rng.uniform(0.2, 0.8), rng.uniform(0.04, 0.2))
    current, a = np.linspace(1.1, -0.5, 500), rng.uniform(0.03, 0.15)
    losses = 10 ** rng.uniform(-2.5, 0), 10 ** rng.uniform(0, 4)
    lights = [1, *rng.choice([1, 1, 0, rng.random(), rng.random()], 2)]
    sections = [pvsystem.v_from_i(current, light, np.exp(-1 / a), *losses, a) for light in lights]
    return np.maximum(sections, -0.03).mean(axis=0), current


def any_sweep(rng):
    size = rng.choice([7, 12, 20, 40, 120])
    shares = np.sort(rng.random(size)) if rng.random() < 0.5 else np.linspace(0, 1, size)
    voltage = np.interp(shares, [0, 1], [rng.uniform(-0.3, 0.4), rng.uniform(0.7, 1.3)])
    current = np.interp(voltage, *any_device(rng))
    if rng.random() < 0.3:  # the light changes
        current *= 1 + rng.uniform(-0.5, 0.5) * shares
    if rng.random() < 0.3:  # stray samples
        current[rng.integers(size, size=3)] *= rng.uniform(0, 1.5, 3)
    if rng.random() < 0.3:  # Voc drifts
        voltage = np.append(voltage, np.linspace(1, rng.uniform(0.5, 1.2), size))
        current = np.append(current, np.zeros(size))
    if rng.random() < 0.2:  # reverse current reads as zero
        current = np.maximum(current, 0)
    noise = rng.choice([0, 1e-3, 0.02]) * rng.normal(size=(2, voltage.size))
    way, volts = rng.choice([-1, 1]), rng.choice([0.7, 40])
    return Sweep(
        volts * (voltage + noise[0])[::way], 8 * (current + noise[1])[::way], None, 800, 40
    )


@pytest.mark.parametrize("seed", range(2))
def test_no_result_is_impossible(seed):
    rng = np.random.default_rng(seed)
    methods = [Method.WEIGHTED] * 4 + list(Method)
    results = [analyse(any_sweep(rng), Datasheet(), rng.choice(methods)) for _ in range(300)]
    assert {"good", "mismatch", "unstable", "poor_fit"} <= {result.quality for result in results}
    for result in results:
        for suffix in ("", "_stc"):
            for peak, end in (("i_mp", "i_sc"), ("v_mp", "v_oc")):
                low, high = getattr(result, peak + suffix), getattr(result, end + suffix)
                assert low is None or 0 < low <= (np.inf if high is None else high), result
        assert result.fill_factor is None or 0 < result.fill_factor < 1, result
        assert sum(step.depth for step in result.step_details) < 0.99, result
        for step in result.step_details:
            assert step.depth > 0 and 0 <= step.voltage < (result.v_oc or np.inf), result


@pytest.mark.parametrize("way", [1, -1], ids=["settles first", "decays afterwards"])
@pytest.mark.parametrize("shortfall", [0.03, 0.3])
def test_voc_is_read_where_it_is_steady(way, shortfall):
    sweep, v_oc = curves.stepped_sweep(np.linspace(0.97, 0, 80), noise=1e-4), curves.truth()["v_oc"]
    voltage = np.append(v_oc * (1 - shortfall * np.exp(-np.linspace(0, 7, 60))), sweep.voltage)
    result = analyse(Sweep(voltage[::way], np.append(np.zeros(60), sweep.current)[::way]))
    assert (result.quality, result.steps) == ("good", 0)
    assert result.v_oc == pytest.approx(v_oc, rel=0.001)


def test_an_s_shaped_cell_has_no_step_and_ends_where_it_crosses_the_axes():
    share, dense = np.linspace(-0.6, 1.5, 71), np.linspace(0, 1.5, 5000)
    result = analyse(Sweep(0.6 * share, 0.04 * s_shaped(share)))
    assert (result.quality, result.steps) == ("poor_fit", 0)
    assert result.i_sc == pytest.approx(0.04 * s_shaped(0), rel=0.001)
    assert result.v_oc == pytest.approx(0.6 * np.interp(0, -s_shaped(dense), dense), rel=0.003)


@pytest.mark.parametrize("cell", [{}, {"shunt": 100, "breakdown": -3}], ids=str)
def test_a_covered_cell_is_still_a_deep_step(cell):
    sweep = curves.tracer_sweep(curves.weak_cell_scene(1, **cell), np.random.default_rng(0))
    (step,) = analyse(sweep).step_details
    assert 0.95 < step.depth < 0.99


def test_repeated_readings_near_0_v_give_isc():
    sweep = curves.stepped_sweep(np.append([0.005, 0.005], np.linspace(0.6, 1, 9)), noise=0)
    sweep.current[1] *= 0.99
    assert analyse(sweep).i_sc == pytest.approx(curves.truth()["i_sc"], rel=0.01)


def test_a_cloud_that_leaves_isc_below_imp_leaves_it_out():
    sweep = curves.stepped_sweep(np.linspace(0, 1, 100))
    result = analyse(Sweep(sweep.voltage, sweep.current * np.linspace(0.7, 1, 100)))
    assert (result.quality, result.i_sc, result.fill_factor) == ("unstable", None, None)
    assert result.v_oc == pytest.approx(curves.truth()["v_oc"], rel=0.002)
