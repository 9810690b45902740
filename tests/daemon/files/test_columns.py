"""Tables and columns are chosen by what they hold."""

import random

import pytest

from pvsweep.daemon.errors import InputError
from support.curve_files import AMPS, VOLTS, assert_is_the_curve, body, listed

PLAIN = "V,I\n" + body("{v},{i}")
LISTS = f"{listed(VOLTS)},{listed(AMPS)}"
NOISE = random.Random(0)

DISTRACTIONS = {
    "dead columns with the best names": "Voltage,Current,Vload (V),ILoad (A)\n"
    + body("0,0,{v},{i}"),
    "a dark curve beside": "Dark V,Dark I,Light V,Light I\n" + body("{v / 2},{n**3},{v},{i}"),
    "a model beside": "V (fit),I (fit),V,I\n" + body("{v},{i * 0.9},{v},{i}"),
    "a steady monitor": "CH1 (V),CH2 (V),CH3 (A)\n" + body("{2.6 + n / 1e4},{v},{i}"),
    "an open input": "CH1 (V),CH2 (A),CH3 (A)\n"
    + "".join(f"{v},{NOISE.gauss(0, 1e-3)},{i}\n" for v, i in zip(VOLTS, AMPS, strict=True)),
    "single values": "Voltage,Current,V load,I load\n31,8," + body(",,{v},{i}")[2:],
    "a density first": "V,J (mA/cm2),I (mA)\n" + body("{v},{i * 1000 / 243:.3f},{i * 1000}"),
    "two units": "V,I (A),I (mA)\n" + body("{v},{i},{i * 1000}"),
    "power in the wrong unit": "U[V],P[A],Load [A]\n" + body("{v},{v * i},{i}"),
    "numbers beside lists": f"Inverter (V),I (0 V) (A),V trace,I trace\n610,8.4,{LISTS}\n",
    "settings above": "voltage channel,current channel\n1,2\nslot,gain\n3,4\n" + PLAIN,
    "set points above": "Voltage,Current\n40,10\n\nU [V],I [A]\n" + body("{v},{i}"),
    "a log above": "Voltage,Current\n" + body("{31 + n % 3 / 10},{n / 5}") + "\n" + PLAIN,
    "a translated curve below": PLAIN + "\nV STC,I STC\n" + body("{v * 1.1},{i * 1.2}"),
    "key points below": PLAIN + "\nVmp,Imp\n31.5,7.9\n",
    "a spectrum below": PLAIN + "\nnm,blue,red\n" + body("{400 + n},1.5,{n}"),
    "a remark within": PLAIN.replace("20.0,", "range,changed\n20.0,"),
    "headings one to a line": "Label1:\tVoltage\t[V]\nLabel2:\tCurrent\t[mA]\n\n**Data**\n"
    + body("{v}\t{i * 1000}"),
    "zeros below": PLAIN + "0,0\n" * 60,
    "zeros above": PLAIN.replace("\n", "\n0,0\n0,0\n", 1),
    "no values below": PLAIN + "NaN,NaN\nnan,nan\n" * 5,
}


@pytest.mark.parametrize("content", DISTRACTIONS.values(), ids=DISTRACTIONS)
def test_the_curve_is_found_among_other_numbers(read, content):
    (curve,) = read(content)
    assert_is_the_curve(curve)


def test_samples_in_no_order_beat_a_smooth_column_beside_them(read):
    lines = body("{v},{i},").splitlines()
    random.Random(1).shuffle(lines)
    (curve,) = read("V,I,Ramp (V)\n" + "".join(f"{line}{n}\n" for n, line in enumerate(lines)))
    assert curve.sweep.voltage.tolist() == [float(line.split(",")[0]) for line in lines]


def test_a_curve_s_time_beside_its_samples_times(read):
    (curve,) = read("Start time,Time (ms),V,I\n" + body("1970-01-02 00:00,{n},{v},{i}"))
    assert (curve.timestamp, curve.sweep.time[-1]) == (86400, 0.039)


def test_what_is_left_out_is_said(read):
    read(DISTRACTIONS["a translated curve below"])
    assert "the table around line 48 is not read" in read.said
    read(DISTRACTIONS["a density first"])
    assert "current from 'I (mA)' in mA. Not used: 'J (mA/cm2)'" in read.said


def test_a_second_table_is_read_by_its_own_headings(read):
    first, second = read(PLAIN + "\nCurrent (mA),Voltage (V)\n" + body("{i * 500},{v}"))
    assert_is_the_curve(first)
    assert_is_the_curve(second, 0.5)


@pytest.mark.parametrize(
    ("headings", "cells", "irradiance"),
    [
        ("P [mW/cm2]", "{v * i / 10}", None),
        ("Output (W/m2)", "{v * i}", None),
        ("Pin (mW/cm2)", "93", 930),
        ("Irradiance (mV)", "9.3", None),
        ("Irradiance", "0", None),
        ("G1,G2", "0,930", 930),
        ("G1,G2", "-9999,930", 930),
        ("G1,G2", ",930", 930),
        ("G1,G2", "930,945", 930),
        ("GHI (W/m2),Plane (W/m2)", "700,930", 930),
        ("Spectral irradiance (W/m2/nm),Ref cell irradiance", "1.2,930", 930),
    ],
)
def test_the_irradiance_is_a_working_sensor_s(read, headings, cells, irradiance):
    (curve,) = read(f"V,I,{headings}\n" + body("{v},{i}," + cells))
    assert curve.sweep.irradiance == irradiance


def test_a_stuck_sensor_shows_after_a_long_night(read):
    light = [0] * 20 + [200, 500, 930]
    sweeps = (body(f"{k},{{v}},{{i * {g / 930}}},15,{g}") for k, g in enumerate(light))
    curves = read("sweep,V,I,G1,G2\n" + "".join(sweeps))
    assert [curve.sweep.irradiance for curve in curves] == light


def test_irradiance_before_and_after_come_from_one_sensor(read):
    headings = "V,I,G1 before,G1 after,G2 before,G2 after"
    (curve,) = read(f"{headings}\n{LISTS},0,0,930,700\n")
    assert (curve.sweep.irradiance, curve.sweep.irradiance_after) == (930, 700)


def test_readings_beside_padding_do_not_count(read):
    (curve,) = read("V,I,Intensity (suns)\n" + body("{v},{i},1") + body("0,0,{0.9**n}"))
    assert (curve.sweep.irradiance, curve.sweep.irradiance_after) == (1000, None)


@pytest.mark.parametrize(
    "column", ["Lifetime (s)\n{n}e-6", "Decay (s)\n{(n - 9) ** 2 % 7}", "Time (s)\n0.02"]
)
def test_seconds_that_are_no_clock(read, column):
    heading, cells = column.split("\n")
    (curve,) = read(f"V,I,{heading}\n" + body("{v},{i}," + cells))
    assert curve.sweep.time is None


DOUBTS = {
    "no headings": body("{v},{i}"),
    "no headings, current first": body("{n + 1},{i},{v},{v * i}"),
    "unknown headings": "t,a,b\n" + body("{n / 1000},{v},{i}"),
    "two probes": "x-axis,1,2\nsecond,Volt,Volt\n" + body("{n / 1000},{v},{i}"),
    "unknown headings and two sensors": "a,b,G1,G2\n" + body("{v},{i},64,930"),
    "two shunts": "V,I shunt,I clamp\n" + body("{v},{i},{i * 1.1}"),
    "everything twice": "V sense,V force,I shunt,I clamp,G1,G2,Temp 1,Temp 2\n"
    + body("{v},{v - i / 9},{i},{i * 1.1},64,930,40,21"),
    "a dim sensor with the best name": "V,I,Irradiance,Roof (W/m2)\n" + body("{v},{i},64,930"),
}


@pytest.mark.parametrize("content", DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_is_settled_by_the_flag_that_it_names(read, content):
    (curve,) = read.as_hinted(content)
    assert_is_the_curve(curve)
    assert curve.sweep.irradiance in (None, 930)


def test_one_message_names_every_flag_that_is_needed(read):
    with pytest.raises(InputError, match=r"--columns voltage=2,current=3 .*--date-order"):
        read("date,a,b\n" + body("03/04/2026,{v},{i}"))


def test_the_flag_skips_a_column_by_its_heading(read):
    (curve,) = read("V,I,G\n" + body("{v},{i},64"), columns="skip=G")
    assert curve.sweep.irradiance is None


def test_a_density_is_known_by_its_name_where_there_are_no_units(read):
    (curve,) = read("cell_V,cell_J,cell_I\n" + body("{v},{i / 0.54},{i}"))
    assert_is_the_curve(curve)
