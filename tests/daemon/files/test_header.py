"""Conditions and dates from the lines around a table."""

import itertools
from datetime import UTC, datetime

import pytest

from support.curve_files import assert_is_the_curve, body

PLAIN = "V,I\n" + body("{v},{i}")
NOON = datetime(2026, 5, 20, 12, tzinfo=UTC).timestamp()


def conditions(curve):
    return curve.sweep.irradiance, curve.sweep.temperature


@pytest.mark.parametrize(
    "header",
    [
        "Intensity [W/m2]:\t930\nT cell (°C): 45.5",
        "Intensity:\t0.93\t[suns]\nTemperature start:\t45.5\t[°C]\nTemperature end:\t45.6\t[°C]",
        "Light intensity: 93 mW/cm²\nModule temperature = 318.65 K",
        "Irradiance,W/m²,930\nTemperature,°C,45.5",
        ",Irradiance,930,,Temperature,45.5",
        "# G=930, T=45.5",
        "# G = 930 W/m2 Module temperature = 45.5 °C",
        "Irradiance 930 W/m2\nTemperature: 45,5",
        "Time,Irradiance,Temperature [°C],Humidity [%]\n00:30:00,930,45.5,12",
        "Isc,G,Tmod,Tamb\nA,kW/m2,°C,°C\n8.4,0.93,45.5,20",
        "Irradiance: 930\nTemperature: 45.5\nAmbient temperature: 20\nSTC: G=1000, T=25",
        "Irradiance sensor: 2\nPlane irradiance: 930 W/m2\nNominal temperature: 25\nTmod: 45.5",
    ],
)
def test_conditions_in_their_usual_forms(read, header):
    (curve,) = read(f"{header}\n{PLAIN}")
    assert conditions(curve) == pytest.approx((930, 45.5))
    assert "irradiance 930 W/m²" in read.said and "temperature 45.5 °C" in read.said


@pytest.mark.parametrize(
    "header",
    [
        "Irradiance: 0\nTemperature: -9999",
        "Irradiance: 98 %\nTemperature coefficient: -0.4\nPower density: 20 mW/cm2",
        "Irradiance,Temperature\n930,45\n500,30",
        "Temperature 1,n/a\nIrradiance 2 (W/m2),",
    ],
)
def test_what_is_no_reading(read, header):
    (curve,) = read(f"{header}\n{PLAIN}")
    assert conditions(curve) == (None, None)


def test_readings_that_differ_are_named_and_not_used(read):
    (curve,) = read("Irradiance 1: 64\nIrradiance 2: 930\n" + PLAIN)
    assert curve.sweep.irradiance is None
    assert all(text in read.said for text in ("64 W/m²", "930 W/m²", "--irradiance"))


def test_irradiance_before_and_after(read):
    first, second = read(f"G before: 930\nG after: 700\n{PLAIN}G: 500\n{PLAIN}")
    assert (first.sweep.irradiance, first.sweep.irradiance_after) == (930, 700)
    assert (second.sweep.irradiance, second.sweep.irradiance_after) == (500, None)


def test_a_small_table_above_each_curve(read):
    curves = read("".join(f"G,Tmod\n{g},{t}\n{PLAIN}" for g, t in [(930, 45), (500, 30)]))
    assert list(map(conditions, curves)) == [(930, 45), (500, 30)]
    assert_is_the_curve(curves[0])
    assert read.said.count("from the header") == 1


def test_notes_below_an_only_curve(read):
    (curve,) = read(PLAIN + "\nIrradiance,930\nTemperature,45\n")
    assert conditions(curve) == (930, 45)


@pytest.mark.parametrize(
    "header",
    [
        "date,time,module\n20.05.2026,12:00:00,roof",
        "Date: 2026-05-20 Time: 12:00",
        "Time,12:00:00\nTest date,20-May-2026",
        "Calibration date: 2020-01-01\nDate/Time: May 20, 2026 12:00 PM",
        "Measured on 20.05.2026 12:00",
        "# 2026-05-20T14:00:00+02:00",
    ],
)
def test_dates_in_their_usual_forms(read, header):
    assert read(f"{header}\n{PLAIN}")[0].timestamp == NOON


def test_a_date_that_may_be_two_is_named_and_not_used(read):
    assert read("Date: 05/06/2026\n" + PLAIN)[0].timestamp is None
    assert "--date-order" in read.said


def test_the_layout_of_solmetric_s_export(read):
    (curve,) = read(
        "Report Date,6/21/2026\nMeasurement Date,5/20/2026\nMeasurement Time,5:00:00 AM (GMT-7)\n"
        ",MEASUREMENTS,MODEL PREDICTIONS\n"
        "Pmax,240,250\nVmpp,31,32\nImpp,7.7,7.8\nVoc,39,40\nIsc,8.4,8.5\n\n"
        "Irradiance (W/m^2),930\nTemperature Thermocouple 1 (Deg C),45\n"
        "Temperature Thermocouple 2 (Deg C),=NA()\nIrradiance used in model (W/m^2),900\n"
        "Cell Temperature used in model (Deg C),48\nTime Zone,-8\n\n"
        "IV Measurements:\nVOLTS,AMPS,WATTS\n" + body("{v},{i},{v * i}")
    )
    assert (curve.timestamp, *conditions(curve)) == (NOON, 930, 45)
    assert_is_the_curve(curve)


def with_cells_beside(headings, first, others):
    cells = itertools.chain(first, itertools.repeat(others))
    return headings + "".join(f"{row},{next(cells)}\n" for row in PLAIN.splitlines()[1:])


def test_notes_beside_an_only_curve(read):
    notes = [",Isc,8.4", ",Irradiance,930", ",Temperature,45"]
    (curve,) = read(with_cells_beside("V,I,,Name,Value\n", notes, ",,"))
    assert conditions(curve) == (930, 45)


def test_zeros_that_fill_a_sensor_s_column_are_no_readings(read):
    (curve,) = read(with_cells_beside("V,I,G,Tmod\n", ["930,45"], "0,0"))
    assert (*conditions(curve), curve.sweep.irradiance_after) == (930, 45, None)
