"""The warning that a sweep is too fast, against a charge that is integrated here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pvsweep.model import Datasheet, Sweep, analyse
from pvsweep.model.sweep import Technology
from pvsweep.model.sweep_speed import storage_time

CELLS = 72
MODULE = Datasheet(cells=CELLS)


def charge(cell_v_oc, storage, capacitance, i_sc=13.0, temperature=25.0):
    """A sweep of cells that store their diodes' current times `storage` (s)."""
    slope, series, loop = CELLS * 8.617e-5 * (temperature + 273.15), 0.25, 0.35
    v_oc = CELLS * (cell_v_oc - 0.002 * (temperature - 25))

    def rates(_, state):
        junction, held = state
        current, diode = (junction - held) / loop, i_sc * np.exp((junction - v_oc) / slope)
        spare = i_sc - diode - junction / 600 - current
        return spare / (1e-6 + storage * diode / slope), current / capacitance

    time = np.linspace(0, 2 * capacitance * v_oc / i_sc, 200)
    junction, held = solve_ivp(rates, time[[0, -1]], [i_sc * loop, 0], "LSODA", time, rtol=1e-7).y
    current = (junction - held) / loop
    return Sweep(junction - series * current, current, time, temperature=temperature)


def is_warned(sweep, module=MODULE):
    return "too fast" in (analyse(sweep, module).reason or "")


def test_topcon_stores_half_a_millisecond_and_older_cells_far_less():
    assert storage_time(0.72) == pytest.approx(0.5e-3, rel=0.1)
    assert storage_time(0.62) < 0.03e-3


@pytest.mark.parametrize("cell_v_oc", [0.62, 0.68, 0.72, 0.745])
@pytest.mark.parametrize("capacitance", [470e-6, 2000e-6, 15000e-6])
def test_the_warning_comes_where_about_two_percent_of_the_power_is_lost(cell_v_oc, capacitance):
    sweep = charge(cell_v_oc, storage_time(cell_v_oc), capacitance)
    loss = 1 - analyse(sweep).p_mp / analyse(charge(cell_v_oc, 0, capacitance)).p_mp
    assert loss > 0.018 if is_warned(sweep) else loss < 0.022


def test_the_sweep_stays_good_and_the_advised_capacitor_ends_the_warning():
    result = analyse(charge(0.72, 0.5e-3, 2000e-6), MODULE)
    assert result.quality == "good" and result.reason.endswith("at least 5 times as large")
    assert analyse(charge(0.72, 0.5e-3, 5 * 2000e-6), MODULE).reason is None


def test_times_in_a_wrong_unit_still_give_a_readable_warning():
    sweep = charge(0.72, 0.5e-3, 2000e-6)
    reason = analyse(replace(sweep, time=sweep.time * 1e-6), MODULE).reason
    assert "a sweep of under 1 ms" in reason and "at least 1000 times" in reason


def test_heat_does_not_hide_it_and_frost_does_not_cause_it():
    hot = charge(0.72, 0.5e-3, 2000e-6, temperature=65)
    assert is_warned(hot)
    assert is_warned(replace(hot, temperature=None), replace(MODULE, v_oc=0.72 * CELLS))
    assert not is_warned(charge(0.63, 0.03e-3, 2000e-6, temperature=-25))


def test_a_tracer_that_times_only_the_whole_sweep():
    untimed = replace(charge(0.72, 0.5e-3, 2000e-6), time=None)
    assert is_warned(replace(untimed, duration=0.014))
    assert not is_warned(replace(untimed, duration=0.1))
    assert not is_warned(untimed)


def test_an_untimed_curve_with_a_knee_that_no_diode_has():
    assert is_warned(replace(charge(0.74, 3e-3, 2000e-6), time=None))


@pytest.mark.parametrize(
    "module", [Datasheet(), Datasheet(cells=36), replace(MODULE, technology=Technology.CIGS)]
)
def test_nothing_is_claimed_of_unknown_cells_or_of_thin_film(module):
    assert not is_warned(charge(0.72, 0.5e-3, 2000e-6), module)
