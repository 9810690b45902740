import pytest

from pvsweep.firmware_bridge.curve import Correction, operated_relay, to_sweep
from pvsweep.firmware_bridge.device import Capture, Scale


def transient(current, **details):
    details = {"period": 0.001, "pre_trigger": 1, "full_scale": 4095, **details}
    voltage = tuple(range(100, 100 + len(current)))
    return Capture("modbus", voltage, current, None, Scale(0.1), Scale(0.01, -0.1), details=details)


def test_calibration_then_lead_resistance():
    correction = Correction(1.1, 0.5, 0.9, 0.2, lead_resistance=0.25)
    sweep = to_sweep(transient((10, 210, 210, 210)), correction)
    assert sweep.current[1] == pytest.approx(2.0 * 0.9 + 0.2)
    assert sweep.voltage[1] == pytest.approx(10.1 * 1.1 + 0.5 + 2.0 * 0.25)
    assert sweep.time.tolist() == [-0.001, 0, 0.001, 0.002]


@pytest.mark.parametrize(
    ("capture", "defect"),
    [
        (transient((10, 4095, 900, 900, 10)), None),
        (transient((10, 4095, 4095, 4095, 10)), "clipped"),
        (transient((10, 14, 12, 13, 10)), "dark"),
        (transient((), fault=1), "dark"),
        (transient((10, 900, 900, 900), fault=2), "truncated"),
        (transient((10, 900, 900, 900), damage="page 1"), "corrupt"),
        (transient((10, 900, float("nan"), 900)), "corrupt"),
        (Capture("modbus", (1,), (1, 2)), "corrupt"),
        (Capture("iv-swinger-2", (), ()), "corrupt"),
        (Capture("from-the-future", (1,), (1,)), "corrupt"),
    ],
)
def test_defects(capture, defect):
    assert to_sweep(capture).defect == defect


def test_a_file_passes_through_uncorrected():
    details = {"defect": "clipped", "capacitance": 0.002}
    capture = Capture("file", (0.0, 30.0), (8.0, 0.0), irradiance=800.0, details=details)
    sweep = to_sweep(capture, Correction(voltage_gain=2))
    assert sweep.voltage.tolist() == [0, 30]
    assert (sweep.irradiance, sweep.defect, sweep.capacitance) == (800, "clipped", 0.002)
    assert not operated_relay(capture)
