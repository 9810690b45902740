"""A reading of a file is judged by the curves that come of it."""

import random

import numpy as np
import pytest

from pvsweep.daemon.errors import InputError
from pvsweep.model import analyse
from support import curves
from support.curve_files import AMPS, VOLTS, assert_is_the_curve, body, listed

PLAIN = "V,I\n" + body("{v},{i}")
UP = list(zip(VOLTS, AMPS, strict=True))
DARK = "{1e-7 * 1.6**v}"

# What a logger records between the end of one sweep and the start of the next.
BETWEEN = {
    "a jump": [],
    "a sample during the jump": [(33, 0.1)],
    "three during the jump": [(30, 0.2), (17, 1), (6, 3)],
    "a wait at open circuit": [(39, 0)] * 25,
    "a discharge": [(39 * 0.8**k, 0) for k in range(1, 30)],
    "a discharge through the shunt": [(39 * 0.8**k, -(0.8**k)) for k in range(1, 30)],
    "missing samples": [("", 0)] * 2,
}


def log(shares, between=(), points=UP, form="{v},{i}"):
    sweeps = ([*((v, i * share) for v, i in points), *between] for share in shares)
    rows = [row for sweep in sweeps for row in sweep]
    return "".join(
        form.format(v=v, i=i, m=n // 60, s=n % 60) + "\n" for n, (v, i) in enumerate(rows)
    )


def assert_powers(found, shares):
    peak = analyse(curves.Sweep(np.array(VOLTS), np.array(AMPS))).p_mp
    powers = [analyse(curve.sweep).p_mp for curve in found]
    assert powers == pytest.approx([peak * share for share in shares], rel=0.002)


@pytest.mark.parametrize("between", BETWEEN.values(), ids=BETWEEN)
@pytest.mark.parametrize("shares", [(0.01, 0.5, 1, 0.7), (1, 1, 1), (1, 0.9)], ids=str)
def test_many_passes_are_never_one_curve(read, shares, between):
    assert_powers(read("V,I\n" + log(shares, between)), shares)


@pytest.mark.parametrize(
    "points",
    [UP[::-1], UP[22:], UP[:1] + UP[28:], [(-v, -i) for v, i in UP]],
    ids=["from open circuit", "from half of Voc", "with a gap", "negative"],
)
def test_passes_of_any_direction_and_extent(read, points):
    assert_powers(read("V,I\n" + log((1, 0.5, 0.8), points=points)), (1, 0.5, 0.8))


def test_passes_there_and_back_again(read):
    assert_powers(read("V,I\n" + log((1, 1), points=UP + UP[::-1])), [1] * 4)


def test_passes_whose_voc_differs_widely(read):
    dawn = [(0.6 * v, i) for v, i in UP]
    found = read("V,I\n" + log([0.05, 0.1], points=dawn) + log([1, 0.9]))
    assert_powers(found, [0.03, 0.06, 1, 0.9])


@pytest.mark.parametrize("column", ["date\n2026-05-20", "sweep\nroof"])
def test_one_label_over_many_passes(read, column):
    heading, cell = column.split("\n")
    form = cell + ",{v},{i}"
    assert_powers(read(f"{heading},V,I\n" + log((1, 0.5, 0.8), form=form)), (1, 0.5, 0.8))
    assert len(read(f"{heading},V,I\n" + log((1, 0.9), form=form))) == 1


def test_each_pass_of_a_log_without_pauses_has_its_own_time(read):
    form = "1970-01-02 00:{m:02}:{s:02},{v},{i}"
    found = read("time,V,I\n" + log((1, 0.5, 0.8), form=form))
    assert [curve.timestamp - 86400 for curve in found] == [0, 40, 80]


def test_what_only_looks_like_passes_stays_one_curve(read):
    rng, scene = np.random.default_rng(0), curves.single_diode_scene()
    scope = curves.scope_sweep(scene, rng, ringing=0.3, bounce=((1e-4, 1e-4), (5e-4, 1e-4)))
    for points in (
        random.Random(0).sample(UP * 20, 800),
        [(0 if v in (14, 22, 23, 30) else v, i) for v, i in UP],
        rng.normal(size=(400, 2)),
        zip(scope.voltage, scope.current, strict=True),
    ):
        assert len(read("V,I\n" + log([1], points=points))) == 1


def test_a_dark_sweep_before_the_lit_one(read):
    dark, lit = read("V,I\n" + body("{v},-" + DARK) + body("{v},{i}"))
    assert analyse(dark.sweep).quality == "dark"
    assert_is_the_curve(lit)


@pytest.mark.parametrize(
    "headings",
    ["Vdark,Jdark,Vlight,Jlight", "Voltage,Current,Uhell,Ihell", "V off,I off,V lit,I lit"],
)
def test_a_lit_curve_is_taken_before_a_dark_one(read, headings):
    (curve,) = read(f"{headings}\n" + body("{v * 1.1}," + DARK + ",{v},{i}"))
    assert_is_the_curve(curve)


def test_a_dark_curve_is_read_if_there_is_no_other(read):
    (curve,) = read("V,I,R,n\n" + body("{v}," + DARK + ",{1.6**-v},{n}"))
    assert analyse(curve.sweep).quality == "dark"


HINTED = {
    "a lit curve without a name": "V,I,illuminated\n" + body("{v}," + DARK + ",{i}"),
    "only the voltage is named": "pixel,voltage\n" + body("{i},{v}"),
    "only the current is named": "n,current,bias\n" + body("{n},{i},{v}"),
    "a dark column first": "voltage,a,b\n" + body("{v}," + DARK + ",{i}"),
    "a rising temperature first": "Tmod,a,b\n" + body("{20 + n / 2},{v},{i}"),
    "a footer with lone numbers": body("{v}\t{i}") + "Isc:\t8.4\n\t0.0\nArea:\t1.2\n",
}


@pytest.mark.parametrize("content", HINTED.values(), ids=HINTED)
def test_a_hint_agrees_with_the_headings_and_gives_the_curve(read, content):
    (curve,) = read.as_hinted(content)
    assert_is_the_curve(curve)


def test_a_hint_for_a_scan_far_past_voc_and_for_a_log(read):
    far = curves.stepped_sweep(np.linspace(0, 1.5, 40))
    content = log([1], points=zip(far.voltage, -far.current, strict=True), form="{i},{v}")
    assert read.as_hinted(content)[0].sweep.voltage == pytest.approx(far.voltage)
    shares = np.linspace(0.1, 1, 9)
    assert_powers(read.as_hinted(log(shares, form="{i},{v}")), shares)


def test_no_flag_is_suggested_for_a_table_of_key_points(read):
    with pytest.raises(InputError, match=r"name them with --columns\.$"):
        read("Voc,Isc,Temp\n" + body("{v},{i},{n}"))


@pytest.mark.parametrize(
    "rows",
    [
        body("{v},{i},{1100 - 5 * n}"),
        body("{v},{i},{900 + 5 * n}"),
        body("{v},{i},{1000 - max(n - 25, 0) * 9}") + body("0,0,{800 - n}"),
    ],
    ids=["falling", "rising", "longer than the curve"],
)
def test_an_irradiance_that_the_current_does_not_follow_is_not_used(read, rows):
    (curve,) = read("V,I,G\n" + rows)
    assert (curve.sweep.irradiance, curve.sweep.irradiance_after) == (None, None)
    assert "irradiance changes, but not with the current" in read.said
    assert read("Irradiance: 1000\nV,I,G\n" + rows)[0].sweep.irradiance == 1000


def test_light_that_truly_fades_is_unstable(read):
    (curve,) = read("V,I,G\n" + body("{v},{i * (1 - n / 200)},{1000 - 5 * n}"))
    assert analyse(curve.sweep).quality == "unstable"


def test_the_header_s_light_is_taken_before_a_column_that_is_never_lit(read):
    assert read("G = 930\nV,I,G\n" + body("{v},{i},0.93"))[0].sweep.irradiance == 930
    assert "irradiance shows darkness" in read.said
    day = "G = 930\nsweep,V,I,G\n" + body("a,{v},{i / 50},19") + body("b,{v},{i},900")
    assert [curve.sweep.irradiance for curve in read(day)] == [19, 900]


def test_a_rising_t_that_is_no_clock(read):
    rows = "".join(f"{t},{listed(VOLTS)},{listed(AMPS)}\n" for t in (30, 40, 50))
    for headings in ("T,V,I\n", "t,v,i\n"):
        assert [curve.sweep.temperature for curve in read(headings + rows)] == [30, 40, 50]
    (curve,) = read("T,V,I\n" + body("{45 + n / 1000},{v},{i}"))
    assert (curve.sweep.time, curve.sweep.temperature) == (None, pytest.approx(45.02, abs=0.01))
    assert read("T,V,I\n" + body("{n / 1000},{v},{i}"))[0].sweep.time is not None


def test_a_few_wide_rows_of_lists_are_not_turned(read):
    headings = "Datetime,V,I," + listed((f"aux {k}" for k in range(40)), ",")
    rows = [
        f"2026-05-2{k} 12:00,{listed(VOLTS)},{listed(AMPS)},{listed(AMPS, ',')}" for k in range(3)
    ]
    found = read("\n".join([headings, *rows]))
    assert len(found) == 3
    assert_is_the_curve(found[2])


def test_a_condition_in_the_header_is_read_or_named(read):
    (curve,) = read("irradiance (W/m2) 640\ntemperature [C] 37\n" + PLAIN)
    assert (curve.sweep.irradiance, curve.sweep.temperature) == (640, 37)
    assert "no irradiance" not in read.said
    (curve,) = read("The irradiance was about 640 today\n" + PLAIN)
    assert curve.sweep.irradiance is None
    assert "no irradiance is read from 'The irradiance was about 640 today'" in read.said


@pytest.mark.parametrize("headings", ["", "a,b\n"])
def test_unreadable_first_rows_are_not_skipped_for_want_of_headings(read, headings):
    rows = "-2,(8.4)\n-1,(8.4)\n" + body("{v},{i}")
    with pytest.raises(InputError, match=r"'\(8.4\)' is not a number"):
        read(headings + rows, columns="voltage,current")
