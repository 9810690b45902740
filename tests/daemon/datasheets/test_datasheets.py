"""`pvsweep datasheet`, and `init` and `fit` with the same files. pvlib is the oracle."""

import csv
import json
import tomllib

import numpy as np
import pytest
from pvlib.iotools import read_panond

from pvsweep.daemon.config.reader import load_config
from pvsweep.model.diode.datasheet import curve_through
from pvsweep.model.diode.translation import rated_points
from support import curves
from support.commands import invoke, records
from support.labels import CEC_TABLE, cec_modules, label_of, parameters_at

PAN = """PVObject_=pvModule
  Version=7.2
  Flags=$00900043

  PVObject_Commercial=pvCommercial
    Comment=Müller & Söhne, 25 °C
    Manufacturer=Müller Solar
    Model=MS-550
    Width=1.134
    Height=2.278
    Remarks, Count=1
      Str_1=Isc=99
    End of Remarks
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=72
  NCelP=2
  NDiode=3
  GRef=1000
  TRef=25.0
  PNom=550.0
  Isc=14.000
  Voc=49.90
  Imp=13.110
  Vmp=41.96
  muISC=7.28
  muVocSpec=-128.0
  muPmpReq=-0.340
  Gamma=0.980

  PVObject_Measured=pvCurve
    Isc=2.8
    Voc=46.1
  End of PVObject pvCurve
End of PVObject pvModule
"""
# The text and its encoding, which only pvlib is told.
TRAITS = {
    "plain": (PAN, "utf-8"),
    "byte-order mark": (PAN, "utf-8-sig"),
    "CRLF": (PAN.replace("\n", "\r\n"), "utf-8"),
    "Latin-1": (PAN, "latin-1"),
    "UTF-16": (PAN, "utf-16"),
    "spaces round =": (PAN.replace("=", " = "), "utf-8"),
    "unknown beta": (PAN.replace("-128.0", "0.0"), "utf-8"),
    "all of them": (
        PAN.replace("-128.0", "0").replace("=", " = ").replace("\n", "\r\n"),
        "latin-1",
    ),
}
ROW = cec_modules()[1]


def write(folder, text=PAN, encoding="utf-8", name="module.PAN"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def table(folder, *changes, delimiter=",", drop=(), rename=None):
    """The real table's three rows of headings, and ROW with each set of changes."""
    with CEC_TABLE.open(encoding="utf-8") as stream:
        reader = csv.DictReader(stream)
        rows = [next(reader), next(reader), *(ROW | change for change in changes)]
    kept = [name for name in reversed(ROW) if name not in drop]
    with (folder / "cec.csv").open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter=delimiter)
        writer.writerow((rename or {}).get(name, name) for name in kept)
        writer.writerows([row[name] for name in kept] for row in rows)
    return folder / "cec.csv"


def keys_and_warnings(*arguments):
    done = invoke("datasheet", *arguments, "--json")
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize("trait", TRAITS)
def test_a_pan_file_reads_as_pvlib_reads_it(tmp_path, trait):
    path = write(tmp_path, *TRAITS[trait])
    oracle = read_panond(path, encoding=TRAITS[trait][1])["PVObject_"]
    size = oracle["PVObject_Commercial"]
    expected = {
        "cells": oracle["NCelS"],
        "p_mp": oracle["PNom"],
        "i_sc": oracle["Isc"],
        "v_oc": oracle["Voc"],
        "i_mp": oracle["Imp"],
        "v_mp": oracle["Vmp"],
        "alpha_sc": oracle["muISC"] / 1000,
        "beta_voc": oracle["muVocSpec"] / 1000,
        "gamma_pmp": oracle["muPmpReq"],
        "bypass_diodes": oracle["NDiode"],
        "area": size["Width"] * size["Height"],
        "technology": "silicon",
    }
    known = {key: value for key, value in expected.items() if value}
    assert keys_and_warnings(path) == (pytest.approx(known), "")
    text = invoke("datasheet", path).stdout
    assert tomllib.loads(text) == pytest.approx(known)
    assert text.startswith("# Müller Solar MS-550\n")


@pytest.mark.parametrize(
    ("name", "technology"),
    [("mtCdTe", "cdte"), ("mtCIS", "cigs"), ("mtuCSi_aSiH", "amorphous"), ("mtHIT", "silicon")],
)
def test_pvsysts_technologies(tmp_path, name, technology):
    keys, _ = keys_and_warnings(write(tmp_path, PAN.replace("mtSiMono", name)))
    assert keys["technology"] == technology


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("-128.0", "-0.26", "beta_voc"),
        ("-128.0", "128.0", "beta_voc"),
        ("7.28", "0.052", "alpha_sc"),
        ("-0.340", "-0.0034", "gamma_pmp"),
        ("13.110", "14.5", "i_mp"),
        ("NCelS=72", "NCelS=20", "cells"),
        ("NCelS=72", "NCelS=72.5", "cells"),
        ("1.134", "1134", "area"),
        ("1.134", "11.34", "area"),
        ("550.0", "55", "p_mp"),
    ],
)
def test_an_implausible_value_is_named_and_left_out(tmp_path, old, new, key):
    keys, warnings = keys_and_warnings(write(tmp_path, PAN.replace(old, new)))
    assert key not in keys
    assert f"Warning: {key} = " in warnings
    assert keys["v_oc"] == 49.9


def test_counted_half_cells_are_halved_with_a_warning(tmp_path):
    keys, warnings = keys_and_warnings(write(tmp_path, PAN.replace("NCelS=72", "NCelS=144")))
    assert (keys["cells"], "half-cut" in warnings) == (72, True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x09pvModule\x00\x00\x00\x00\x83\x10\x00\x00\x0d\x0a" * 30, "before PVsyst 6.40"),
        (b"\x09\x01\x02Version=5.1;\x83\x10Model", "before PVsyst 6.40"),
        (b"", "no datasheet"),
        (b"voltage,current\n0,1\n", "no datasheet"),
        (PAN.replace("pvModule", "pvGInverter").encode(), "not a module"),
        (PAN[: PAN.index("muISC") + 7].encode(), "cut short"),
        (2 * PAN.encode(), "2 modules"),
        (PAN.replace("GRef=1000", "GRef=800").encode(), "GRef=800"),
        (PAN.replace("NCelP=2", "Voc=40").encode(), "Voc twice"),
        (b"PVObject_=pvModule\n  Isc=abc\nEnd of PVObject pvModule", "'abc'"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, content, words):
    (tmp_path / "a.pan").write_bytes(content)
    assert words in invoke("datasheet", tmp_path / "a.pan", exit_code=2).stderr


def test_a_model_from_the_real_table_and_the_names_nearest_to_a_wrong_one():
    label = label_of(ROW)
    (keys,) = records("datasheet", CEC_TABLE, "--model", ROW["Name"])
    assert keys == {k: v for k, v in vars(label).items() if v} | {
        "p_mp": ROW["STC"],
        "area": float(ROW["A_c"]),
    }
    done = invoke("datasheet", CEC_TABLE, "--model", "cs6k 300ms", exit_code=2)
    assert done.stderr.splitlines()[1].strip() == "Canadian Solar Inc. CS6K-300MS"


def test_editions_differ_in_their_columns(tmp_path):
    (usual,) = records("datasheet", table(tmp_path, {}))
    other = table(tmp_path, {}, delimiter=";", drop=["STC"], rename={"gamma_r": "gamma_pmp"})
    assert records("datasheet", other)[0] | {"p_mp": ROW["STC"]} == usual


def test_a_table_says_what_it_leaves_open(tmp_path):
    path = table(tmp_path, {"Name": "A, Inc. 1", "Technology": "Thin Film"}, {}, {"STC": 1})
    assert "2 modules" in invoke("datasheet", path, exit_code=2).stderr
    keys, warnings = keys_and_warnings(path, "--model", "A, Inc. 1")
    assert ("technology" in keys, '"cdte"' in warnings) == (False, True)
    assert "Several rows" in keys_and_warnings(path, "--model", ROW["Name"])[1]


def test_init_writes_the_keys_and_a_name_stays_a_comment(tmp_path):
    path = write(tmp_path, PAN.replace("MS-550", "$x \\1\x0b\x7f[mqtt]"))
    invoke("init", "-c", tmp_path / "a.toml", "--datasheet", path)
    (module,) = load_config(tmp_path / "a.toml").modules
    (keys,) = records("datasheet", path)
    assert {key: getattr(module, key) for key in keys} == keys


def test_init_asks_for_the_cells_that_a_file_lacks(tmp_path):
    arguments = "init", "-c", tmp_path / "a.toml", "--datasheet"
    path = write(tmp_path, PAN.replace("NCelS=72", "NCelS=0"))
    assert "--cells" in invoke(*arguments, path, exit_code=2).stderr
    invoke(*arguments, path, "--cells", 72)
    assert load_config(tmp_path / "a.toml").modules[0].cells == 72


def curve_file(folder, share=1.0):
    """The module of ROW at 850 W/m² and 50 °C, with this share of its current."""
    sweep = curves.stepped_sweep(np.linspace(0, 1, 80), parameters_at(ROW, 850, 50))
    points = np.column_stack([sweep.voltage, share * sweep.current])
    np.savetxt(folder / "iv.csv", points, delimiter=",", header="voltage,current", comments="")
    return folder / "iv.csv", "--datasheet", table(folder, {})


@pytest.mark.parametrize(
    ("share", "verdict"), [(1.04, "meets"), (0.97, "cannot_tell"), (0.88, "falls_short")]
)
def test_fit_compares_a_curve_with_its_datasheet(tmp_path, share, verdict):
    arguments = "fit", *curve_file(tmp_path, share), "--irradiance", 850, "--temperature", 50
    comparison = records(*arguments)[0]["datasheet"]
    true = curves.truth(parameters_at(ROW, 850, 50))
    assert comparison["expected"]["p_mp"] == pytest.approx(true["p_mp"], rel=0.01)
    assert comparison["verdict"] == verdict
    assert "Expected Pmp" in invoke(*arguments).stdout


def test_fit_draws_the_expected_curve_and_lets_flags_replace_the_files_values(tmp_path):
    arguments = "fit", *curve_file(tmp_path), "--irradiance", 850, "--temperature", 50
    (record,) = records(*arguments, "--p-mp", ROW["STC"] + 1, "--plot", tmp_path / "a.svg")
    assert record["datasheet"]["p_mp"] == ROW["STC"] + 1
    assert "datasheet in these conditions" in (tmp_path / "a.svg").read_text()


def test_fit_does_not_compare_on_conditions_estimated_from_the_curve(tmp_path):
    arguments = "fit", *curve_file(tmp_path, 0.7), "--temperature", 50
    assert records(*arguments)[0]["datasheet"]["verdict"] is None
    assert "Give --irradiance." in invoke(*arguments).stdout


def test_a_drawn_curve_passes_through_its_labels_points():
    for row in cec_modules():
        points = rated_points(label_of(row))
        voltage, current = curve_through(points)
        ends = [0, points.v_mp, points.v_oc]
        expected = [points.i_sc, points.i_mp, 0]
        assert np.interp(ends, voltage, current) == pytest.approx(expected, abs=1e-3 * points.i_sc)
        assert (voltage * current).max() == pytest.approx(points.p_mp, rel=0.005)
