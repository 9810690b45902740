import gzip
import itertools
import math
import os
import random
import threading
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from pvsweep.daemon.errors import InputError
from pvsweep.daemon.files import read_curves
from support.curve_files import assert_is_the_curve, body

VOLTAGE = [0.0, 10.5, 20.25, 30.0, 35.5, 37.75]
CURRENT = [8.5, 8.475, 8.45, 8.0, 3.5, -0.125]
MOMENT = datetime(2019, 3, 14, 15, 9, 26, tzinfo=UTC).timestamp()


def rows(form, scale=1):
    points = enumerate(zip(VOLTAGE, CURRENT, strict=True))
    return "".join(form.format(n=n, v=v, i=round(i * scale, 6)) + "\n" for n, (v, i) in points)


BODY = rows("{v},{i}")
PLAIN = "voltage,current\n" + BODY
EUROPEAN = "U;I\n" + rows("{v};{i}").replace(".", ",")


FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "Latin-1": ("Mesure à 25 °C\n" + PLAIN).encode("latin-1"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "zeros after a power cut": PLAIN + "\0" * 500,
    "decimal commas": EUROPEAN,
    "decimal commas between spaces": EUROPEAN.replace(";", "  "),
    "decimal commas in quotes": "V,I\n" + rows('"{v}";"{i}"').replace(".", ",").replace(";", ","),
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "aligned with spaces": "  Voltage (V)   Current (A)\n" + rows("{v:12} {i:12}"),
    "numpy's savetxt": "# V I\n" + rows("{v:.18e} {i:.18e}"),
    "commented headings": "#V,I\n" + BODY,
    "title and empty rows": "Current and voltage, roof\n\n,\n" + PLAIN.replace("\n", "\n\n"),
    "a summary first": "Isc,Voc,Pmp\n8.5,37.7,240\nArea,1.6\n\n" + PLAIN,
    "a summary last": PLAIN + "\nIsc,8.5\nTotal,134,36.8\nEnd of data\n",
    "a comment within": PLAIN.replace("30.0", "# range 2\n30.0"),
    "row of units": "U,I\n[V],[mA]\n" + rows("{v},{i}", 1000),
    "row of dashes": "U,I\n-,-\n" + BODY,
    "units only": "V,mA\n" + rows("{v},{i}", 1000),
    "units in the cells": "U,I\n" + rows("{v} V,{i}mA", 1000),
    "oscilloscope": "x-axis,1,2\nsecond,Volt,Ampere\n" + rows("{n}E-03,{v:+E},{i:+E}"),
    "IV Swinger": "Volts, Amps, Watts, Ohms\n" + rows("{v},{i},1.5,inf"),
    "pandas' index": ",current,note,voltage\n" + rows('{n},{i},"a, b",{v}'),
    "key points beside": "Voc (V),Isc (A),Set voltage,V_meas,I_meas\n" + rows("37,8,1,{v},{i}"),
    "trailing separators": "V;I;;\n" + rows("{v};{i};;"),
    "lists": f'voltage,current\n"{VOLTAGE}","{CURRENT}"\n',
    "bare lists": f"voltage,current\n{VOLTAGE},{CURRENT}\n",
    "lists as numpy prints them": (
        'V,I\n"[ 0.   10.5  20.25\n 30.   35.5  37.75]",[8.5 8.475 8.45 8. 3.5 -0.125]\n'
    ),
    "lists with semicolons": f"V,I\n{';'.join(map(str, VOLTAGE))},{';'.join(map(str, CURRENT))}\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_one_curve_however_it_was_saved(read, content):
    (curve,) = read(content)
    assert curve.sweep.voltage.tolist() == pytest.approx(VOLTAGE)
    assert curve.sweep.current.tolist() == pytest.approx(CURRENT)


@pytest.mark.parametrize(
    ("headings", "per_ampere"),
    [
        ("VOLTS,AMPS", 1),
        ("V(V),I(A)", 1),
        ("Vpv,Ipv", 1),
        ("PV_V,PV_A", 1),
        ("panelVoltage,panelCurrent", 1),
        ("Voltage (V),Current [mA]", 1e3),
        ("voltage_v,current_ma", 1e3),
        ("U / V,I / µA", 1e6),
        ("Spannung in V,Strom in mA", 1e3),
        ("Tensão,Corrente", 1),
        ("V,J (mA/cm²)", 1e3),
        ("CH1 (V),CH2 (A)", 1),
        ("Voltage (VDC),Current (mADC)", 1e3),
        ("Voltage (V DC),Current (mA DC)", 1e3),
        ("U_V_meas,I_mA_meas", 1e3),
        ("Voltage,µA current", 1e6),
        ("Voltage,Current (probe 100 mV/A)", 1),
        ("Voltage,Current (500 mA fuse)", 1),
    ],
)
def test_usual_headings(read, headings, per_ampere):
    (curve,) = read(f"{headings}\n" + rows("{v},{i}", per_ampere))
    assert curve.sweep.voltage.tolist() == pytest.approx(VOLTAGE)
    assert curve.sweep.current.tolist() == pytest.approx(CURRENT)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("G,T", "800,45"),
        ("Irradiance (kW m-2),Temp (ºF)", "0.8,113"),
        ("G [kW·m⁻²],Temp (˚F)", "0.8,113"),
        ("G (kW/sqm),TempF", "0.8,113"),
        ("G (mW/sq cm),Temp°F", "80,113"),
        ("POA [kW/m²],Tmod (K)", "0.8,318.15"),
        ("Ambient temperature,Module temperature (°F),Irradiance", "20,113,800"),
    ],
)
def test_weather_columns(read, headings, cells):
    (curve,) = read(f"{headings},V,I\n" + rows(cells + ",{v},{i}"))
    assert (curve.sweep.irradiance, curve.sweep.temperature) == pytest.approx((800, 45))
    assert curve.sweep.time is None


def test_notes_above_each_table(read):
    first, second = read(f"% G=800\n% T=45\n% Date=2019-03-14 15:09:26\n{PLAIN}% G=600\n{PLAIN}")
    assert (first.sweep.irradiance, first.sweep.temperature, first.timestamp) == (800, 45, MOMENT)
    assert (second.sweep.irradiance, second.sweep.voltage.size) == (600, 6)


def test_iv_swinger_dates_its_files_by_name(read):
    (curve,) = read(FORMS["IV Swinger"], name="iv_swinger2_190314_15_09_26.csv")
    assert curve.timestamp == MOMENT


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (rows("{n}e-3,{v},{i}"), "time,voltage,current"),
        (rows("{n},7,{i},{v}", 1000), "time[ms],-,current[mA],voltage"),
        ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{n}e-3,{v},{i}"), "time,voltage,current"),
        ("Time,A,B\n(ms),(V),(mV)\n" + rows("{n},{v},{i}", 1000), "time,voltage,current"),
        ("Model,TBS\nTIME,CH1,CH2\n" + rows("{n}e-3,{i},{v}"), "voltage=ch2,current=2"),
        (
            "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-3\n" + rows("{n},{v},{i},"),
            "time,voltage,current",
        ),
    ],
)
def test_columns_named_by_the_flag(read, content, columns):
    (curve,) = read(content, columns=columns)
    assert curve.sweep.time.tolist() == pytest.approx([0, 1e-3, 2e-3, 3e-3, 4e-3, 5e-3])
    assert curve.sweep.voltage.tolist() == pytest.approx(VOLTAGE)
    assert curve.sweep.current.tolist() == pytest.approx(CURRENT)


def test_columns_past_the_flag_keep_their_headings(read):
    (curve,) = read("T,a,b,G\n" + rows("45,{v},{i},800"), columns="-,voltage,current")
    assert (curve.sweep.irradiance, curve.sweep.temperature) == (800, None)


def test_probe_scales_and_skew(read):
    (curve,) = read("t,V,I\n" + rows("{n},{v},{i}"), voltage_scale=10, current_scale=2, skew=1)
    assert curve.sweep.voltage[1] == 105
    assert curve.sweep.current[:2].tolist() == [2 * CURRENT[1], 2 * CURRENT[2]]


@pytest.mark.parametrize(
    "stamp",
    [
        "2019-03-14T15:09:26Z",
        "2019-03-14 16:09:26+01:00",
        "2019-03-14 10:09:26 -0500",
        "2019-03-14 15:09:26 UTC",
        "2019/03/14 15:09:26",
        "14.03.2019 15:09:26",
        "14/03/19 15:09:26",
        "3/14/2019 3:09:26 PM",
        "14-Mar-2019 15:09:26",
        "March 14th, 2019 at 3:09:26 p.m.",
        "Thu, 14 Mar 2019 15:09:26 GMT",
        "Thu Mar 14 15:09:26 2019",
        "14. März 2019 15:09:26",
        "20190314_150926",
        "2019-03-14_15-09-26",
        "1552576166",
        "1552576166000",
        "43538.63155093",
    ],
)
def test_usual_dates(read, stamp):
    (curve,) = read("timestamp;V;I\n" + rows(stamp + ";{v};{i}"))
    assert curve.timestamp == MOMENT


@pytest.mark.parametrize(
    "content",
    [
        "Date,Time,V,I\n" + rows("2019-03-14,15:09:26,{v},{i}"),
        "time,V,I\n" + rows("2019-03-14 15:09:26,{v},{i}"),
        "timestamp V I\n" + rows("2019-03-14 15:09:26 {v} {i}"),
    ],
)
def test_where_a_date_may_stand(read, content):
    assert [curve.timestamp for curve in read(content)] == [MOMENT]


def dated(*stamps):
    return "timestamp,V,I\n" + "".join(rows(stamp + ",{v},{i}") for stamp in stamps)


def test_a_later_date_or_the_flag_settles_the_order(read):
    first_of_march = datetime(2019, 3, 1, tzinfo=UTC).timestamp()
    assert read(dated("01/03/2019", "14/03/2019"))[0].timestamp == first_of_march
    assert read(dated("03/01/2019"), date_order="month-first")[0].timestamp == first_of_march


def test_the_hour_that_comes_twice(read):
    content = dated("2019-10-27 02:10", "2019-10-27 02:50", "2019-10-27 02:10")
    first, _, third = read(content, time_zone=ZoneInfo("Europe/Rome"))
    assert first.timestamp == datetime(2019, 10, 27, 0, 10, tzinfo=UTC).timestamp()
    assert third.timestamp - first.timestamp == 3600


def test_a_timestamp_on_each_sample_does_not_cut_the_curve(read):
    content = dated("2019-03-14 15:09:2{n}", "2019-03-14 15:19:2{n}")
    assert [curve.sweep.voltage.size for curve in read(content)] == [6, 6]


def test_labels_are_kept_as_text_and_reach_down_empty_cells(read):
    merged = rows(",{v},{i}").replace(",", "østre tak,", 1)
    found = read("sweep,V,I\n" + rows("007,{v},{i}") + merged)
    assert [(c.label, c.sweep.voltage.size) for c in found] == [("007", 6), ("østre tak", 6)]


def test_labels_that_look_like_a_comment_or_a_total(read):
    found = read("sweep,V,I\n" + rows("#1,{v},{i}") + rows("mean,{v},{i}") + "Total,268,73.6\n")
    assert [(c.label, c.sweep.voltage.size) for c in found] == [("#1", 6), ("mean", 6)]


def test_an_export_comes_back_exactly(read):
    third = 1 / 3
    empty, full, last = read(
        "module,sweep,timestamp,irradiance,irradiance_after,temperature,defect,capacitance,"
        "time,voltage,current\n"
        "a,1,2019-03-14T15:09:26.250000Z,2.5,,11.0,dark,,,,\n"
        + rows(f"a,2,2019-03-14T15:10:00Z,{third},801.0,,,0.002,,{{v}},{third}")
        + "a,3,2019-03-14T15:11:00Z,,,,corrupt,,0.0,nan,nan\n"
    )
    assert (empty.timestamp, empty.sweep.defect) == (MOMENT + 0.25, "dark")
    assert empty.sweep.voltage.size == 0
    sweep = full.sweep
    assert (sweep.irradiance, sweep.irradiance_after, sweep.capacitance) == (third, 801, 0.002)
    assert (sweep.time, sweep.temperature, sweep.defect) == (None, None, None)
    assert sweep.current.tolist() == [third] * 6
    assert math.isnan(last.sweep.voltage[0])


def test_a_file_of_curves_with_no_samples(read):
    found = read("sweep,timestamp,defect,voltage,current\n1,2019-03-14T15:09:26Z,dark,,\n")
    assert [(c.timestamp, c.sweep.voltage.size) for c in found] == [(MOMENT, 0)]


def test_a_missing_value_is_a_gap_and_not_a_zero(read):
    (curve,) = read(PLAIN.replace("10.5", "#DIV/0!").replace("8.45", "n/a"))
    assert math.isnan(curve.sweep.voltage[1]) and math.isnan(curve.sweep.current[2])


REFUSALS = {
    "empty": ("", "is empty"),
    "headings only": ("V,I\n", "no rows"),
    "prose": ("Dear reader\n", "no table"),
    "no headings": (BODY, "line 1: .*no headings.*--columns"),
    "unknown headings": ("a,b\n" + BODY, "line 1: .*'a', 'b'.*--columns"),
    "two voltages": (
        "V1,V2,I\n" + rows("{v},{v}1,{i}").replace("30.01", "31"),
        "'V1'.*'V2'.*--columns voltage=",
    ),
    "two probes": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{n},{v},{i}"), "--columns"),
    "commas for both": (PLAIN.replace(".", ","), "more numbers than the 2 headings"),
    "decimals or thousands": ("V;I\n1,250;8,500\n2,250;8,400\n", "line 2: .*--decimal"),
    "two decimal marks": (EUROPEAN + "38.5;0,5\n", "line 8: .*'38.5'.*--decimal"),
    "a word for a number": (PLAIN.replace("8.45", "8.4x5"), "line 4: .*'8.4x5'"),
    "a word that begins a row": (PLAIN.replace("20.25", "about 20"), "line 4: .*'about 20'"),
    "a number in brackets": (PLAIN.replace("0.0,", "(0.1),", 1), r"line 2: .*'\(0.1\)'"),
    "a bad last row under a label": (
        "sweep,V,I\n" + rows("a,{v},{i}").replace("-0.125", "(0.125)"),
        r"line 7: .*'\(0.125\)'",
    ),
    "a bad last row under a time": (
        dated("2019-03-14 15:09:2{n}").replace("-0.125", "0.125-"),
        "line 7: .*'0.125-'",
    ),
    "day or month": (dated("03/01/2019"), "line 2: .*--date-order"),
    "no such day": (dated("2019-02-30"), "line 2: .*not a date"),
    "unequal lists": ('V,I\n"[1, 2, 3]","[1, 2]"\n', "line 2: .*3 voltages but 2 currents"),
    "shortened list": ("V,I\n[1 2 ... 9],[1 2 ... 9]\n", "line 2: .*shortened"),
    "torn curves": ("sweep,V,I\n" + rows("a,{v},{i}\nb,{v},{i}"), "Sort the file"),
    "workbook": (b"PK\x03\x04" + bytes(50), "Save the sheet as CSV"),
    "binary": (bytes(range(256)) * 20, "not a text file"),
    "cut gzip": (gzip.compress(PLAIN.encode())[:-12], "gzip data is damaged"),
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_the_file_and_the_fix(read, content, message):
    with pytest.raises(InputError, match=rf"curve\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("time,voltage,current", "column 3 of only 2"),
        ("voltage,amperage", "'amperage'"),
        ("voltage", "which column is the current"),
        ("voltage=CH9", "'CH9'"),
    ],
)
def test_a_wrong_columns_flag(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(BODY, columns=columns)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        list(read_curves(tmp_path / "absent.csv"))


def test_too_many_points_are_refused(read):
    numbers = ",".join(["1"] * 1_000_001)
    with pytest.raises(InputError, match="more than 1,000,000 points"):
        read(f'V,I\n"[{numbers}]","[{numbers}]"\n')


def test_curves_come_before_the_file_has_ended(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    taken = threading.Event()

    def write():
        with path.open("w") as pipe:
            pipe.write("sweep,V,I\n" + "".join(rows(f"{k},{{v}},{{i}}") for k in range(500)))
            pipe.flush()
            taken.wait(30)
            pipe.write(rows("early,{v},{i}" if taken.is_set() else "late,{v},{i}"))

    writer = threading.Thread(target=write)
    writer.start()
    curves = read_curves(path)
    assert next(curves).label == "0"
    taken.set()
    assert list(curves)[-1].label == "early"
    writer.join()


def test_progress_rises_to_one(tmp_path):
    (path := tmp_path / "long.csv").write_text(PLAIN + BODY * 10_000)
    shares = []
    list(read_curves(path, on_progress=shares.append))
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1


def mutated(rng, content):
    pieces = [b'"', b",", b";", b"\t", b"\n", b"[", b"]", b"\xff", b"\0", b"-", b"9" * 30, b"e999"]
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.choice([1, 2, 8])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 9])] = rng.choice([*pieces, b"", rng.randbytes(3)])
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_any_bytes_give_curves_or_a_clear_refusal(read, seed):
    rng = random.Random(seed)
    samples = [*FORMS.values(), dated("14/03/2019 3:09 PM", "1552576166", "2019-03-14 15:09:2{n}")]
    samples += ["% T=5\nDate,Time,G,sweep,V,I\n" + rows("14.03.19,15:09:2{n},8,a,{v},{i}")] * 5
    flags = itertools.cycle([{}, {}, {"columns": "time,voltage,current"}, {"decimal": "comma"}, {}])
    for _ in range(600):
        is_junk = rng.random() < 0.1
        content = (
            rng.randbytes(rng.randrange(300)) if is_junk else mutated(rng, rng.choice(samples))
        )
        try:
            found = read(content, **next(flags))
        except InputError as error:
            assert "curve.csv" in str(error) and str(error).isprintable()
        else:
            assert found and all(c.sweep.voltage.shape == c.sweep.current.shape for c in found)


@pytest.mark.parametrize("fault", ["", "\n", ",,\n", "# a remark\n", ",n/a,n/a,more\n"])
def test_long_tables_across_regular_and_irregular_blocks(read, monkeypatch, fault):
    monkeypatch.setattr("pvsweep.daemon.files.sources.text._BLOCK", 333)
    sweeps = [body(f"{k},{{v}},{{i / {k}}}") + fault * (k % 7 == 0) for k in range(1, 41)]
    content = "sweep,V,I\n" + "".join(sweeps)
    curves = read(content)
    assert len(curves) == 40
    for k, curve in enumerate(curves, 1):
        assert_is_the_curve(curve, 1 / k)
    with pytest.raises(InputError, match=f"line {content.count(chr(10)) + 1}: .*'8x'"):
        read(content + "40,39.5,8x\n" + body("41,{v},{i}"))
