"""Curves that pvlib makes for real modules of the CEC table are translated back to their labels."""

from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Instruments, Parameters, analyse
from pvsweep.model.diode.equation import thermal_voltage
from pvsweep.model.diode.translation import RatedPoints, from_stc, temperature_coefficients, to_stc
from pvsweep.model.sweep import Technology
from support import curves, needs
from support.labels import cec_modules, label_of, parameters_at

CONDITIONS = [(200, 15), (400, 40), (800, 50), (1000, 65), (1100, 5)]


def swept(row, irradiance, temperature):
    sweep = curves.stepped_sweep(np.linspace(0, 1, 80), parameters_at(row, irradiance, temperature))
    return replace(sweep, irradiance=irradiance, temperature=temperature)


def test_the_current_matches_the_capacitor_chapter():
    chapter = Parameters(6.4934, 1.35e-7, 0.4488, 862.8, 66 * thermal_voltage(53.7))
    translated = to_stc(chapter, 764, 53.7, Datasheet(alpha_sc=0.005))
    assert translated.points.i_sc == pytest.approx(8.35, abs=0.01)


@pytest.mark.parametrize("conditions", CONDITIONS)
def test_a_curve_comes_back_to_its_label(conditions):
    for row in cec_modules():
        result = analyse(swept(row, *conditions), label_of(row))
        assert result.p_mp_stc == pytest.approx(row["STC"], rel=0.025)
        assert result.v_oc_stc == pytest.approx(row["V_oc_ref"], rel=0.025)
        assert result.p_mp_stc == pytest.approx(result.i_mp_stc * result.v_mp_stc)


@pytest.mark.parametrize("conditions", CONDITIONS)
def test_a_label_promises_what_pvlib_expects(conditions):
    for row in cec_modules():
        expected = curves.truth(parameters_at(row, *conditions))
        promised = from_stc(label_of(row), *conditions)
        assert promised.p_mp == pytest.approx(expected["p_mp"], rel=0.04)
        # The table's own fit raises some modules' Isc above their label's.
        raised = curves.truth(parameters_at(row, 1000, 25))["i_sc"] / row["I_sc_ref"]
        assert promised.i_sc == pytest.approx(expected["i_sc"] / raised, rel=0.015)


def test_silicons_gamma_follows_from_its_voltages():
    """Against Sandia's outdoor measurements, from heterojunctions to ribbon silicon."""
    errors = []
    for _, row in pvsystem.retrieve_sam("SandiaMod").items():
        if row["Material"] in ("c-Si", "mc-Si", "HIT-Si", "EFG mc-Si"):
            rated = RatedPoints(row["Isco"], row["Voco"], row["Impo"], row["Vmpo"])
            found = temperature_coefficients(rated, 25, Datasheet(row["Cells_in_Series"]))
            measured = row["Aimp"] + row["Bvmpo"] / row["Vmpo"]
            errors.append(abs(found.gamma - measured) / found.gamma_uncertainty)
    assert np.mean(np.array(errors) < 1) > 0.9


def test_hot_amorphous_silicon_gives_the_same_rating_as_cool():
    path = needs.shared("cases/more-files/11_amorphous_hot_to_stc.csv")
    for curve in read_curves(path):
        result = analyse(curve.sweep, Datasheet(technology=Technology.AMORPHOUS))
        assert result.p_mp_stc == pytest.approx(61.6, rel=0.02)
        assert abs(result.p_mp_stc - 61.6) < result.p_mp_stc_uncertainty


def test_the_uncertainty_grows_with_what_is_not_known():
    row = cec_modules()[0]
    sweep, label = swept(row, 950, 50), label_of(row)

    def uncertainty(sweep=sweep, label=label, **instruments):
        return analyse(sweep, label, instruments=Instruments(**instruments)).p_mp_stc_uncertainty

    usual = uncertainty()
    assert uncertainty(irradiance_uncertainty=1) < usual < 0.05 * row["STC"]
    assert uncertainty(irradiance_uncertainty=20) == pytest.approx(0.2 * row["STC"], rel=0.03)
    assert uncertainty(label=Datasheet()) > usual
    assert uncertainty(swept(row, 200, 50)) > 1.3 * usual
    assert uncertainty(replace(sweep, irradiance=None)) > 2 * usual
    assert uncertainty(replace(sweep, temperature=None)) > 1.2 * usual


def test_sandias_intervals_hold_its_power_in_any_light():
    sweeps = list(curves.public_sweeps("sandia-outdoor.csv.gz"))[::20]
    results = [r for sweep in sweeps if (r := analyse(sweep, Datasheet(36))).p_mp_stc]
    assert len(results) > 170
    assert np.mean([abs(r.p_mp_stc - 118) < r.p_mp_stc_uncertainty for r in results]) >= 0.9
    assert np.median([r.p_mp_stc_uncertainty for r in results if r.irradiance > 900]) <= 0.05 * 118
    assert all(r.p_mp_stc == pytest.approx(118, rel=0.035) for r in results)
