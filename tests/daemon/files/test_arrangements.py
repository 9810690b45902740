"""Curves side by side, along rows, and on the sheets of workbooks."""

import io
import zipfile
from datetime import UTC, datetime, time

import openpyxl
import pytest
import xlwt

from pvsweep.daemon.errors import InputError
from support.curve_files import AMPS, VOLTS, assert_is_the_curve, body, listed

HALF = [i / 2 for i in AMPS]
TABLE = [["V", "I"], *zip(VOLTS, AMPS, strict=True)]
ALONG_ROWS = [["VOpc", *VOLTS], ["IOpc", *AMPS], ["POpc", *VOLTS], []]
SUMMARY = [["Voltage", "Current", "Irradiance"], *([31 + k % 3, k / 2, 60 * k] for k in range(15))]
NOON = datetime(2026, 5, 20, 12, tzinfo=UTC).timestamp()

SIDE_BY_SIDE = {
    "V,Forward (A),Reverse (A)\n" + body("{v},{i},{i / 2}"): ["Forward", "Reverse"],
    "V,I,I reverse\n" + body("{v},{i},{i / 2}"): ["I", "I reverse"],
    "V1,I1,V2,I2\n" + body("{v},{i},{v},{i / 2}"): ["I1", "I2"],
    "I,V,I,V\n" + body("{i},{v},{i / 2},{v}") + "0,0,,\n": ["1", "2"],
    "east,,west,\nV,I,V,I\n" + body("{v},{i},{v},{i / 2}"): ["east", "west"],
    "V,I fw (A),J fw (A/cm2),I rv (A),J rv (A/cm2)\n" + body("{v},{i},{i / 9},{i / 2},{i / 18}"): [
        "I fw",
        "I rv",
    ],
}


@pytest.mark.parametrize(("content", "labels"), SIDE_BY_SIDE.items(), ids=range(len(SIDE_BY_SIDE)))
def test_curves_side_by_side(read, content, labels):
    first, second = read(content)
    assert [first.label, second.label] == labels
    assert_is_the_curve(first)
    assert_is_the_curve(second, 0.5)


def test_each_curve_keeps_its_own_voltage_length_and_light(read):
    content = "V,I,G,V,I,G\n" + body("{v},{i},900,{v / 2},{i / 2},450") + "40,-5,900,,,\n"
    first, second = (curve.sweep for curve in read(content))
    assert (first.voltage.size, first.voltage[-1], first.irradiance) == (41, 40, 900)
    assert (second.voltage.size, second.voltage[-1], second.irradiance) == (40, 19.5, 450)


@pytest.mark.parametrize("columns", ["voltage=3", "current=4", "voltage=3,current=4"])
def test_the_flag_picks_one_of_them(read, columns):
    (curve,) = read("V,I,V,I\n" + body("{v / 2},{i / 2},{v},{i}"), columns=columns)
    assert_is_the_curve(curve)


@pytest.mark.parametrize(
    ("separator", "gap"), [(",", "\n"), ("\t", ""), (" ", "\n"), (";", ";;\n")]
)
def test_sweep_after_sweep_along_rows(read, separator, gap):
    def sweep(amps, light):
        rows = [["VOpc", *VOLTS], ["IOpc", *amps], ["POpc", *VOLTS], ["G", f"{light}W/m2"]]
        lines = [listed(row, separator) + "\n" for row in (rows if gap else [rows[3], *rows[:3]])]
        return "".join(lines) + gap

    first, second = read(sweep(AMPS, 900) + sweep(HALF, 450))
    assert_is_the_curve(first)
    assert_is_the_curve(second, 0.5)
    assert (first.sweep.irradiance, second.sweep.irradiance) == (900, 450)


def test_units_and_translated_curves_along_rows(read):
    milliamps = listed(i * 1000 for i in AMPS)
    measured = f"Voltage;V;{listed(VOLTS)};0;0\nCurrent;mA;{milliamps};0;0\n\n"
    curves = read((measured + f"VStc;{listed(VOLTS)}\nIStc;{listed(HALF)}\n\n") * 2)
    assert len(curves) == 2
    assert_is_the_curve(curves[1])


def xlsx(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(**sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                form = "YYYY-MM-DD hh:mm" if isinstance(value, datetime | time) else "General"
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=form))
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_the_curves_among_sheets_of_summaries(read, workbook):
    curves = read(workbook(cover=[["Report"]], summary=SUMMARY, samples=ALONG_ROWS * 3, empty=[]))
    assert [curve.label for curve in curves] == [None] * 3
    assert_is_the_curve(curves[2])
    assert "sheets without curves: 'cover', 'summary', 'empty'" in read.said


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_a_curve_on_each_sheet_with_its_conditions(read, workbook):
    day = datetime(2026, 5, 20)  # noqa: DTZ001 (a workbook knows no zones)
    header = [["Date", day], ["Time", time(12)], ["Irradiance", 930.125, "W/m²"], []]
    night = [["V", "I"], *[[0.01, 0.001]] * 9]
    east, west, _ = read(workbook(east=header + TABLE, west=TABLE, night=night))
    assert (east.label, east.timestamp, east.sweep.irradiance) == ("east", NOON, 930.125)
    assert (west.label, west.timestamp, west.sweep.irradiance) == ("west", None, None)
    assert_is_the_curve(east)


def test_a_number_beside_text_with_decimal_commas_is_never_a_thousand_times_more(read):
    rows = [["V", "I"], ["0,5", "8,4"], ["0,75", "8,3"], [1.125, "8,2"]]
    assert read(xlsx(a=rows), decimal="comma")[0].sweep.voltage.tolist() == [0.5, 0.75, 1.125]
    with pytest.raises(InputError, match=r"sheet 'a', row 4: .*--decimal"):
        read(xlsx(a=rows))


def test_a_sheet_without_headings_is_read_with_the_flag_named(read):
    (curve,) = read.as_hinted(xlsx(cover=[[1, 2], [3, 4]], data=TABLE[1:]))
    assert_is_the_curve(curve)


@pytest.mark.parametrize(
    ("part", "megabytes"), [("xl/sharedStrings2.xml", 33), ("xl/worksheets/sheet2.xml", 257)]
)
def test_a_small_workbook_that_unpacks_to_too_much(read, part, megabytes):
    file = io.BytesIO(xlsx(a=TABLE))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(part, "")
        archive.getinfo(part).file_size = megabytes * 1_000_000
    with pytest.raises(InputError, match=f"unpacks to more than {megabytes - 1} MB"):
        read(file.getvalue())


def test_a_workbook_s_curve_has_the_same_limit(read, monkeypatch):
    for module in ("gathering", "plain_rows"):
        monkeypatch.setattr(f"pvsweep.daemon.files.{module}.MOST_POINTS", 39)
    with pytest.raises(InputError, match="row 41: the curve has more than 39 points"):
        read(xlsx(a=TABLE))


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_a_workbook_that_is_cut_short_or_has_no_numbers(read, workbook):
    with pytest.raises(InputError, match="damaged"):
        read(workbook(a=TABLE)[:900])
    with pytest.raises(InputError, match="no sheet has a table"):
        read(workbook(a=[["Report"]]))
