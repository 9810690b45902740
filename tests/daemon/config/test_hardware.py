import subprocess
import sys

import pytest

from pvsweep.daemon.config.hardware import TracerConfig
from pvsweep.firmware_bridge.curve import Correction
from support.hardware import station

SWINGER = {"driver": "iv-swinger-2", "port": "/dev/ttyACM0"}
RTU = {"driver": "modbus-rtu", "port": "/dev/ttyUSB0"}
TCP = {"driver": "modbus-tcp", "host": "127.0.0.1"}
IMT = {**RTU, "id": "sun", "model": "imt-si-rs485", "unit": 2}


@pytest.mark.parametrize(
    ("tracers", "sensors", "message"),
    [
        ([{"driver": "iv-swinger-2"}], [], "port must name the serial port"),
        ([RTU | {"port": 502}], [], "port must name the serial port"),
        ([TCP | {"port": "502"}], [], "without quotes"),
        ([TCP | {"port": 70000}], [], "1 to 65535"),
        ([{"driver": "modbus-tcp"}], [], "host is missing"),
        ([SWINGER | {"baud": 9600}], [], "baud does not apply"),
        ([RTU | {"unit": 0}], [], "1 to 247"),
        ([RTU | {"profile": "absent.toml"}], [], "absent.toml: no such file"),
        ([SWINGER, SWINGER | {"id": "u"}], [], "port of its own"),
        ([RTU, RTU | {"id": "u"}], [], "its own unit"),
        ([RTU], [IMT | {"unit": 1}], "its own unit"),
        ([TCP], [IMT | {"host": "127.0.0.1", "port": 502}], "same driver"),
        ([RTU | {"host": "127.0.0.1", "port": 4001, "baud": 9600}], [], "set it in the gateway"),
        ([RTU], [IMT], "19200 8N1 and 9600 8N1"),
        ([RTU], [{**TCP, "id": "sun"}], "add a model"),
        ([RTU], [{**TCP, "id": "sun", "irradiance": {"adress": 0}}], "adress: no such key"),
        ([RTU], [{"id": "back", "driver": "ds18b20"}], "path is missing"),
    ],
)
def test_mistakes_are_named(tracers, sensors, message):
    with pytest.raises(ValueError, match=message):
        station(tracers, sensors=sensors)


def test_a_sensor_must_measure_what_it_is_used_for():
    probe = {"id": "back", "driver": "ds18b20", "path": "28-0"}
    with pytest.raises(ValueError, match="does not measure irradiance"):
        station([RTU], [{"irradiance_sensor": "back"}], [probe])


def test_two_names_for_one_port_are_one_bus(tmp_path):
    (tmp_path / "by-id").symlink_to(SWINGER["port"])
    with pytest.raises(ValueError, match="port of its own"):
        station([SWINGER, SWINGER | {"id": "u", "port": str(tmp_path / "by-id")}])


@pytest.mark.parametrize(
    ("keys", "life"),
    [
        (SWINGER, 100_000),
        (SWINGER | {"variant": "fet"}, None),
        (RTU | {"relay_life": 5}, 5),
        (RTU | {"variant": "emr"}, 100_000),
        (RTU, None),
    ],
)
def test_relay_life(keys, life):
    assert TracerConfig(id="t", **keys).relay_life == life


def test_the_correction():
    assert TracerConfig(id="t", **RTU).correction() == Correction()
    keys = {"current_gain": 1.02, "lead_resistance": 0.1, "reference_voltage": 4.9}
    assert TracerConfig(id="t", **SWINGER, **keys).correction() == Correction(**keys)


def test_reading_the_configuration_does_not_load_pymodbus():
    code = "import sys, pvsweep.daemon.config.hardware; print('pymodbus' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
