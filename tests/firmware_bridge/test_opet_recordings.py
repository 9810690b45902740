"""The driver against recordings of OPET's real firmware, and the truth of their modules."""

from dataclasses import replace

import pytest

from pvsweep.firmware_bridge.curve import Correction, operating_point, to_sweep
from pvsweep.firmware_bridge.device import DeviceError, SelfProtection
from pvsweep.firmware_bridge.opet import codec
from pvsweep.model.analysis import analyse
from pvsweep.model.sweep import Datasheet
from support.opet import RecordedBoard, exchanges, folder, parameters, play, replies

# What each sweep must give. `exact` is `good` with Pmp within 0.1 % and Rs within 1 %.
OUTCOMES = {
    "250-points": ["exact"],
    "bias-lost": ["truncated"],
    "commands-while-sweeping": [],
    "cosine": ["exact", "exact"],
    "dark": ["dark"],
    "data-before-and-twice": ["exact"],
    "dawn": ["dark", "dark"],
    "from-open-circuit": ["exact", "exact"],
    "host-dies": [],
    "large-module": ["exact"],
    "large-module-early-sweep": ["exact"],
    "large-module-fixed-ranges": ["exact"],
    "light-drift": ["unstable", "unstable"],
    "light-rising-overflow": ["clipped"],
    "linear": ["exact"],
    "negative-start": ["exact"],
    "noisy": ["exact"],
    "normal": ["exact"],
    "older-firmware": ["good"],
    "other-address": [],
    "over-current": ["clipped"],
    "over-current-bypass": ["invalid"],
    "power-up": [],
    "refused-output-off": ["never run"],
    "reset": ["exact"],
    "reset-autostart": [],
    "reverse": ["exact"],
    "rtd": [],
    "shaded": ["mismatch"],
    # The first and third read the voltage on one side only, which the driver never asks for.
    "slow-regulator": ["lagging", "exact", "lagging", "exact"],
    "too-cold": [],
    "too-hot": ["exact", "invalid", "exact"],
    "unknown-command": [],
}


def result_of(capture, name="normal", correction=Correction()):  # noqa: B008
    module = parameters(name)["emulated"]
    return analyse(to_sweep(capture, correction), Datasheet(module["cells"], module["isc"]))


def test_every_recording_has_an_outcome():
    assert {file.stem for file in folder().glob("*.txt")} == set(OUTCOMES)


@pytest.mark.parametrize("name", OUTCOMES)
def test_each_sweep_has_its_outcome_whole_and_byte_by_byte(name):
    captures = play(name)
    assert repr(captures) == repr(play(name, chunk=1))
    truths = [sweep["true"] for sweep in parameters(name).get("sweeps", [])] or [None]
    for k, (capture, outcome) in enumerate(zip(captures, OUTCOMES[name], strict=True)):
        if outcome == "never run":
            assert "did not run the sweep" in str(capture)
            continue
        result, truth = result_of(capture, name), truths[k]
        if outcome == "exact":
            assert result.quality == "good"
            assert result.p_mp == pytest.approx(truth["p_mp"], rel=0.001)
            assert result.resistance_series == pytest.approx(truth["r_s"], rel=0.01)
        elif outcome == "lagging":
            miss = abs(result.resistance_series - truth["r_s"])
            assert miss < 5 * result.resistance_series_error
        else:
            assert result.quality == outcome
            assert outcome != "invalid" or result.p_mp is result.i_sc is None


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_codec_reads_every_line_whole_and_byte_by_byte(name):
    stream = "".join(f"{reply}\n" for _, reply in exchanges(name)).encode()
    buffer = codec.LineBuffer()
    lines = [line for byte in stream for line in buffer.feed(bytes([byte]))]
    assert lines == codec.LineBuffer().feed(stream)
    assert ["\t".join(line) for line in lines] == [reply for _, reply in exchanges(name)]
    parsers = {"READ?": codec.State.parse, "IV:DATA?": codec.Curve.parse}
    assert all(parsers[line[0]](line[1:]) for line in lines if line[0] in parsers)


def test_the_older_firmware_is_right_once_its_divider_is_corrected():
    (capture,) = play("older-firmware")
    truth = parameters("older-firmware")["true"]
    result = result_of(capture, correction=Correction(truth["v_oc"] / max(capture.voltage)))
    assert capture.details["firmware_version"] == "V1.10A-D18M12Y23"
    assert result.p_mp == pytest.approx(truth["p_mp"], rel=0.001)
    assert result.resistance_series == pytest.approx(truth["r_s"], rel=0.01)


def test_the_operating_point_is_kept_unless_it_is_off_scale():
    (capture,) = play("normal")
    assert operating_point(capture, Correction()) == (30.1555, 8.42808)
    at_module = operating_point(capture, Correction(lead_resistance=0.1))
    assert at_module == pytest.approx((30.1555 + 0.842808, 8.42808))
    assert operating_point(play("over-current")[0], Correction()) is None


def test_without_a_load_voc_tells_that_the_light_moved():
    idle = {"voltage": 37.9996, "current": 3.65e-4}  # of the same module in `from-open-circuit`
    for capture in play("light-drift"):
        details = {**capture.details, "operating_point": idle, "operating_point_after": idle}
        assert result_of(replace(capture, details=details)).quality == "unstable"


def test_where_nothing_tells_of_the_light_the_errors_allow_for_it():
    for capture in play("light-drift"):
        details = {k: v for k, v in capture.details.items() if "operating_point" not in k}
        result = result_of(replace(capture, details=details))
        assert abs(result.resistance_series - 0.35) < 2 * result.resistance_series_error
    # The light fell in the last one. In the first, Rsh is too large to be given an error at all.
    conductance_error = result.resistance_shunt_error / result.resistance_shunt**2
    assert abs(1 / result.resistance_shunt - 1 / 400) < 2 * conductance_error


@pytest.mark.parametrize(
    ("name", "reading", "reason"),
    [
        ("too-cold", 0, "board is too cold (-9 °C)"),
        ("too-hot", 2, "MOSFET is too hot (75 °C)"),
        ("too-hot", 4, "MOSFET is too hot (60 °C)"),
        ("bias-lost", 2, "no bias"),
    ],
)
def test_a_board_that_claims_a_load_and_has_none_says_why(name, reading, reason):
    state = {"READ?": replies(name, "READ?")[reading]}
    status = state["READ?"].split("\t")[1]
    board = RecordedBoard(state, {"IV:MEAS": "IV:MEAS\t0", "*SBR?": f"*SBR?\t{status}"}).driver()
    assert reason in board.keep_load().fault
    with pytest.raises(SelfProtection) as refusal:
        board.sweep(0)
    assert reason in str(refusal.value)


@pytest.mark.parametrize(
    ("reading", "temperature", "is_bad"),
    [(0, None, False), (2, None, True), (3, 45.007, False), (4, None, True)],
)
def test_the_thermometers_fault_values_are_refused(reading, temperature, is_bad):
    thermometer = replies("rtd", "READ?")[reading].split("\t")[8:]
    state = "\t".join([replies("normal", "READ?")[0], *thermometer])
    after = {command: replies("normal", command)[0] for command in ("IV:MEAS", "*SBR?", "IV:DATA?")}
    board = RecordedBoard({"READ?": state}, after).driver()
    assert board.keep_load().has_bad_thermometer == is_bad
    assert board.sweep(0).temperature == temperature


def test_the_zeros_of_a_board_that_was_reset_are_no_curve():
    after = {command: replies("normal", command)[0] for command in ("IV:MEAS", "*SBR?")}
    after["IV:DATA?"] = replies("reset", "IV:DATA?")[-1]
    with pytest.raises(DeviceError, match="reset during the sweep"):
        RecordedBoard({"READ?": replies("normal", "READ?")[0]}, after).driver().sweep(0)


def test_only_the_addressed_board_answers():
    board = RecordedBoard({}, identity="other-address", unit=2)
    info = board.driver(unit=2).connect()
    assert (info.max_voltage, info.max_current) == (100, 15)
    assert codec.encode_request(2, "*IDN?") == b"B#*IDN?\n"
    with pytest.raises(DeviceError, match="no OPET answers as unit 1"):
        board.driver(unit=1).connect()


def test_a_board_that_gives_raw_counts_is_refused():
    identity = replies("power-up", "*IDN?")[0].replace("Not Sure!", "NoErom!")
    with pytest.raises(DeviceError, match="EEPROM is blank"):
        RecordedBoard({"*IDN?": identity}).driver().connect()
    calibrating = replies("power-up", "READ?")[0].replace("3072", "3074")
    with pytest.raises(DeviceError, match="calibration mode"):
        RecordedBoard({"READ?": calibrating}).driver().keep_load()


def test_no_error_reply_passes_for_an_answer():
    for request, reply in exchanges("unknown-command") + exchanges("host-dies"):
        if reply.startswith(("?", "ERR_")):
            for command in (request.split("\t")[0], "*OPC?"):
                assert codec.reply_values(command, tuple(reply.split("\t"))) is None
