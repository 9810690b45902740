"""Real parts: a relay's rating, a module's own charge, deep shade, offset, hum, rescaled boards."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from pvsweep.firmware_bridge.curve import to_sweep
from pvsweep.firmware_bridge.device import DeviceError, Overload
from pvsweep.firmware_bridge.modbus.board import board_cautions
from pvsweep.model import Datasheet, analyse
from support.hardware import result_of

from .rig.board import BLEED, MAIN, VARIANTS, Board, stock_eeprom
from .rig.hosts import master_of, tracer_of
from .rig.master import DONE, DROOP, FAULT
from .rig.module import BenchSupply, Module

OFFSET_OF_2_MILLIVOLTS = 124  # counts, at the stock gain
TOPCON = Module(cells=72, resistance_series=0.25, saturation_current=8e-12, lifetime=0.5e-3)


def giving(i_sc, module=None, **changes):
    return replace(module or Module(), irradiance=1000 * i_sc / 8.5, **changes)


def peak_power(module):
    return module.curve.prod(axis=1).max()


def rescaled(variant, module, *, feedback=75e3, shunt=0.005, capacitance=2000e-6):
    board = Board(variant, module, eeprom=stock_eeprom({16: feedback, 24: 1e6 * shunt}))
    board.analog.volts_per_ampere = shunt * (1 + feedback / 1e3)
    board.parts.capacitance = capacitance
    return board


@pytest.mark.parametrize("told", ["emr", None])
def test_a_relay_lets_an_excessive_current_end_before_it_opens(told, note):
    board = Board("emr", noise=3)
    board.analog.supply = 4.7  # so that 9.5 A reads as over 10 A
    tracer = tracer_of(board, told)
    for i_sc, capacitance in (9.6, 2000e-6), (14, 2000e-6), (25, 2000e-6), (14, 15000e-6):
        board.connect(giving(i_sc))
        board.parts.capacitance = capacitance
        with pytest.raises(Overload, match="current"):
            tracer.sweep(0)
    note(f"over-current, relay told {told}: opens at {board.log.highest_broken_current:.3f} A")
    assert (board.forbidden_states(), board.log.closings) == ([], 4)


def test_a_relay_also_waits_when_time_runs_out_or_the_capacitors_were_not_empty():
    board = Board("emr", giving(0.7))
    board.parts.capacitance = 47000e-6
    master = master_of(board)
    assert master.sweep()[:2] == [FAULT, 2]

    board.connect(Module(cells=90))
    board.parts.stuck_off[BLEED] = 1
    assert master.sweep()[:2] == [FAULT, 6]
    assert 0 < board.log.highest_broken_current < 0.35


def test_a_relay_carries_the_current_of_a_shorted_capacitor_until_dusk():
    board = Board("emr")
    board.parts.capacitance = 1e6
    tracer = tracer_of(board, "emr")
    for _ in range(2):
        with pytest.raises(DeviceError, match="capacitor is shorted"):
            tracer.sweep(0)
    assert board.log.last_active_at == pytest.approx(board.now(), abs=0.001)
    board.connect(giving(0.3))
    board.run(1)
    assert board.log.last_unbled_at < board.now() - 0.1
    assert (board.forbidden_states(), board.log.closings) == ([], 1)


@pytest.mark.parametrize(("variant", "limit"), [("emr", 10), ("ssr", 13), ("fet", 13)])
def test_a_modules_own_charge_is_no_overload_but_a_true_excess_is(variant, limit, note):
    board = Board(variant, noise=3)
    board.parts.lead_inductance = 10e-6
    tracer = tracer_of(board, variant)
    for capacitance, lifetime in (30e-6, 0), (100e-6, 0), (100e-6, 0.5e-3):
        board.connect(giving(limit - 0.2, capacitance=capacitance, lifetime=lifetime))
        # The module's own capacitance takes its share of the current.
        expected = (limit - 0.2) / (1 + capacitance / board.parts.capacitance)
        assert result_of(tracer.sweep(0)).i_sc == pytest.approx(expected, rel=0.02)

    for i_sc in limit + 0.3, 20:
        board.connect(giving(i_sc, capacitance=30e-6))
        before = board.log.over_current_time
        with pytest.raises(Overload, match="current"):
            tracer.sweep(0)
    lasted = board.log.over_current_time - before
    note(f"over-current, {variant}: 20 A flow for {1000 * lasted:.1f} ms")
    assert lasted < 0.006 and board.forbidden_states() == []


def test_a_source_that_does_not_collapse_is_broken_off_at_once():
    board = Board("fet", BenchSupply(24, current_limit=500, resistance_series=0.02))
    with pytest.raises(Overload, match="current"):
        tracer_of(board, "fet").sweep(0)
    assert board.log.over_current_time < 0.003


@pytest.mark.parametrize(
    ("variant", "light", "substrings"),
    [("emr", 0.005, 1), ("ssr", 0.01, 1), ("fet", 0.03, 1), ("emr", 0.02, 2), ("fet", 0.001, 1)],
)
def test_the_slow_tail_of_deep_shade_leaves_the_knee_sharp(variant, light, substrings, note):
    shaded = Module(shaded_light=light, shaded_substrings=substrings, resistance_shunt=4000)
    board = Board(variant, shaded)
    result = result_of(tracer_of(board, variant).sweep(0))
    error = result.p_mp / peak_power(shaded) - 1
    note(f"shade to {light:.1%} on {substrings} of 3, {variant}: Pmp {100 * error:+.2f} %")
    assert (result.quality, result.steps) == ("mismatch", 1)
    assert abs(error) < 0.004
    assert result.v_oc == pytest.approx(np.interp(0, *shaded.curve[::-1, ::-1].T), rel=0.003)
    assert board.forbidden_states() == []


@pytest.mark.parametrize(("variant", "offset"), [("emr", 160), ("ssr", 250), ("fet", 70)])
def test_the_amplifiers_offset_is_subtracted_in_sun_and_at_dusk(variant, offset):
    board = Board(variant)
    board.analog.current_offset = offset
    tracer = tracer_of(board, variant)
    for module in giving(9.8), Module(25):
        board.connect(module)
        assert result_of(tracer.sweep(0)).p_mp == pytest.approx(module.truth["p_mp"], rel=0.01)
    board.connect(Module(2))
    assert result_of(tracer.sweep(0)).quality == "dark"
    assert board.forbidden_states() == []


@pytest.mark.parametrize(("offset", "frequency"), [(50, 50), (65, 60), (160, 50)])
def test_an_offset_with_hum_is_no_stuck_switch(offset, frequency):
    board = Board("ssr")
    tracer = tracer_of(board, "ssr")
    tracer.sweep(0)
    board.analog.current_offset, board.analog.hum = offset, 20
    board.analog.mains_frequency = frequency
    assert result_of(tracer.sweep(0)).i_sc == pytest.approx(8.5, abs=0.2)


@pytest.mark.parametrize("offset", [0, OFFSET_OF_2_MILLIVOLTS])
@pytest.mark.parametrize(
    ("module", "capacitance"), [(Module(cells=36), 2000e-6), (giving(0.3), 15000e-6)]
)
def test_a_stuck_switch_is_found_although_it_reads_like_an_offset(offset, module, capacitance):
    board = Board("ssr", module)
    board.analog.current_offset, board.parts.capacitance = offset, capacitance
    board.parts.stuck_on[MAIN] = 1
    board.run(0.6)
    assert master_of(board).sweep()[:2] == [FAULT, 7]
    assert board.log.main_with_bleed < 0.11 and board.log.longest_short == 0


@pytest.mark.parametrize("variant", ["ssr", "fet"])
def test_a_board_that_is_rescaled_for_19_amperes_and_15000_microfarads(variant, note):
    module = giving(19, TOPCON, resistance_series=0.15)
    board = rescaled(variant, module, feedback=47e3, capacitance=15000e-6)
    tracer = tracer_of(board, variant, capacitance=15000e-6)
    info = tracer.connect()
    assert (info.max_current, info.rest_time) == pytest.approx((20.6, 9.6), abs=0.05)
    for _ in range(2):
        capture = tracer.sweep(0)
        result = analyse(to_sweep(capture), Datasheet(cells=72))
        assert (result.quality, result.reason) == ("good", None)
    error = result.p_mp / module.truth["p_mp"] - 1
    note(f"19 A TOPCon into 15,000 µF, {variant}: Pmp {100 * error:+.2f} %")
    assert -0.015 < error < 0  # what its stored charge still costs
    assert result.capacitance == pytest.approx(15000e-6, rel=0.01)
    assert list(board_cautions(capture.details)) == []
    assert board.forbidden_states() == [] and board.log.shortest_rest > 9.6


@pytest.mark.parametrize(("variant", "amperes"), [("emr", 10), ("ssr", 30), ("fet", 23)])
def test_no_rescaling_goes_beyond_the_switches_rating(variant, amperes):
    board = rescaled(variant, giving(amperes + 0.5, resistance_series=0.15), feedback=24e3)
    tracer = tracer_of(board, variant)
    assert tracer.connect().max_current == amperes
    with pytest.raises(Overload, match="current"):
        tracer.sweep(0)
    assert board.forbidden_states() == []


@pytest.mark.parametrize(("variant", "shunt", "i_sc"), [("emr", 0.02, 2.5), ("fet", 0.08, 0.7)])
def test_a_board_with_a_large_shunt_for_thin_film(variant, shunt, i_sc):
    module = giving(i_sc, cells=100, resistance_series=4, resistance_shunt=3000)
    board = rescaled(variant, module, shunt=shunt)
    board.analog.current_offset = OFFSET_OF_2_MILLIVOLTS
    result = analyse(to_sweep(tracer_of(board, variant).sweep(0)), Datasheet(cells=100))
    assert (result.quality, board.forbidden_states()) == ("good", [])
    assert result.p_mp == pytest.approx(module.truth["p_mp"], rel=0.003)


def test_a_board_that_was_not_told_of_its_larger_capacitors_rests_longer_and_says_so():
    board = rescaled("ssr", Module(), capacitance=15000e-6)
    tracer = tracer_of(board, "ssr")
    tracer.sweep(0)
    capture = tracer.sweep(0)
    (caution,) = board_cautions(capture.details)
    assert "Set capacitance = 0.015." in caution
    assert (result_of(capture).quality, board.forbidden_states()) == ("good", [])


def test_a_topcon_module_on_the_stock_capacitors_is_warned_of(note):
    board = Board("ssr", giving(12.5, TOPCON))
    result = analyse(to_sweep(tracer_of(board, "ssr").sweep(0)), Datasheet(cells=72))
    power, resistance = result.p_mp / board.module.truth["p_mp"], result.resistance_series / 0.25
    note(f"12.5 A TOPCon into 2000 µF: Pmp {power - 1:+.1%}, Rs {resistance - 1:+.0%}")
    assert power < 0.98 and "too fast" in result.reason


def test_the_input_filters_leave_no_bias(note):
    board = Board("fet", noise=0.5)
    tracer = tracer_of(board, "fet")
    results = [result_of(tracer.sweep(0)) for _ in range(6)]
    power = np.mean([r.p_mp for r in results]) / board.module.truth["p_mp"] - 1
    resistance = np.mean([r.resistance_series for r in results]) / 0.35 - 1
    note(f"input filters: Pmp {100 * power:+.2f} %, Rs {100 * resistance:+.1f} %")
    assert abs(power) < 0.001 and abs(resistance) < 0.012


@pytest.mark.parametrize(("variant", "frequency"), [("emr", 50), ("ssr", 60)])
def test_mains_hum_does_not_keep_the_capacitors_from_counting_as_full(variant, frequency):
    board = Board(variant, noise=3)
    board.analog.mains_frequency = frequency
    master = master_of(board)
    for hum, module in (15, Module(200)), (15, giving(0.6, cells=36)), (40, Module(200)):
        board.analog.hum = hum
        board.connect(module)
        assert master.sweep()[:2] == [DONE, 0]
    assert board.forbidden_states() == []


@pytest.mark.parametrize("variant", ["emr", "fet"])
def test_a_shadow_just_after_the_curve_is_not_taken_for_droop(variant, note):
    board = Board(variant)
    tracer_of(board, variant).sweep(0)
    master, errors = master_of(board), []
    for delay, irradiance in product((0.035, 0.05, 0.065, 0.08), (500, 880)):
        board.connect(Module())
        board.run(1.3)
        closings = board.log.closings
        master.trigger()
        while board.log.closings == closings:
            board.run(0.001)
        board.run(delay)
        board.connect(Module(irradiance))
        assert master.await_end()[:2] == [DONE, 0]
        droop = np.uint16(master.read(DROOP)[0]).view(np.int16) / 1000
        errors.append(abs(droop - board.parts.droop))
    note(f"a shadow after the curve, {variant}: droop off by at most {1000 * max(errors):.0f} mV")
    assert max(errors) < 0.005  # V, which would be 0.2 % of the power


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("capacitance", [470e-6, 1000e-6])
def test_the_manuals_first_test_on_a_bench_supply(variant, capacitance):
    board = Board(variant, BenchSupply(capacitance=capacitance))
    result = analyse(to_sweep(tracer_of(board, variant).sweep(0)), Datasheet(cells=20))
    assert result.v_oc == pytest.approx(12, rel=0.01)
    assert result.capacitance == pytest.approx(2000e-6, rel=0.02)
    assert board.forbidden_states() == []
