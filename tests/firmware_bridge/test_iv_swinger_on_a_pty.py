from contextlib import closing, contextmanager

import pytest

from pvsweep.firmware_bridge.curve import to_sweep
from pvsweep.firmware_bridge.device import DeviceError
from pvsweep.firmware_bridge.iv_swinger.driver import IvSwinger, Options
from pvsweep.firmware_bridge.serial_link import SerialLink
from pvsweep.simulator.circuit import Converter
from pvsweep.simulator.devices.iv_swinger import Board
from pvsweep.simulator.devices.line_faults import FaultInjector, LineFault
from pvsweep.simulator.devices.stock import serve_iv_swinger
from support.hardware import lamp, result_of
from support.processes import wait_for


@pytest.fixture
def board(tmp_path):
    @contextmanager
    def connected(scene=lamp, timeout=3.0, **options):
        link = SerialLink(str(tmp_path / "tty"), 57600)
        with (
            serve_iv_swinger(tmp_path / "tty", scene, **options),
            closing(IvSwinger(link, Options(timeout=timeout))) as tracer,
        ):
            yield tracer

    return connected


def sound_sweep(tracer):
    try:
        capture = tracer.sweep(0)
    except DeviceError:
        return None
    return capture if to_sweep(capture).defect is None else None


def test_the_threshold_does_not_creep(board):
    with board(lambda: lamp(70), board=Board(converter=Converter(current_offset=12))) as tracer:
        assert not any("timeout" in tracer.sweep(0).details for _ in range(20))


def test_a_calibrated_bandgap_makes_up_for_a_low_supply(board):
    with board(board=Board(supply=4.7, eeprom={0: 123456.789, 4: 13, 56: 1.1e6})) as tracer:
        assert result_of(tracer.sweep(0)).v_oc == pytest.approx(lamp().voltage[-1], rel=0.002)


def test_a_board_that_does_not_reset_is_picked_up_again(board):
    with board(timeout=0.5, board=Board(resets_on_open=False)) as tracer:
        wait_for(lambda: sound_sweep(tracer))
        tracer.close()
        assert "sketch" not in wait_for(lambda: sound_sweep(tracer)).details


def test_a_reset_between_sweeps_costs_no_sweep(board):
    faults = FaultInjector()
    with board(faults=faults) as tracer:
        tracer.connect()
        faults.inject(LineFault.RESET, on=b"MIN_ISC_ADC")
        assert sound_sweep(tracer)
        assert faults.injected == {LineFault.RESET: 1}


def test_a_wrong_digit_in_the_eeprom_dump_is_outvoted(board):
    stored = dict.fromkeys(range(8, 36, 4), 111111.0)
    with board(board=Board(eeprom=stored)) as tracer:
        right = tracer.sweep(0)
    for seed in range(4):
        faults = FaultInjector(seed=seed)
        faults.inject(LineFault.FLIP, on=b"DUMP_EEPROM")
        with board(board=Board(eeprom=stored), faults=faults) as tracer:
            assert tracer.sweep(0) == right


@pytest.mark.parametrize("fault", [f for f in LineFault if f is not LineFault.FLIP])
def test_a_fault_in_a_sweep_is_outlived(board, fault):
    faults = FaultInjector(seed=3, delay=0.6)
    faults.inject(fault, on=b"Go")
    with board(timeout=0.3, faults=faults) as tracer:
        capture = wait_for(lambda: sound_sweep(tracer))
    assert faults.injected == {fault: 1}
    assert result_of(capture).quality == "good"


def test_a_missing_port_and_a_taken_port_are_told_apart(board, tmp_path):
    rival = IvSwinger(SerialLink(str(tmp_path / "tty"), 57600))
    with pytest.raises(DeviceError, match="No such file"):
        rival.connect()
    with board() as tracer:
        tracer.connect()
        with pytest.raises(DeviceError, match="another program"):
            rival.connect()
