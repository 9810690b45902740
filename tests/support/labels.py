"""Real modules from pvlib's copy of the CEC table, and the curves that pvlib gives them."""

import csv
from functools import cache
from pathlib import Path

import pvlib

from pvsweep.model import Datasheet, Parameters

(CEC_TABLE,) = (Path(pvlib.__file__).parent / "data").glob("sam-library-cec-modules-*.csv")
_MODEL = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
_LABEL = ("I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "alpha_sc", "beta_oc")


@cache
def cec_modules(every=2500):
    """Rows of crystalline modules, spread evenly over the table."""
    with CEC_TABLE.open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["Technology"].endswith("c-Si")]
    numbers = (*_MODEL, *_LABEL, "STC", "gamma_r", "N_s")
    return [row | {key: float(row[key]) for key in numbers} for row in rows[::every]]


def label_of(row):
    return Datasheet(int(row["N_s"]), *(row[key] for key in _LABEL), gamma_pmp=row["gamma_r"])


def parameters_at(row, irradiance, temperature):
    five = pvlib.pvsystem.calcparams_cec(irradiance, temperature, *(row[key] for key in _MODEL))
    return Parameters(*map(float, five))
