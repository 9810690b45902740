"""`check` and `fit` judge temperature coefficients alike."""

import pytest

from pvsweep.daemon.checkup.coefficients import coefficient_mistakes
from pvsweep.model.sweep import Datasheet, Technology
from support.commands import invoke
from support.stations import write_history


@pytest.mark.parametrize(
    ("technology", "cells", "i_sc", "v_oc", "alpha", "beta"),
    [
        ("silicon", 60, 9.0, 38.0, 0.05, -0.33),
        ("silicon", 72, 13.9, 49.9, 0.04, -0.26),
        ("cigs", 170, 2.2, 112.0, 0.008, -0.30),
        ("amorphous", 45, 2.4, 65.0, 0.07, -0.38),
    ],
)
def test_a_datasheets_percentages_pass_once_converted(technology, cells, i_sc, v_oc, alpha, beta):
    def mistakes(**given):
        module = Datasheet(cells, technology=Technology(technology), **given)
        return [mistake.key for mistake in coefficient_mistakes(module)]

    converted = {"alpha_sc": alpha / 100 * i_sc, "beta_voc": beta / 100 * v_oc}
    assert mistakes(**converted) == mistakes(i_sc=i_sc, v_oc=v_oc, **converted) == []
    assert mistakes(i_sc=i_sc, alpha_sc=alpha) == ["alpha_sc"]
    assert mistakes(v_oc=v_oc, beta_voc=beta / 100) == ["beta_voc"]


def test_fit_warns_of_what_it_cannot_be_sure_of(tmp_path):
    done = invoke("fit", write_history(tmp_path / "a.csv", [0]), "--cells", 60, "--beta-voc", -0.31)
    assert "Warning: --beta-voc -0.31 does not look like V/K" in done.stderr
