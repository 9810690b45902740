from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model import Sweep, analyse
from support import curves
from support.curves import stepped_sweep

TRUTH = curves.truth()
EVEN = np.linspace(0, 1, 100)
PLAIN = stepped_sweep(EVEN)
FAR = stepped_sweep(np.linspace(-0.6, 1.5, 250))


def with_currents(sweep, places, factors):
    current = sweep.current.copy()
    current[places] *= factors
    return Sweep(sweep.voltage, current)


def with_points(before=((), ()), after=((), ()), sweep=PLAIN):
    return Sweep(
        np.concatenate((before[0], sweep.voltage, after[0])),
        np.concatenate((before[1], sweep.current, after[1])),
    )


LATE = stepped_sweep(np.linspace(0.12, 1, 100))
SOUND = {
    "backwards": stepped_sweep(EVEN[::-1]),
    "there and back": stepped_sweep(np.concatenate((EVEN, EVEN[::-1]))),
    "shuffled": stepped_sweep(np.random.default_rng(0).random(1000)),
    "each voltage eight times": stepped_sweep(np.repeat(np.linspace(0, 1, 40), 8)),
    "far past both axes": FAR,
    "the same, generated current negative": Sweep(FAR.voltage, -FAR.current),
    "the same, leads swapped": Sweep(-FAR.voltage, FAR.current),
    "reverse current read as zero": Sweep(FAR.voltage, np.maximum(FAR.current, 0)),
    "bypass diodes conduct below 0 V": with_points(before=((-2, -1.6, -1.2), (14, 11, 9))),
    "a point copied to 0 V": with_points(before=((0,), LATE.current[:1]), sweep=LATE),
    "first samples high": with_currents(PLAIN, slice(3), 1.05),
    "first samples low": with_currents(PLAIN, slice(3), 0.95),
    "stops short of Voc": stepped_sweep(0.975 * EVEN),
    "padded with zeros": with_points(after=(np.zeros(150), np.zeros(150))),
    "stray samples": with_currents(PLAIN, [20, 50, 88], [0, 1.6, 0.5]),
    "gaps and over-range marks": with_currents(PLAIN, [5, 40, 70], [np.nan, np.inf, 1e37]),
    "twelve points": stepped_sweep(np.linspace(0, 1, 12)),
    "typed to two decimals": Sweep(PLAIN.voltage.round(2), PLAIN.current.round(2)),
}


@pytest.mark.parametrize("sweep", SOUND.values(), ids=SOUND)
def test_one_module_however_it_was_swept(sweep):
    result = analyse(sweep)
    assert result.quality == "good"
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(result, key) == pytest.approx(TRUTH[key], rel=0.002)
    assert result.resistance_series == pytest.approx(0.35, rel=0.04)


def test_the_tangents():
    result = analyse(stepped_sweep(np.linspace(0, 1, 400), noise=2e-5))
    diode = TRUTH["i_sc"] - TRUTH["v_oc"] / 400
    assert result.resistance_open_circuit == pytest.approx(0.35 + 1.7 / diode, rel=0.01)
    assert result.resistance_short_circuit == pytest.approx(400, rel=0.01)


def test_without_the_voc_end_rs_is_unknown():
    result = analyse(stepped_sweep(0.9 * EVEN))
    assert (result.quality, result.resistance_series, result.v_oc) == ("truncated", None, None)
    assert (result.i_sc, result.p_mp) == pytest.approx((TRUTH["i_sc"], TRUTH["p_mp"]), rel=0.002)


def test_a_separate_voc_reading_does_not_complete_a_sweep():
    result = analyse(stepped_sweep(np.append(0.5 * EVEN, 1)))
    assert (result.quality, result.p_mp) == ("truncated", None)
    assert result.v_oc == pytest.approx(TRUTH["v_oc"], rel=0.002)


def test_without_the_isc_end():
    result = analyse(stepped_sweep(0.6 + 0.4 * EVEN))
    assert (result.quality, result.i_sc) == ("truncated", None)
    assert result.v_oc == pytest.approx(TRUTH["v_oc"], rel=0.002)


@pytest.mark.parametrize(
    ("voltage", "current", "quality"),
    [
        ([], [], "sparse"),
        ([0, 30, 37], [8, 7, 0], "sparse"),
        (np.zeros(50), np.zeros(50), "dark"),
        (38 * EVEN, -1e-9 * np.expm1(22 * EVEN), "dark"),
        (np.full(50, np.nan), np.ones(50), "invalid"),
        (np.ones(50), np.ones(40), "invalid"),
    ],
)
def test_samples_that_hold_no_curve(voltage, current, quality):
    result = analyse(Sweep(np.array(voltage, dtype=float), np.array(current, dtype=float)))
    assert (result.quality, result.p_mp, result.resistance_series) == (quality, None, None)
    assert result.reason


@pytest.mark.parametrize("samples", [100, 400, 4000])
def test_noise_about_zero_is_dark(samples):
    records = np.random.default_rng(0).normal(0, 0.01, (50, 2, samples))
    assert {analyse(Sweep(*record)).quality for record in records} == {"dark"}


@pytest.mark.parametrize("digits", [2, 6])
@pytest.mark.parametrize("shunt", [400, 1e5])
@pytest.mark.parametrize("resumes", [0.3, 0.48, 0.65])
def test_an_isc_point_before_a_gap_is_real(resumes, shunt, digits):
    device = replace(curves.MODULE, resistance_shunt=shunt)
    sweep = stepped_sweep(np.append(0, np.linspace(resumes, 1, 25)), device, noise=5e-5)
    result = analyse(Sweep(sweep.voltage.round(digits), sweep.current.round(digits)))
    assert result.quality == "good"
    assert result.i_sc == pytest.approx(curves.truth(device)["i_sc"], rel=0.001)
    assert result.resistance_series == pytest.approx(0.35, rel=0.04)


def test_an_isc_point_that_the_curve_contradicts_is_dropped():
    sweep = with_currents(stepped_sweep(np.append(0, np.linspace(0.3, 1, 60))), 0, 0.9)
    assert analyse(sweep).i_sc == pytest.approx(TRUTH["i_sc"], rel=0.002)


def test_a_gap_that_holds_the_knee_is_sparse():
    sweep = stepped_sweep(np.append(np.linspace(0, 0.2, 20), np.linspace(0.83, 1, 20)))
    assert analyse(sweep).quality == "sparse"
