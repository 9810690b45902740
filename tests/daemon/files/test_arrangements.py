"""Curves side by side, along rows, and on the sheets of workbooks."""

import io
import itertools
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


def test_a_curve_in_each_row_under_numbered_headings(read):
    headings = listed((f"{name}{k}" for name in "VI" for k in range(42)), ",")
    sweeps = [(f"2026-05-2{k} 12:00", 900, *VOLTS, "", "", *HALF, "", "") for k in range(6)]
    curves = read(f"time,G,{headings}\n" + "".join(listed(row, ",") + "\n" for row in sweeps))
    assert (len(curves), curves[0].timestamp, curves[0].sweep.irradiance) == (6, NOON, 900)
    assert_is_the_curve(curves[5], 0.5)


def test_such_rows_among_units_and_totals_and_with_a_sample_missing(read):
    headings = listed((f"{name}{k}" for k in range(41) for name in "VI"), ",")
    samples = listed(itertools.chain(*zip(VOLTS, AMPS, strict=True)), ",")
    rows = [f"curve,{headings},V41", ",-" * 82, f"a,{samples}", f"b,{samples[3:]}"]
    first, second = read("\n".join([*rows, f"Total,{samples}"]))
    assert_is_the_curve(first)
    assert second.sweep.voltage[1:].tolist() == VOLTS[1:]


def test_many_curves_side_by_side_are_not_taken_for_those(read):
    headings = ",".join(f"V{k},I{k}" for k in range(8))
    curves = read(f"{headings}\n" + body(",".join(f"{{v}},{{i / {k}}}" for k in range(1, 9))))
    assert len(curves) == 8
    assert_is_the_curve(curves[1], 0.5)


def test_a_bad_first_sample_does_not_shift_its_row(read):
    content = f"V;n/a;{listed(VOLTS[1:])}\nI;{listed(AMPS)}\n"
    assert read(content)[0].sweep.voltage[1:].tolist() == VOLTS[1:]
    with pytest.raises(InputError, match="'about 0'"):
        read(content.replace("n/a", "about 0"))


def test_the_flag_names_rows_whose_labels_do_not_tell(read):
    curves = read.as_hinted(f"y;{listed(AMPS)}\nx;{listed(VOLTS)}\n\n" * 2)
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

    monkeypatch.setattr("pvsweep.daemon.files.curves.MOST_POINTS", 39)
    with pytest.raises(InputError, match="row 41: the curve has more than 39 points"):
        read(xlsx(a=TABLE))


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_a_workbook_that_is_cut_short_or_has_no_numbers(read, workbook):
    with pytest.raises(InputError, match="damaged"):
        read(workbook(a=TABLE)[:900])
    with pytest.raises(InputError, match="no sheet has a table"):
        read(workbook(a=[["Report"]]))


def backwards(rows):
    return "".join(reversed(rows.splitlines(keepends=True)))


def test_sweeps_one_after_another_with_no_label(read):
    rows = body("1000,{v},{i}") + body("500,{v},{i / 2}") + body("250,{v},{i / 4}")
    curves = read("G,V,I\n" + rows)
    assert [(curve.label, curve.sweep.irradiance) for curve in curves] == [
        ("pass 1", 1000),
        ("pass 2", 500),
        ("pass 3", 250),
    ]
    assert_is_the_curve(curves[1], 0.5)
    assert "where the voltage turns or jumps back" in read.said


def test_a_scan_there_and_back(read):
    there, back = read("V,I\n" + body("{v},{-i}") + backwards(body("{v},{-i * 0.95}")))
    assert_is_the_curve(there, -1)
    assert back.sweep.voltage.tolist() == VOLTS[::-1]


@pytest.mark.parametrize("back", ["{v},{i}", "{v},{-v / 20}", "{v},0"])
def test_a_way_back_that_is_the_same_or_a_discharge_is_no_second_curve(read, back):
    (curve,) = read("V,I\n" + body("{v},{i}") + backwards(body(back)))
    assert curve.sweep.voltage.size >= 2 * len(VOLTS) - 1


def test_a_number_before_each_row_s_label(read):
    rows = f"#;V;{listed(VOLTS)}\n#;I;{listed(AMPS)}\n#;P;{listed(AMPS)}\n\n"
    curves = read("".join(rows.replace("#", k) for k in "12"))
    assert len(curves) == 2
    assert_is_the_curve(curves[1])


def test_rows_without_labels_are_not_offered_as_columns(read):
    with pytest.raises(InputError, match="begin them with V and I"):
        read(f"{listed(VOLTS)}\n{listed(AMPS)}\n")
