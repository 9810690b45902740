import random

import pytest

from pvsweep.daemon.config.reader import load_config
from pvsweep.daemon.errors import InputError
from support.commands import invoke

MINIMAL = """\
[station]
id = "roof"
database = "roof.db"

[mqtt]
host = "127.0.0.1"
port = 1883

[[tracer]]
id = "t1"
driver = "iv-swinger-2"
port = "/dev/serial/by-id/tracer"

[[module]]
id = "süd-1"
tracer = "t1"
cells = 60
interval = 300
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "station.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_reads_the_file_as_editors_save_it(path, encoding, newline):
    path.write_text(MINIMAL, encoding=encoding, newline=newline)
    config = load_config(path)
    assert config.station.database == path.with_name("roof.db")
    assert (config.modules[0].id, config.modules[0].interval) == ("süd-1", 300)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("cells = 60\n", "", '[[module]] "süd-1": cells is missing. Add it: the number of cells'),
        ("cells", "cels", "unknown key cels. Did you mean cells?"),
        ("interval = 300", "interval = 1", "interval = 1 should be greater than or equal to 2"),
        ("interval = 300", "interval = nan", "interval = NaN should be a finite number"),
        ("cells = 60", 'cells = "60"', 'cells = "60" should be a valid integer'),
        ("cells = 60", "cells = true", "cells = true should be a valid integer"),
        ("port = 1883", "port = 70000", "[mqtt]: port = 70000 should be less than"),
        ("127.0.0.1", "mqtt://broker", "Give the broker's name or address alone"),
        ("[station]", "[staton]", "unknown section staton. Did you mean station?"),
        ("[[module]]", "[module]", "Head its section with exactly [[module]]"),
        ("[mqtt]", "[[mqtt]]", "Head its section with exactly [mqtt]"),
        ("iv-swinger-2", "swinger", "should be 'iv-swinger-2', 'modbus-rtu', 'modbus-tcp'"),
        ('tracer = "t1"', 'tracer = "t2"', 'tracer = "t2" names no [[tracer]]: use one of t1'),
        ("port = 1883", "cells = 60", "unknown key cells. Move it under [[module]]"),
        ("port = 1883", 'password = "x"', "a password needs a username"),
        ('id = "roof"', 'id = "roof"\nlatitude = 48', "give both latitude and longitude"),
        ('id = "roof"', "id = roof", "not valid TOML: Invalid value (at line 2"),
        ("cells = 60", "cells = 60\ni_sc = 8\ni_mp = 9", "i_mp must be below i_sc"),
        ("[mqtt]", "[alarms]\nbaseline_days = 0\n[mqtt]", "[alarms]: baseline_days = 0 should"),
        ("interval = 300", '[[module]]\nid = "süd-1"\ncells = 1', "give each its own"),
        ("interval = 300", '[[module]]\nid = "b"\ncells = 1\ntracer = "t1"', "on channel 0"),
    ],
)
def test_a_mistake_gets_one_message_with_file_key_and_fix(path, old, new, expected):
    path.write_text(MINIMAL.replace(old, new), encoding="utf-8")
    (message,) = invoke("run", "-c", path, exit_code=2).stderr.splitlines()
    assert str(path) in message
    assert expected in message


def test_another_code_page_is_refused_only_where_it_would_change_a_value(path):
    plain = MINIMAL.replace("süd", "sud")
    path.write_text(f"# it's 25 °C\n{plain}".replace('"sud-1"', '"sud-1" # ü'), encoding="cp1252")
    assert load_config(path).modules[0].id == "sud-1"
    path.write_text(plain.replace("sud", "#süd"), encoding="cp1252")
    with pytest.raises(InputError, match=r"line \d+ is not UTF-8"):
        load_config(path)


def test_a_missing_file_points_to_init(path):
    assert "pvsweep init" in invoke("run", "-c", path, exit_code=2).stderr


@pytest.mark.parametrize("line", ["password = 86753", 'pasword = "86753"', 'password = "86753'])
def test_a_password_never_reaches_a_message(path, line):
    path.write_text(MINIMAL.replace("port = 1883", f'username = "u"\n{line}'), encoding="utf-8")
    assert "86753" not in invoke("run", "-c", path, exit_code=2).stderr.replace(str(path), "")


def test_any_edit_is_either_read_or_clearly_refused(path):
    rng = random.Random(1)
    values = [
        "0",
        "-1",
        "1e999",
        '""',
        '"~x/y"',
        "[]",
        "[1]",
        "{}",
        "true",
        "2026-01-01",
        '"\\u0000"',
    ]
    refused = 0
    for _ in range(400):
        lines = MINIMAL.splitlines()
        index = rng.randrange(len(lines))
        key = lines[index].partition("=")[0].strip("[] ")
        lines[index] = f"{key} = {rng.choice(values)}"
        if rng.random() < 0.3:
            lines.insert(0, lines.pop(index))
        path.write_text("\n".join(lines), encoding="utf-8")
        try:
            load_config(path)
        except InputError as error:
            refused += 1
            assert str(path) in str(error)
    assert refused > 300
