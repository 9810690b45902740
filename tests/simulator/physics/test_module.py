from dataclasses import replace

import numpy as np
import pvlib
import pytest
from scipy.optimize import brentq

from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.cell import Absorber, Cell
from pvsweep.simulator.physics.module import Band, Module, Shade

THERMAL = 0.025692579  # V at 25 °C
SIXTY = MODULES["60-cell"]


def power(curve):
    return (curve.voltage * curve.current).max()


def power_coefficient(name):
    """In percent per kelvin."""
    return (power(MODULES[name].curve(1000, 45)) / power(MODULES[name].curve(1000, 25)) - 1) * 5


@pytest.fixture(scope="module")
def cec():
    return pvlib.pvsystem.retrieve_sam("CECMod")


def alone(cell):
    return cell.curves(1.0, np.ones(1), np.zeros(1), 25)[0]


def test_with_one_diode_it_is_pvlibs_module():
    cell = Cell(9.0, diffusion=2e-10, recombination=0.0, series=0.005, shunt=10.0)
    curve = Module(cell, 60, 3, area=1.6, sorting=0.0).curve(1000, 25)
    expected = pvlib.pvsystem.i_from_v(curve.voltage, 9.0, 2e-10, 0.3, 600.0, 60 * THERMAL)
    assert curve.current == pytest.approx(expected, abs=0.005)


def test_reverse_breakdown_is_bishops():
    cell = Cell(9.0, 2e-10, 0.0, series=0.005, shunt=10.0, breakdown=-15.0)
    curve = alone(cell)
    current, voltage, _ = pvlib.singlediode.bishop88(
        curve.voltage + 0.005 * curve.current,
        *(9.0, 2e-10, 0.005, 10.0, THERMAL),
        breakdown_factor=2e-3,
        breakdown_voltage=-15.0,
        breakdown_exp=3.3,
    )
    assert voltage.min() < -14
    assert curve.current == pytest.approx(current, rel=1e-5, abs=1e-4)


def test_a_films_collection_is_pvlibs():
    film = Absorber(ideality=1.6, d2mutau=0.1, built_in=1.2)
    curve = alone(Cell(2.0, 2e-9, 0.0, series=0.05, shunt=1e9, absorber=film))
    current, _, _ = pvlib.singlediode.bishop88(
        curve.voltage + 0.05 * curve.current,
        *(2.0, 2e-9, 0.05, 1e9, 1.6 * THERMAL),
        d2mutau=0.1,
        NsVbi=1.2,
        breakdown_voltage=-18.0,
    )
    assert curve.current.min() < 0
    assert curve.current == pytest.approx(current, abs=0.005)


def test_the_second_diode_has_an_ideality_of_two():
    cell = Cell(9.0, diffusion=2e-10, recombination=5e-6, series=0.0, shunt=1e9)

    def current(volts):
        return 9.0 - 2e-10 * np.expm1(volts / THERMAL) - 5e-6 * np.expm1(volts / 2 / THERMAL)

    v_oc = alone(cell).voltage_at(np.zeros(1))[0]
    assert v_oc == pytest.approx(brentq(current, 0, 1), abs=1e-4)


@pytest.mark.parametrize("name", MODULES)
def test_curves_run_from_short_to_open_circuit_under_any_shade(name):
    rng = np.random.default_rng(1)
    for _ in range(40):
        shade = Shade(int(rng.integers(2)), int(rng.integers(1, 19)), rng.choice([0, rng.random()]))
        module = replace(MODULES[name], shades=(shade,), lead_resistance=rng.choice([0, 25]))
        curve = module.curve(10 ** rng.uniform(0, 3.1), rng.uniform(-40, 90))
        assert (curve.voltage[0], curve.current[-1]) == (0, 0)
        assert (np.diff(curve.voltage) >= 0).all()
        assert (np.diff(curve.current) <= 0).all()


@pytest.mark.parametrize("name", ["36-cell", "60-cell", "72-cell", "half-cut", "10-watt"])
def test_temperature_coefficients_are_those_of_silicon(name):
    sheet = MODULES[name].datasheet()
    assert -0.0040 < sheet.beta_voc / sheet.v_oc < -0.0027
    assert 0.0003 < sheet.alpha_sc / sheet.i_sc < 0.0007


@pytest.mark.parametrize(
    ("name", "entry", "technology"),
    [
        ("cdte", "First_Solar__Inc__FS_385", "cdte"),
        ("cigs", "Miasole_FLEX_03_120N", "cigs"),
        ("amorphous", "Kaneka_G_SA060", "amorphous"),
    ],
)
def test_a_film_has_the_ratings_of_a_real_one(name, entry, technology, cec):
    real, sheet = cec[entry], MODULES[name].datasheet()
    fold = real.N_s / sheet.cells
    assert sheet.technology == technology
    assert (sheet.i_sc / fold, sheet.v_oc * fold, sheet.i_mp / fold, sheet.v_mp * fold) == (
        pytest.approx((real.I_sc_ref, real.V_oc_ref, real.I_mp_ref, real.V_mp_ref), rel=0.005)
    )
    assert power_coefficient(name) == pytest.approx(real.gamma_r, abs=0.03)


def test_the_heterojunction_module_has_the_ratings_that_sandia_measured():
    real = pvlib.pvsystem.retrieve_sam("SandiaMod")["Panasonic_VBHN235SA06B__2013_"]
    sheet = MODULES["heterojunction"].datasheet()
    assert (sheet.i_sc, sheet.v_oc, sheet.i_mp, sheet.v_mp) == pytest.approx(
        (real.Isco, real.Voco, real.Impo, real.Vmpo), rel=0.005
    )
    assert sheet.beta_voc == pytest.approx(real.Bvoco, rel=0.05)


@pytest.mark.parametrize("name", ["topcon", "heterojunction"])
def test_passivated_contacts_lose_less_in_the_heat(name):
    assert power_coefficient("half-cut") < -0.34 < power_coefficient(name) < -0.24


def test_the_ten_watt_module_is_da_luzs():
    sheet = MODULES["10-watt"].datasheet()
    assert (sheet.i_sc, sheet.v_oc) == pytest.approx((0.66, 21.52), rel=0.002)
    assert (sheet.i_mp, sheet.v_mp) == pytest.approx((0.6, 17.56), rel=0.02)


def test_a_bypass_diode_saves_the_other_sections():
    clear = SIXTY.curve(1000, 25)
    shaded = replace(SIXTY, shades=(Shade(0, 20, 0.1),)).curve(1000, 25)
    assert shaded.current[0] == pytest.approx(clear.current[0], rel=0.002)
    assert power(shaded) == pytest.approx(2 / 3 * power(clear) - 0.4 * 8.4, rel=0.005)


def test_a_shorted_diode_takes_a_third_of_the_voltage():
    shorted = replace(SIXTY, shorted_diodes=1).curve(1000, 25)
    assert shorted.voltage[-1] == pytest.approx(2 / 3 * SIXTY.curve(1000, 25).voltage[-1])


def test_a_dark_half_string_takes_half_the_current_of_a_half_cut_module():
    curve = replace(MODULES["half-cut"], shades=(Shade(0, 20, 0.0),)).curve(1000, 25)
    assert curve.current_at(np.array([30.0]))[0] == pytest.approx(5.5, rel=0.02)


def test_unequal_leaky_cells_add_up_as_pvlibs_do():
    leakage = np.random.default_rng(3).lognormal(0, 1.2, 60)
    cell = Cell(9.0, 2e-10, 0.0, series=0.005, shunt=1e6)
    curve = Module(cell, 60, 3, 1.6, sorting=0.0, leakage=tuple(leakage)).curve(1000, 25)
    current = np.linspace(0, 8.4, 200)
    cells = pvlib.pvsystem.v_from_i(current[:, None], 9.0, 2e-10, 0.005, 1 / leakage, THERMAL)
    assert curve.voltage_at(current) == pytest.approx(cells.sum(axis=1), abs=0.01)


@pytest.mark.parametrize(
    ("name", "landscape", "at_short_circuit", "on_the_plateau"),
    [
        ("60-cell", False, 0.2, 0.2),  # every section has a dark row
        ("60-cell", True, 1.0, 0.2),  # one section has, and its diode makes a step
        ("half-cut", False, 0.6, 0.6),  # the upper halves go on working
        ("half-cut", True, 1.0, 0.2),
        ("cdte", False, 0.92, 0.92),  # each stripe loses a tenth of its area
    ],
)
def test_shade_on_the_bottom_row(name, landscape, at_short_circuit, on_the_plateau):
    module = replace(MODULES[name], landscape=landscape)
    module = replace(module, cell=replace(module.cell, shunt=1e4, breakdown=-50.0))
    clear = module.curve(1000, 25)
    shaded = replace(module, bands=(Band(0, 1, 0.2),)).curve(1000, 25)
    voltage = np.array([0.0, 0.7 * clear.voltage[-1]])
    assert shaded.current_at(voltage) / clear.current_at(voltage) == pytest.approx(
        [at_short_circuit, on_the_plateau], abs=0.01
    )


def test_a_cell_half_in_shade_gives_half_its_current():
    module = replace(SIXTY, cell=replace(SIXTY.cell, shunt=1e4), bands=(Band(0, 0.5, 0.0),))
    assert module.curve(1000, 25).current[0] == pytest.approx(4.5, rel=0.01)
