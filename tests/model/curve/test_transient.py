from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model import Sweep, analyse, conditioned_points
from pvsweep.simulator.circuit import record
from support import curves
from support.curves import SCOPE

SCENE = curves.single_diode_scene()
TRUTH = curves.truth()


def taken(scene=SCENE, **options):
    return curves.scope_sweep(scene, np.random.default_rng(7), **options)


def changed(voltage=lambda v, t: v, current=lambda i, t: i, **options):
    sweep = taken(**options)
    return Sweep(voltage(sweep.voltage, sweep.time), current(sweep.current, sweep.time), sweep.time)


def decay(time, constant):
    return np.where(time > 0, np.exp(-np.abs(time) / constant), 0)


def spiked(values, _):
    values = values.copy()
    values[np.random.default_rng(int(values.sum())).integers(0, values.size, 15)] += values.max()
    return values


SOUND = {
    "plain": taken(),
    "no noise to smooth the stairs": taken(converter=replace(SCOPE, noise=0)),
    "nine tenths piled up at Voc": taken(period=80e-6),
    "no samples before the trigger": taken(pre_trigger=0),
    "half the record before the trigger": taken(pre_trigger=1500, period=20e-6),
    "ringing": taken(ringing=0.4),
    "bounce": taken(bounce=((1e-4, 2e-4), (6e-4, 1e-4), (1.2e-3, 3e-5))),
    "charge left on the capacitor": taken(initial_voltage=6),
    "probe on the capacitor, with an offset": changed(lambda v, t: np.where(t < 0, 0, v) + 0.4),
    "negative current offset": changed(current=lambda i, t: i - 0.7),
    "both probes reversed": changed(lambda v, t: -v, lambda i, t: -i),
    "inrush": changed(current=lambda i, t: i + 25 * decay(t, 40e-6)),
    "drained afterwards": changed(lambda v, t: v * np.exp(-np.maximum(t - 0.018, 0) / 3e-3)),
    "spikes": changed(spiked, spiked),
}


@pytest.mark.parametrize("sweep", SOUND.values(), ids=SOUND)
def test_an_eight_bit_transient(sweep):
    result = analyse(sweep)
    assert result.quality == "good"
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(result, key) == pytest.approx(TRUTH[key], rel=0.007)
    assert result.capacitance == pytest.approx(curves.CAPACITANCE, rel=0.01)
    assert result.resistance_series == pytest.approx(0.35, rel=0.12)


@pytest.mark.parametrize(
    ("voltages", "without_current"),
    [({18: 13, 19: 26, 23: 14, 24: 27}, []), ({17: 12, 18: 36, 19: 25}, [16, 17])],
    ids=["between two currents", "like a skew"],
)
def test_a_bounce_as_short_as_a_sample(voltages, without_current):
    options = {"samples": 200, "pre_trigger": 15, "period": 96e-6}
    sweep = record(SCENE, np.random.default_rng(0), **options).to_sweep()
    voltage, current = sweep.voltage.copy(), sweep.current.copy()
    voltage[list(voltages)], current[without_current] = list(voltages.values()), 0
    result = analyse(Sweep(voltage, current, sweep.time))
    assert result.capacitance == pytest.approx(curves.CAPACITANCE, rel=0.01)
    assert result.p_mp == pytest.approx(TRUTH["p_mp"], rel=0.003)


def test_a_million_samples():
    options = {"samples": 1_000_000, "pre_trigger": 50_000, "period": 3e-8}
    result = analyse(record(SCENE, np.random.default_rng(0), converter=SCOPE, **options).to_sweep())
    assert result.resistance_series == pytest.approx(0.35, rel=0.02)


def test_a_trigger_is_found_without_a_time_column():
    result = analyse(replace(taken(), time=None))
    assert result.i_sc == pytest.approx(TRUTH["i_sc"], rel=0.005)
    assert result.capacitance is None


@pytest.mark.parametrize("skew", [-80e-6, 80e-6])
def test_skew_is_not_taken_for_resistance(skew):
    converter = replace(SCOPE, bits=12, skew=skew)
    assert analyse(taken(converter=converter)).resistance_series == pytest.approx(0.35, rel=0.01)


def test_the_pile_at_voc_becomes_one_point():
    voltage, current = conditioned_points(taken(period=80e-6))
    assert np.count_nonzero(current < 0.05) == 1
    assert voltage[-1] == pytest.approx(TRUTH["v_oc"], rel=0.002)


def test_a_record_that_ends_early_keeps_its_key_points_and_gives_no_resistance():
    result = analyse(taken(period=2.8e-6))
    assert (result.quality, result.resistance_series) == ("truncated", None)
    assert (result.v_oc, result.p_mp) == pytest.approx((TRUTH["v_oc"], TRUTH["p_mp"]), rel=0.005)


@pytest.mark.parametrize(
    ("limit", "lost", "kept"),
    [({"current_range": 8.2}, "i_sc", "v_oc"), ({"voltage_range": 35.5}, "v_oc", "i_sc")],
)
def test_a_saturated_channel(limit, lost, kept):
    result = analyse(taken(converter=replace(SCOPE, **limit)))
    assert (result.quality, getattr(result, lost), result.capacitance) == ("clipped", None, None)
    assert getattr(result, kept) == pytest.approx(TRUTH[kept], rel=0.005)


@pytest.mark.parametrize(
    "light",
    [lambda t: 1 + 0.03 * np.clip(t / 7e-3, 0, 1), lambda t: 1 - 0.1 * decay(abs(t - 4e-3), 1e-3)],
    ids=["brightening", "a passing shadow"],
)
def test_rising_current_is_changing_light_and_not_a_step(light):
    result = analyse(changed(current=lambda i, t: i * light(t)))
    assert (result.quality, result.steps) == ("unstable", 0)


def test_fading_light_shows_in_voc():
    fine = replace(SCOPE, bits=12)
    result = analyse(changed(lambda v, t: np.where(t < 0, v + 0.4, v), converter=fine))
    assert result.quality == "unstable"
    assert "Voc moved" in result.reason


def test_deep_shade_that_leaves_few_samples_on_the_upper_level():
    scene = curves.weak_cell_scene(0.995, shunt=1000)
    result = analyse(taken(scene, converter=replace(SCOPE, bits=12), period=150e-6))
    assert (result.quality, result.steps) == ("mismatch", 1)
    assert result.i_sc == pytest.approx(scene.current[0], rel=0.01)


def test_a_timed_electronic_load_is_no_capacitor():
    sweep = curves.stepped_sweep(np.linspace(0, 1, 200))
    result = analyse(replace(sweep, time=np.linspace(0, 1, 200)))
    assert (result.quality, result.capacitance) == ("good", None)
