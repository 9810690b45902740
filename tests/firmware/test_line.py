"""Bad frames, RS-485 timing and the line's settings, in emulated time."""

import random

import pytest

from support.hardware import result_of

from .rig.board import Board
from .rig.hosts import BOOT_TIME, master_of, tracer_of
from .rig.master import (
    BAUD,
    BUSY,
    CAPACITANCE,
    CHANNEL,
    DONE,
    IDLE,
    LEAST_REST,
    PARITY,
    REST_TIME,
    STATUS,
    TRIGGER,
    UNIT,
    VARIANT,
    Master,
    Refused,
    framed,
    is_sound,
    request,
    sweep_points,
    write_request,
)
from .rig.module import Module


def _command(rng, unit=1):
    """A request that would sweep, or change a setting."""
    sequence = rng.randrange(1, 0x10000)
    return rng.choice(
        [
            request(6, TRIGGER, sequence, unit),
            write_request(CHANNEL, [0, sequence], unit),
            write_request(VARIANT, [3, 9], unit),
        ]
    )


def _flipped(rng):
    """Up to three bits. Some errors of four pass the CRC, and no device can tell those."""
    frame = _command(rng)
    mask = sum(1 << bit for bit in rng.sample(range(8 * len(frame)), rng.randint(1, 3)))
    return (int.from_bytes(frame) ^ mask).to_bytes(len(frame))


def _with_a_byte_lost(rng):
    frame = _command(rng)
    lost = rng.randrange(len(frame))
    return frame[:lost] + frame[lost + 1 :]


DAMAGED_OR_FOREIGN = {
    "flipped bits": _flipped,
    "a byte lost": _with_a_byte_lost,
    "cut short": lambda rng: _command(rng)[: rng.randint(1, 7)],
    "noise before": lambda rng: rng.randbytes(rng.randint(1, 4)) + _command(rng),
    "noise after": lambda rng: _command(rng) + rng.randbytes(rng.randint(1, 4)),
    "two without a gap": lambda rng: _command(rng) + _command(rng),
    "noise": lambda rng: rng.randbytes(rng.choice([1, 2, 3, 8, 40, 300])),
    "over 256 bytes": lambda rng: framed(_command(rng)[:-2] + rng.randbytes(rng.randint(250, 520))),
    "another unit's request": lambda rng: _command(rng, rng.randint(2, 255)),
    "a broadcast": lambda rng: _command(rng, 0),
    "our request within another's reply": lambda rng: framed(b"\x02\x03\x0e" + _command(rng)),
    "an exception": lambda rng: framed(bytes([1, rng.randint(0x81, 0xFF), rng.randint(1, 11)])),
    "an unknown function": lambda rng: framed(bytes([1, rng.randint(17, 127)]) + rng.randbytes(4)),
    "a wrong length": lambda rng: framed(_command(rng)[:-2] + rng.randbytes(rng.randint(1, 30))),
}


def _send_bad_frame(board, rng):
    """Returns the frame as a receiver must see it, which is empty if the line has spoilt it."""
    kind = rng.choice([*DAMAGED_OR_FOREIGN, "a framing error", "a gap within"])
    if kind in DAMAGED_OR_FOREIGN:
        board.send(frame := DAMAGED_OR_FOREIGN[kind](rng))
        return frame
    frame = _command(rng)
    cut = rng.randint(2, len(frame) - 2)
    board.send(frame[:cut], is_damaged=kind == "a framing error")
    board.run(0.003 if kind == "a gap within" else 0)
    board.send(frame[cut:])
    return b""


def test_10000_damaged_or_foreign_frames(note):
    board, rng = Board(), random.Random(0)
    master, eeprom, refused = master_of(board), bytes(board.eeprom), 0
    for number in range(10_000):
        frame = _send_bad_frame(board, rng)
        reply = board.receive(0.006)
        if is_sound(frame) and len(frame) <= 256 and frame[0] == 1 and frame[1] < 0x80:
            assert reply in [framed(bytes([1, frame[1] | 0x80, code])) for code in (1, 3)], frame
            refused += 1
        else:
            assert reply == b"", frame
        if number % 20 == 0:
            assert master.read(STATUS, 3) == [IDLE, 0, 0]

    note(f"10,000 bad frames: {refused} were due an exception, and the rest silence")
    assert (board.log.last_active_at, board.chip.resets, bytes(board.eeprom)) == (0, 1, eeprom)
    assert master.sweep()[:2] == [DONE, 0]


@pytest.mark.parametrize(
    ("baud", "parity"), [(9600, "E"), (19200, "N"), (38400, "O"), (57600, "N"), (115200, "N")]
)
def test_rs_485_keeps_its_timing_and_the_board_answers_throughout_a_sweep(baud, parity, note):
    board = Board("ssr", Module(100))
    board.line.has_echo = 1
    master = master_of(board)
    master.write(BAUD, baud // 100, "NEO".index(parity))
    board.host_format = baud, parity
    board.line.shortest_turnaround = 1
    master.trigger()
    while (status := master.read(STATUS, 15))[0] == BUSY:
        board.run(0.002)
    power = max(v * i for v, i in sweep_points(master.read, status))

    line, byte = board.line, max(11 / baud, 0.0005)  # Modbus fixes its times above 19200 baud
    note(f"{baud:6} baud: longest pause within a reply {1e6 * line.longest_pause:.0f} µs")
    assert power == pytest.approx(board.module.truth["p_mp"], rel=0.01)
    assert line.longest_pause < 1.5 * byte and line.shortest_turnaround > 3.5 * byte
    assert line.longest_hold < 50e-6
    assert board.forbidden_states() == []


def test_a_crowded_bus_does_not_disturb_a_sweep():
    board, rng = Board("fet", Module(700), noise=0.5), random.Random(0)
    master = master_of(board)
    master.write(BAUD, 1152)
    board.host_format = 115200, "N"
    board.run(1.4)
    master.write(TRIGGER, 1)
    board.send(rng.randbytes(3000))
    board.run(0.002)
    status = master.read(STATUS, 15)
    points = sweep_points(master.read, status)[status[5] :]
    assert max(v * i for v, i in points) == pytest.approx(board.module.truth["p_mp"], rel=0.003)
    charge = sum(i for _, i in points) * (status[6] << 16 | status[7]) * 1e-9
    assert charge == pytest.approx(2000e-6 * board.module.truth["v_oc"], rel=0.01)


def test_a_request_is_heard_right_after_another_unit_has_spoken():
    board = Board()
    master = master_of(board)
    for length in range(1, 60):
        board.send(framed(bytes([2, 3, length]) + bytes(length)))
        board.run(3.5 * 11 / 19200)
        assert master.read(0) == [0x5056]


def _restart(board):
    board.reset()
    board.run(BOOT_TIME)


def test_settings_outlast_a_reset_and_the_jumper_overrides_those_of_the_line():
    board = Board("fet")
    master_of(board).write(VARIANT, 3, 17, 96, 1)
    _restart(board)
    with pytest.raises(TimeoutError):
        Master(board).read(0)
    board.host_format = 9600, "E"
    assert Master(board, 17).read(VARIANT, 4) == [3, 17, 96, 1]

    board.wiring.has_jumper, board.host_format = 1, (19200, "N")
    _restart(board)
    assert Master(board).read(VARIANT, 4) == [3, 1, 192, 0]
    assert result_of(tracer_of(board).sweep(0)).quality == "good"


@pytest.mark.parametrize("offset", range(10))
def test_a_damaged_record_of_settings_gives_the_lowest_limits(offset):
    board = Board("fet")
    master_of(board).write(VARIANT, 3)
    assert Master(board).read(4, 2) == [800, 1302]
    board.eeprom[1008 + offset] ^= 1
    _restart(board)
    assert Master(board).read(4, 2) == [600, 1000]


# EEPROM addresses 1008 to 1023 as firmware 1 left them, and the settings that it had been given.
STORED_BY_FIRMWARE_1 = {
    "03001100600001004ed6ffffffffffff": [3, 17, 96, 1],
    "020064008004000012dbffffffffffff": [2, 100, 1152, 0],
}


@pytest.mark.parametrize(("stored", "settings"), STORED_BY_FIRMWARE_1.items())
def test_the_settings_of_firmware_1_are_kept(stored, settings):
    board = Board("fet", eeprom=b"\xff" * 1008 + bytes.fromhex(stored))
    board.run(BOOT_TIME)
    board.host_format = 100 * settings[2], "NEO"[settings[3]]
    master = Master(board, settings[1])
    assert master.read(VARIANT, 4) == settings
    assert master.read(4, 3) + master.read(CAPACITANCE, 2) == [800, 1302, 1280, 2000, 0]
    master.write(VARIANT, settings[0])
    master.write(CAPACITANCE, 4700, 5000)
    assert bytes(board.eeprom)[1008:1018] == bytes.fromhex(stored)[:10], "firmware 1 can go back on"


def test_the_capacitors_settings_outlast_a_reset_but_not_damage():
    board = Board("fet")
    master = master_of(board)
    for microfarads, least_rest, rest in (470, 0, 1280), (15000, 20000, 20000), (15000, 5000, 9600):
        master.write(CAPACITANCE, microfarads, least_rest)
        _restart(board)
        assert master.read(CAPACITANCE, 2) == [microfarads, least_rest]
        assert master.read(REST_TIME) == [rest]
    board.eeprom[1019] ^= 1
    _restart(board)
    assert master.read(CAPACITANCE, 2) == [2000, 0]


@pytest.mark.parametrize(
    ("allowed", "refused"),
    [((VARIANT, 0), (UNIT, 100, 1152)), ((UNIT, 100), (BAUD, 1152)), ((BAUD, 1152), (UNIT, 100))],
)
def test_the_unit_and_baud_rate_that_make_the_bootloader_erase_are_refused(allowed, refused):
    board = Board()
    master_of(board).write(*allowed)
    board.host_format = 115200 if allowed[0] == BAUD else 19200, "N"
    with pytest.raises(Refused, match="3"):
        Master(board, 100 if allowed[0] == UNIT else 1).write(*refused)


def test_the_unos_usb_chip_matches_every_baud_rate_but_57600():
    # It divides the same clock, but at 57600 baud alone it does so in steps of 16 instead of 8.
    usb_chip = {9600: 9615, 19200: 19231, 38400: 38462, 57600: 58824, 115200: 117647}
    for baud, actual in usb_chip.items():
        board = Board()
        master_of(board).write(BAUD, baud // 100)
        board.run(0.01)
        mismatch = 0.029 if baud == 57600 else 0
        assert actual / board.line.baud - 1 == pytest.approx(mismatch, abs=0.001)


def test_impossible_settings_and_settings_during_a_sweep_are_refused():
    board = Board()
    master = master_of(board)
    line = (VARIANT, 4), (UNIT, 0), (VARIANT, 1, 248), (BAUD, 100), (PARITY, 3)
    for address, *words in (*line, (CAPACITANCE, 0), (LEAST_REST, 60001)):
        with pytest.raises(Refused, match="3"):
            master.write(address, *words)
    master.trigger()
    with pytest.raises(Refused, match="6"):
        master.write(VARIANT, 3)
    assert master.read(VARIANT, 4) == [0, 1, 192, 0]
