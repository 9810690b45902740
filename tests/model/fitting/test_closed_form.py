from dataclasses import astuple, replace

import pytest

from pvsweep.model import Parameters
from pvsweep.model.diode.equation import thermal_voltage
from pvsweep.model.fitting.closed_form import CompleteKeyPoints, analytic, newton, tangent
from support import curves

# Table 3.1 of the capacitor chapter: 60 cells at 53.7 °C.
TABLE = CompleteKeyPoints(i_sc=6.49, v_oc=32.85, i_mp=5.94, v_mp=25.68, rs0=0.74, rsh0=868)
NS_VTH = 60 * thermal_voltage(53.7)


def test_analytic_on_the_chapters_module():
    found = analytic(TABLE)
    assert found.nNsVth / NS_VTH == pytest.approx(1.028, abs=1e-3)
    assert found.resistance_series / 60 == pytest.approx(7.85e-3, abs=1e-5)


def test_tangent_gives_the_chapters_table():
    expected = 6.50, 1.35e-7, 60 * 7.48e-3, 60 * 14.38
    assert astuple(tangent(TABLE, 1.10 * NS_VTH))[:4] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "device",
    [curves.MODULE, Parameters(0.76, 3e-7, 0.036, 53, 0.039), Parameters(1.2, 5e-6, 9, 900, 7)],
)
def test_newton_recovers_exact_parameters(device):
    keys = curves.truth(device)

    def resistance(voltage, step=1e-4 * keys["v_oc"]):
        before, after = curves.true_current([voltage - step, voltage + step], device)
        return 2 * step / (before - after)

    points = [keys[name] for name in ("i_sc", "v_oc", "i_mp", "v_mp")]
    complete = CompleteKeyPoints(*points, resistance(keys["v_oc"]), resistance(0))
    assert astuple(newton(complete)) == pytest.approx(astuple(device), rel=1e-4)


@pytest.mark.parametrize("method", [analytic, tangent, newton])
def test_key_points_that_need_a_negative_resistance_give_no_model(method):
    assert method(replace(TABLE, rs0=0.1)) is None
