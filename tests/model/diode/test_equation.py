import math
from dataclasses import astuple

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.model import Parameters, current_at, voltage_at
from pvsweep.model.diode.equation import junction_voltage, maximum_power_point, thermal_voltage
from support import curves

DEVICES = {
    "module": curves.MODULE,
    "cell": Parameters(0.76, 3e-7, 0.036, 53.0, 0.039),
    "string": Parameters(9.0, 1e-9, 8.0, 9000.0, 40.0),
    "no series resistance": Parameters(8.5, 2e-9, 0.0, 400.0, 1.7),
    "no shunt": Parameters(8.5, 2e-9, 0.35, math.inf, 1.7),
    "huge series resistance": Parameters(0.66, 3e-8, 25.82, 964.0, 1.27),
}


@pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)
def test_solutions_agree_with_pvlib(device):
    keys = curves.truth(device)
    voltage = np.linspace(-0.2, 1.1, 50) * keys["v_oc"]
    current = np.linspace(-0.5, 0.999, 50) * keys["i_sc"]
    assert current_at(voltage, device) == pytest.approx(curves.true_current(voltage, device))
    expected = pvsystem.v_from_i(current, *astuple(device))
    assert voltage_at(current, device) == pytest.approx(expected, abs=1e-7)
    assert maximum_power_point(device) == pytest.approx((keys["v_mp"], keys["i_mp"]))


def test_far_forward_bias_does_not_overflow():
    current = float(current_at(5000.0, curves.MODULE))
    assert voltage_at(current, curves.MODULE) == pytest.approx(5000.0)


def test_thermal_voltage_at_room_temperature():
    assert thermal_voltage(26.85) == pytest.approx(0.025852, abs=1e-6)


@pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)
@pytest.mark.parametrize("share", [-4, 0, 0.9])
def test_the_junction_voltage_is_pvlib_s(device, share):
    current = share * device.photocurrent
    expected = pvsystem.v_from_i(current, *astuple(device)) + current * device.resistance_series
    assert junction_voltage(current, device) == pytest.approx(expected, rel=1e-9)
