"""Sweeps through pvsweep's driver and analysis, against the rig's true values."""

import numpy as np
import pytest

from pvsweep.firmware_bridge.curve import Correction, operated_relay
from pvsweep.firmware_bridge.device import DeviceError
from support.hardware import result_of

from .rig.board import VARIANTS, Board, stock_eeprom
from .rig.hosts import tracer_of
from .rig.module import NIGHT, Module

LIGHT = (200, 300, 450, 620, 800, 950, 1100)


def percent_errors(board, tracer, irradiance, sweeps):
    """A row for each sweep: Pmp, Rs and capacitance. What is not given is NaN."""
    board.connect(Module(irradiance))
    truth = board.module.truth["p_mp"], board.module.resistance_series, board.parts.capacitance
    rows = []
    for _ in range(sweeps):
        board.new_bounce()
        result = result_of(tracer.sweep(0))
        rows.append([result.p_mp, result.resistance_series, result.capacitance])
    return 100 * (np.array(rows, dtype=float) / truth - 1)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("noise", "sweeps"), [(0, 3), (1, 8), (2, 12), (3, 24)])
def test_from_200_to_1100_watts(variant, noise, sweeps, note):
    board = Board(variant, noise=noise, seed=10 * noise + VARIANTS.index(variant))
    board.analog.current_offset = 4
    tracer = tracer_of(board, variant)
    errors = np.array([percent_errors(board, tracer, light, sweeps) for light in LIGHT])
    power, resistance, capacitance = errors.transpose(2, 0, 1)
    resistance = resistance[np.array(LIGHT) > 600]
    note(
        f"noise {noise}, {variant}: Pmp {power.mean():+.2f} ± {power.std():.2f} %, worst "
        f"{abs(power).max():.2f} %, {(abs(power) > 0.3).sum()} of {power.size} beyond 0.3 %; "
        f"Rs {np.nanmean(resistance):+.1f} ± {np.nanstd(resistance):.1f} %, "
        f"{np.isnan(errors[..., 1]).sum()} without; worst C {abs(capacitance).max():.1f} %"
    )
    # At three counts a single sweep's Pmp scatters by 0.12 %, so about one in a hundred is beyond.
    assert (abs(power) < 0.3).mean() >= (1 if noise < 3 else 0.96)
    assert abs(power).max() < 5 * 0.12 and abs(power.mean(axis=1)).max() < 0.15
    assert abs(np.nanmean(resistance)) < 2 and np.isnan(errors[..., 1]).mean() < 0.02
    assert abs(capacitance).max() < 2
    assert board.forbidden_states() == []


@pytest.mark.parametrize("variant", VARIANTS)
def test_key_points_in_dim_light(variant, note):
    board = Board(variant, noise=3)
    tracer = tracer_of(board, variant)
    for irradiance in (20, 50, 100):
        board.connect(Module(irradiance))
        truth, worst = board.module.truth, 0
        for _ in range(4):
            board.new_bounce()
            result = result_of(tracer.sweep(0))
            errors = [getattr(result, key) / truth[key] - 1 for key in ("i_sc", "v_oc", "p_mp")]
            worst = max(worst, *np.abs(errors))
        note(f"{irradiance:3} W/m², {variant}: worst of Isc, Voc and Pmp {100 * worst:.1f} %")
        assert worst < (0.01 if irradiance >= 50 else 0.03)


def test_a_weak_supply_and_a_long_bounce():
    board = Board("emr", noise=0.5)
    board.parts.droop = 0.15
    for k, start in enumerate(np.linspace(0.2e-3, 2.5e-3, 6)):
        board.parts.gaps[k][:] = start, 250e-6
    capture = tracer_of(board, "emr").sweep(0)
    result = result_of(capture)
    assert capture.details["droop"] == pytest.approx(0.15, abs=0.002)
    assert result.quality == "good"
    assert result.p_mp == pytest.approx(board.module.truth["p_mp"], rel=0.003)
    assert result.capacitance == pytest.approx(2000e-6, rel=0.02)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("irradiance", [300, 1000])
def test_a_shaded_module_is_followed_past_its_step_to_the_end(variant, irradiance):
    board = Board(variant, Module(irradiance, shaded_light=0.15))
    result = result_of(tracer_of(board, variant).sweep(0))
    voltage, current = board.module.curve.T
    assert (result.quality, result.steps) == ("mismatch", 1)
    assert result.p_mp == pytest.approx((voltage * current).max(), rel=0.005)
    assert result.v_oc == pytest.approx(voltage[current > 0].max(), rel=0.003)


@pytest.mark.parametrize("ohms", [2, 8, 20])
def test_the_slow_end_of_a_resistive_module_is_not_taken_for_droop(ohms):
    board = Board("emr", Module(200, resistance_series=ohms))
    capture = tracer_of(board, "emr").sweep(0)
    assert capture.details["droop"] == pytest.approx(board.parts.droop, abs=0.004)
    assert result_of(capture).p_mp == pytest.approx(board.module.truth["p_mp"], rel=0.003)


def test_a_sweep_at_night_is_dark_and_costs_no_wear():
    board = Board(module=NIGHT, noise=3)
    capture = tracer_of(board).sweep(0)
    assert result_of(capture).quality == "dark"
    assert (operated_relay(capture), board.log.closings) == (False, 0)


@pytest.mark.parametrize(
    ("stored", "analog", "correction"),
    [
        ({8: 100e3, 16: 50e3, 24: 10e3}, {"volts_per_volt": 3 / 43, "volts_per_ampere": 0.51}, {}),
        ({28: 1.05e6, 32: 0.95e6}, {"volts_per_volt": 1 / 22.05, "volts_per_ampere": 0.4}, {}),
        ({48: 0.2e6, 52: 32e3}, {"voltage_offset": -7.8, "current_offset": -10}, {}),
        ({48: -0.2e6, 52: -32e3}, {"voltage_offset": 7.8, "current_offset": 10}, {}),
        ({56: 1.06e6}, {"supply": 4.7, "bandgap": 1.06}, {}),
        ({4: 10, 56: 1.2e6}, {}, {}),
        ({0: 0, 8: 100e3}, {}, {}),
        ({}, {"supply": 4.7}, {"reference_voltage": 4.7}),
        ({}, {"supply": 4.7, "bandgap": 1.06}, {"bandgap_voltage": 1.06}),
        ({56: 1.12e6}, {"supply": 5.2, "bandgap": 1.06}, {"bandgap_voltage": 1.06}),
        ({56: 1.06e6}, {"supply": 4.7, "bandgap": 1.06}, {"reference_voltage": 5.1}),
    ],
    ids=[
        "resistors",
        "slopes",
        "positive intercepts",
        "negative intercepts",
        "bandgap",
        "beyond the entry count",
        "no validity mark",
        "reference_voltage",
        "bandgap_voltage",
        "bandgap_voltage before the stored one",
        "the stored bandgap before reference_voltage",
    ],
)
def test_the_calibration_is_used_and_left_intact(stored, analog, correction):
    board = Board("emr", Module(800), eeprom=stock_eeprom(stored), noise=0.5)
    for name, value in analog.items():
        setattr(board.analog, name, value)
    before = bytes(board.eeprom)
    result = result_of(tracer_of(board, "emr").sweep(0), Correction(**correction))
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(result, key) == pytest.approx(board.module.truth[key], rel=0.003)
    assert bytes(board.eeprom)[:1008] == before[:1008]


@pytest.mark.parametrize("stored", [{12: 0}, {24: -5000}, {28: 0}, {48: 9e6}, {56: 5e6}])
def test_an_impossible_calibration_is_named_and_nothing_is_switched(stored):
    board = Board(eeprom=stock_eeprom(stored))
    with pytest.raises(DeviceError, match="calibration") as failure:
        tracer_of(board).sweep(0)
    assert (failure.value.operated_relay, board.log.last_active_at) == (False, 0)
