import math
from dataclasses import astuple, replace

import pytest
from pvlib import pvsystem

from pvsweep.model import Datasheet, Parameters
from pvsweep.model.diode import fill_factor
from pvsweep.model.diode.datasheet import apparent_ideality, at_conditions, from_datasheet
from pvsweep.model.diode.equation import thermal_voltage
from support import curves

DA_LUZ = Datasheet(cells=36, i_sc=0.66, v_oc=21.52, i_mp=0.6, v_mp=17.56)
# Table 3.2 of the capacitor chapter, for the whole module.
CHAPTER = Parameters(6.5, 1.35e-7, 60 * 7.48e-3, 60 * 14.38, 1.1 * 60 * thermal_voltage(53.7))


@pytest.mark.parametrize(
    ("series", "expected"),
    [(0.82, 1.3677), (1.82, 1.1245), (5.82, 0.1778), (15.82, -1.9994), (25.82, -3.8848)],
)
def test_apparent_ideality_matches_da_luz(series, expected):
    assert apparent_ideality(DA_LUZ, series, 964) == pytest.approx(expected, abs=0.003)


def test_apparent_ideality_without_resistances():
    assert apparent_ideality(DA_LUZ, 0, math.inf) == pytest.approx(1.7855, abs=0.003)


def test_apparent_ideality_needs_the_whole_datasheet():
    assert apparent_ideality(replace(DA_LUZ, v_mp=None), 0.82, 964) is None


def test_apparent_ideality_stays_negative_where_the_formula_gives_out():
    assert -4 < apparent_ideality(DA_LUZ, 25.82, 300) < -2


def test_a_model_from_a_datasheet_passes_through_its_points():
    model = from_datasheet(DA_LUZ, 0.82, 964)
    current = curves.true_current([0, 17.56, 21.52], model)
    assert current == pytest.approx([0.66, 0.6, 0], abs=1e-3)
    assert from_datasheet(DA_LUZ, 25.82, 964) is None
    assert from_datasheet(DA_LUZ, 0.82, 100) is None


@pytest.mark.parametrize("conditions", [(400, 10), (800, 60)])
def test_light_and_temperature_follow_de_soto(conditions):
    iph, i0, series, shunt, a = astuple(curves.MODULE)
    expected = pvsystem.calcparams_desoto(*conditions, 0.005, a, iph, i0, shunt, series, 1.12, 0)
    moved = at_conditions(curves.MODULE, *conditions, alpha_sc=0.005)
    found = moved.photocurrent, moved.saturation_current, moved.nNsVth
    assert found == pytest.approx([expected[0], expected[1], expected[4]], rel=1e-6, abs=0)


def test_ideal_fill_factor_and_v_mp_match_the_exact_solution():
    keys = curves.truth(Parameters(8.5, 2e-9, 0.0, math.inf, 1.7))
    exact = keys["p_mp"] / (keys["i_sc"] * keys["v_oc"])
    assert fill_factor.ideal_fill_factor(keys["v_oc"], 1.7) == pytest.approx(exact, abs=2e-4)
    assert fill_factor.ideal_v_mp(keys["v_oc"], 1.7) == pytest.approx(keys["v_mp"])


def test_kapoors_load_and_fill_factor_are_those_of_the_maximum_power_point():
    keys = curves.truth()
    load = fill_factor.optimum_load(curves.MODULE, keys["i_mp"], keys["v_mp"])
    assert load == pytest.approx(keys["v_mp"] / keys["i_mp"])
    factor = keys["i_mp"] ** 2 * load / (keys["i_sc"] * keys["v_oc"])
    assert factor == pytest.approx(keys["p_mp"] / (keys["i_sc"] * keys["v_oc"]))


def test_loss_split_matches_the_chapter():
    series, shunt = fill_factor.fill_factor_losses(CHAPTER, 6.49, 32.85, 5.94, 25.68)
    assert (series, shunt) == pytest.approx((0.074, 0.004), abs=5e-4)
    assert 0.715 + series + shunt == pytest.approx(0.79, abs=0.005)
