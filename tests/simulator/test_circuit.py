import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pvsweep.simulator.circuit import Charge, Circuit, Converter, record
from pvsweep.simulator.devices.thinning import Settings, thinned_counts
from support.hardware import lamp


def test_the_charge_agrees_with_a_numerical_integration():
    scene, circuit = lamp(), Circuit()
    stored = scene.voltage - scene.current * circuit.resistance
    charge = Charge(scene, circuit)
    time = np.linspace(0, charge.duration, 200)
    solved = solve_ivp(
        lambda _, u: np.interp(u, stored, scene.current) / circuit.capacitance,
        (0, time[-1]),
        [0.0],
        t_eval=time,
        rtol=1e-8,
    )
    voltage, current = charge.at(time)
    assert voltage - current * circuit.resistance == pytest.approx(solved.y[0], abs=0.01)


def test_an_open_contact_shows_voc_and_pauses_the_charge():
    voltage, current = Charge(lamp(), Circuit(bounce=((0.001, 0.002),))).at(
        np.array([-0.001, 0.002, 0.004])
    )
    assert voltage[:2].tolist() == [lamp().voltage[-1]] * 2
    assert current[:2].tolist() == [0, 0]
    assert voltage[2] == pytest.approx(Charge(lamp()).at(np.array([0.002]))[0][0])


def test_ringing_dies_away():
    time = np.array([0, 0.005])
    ratio = Charge(lamp(), Circuit(ringing=0.2)).at(time)[1] / Charge(lamp()).at(time)[1]
    assert ratio == pytest.approx([1.2, 1])


def test_the_converter_offsets_and_clips():
    converter = Converter(bits=8, current_range=5, current_offset=7, noise=0)
    transient = record(lamp(), np.random.default_rng(0), converter=converter)
    assert set(transient.current[transient.time < 0]) == {7}
    assert transient.current.max() == 255


def test_thinning_keeps_about_as_many_points_as_the_real_board():
    kept = thinned_counts(lamp(), np.random.default_rng(0))
    assert 80 <= len(kept.voltage) <= 120
    assert kept.voltage == sorted(kept.voltage)


def test_thinning_fails_as_the_real_board_does():
    rng = np.random.default_rng(0)
    assert thinned_counts(lamp(0), rng).v_oc == 0
    assert thinned_counts(lamp(20), rng).timed_out
    short = thinned_counts(lamp(60), rng, settings=Settings(max_discards=5))
    assert len(short.voltage) == 140
    assert short.current[-1] > short.i_sc / 2
