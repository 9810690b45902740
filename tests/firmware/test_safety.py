"""What the pins do when the host, the chip, the module or a switch fails."""

import numpy as np
import pytest

from pvsweep.firmware_bridge.device import DeviceError, Overload
from support.hardware import result_of

from .rig.board import BLEED, MAIN, SHORT, VARIANTS, Board, stock_eeprom
from .rig.hosts import BOOT_TIME, master_of, tracer_of
from .rig.master import DONE, FAULT, STATUS, VARIANT, Refused, request
from .rig.module import Module

REST = 1.4  # s after which a trigger starts its sweep at once
SWEEP = 0.18  # s from the trigger's reply to the end of a sweep in full sun
ACTIVE_HIGH = stock_eeprom({44: 1})

# With the times that docs/firmware.md states, in s: until main and short are off, and bleed is on.
MISHAPS = {
    "host killed": (lambda board: board.send(request(3, STATUS, 15)[:3]), 0.13, 0.15),
    "reset": (Board.reset, 0.001, 0.1),
    "hang": (lambda board: board.hang(with_interrupts=True), 0.04, 0.13),
    "hang without interrupts": (lambda board: board.hang(with_interrupts=False), 0.04, 0.13),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_at_any_of_200_moments_ends_at_rest(variant, mishap, note):
    strike, until_off, until_bleeding = MISHAPS[mishap]
    board = Board(variant)
    master = master_of(board)
    board.run(REST)
    off, bleeding = [], []
    for moment in np.linspace(0, SWEEP, 200):
        master.trigger()
        board.run(moment)
        struck_at = board.now()
        strike(board)
        board.run(SWEEP + REST)
        off.append(board.log.last_active_at - struck_at)
        bleeding.append(board.log.last_unbled_at - struck_at)
        if mishap != "host killed":  # pins that float cannot wait for the current to end
            board.log.highest_broken_current = 0
        assert board.forbidden_states() == [], moment

    note(f"{mishap}, {variant}: off in {max(off):.3f} s, bleeding in {max(bleeding):.3f} s")
    assert max(off) < until_off and max(bleeding) < until_bleeding
    assert board.log.closings > 100 and off[-1] < 0, "the moments must span a whole sweep"
    assert master.sweep()[:2] == [DONE, 0]


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_reset_does_not_shorten_the_rest(variant):
    board = Board(variant)
    master = master_of(board)
    for moment in np.linspace(0.04, 1, 12) ** 2:
        board.run(REST)
        master.trigger()
        board.run(0.05 + moment)
        board.reset()
        board.run(BOOT_TIME)
        board.log.highest_broken_current = 0
        assert master.sweep()[:2] == [DONE, 0]
    assert (board.forbidden_states(), board.log.closings) == ([], 24)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_charge_that_never_ends_is_cut_off_without_the_host(variant):
    board = Board(variant, Module(2))
    master = master_of(board)
    master.trigger()
    board.run(4)
    assert master.read(STATUS, 2) == [FAULT, 2]
    assert board.forbidden_states() == [] and board.log.longest_main > 2


@pytest.mark.parametrize(
    ("variant", "told", "limit"),
    [("emr", "emr", 60), ("ssr", "ssr", 80), ("fet", "fet", 80), ("fet", None, 60)],
)
def test_a_module_above_the_voltage_limit_is_never_switched_on(variant, told, limit):
    board = Board(variant, noise=3)
    tracer, volts_per_cell = tracer_of(board, told), Module().truth["v_oc"] / 60
    assert tracer.connect().max_voltage == limit
    for v_oc in (limit + 0.2, limit + 5, 104, 150, 600):
        board.connect(Module(cells=v_oc / volts_per_cell, resistance_shunt=1e4))
        with pytest.raises(Overload, match="voltage") as refusal:
            tracer.sweep(0)
        assert not refusal.value.operated_relay
    assert board.log.last_active_at == 0

    board.connect(Module(cells=(limit - 0.5) / volts_per_cell))
    assert result_of(tracer.sweep(0)).v_oc == pytest.approx(limit - 0.5, abs=0.2)
    assert board.forbidden_states() == []


def test_a_voltage_that_rises_after_it_was_judged_is_not_switched_on():
    board = Board("ssr")
    master = master_of(board)
    master.trigger()
    while not board.log.last_active_at:
        board.run(0.005)
    board.connect(Module(cells=120))
    assert (master.await_end()[:2], board.log.closings) == ([FAULT, 3], 0)


@pytest.mark.parametrize("variant", ["ssr", "fet"])
def test_a_main_switch_that_sticks_on_does_not_burn_the_bleed_resistor(variant):
    board = Board(variant)
    tracer = tracer_of(board, variant)
    tracer.sweep(0)
    board.parts.stuck_on[MAIN] = 1
    board.run(200)
    assert board.log.main_with_bleed < 0.25  # 50 ms each minute
    with pytest.raises(DeviceError, match="stuck on"):
        tracer.sweep(0)
    board.parts.stuck_on[MAIN] = 0
    board.run(65)
    assert result_of(tracer.sweep(0)).quality == "good"


@pytest.mark.parametrize("told", ["ssr", None])
def test_a_short_that_sticks_on_ends_the_sweep_early(told):
    board = Board("ssr")
    board.parts.stuck_on[SHORT] = 1
    with pytest.raises(DeviceError, match="stuck on"):
        tracer_of(board, told).sweep(0)
    assert board.log.longest_main < 0.1


@pytest.mark.parametrize("broken", [MAIN, BLEED], ids=["contact", "bleed resistor"])
def test_an_open_circuit_in_the_board_is_a_fault_and_not_darkness(broken):
    board = Board("emr")
    tracer = tracer_of(board, "emr")
    board.parts.stuck_off[BLEED] = broken == BLEED
    tracer.sweep(0)
    board.parts.stuck_off[broken] = 1
    with pytest.raises(DeviceError, match="check the bleed resistor and switch") as failure:
        tracer.sweep(0)
    assert failure.value.operated_relay


def test_an_active_high_relay_is_driven_as_the_eeprom_says():
    board = Board("emr", eeprom=ACTIVE_HIGH, main_is_active_high=True)
    assert result_of(tracer_of(board, "emr").sweep(0)).quality == "good"
    assert (board.forbidden_states(), board.log.closings) == ([], 1)


def test_a_solid_state_board_that_is_marked_active_high_is_refused_and_spared():
    board = Board("ssr", eeprom=ACTIVE_HIGH)
    with pytest.raises(DeviceError, match="active-high relay"):
        tracer_of(board, "ssr").connect()
    with pytest.raises(Refused):
        master_of(board).write(VARIANT, 3)
    assert master_of(board).sweep()[:2] == [FAULT, 7]
    board.run(2)
    assert board.log.main_with_bleed < 0.06 and board.log.longest_short == 0


def test_the_rig_sees_forbidden_states():
    board = Board("emr", Module(1700))
    board.parts.capacitance = 15000e-6
    with pytest.raises(Overload):
        tracer_of(board, "fet").sweep(0)
    assert board.forbidden_states() == ["a relay opened above 0.5 A"]

    board = Board("ssr")
    board.parts.off_delay = 0.03
    master_of(board).sweep()
    assert "main and bleed on together" in board.forbidden_states()

    board = Board("fet")
    board.parts.stuck_off[BLEED] = 1
    master_of(board).sweep()
    master_of(board).sweep()
    assert board.forbidden_states() == [
        "a charged capacitor shorted",
        "a closing without 1.28 s of bleeding",
    ]
