import pytest

from pvsweep.firmware_bridge.device import DeviceError, Reading
from pvsweep.firmware_bridge.modbus.unit import Refused
from pvsweep.firmware_bridge.sensors.ds18b20 import Ds18b20, parse
from pvsweep.firmware_bridge.sensors.modbus import PRESETS, ModbusSensor, SensorRegister
from pvsweep.simulator.devices.sensors import write_ds18b20


class Memory(dict):
    def read(self, table, address, count):
        if address not in self:
            raise Refused("illegal address")
        return [self[address + k] for k in range(count)]


@pytest.mark.parametrize(
    ("model", "memory", "reading"),
    [
        ("imt-si-rs485", {0: 8765, 8: 0xFFC9}, Reading(876.5, -5.5)),
        ("imt-si-rs485", {0: 8765, 8: 0}, Reading(876.5)),
        ("imt-si-rs485", {0: 8765}, Reading(876.5)),
        ("imt-si-rs485", {0: 0xFFFF, 8: 0x7FFF}, Reading()),
        ("hukseflux-sr05", {2: 1, 3: 22114}, Reading(876.5)),
        ("hukseflux-sr05", {2: 0xFFFF, 3: 0xFF00}, Reading(0.0)),
        ("hukseflux-sr05-pv", {0x1002: 1, 0x1003: 22114}, Reading(876.5)),
        ("kipp-zonen-smp", {2: 1, 3: 0, 4: 1, 5: 8765}, Reading(876.5)),
        ("kipp-zonen-smp", {2: 1, 3: 0, 4: 0xFFFF, 5: 87}, Reading(870.0)),
        ("kipp-zonen-smp", {2: 1, 3: 4, 4: 0, 5: 876}, Reading()),
        ("kipp-zonen-smp", {2: 5, 3: 0, 4: 0, 5: 876}, Reading()),
    ],
)
def test_presets(model, memory, reading):
    preset = PRESETS[model]
    assert ModbusSensor(Memory(memory), preset.irradiance, preset.temperature).read() == reading


@pytest.mark.parametrize(
    ("register", "words", "value"),
    [
        ({"scale": 0.1, "offset": -25}, [650], 40.0),
        ({"type": "f32", "word_order": "low-first"}, [0, 0x4220], 40.0),
        ({"type": "f32"}, [0x7FC0, 0], None),
        ({"type": "s16", "scale": 0.001}, [0x8000], None),
        ({"invalid": [99]}, [99], None),
        ({}, [999], None),
    ],
)
def test_a_described_register(register, words, value):
    probe = SensorRegister(address=0, **register).read
    assert ModbusSensor(Memory(enumerate(words)), None, probe).read() == Reading(None, value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("72 01 : crc=57 YES\n72 01 t=23125\n", 23.125),
        ("-1250\n", -1.25),
        ("72 01 : crc=57 NO\n72 01 t=23125\n", None),
        ("50 05 : crc=1c YES\n50 05 t=85000\n", None),
        ("-127000\n", None),
        (f"{'00 ' * 9}: crc=00 YES\n{'00 ' * 9}t=0\n", None),
        ("", None),
    ],
)
def test_ds18b20_text(text, value):
    assert parse(text) == value


def test_a_ds18b20_that_comes_and_goes(tmp_path):
    probe = Ds18b20(tmp_path)
    with pytest.raises(DeviceError, match="wiring"):
        probe.read()
    write_ds18b20(tmp_path, -3.5)
    assert probe.read() == Reading(temperature=-3.5)
