"""The driver against recordings of the real firmware."""

import random
from dataclasses import replace

import pytest

from pvsweep.firmware_bridge.curve import Correction, operated_relay, to_sweep
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.model import Datasheet, analyse
from support.hardware import result_of
from support.transcripts import ECHO, Replay, board_lines, folder, play, truth

TRUE_RS = 0.35
BRIGHT = ["normal", "normal-275-points", "fet", "emr-short-bounce-droop", "sensors-stubbed"]
BRIGHT += ["sketch-1.3.3", "sketch-1.3.8", "sketch-1.4.3"]
REASONS = {
    "dark": "dark",
    "dusk": "dark",
    "errors": "dark",
    "isc-timeout": "dark",
    "no-module": "dark",
    "wrong-relay-polarity": "dark",
    "emr-long-bounce": "truncated",
    "truncated": "truncated",
    "very-low-light-truncated": "truncated",
    "saturated-current": "clipped",
}
TOO_OLD = {"sketch-1.0.1": "1.0.1", "sketch-1.2.0": "1.2.0", "sketch-unversioned": "older than"}
OWN_TEST = ["low-light", "min-isc-creep", "vref-4v75", "eeprom-dump", "fet-current-cal"]


def assert_true_values(result, name, tolerance=0.005):
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(result, key) == pytest.approx(truth(name)[key], rel=tolerance), key


def edited(name, old, new):
    """The first sweep of a recording, with the line `old` replaced by the lines `new`."""
    lines = board_lines(name)
    at = lines.index(old)
    return Replay([*lines[:at], *new, *lines[at + 1 :]]).driver().sweep(0)


def test_every_recording_is_accounted_for_and_reads_the_same_byte_by_byte():
    names = {file.stem for file in folder().glob("*.txt")}
    assert names == {*BRIGHT, *REASONS, *TOO_OLD, *OWN_TEST}
    for name in names:
        assert repr(play(name, chunk=1)) == repr(play(name)), name


@pytest.mark.parametrize("name", BRIGHT)
@pytest.mark.parametrize("opening", [{}, {"banner": False}, {"resets": False}], ids=str)
def test_bright_sweeps_give_the_true_values(name, opening):
    captures = play(name, **opening)
    assert captures
    for result in map(result_of, captures):
        assert (result.quality, result.reason) == ("good", None)
        assert_true_values(result, name)
        assert result.resistance_series == pytest.approx(TRUE_RS, rel=0.08)


def test_the_sketchs_timing_warns_of_cells_that_store_much_charge():
    capture = play("normal")[0]
    as_topcon = Datasheet(cells=51)  # 0.725 V a cell
    assert "a sweep of 14 ms is too fast" in analyse(to_sweep(capture), as_topcon).reason


@pytest.mark.parametrize(("name", "reason"), REASONS.items())
def test_failed_sweeps_give_their_reason(name, reason):
    (capture,) = play(name)
    assert result_of(capture).quality == reason


@pytest.mark.parametrize(("name", "named"), TOO_OLD.items())
def test_old_sketches_are_refused_by_name(name, named):
    assert named in str(play(name))
    assert "older than 1.3.3" in str(play(name, banner=False))


def test_an_idle_old_sketch_is_provoked_into_one_sweep_at_most():
    replay = Replay(board_lines("sketch-1.0.1"), resets=False)
    tracer = replay.driver()
    for _ in range(3):
        with pytest.raises(DeviceError, match=r"older than 1\.3\.3"):
            tracer.connect()
    assert len(replay.sent) == 1


def test_low_light():
    assert_true_values(result_of(*play("low-light")), "low-light")


def test_the_current_offset_is_removed_and_the_timed_out_sweep_is_dark():
    results = [result_of(capture) for capture in play("min-isc-creep")]
    assert results.pop(7).quality == "dark"
    for result in results:
        assert result.quality == "truncated"  # each used up its 140 points before the end
        assert_true_values(result, "min-isc-creep", tolerance=0.01)


def test_a_low_supply_can_be_corrected_afterwards():
    (capture,) = play("vref-4v75")
    assert result_of(capture).v_oc > 1.05 * truth("vref-4v75")["v_oc"]
    assert_true_values(result_of(capture, Correction(reference_voltage=4.75)), "vref-4v75")
    # The emulated bandgap reads whole counts, which limits it to 0.5 % in each channel.
    assert_true_values(result_of(capture, Correction(bandgap_voltage=1.1)), "vref-4v75", 0.012)


def calibrated_sweep(*, lose=None):
    lines = board_lines("normal")
    sweep = [ln for ln in lines[lines.index(ECHO + "Go") :] if not (lose and lose in ln)]
    return Replay(board_lines("eeprom-dump") + sweep).driver().sweep(0)


def test_the_eeprom_calibration_is_used():
    sweep = to_sweep(calibrated_sweep())
    per_count = 1.1 * 1024 / 225 / 4096
    v_oc = 1443 * per_count * (149820 + 7492) / 7492 * 1.0032 - 0.0125
    first_current = 2642 * per_count / (1 + 75110 / 998) / 0.005 * 0.9876 + 0.0083
    assert (sweep.voltage[-1], sweep.current[0]) == pytest.approx((v_oc, first_current))


def test_a_calibrated_board_needs_its_bandgap_line():
    assert to_sweep(calibrated_sweep(lose="Bandgap")).defect == "corrupt"


def test_an_impossible_eeprom_is_refused():
    lines = [line.replace("7492.0000", "0.0000") for line in board_lines("eeprom-dump")]
    with pytest.raises(DeviceError, match="address 12"):
        Replay(lines).driver().connect()


def test_the_current_calibration_recording_identifies_a_board_and_holds_no_sweep():
    assert play("fet-current-cal") == []
    assert "1.4.6" in Replay(board_lines("fet-current-cal")).driver().connect().identity


def test_the_boards_own_sensors():
    steady, no_thermometer, no_photodiode = play("sensors-stubbed")
    assert steady.temperature == 25.25
    assert steady.irradiance == pytest.approx(14700 / 64 * 1.008 * 4.3, abs=0.01)
    assert no_thermometer.irradiance == pytest.approx(14700 / 64 * 4.3, abs=0.01)
    assert no_photodiode.irradiance is None


@pytest.mark.parametrize("code", ["-127.00", "85.00"])
def test_a_probes_error_code_is_no_temperature(code):
    line = "Temperature at sensor #1 is {} degrees Celsius"
    assert edited("sensors-stubbed", line.format("25.25"), [line.format(code)]).temperature is None


def test_only_harmless_messages_are_sent_and_the_threshold_precedes_each_go():
    replay = Replay(board_lines("min-isc-creep"))
    tracer = replay.driver()
    tracer.sweep(0)
    tracer.sweep(0)
    assert replay.sent[-4:] == ["Config: MIN_ISC_ADC 100", "Go"] * 2
    assert not [m for m in replay.sent if any(word in m for word in ("RELAY", "WRITE", "SSR"))]
    assert max(map(len, replay.sent)) <= 29


def test_the_relay_rests_only_without_voltage():
    assert [operated_relay(*play(name)) for name in ("dark", "dusk")] == [False, True]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("40 CH0:981 CH1:2617", []),
        ("40 CH0:981 CH1:2617", ["40 CH0:981 CH1:2617"] * 2),
        ("40 CH0:981 CH1:2617", ["40 CH0:9\xff1 CH1:2617"]),
        ("40 CH0:981 CH1:2617", ["40 CH0:181 CH1:2617"]),
        ("40 CH0:981 CH1:2617", ["40 CH0:981 CH1:9617"]),
        ("40 CH0:981 CH1:2617", ["40 CH0:981 CH1:0617"]),
        ("40 CH0:981 CH1:2617", ["40 CH0:9IV Swinger2 sketch version 1.4.6", "Ready"]),
        ("89 CH0:1440 CH1:22", []),
        ("Voc CH0:1443 CH1:0", []),
        ("Voc CH0:1443 CH1:0", ["Voc CH0:1443 CH1:9"]),
        ("Number of recorded points: 90", []),
    ],
    ids=ascii,
)
def test_a_damaged_sweep_is_kept_as_corrupt(old, new):
    capture = edited("normal", old, new)
    assert len(capture.voltage) >= 40
    assert to_sweep(capture).defect == "corrupt"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("40 CH0:981 CH1:2617", ["\x00\xfe noise", "40 CH0:981 CH1:2617"]),
        ("40 CH0:981 CH1:2617", ["40 CH0:981 CH1:1617"]),
        ("Output complete", []),
        (
            "Voc CH0:1443 CH1:0",
            ["Voc CH0:1443 CH1:0", "0 Unfiltered CH0:108 Unfiltered CH1:2642"],
        ),
    ],
    ids=ascii,
)
def test_harmless_damage_costs_no_sweep(old, new):
    result = result_of(edited("normal", old, new))
    assert result.quality == "good"
    assert_true_values(result, "normal")


def test_a_voc_far_from_the_tail_is_not_taken_for_droop():
    capture = edited("normal", "Voc CH0:1443 CH1:0", ["Voc CH0:1543 CH1:0"])
    assert to_sweep(capture).defect == "unstable"


def test_a_bounce_late_in_the_sweep_is_seen():
    (whole,) = play("normal")
    cut = replace(whole, voltage=(*whole.voltage[:58], 1443), current=(*whole.current[:58], 0))
    assert to_sweep(cut).defect == "truncated"


def test_a_slow_board_is_waited_for():
    class Slow(Replay):
        pause = 15.0  # after the bandgap line

        def read(self, timeout):
            if self._output.startswith(b"CH1 ADC noise") and self.pause > 0:
                self.pause -= timeout
                self.now += timeout
                return b""
            self.now += 0.003
            return super().read(timeout)

    assert Slow(board_lines("normal"), chunk=1).driver().sweep(0) == play("normal")[0]


def test_endless_noise_does_not_hold_the_driver():
    class Babbler(Replay):
        def read(self, timeout):
            self.now += 0.1
            return b"$GPGGA,,,,\r\n" + bytes(300)

    with pytest.raises(DeviceError, match="did not accept"):
        Babbler([]).driver().connect()


def test_mangled_output_gives_a_capture_or_a_device_error():
    lines, rng = board_lines("emr-long-bounce"), random.Random(1)
    start, defects = lines.index(ECHO + "Go") + 1, set()
    for _ in range(300):
        tail = [rng.choice(lines[start:]) if rng.random() < 0.2 else ln for ln in lines[start:]]
        try:
            defects.add(to_sweep(Replay(lines[:start] + tail).driver().sweep(0)).defect)
        except DeviceError:
            defects.add("error")
    assert defects - {"error"} == {"corrupt", "truncated"}
