"""Curves with a known truth, and the public data sets. The truth is pvlib's, never our solver's."""

import csv
import math
from dataclasses import astuple, replace

import numpy as np
from pvlib import pvsystem

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Method, Parameters, Sweep, analyse
from pvsweep.simulator.circuit import STOCK_CONVERTER, Circuit, Converter, record
from pvsweep.simulator.devices.thinning import thinned_counts
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.module import Shade
from pvsweep.simulator.scene import Scene

from . import needs

MODULE = Parameters(8.5, 2e-9, 0.35, 400.0, 1.7)
SCOPE = Converter(bits=8, voltage_range=51.2, current_range=12.8, noise=0.6, current_offset=5)
CAPACITANCE = Circuit().capacitance

# file: cells, °C, the lowest RMSE (A) that multi-start least squares finds
CLASSIC = {
    "RTFrance.csv": (1, 33, 7.730063e-4),
    "Photowatt25.csv": (36, 45, 2.052961e-3),
    "CurvasIV_STM6_40.txt": (36, 51, 1.721922e-3),
}
IVCURVES_KEYS = (
    "photocurrent",
    "saturation_current",
    "resistance_series",
    "resistance_shunt",
    "ideality",
)


def truth(parameters=MODULE):
    """Isc, Voc, Imp, Vmp and Pmp, under the keys of a result."""
    return pvsystem.singlediode(*astuple(parameters), method="brentq")


def true_current(voltage, parameters=MODULE):
    return pvsystem.i_from_v(voltage, *astuple(parameters))


def stepped_sweep(share, parameters=MODULE, noise=5e-4, seed=0):
    """As an electronic load takes it, at these shares of Voc. `noise` is a share of Isc."""
    rng, keys = np.random.default_rng(seed), truth(parameters)
    voltage = np.asarray(share) * keys["v_oc"]
    current = true_current(voltage, parameters)
    return Sweep(
        voltage + rng.normal(0, noise * keys["v_oc"] / 4, voltage.size),
        current + rng.normal(0, noise * keys["i_sc"], voltage.size),
    )


def single_diode_scene(parameters=MODULE):
    voltage = np.linspace(0, truth(parameters)["v_oc"], 3000)
    current = true_current(voltage, parameters)
    current[-1] = 0
    return Scene(voltage, current, 900, 40)


def cell_level_scene(name="60-cell", irradiance=900, temperature=45, **changes):
    curve = replace(MODULES[name], **changes).curve(irradiance, temperature)
    return Scene(curve.voltage, curve.current, irradiance, temperature)


def weak_cell_scene(weakness, name="60-cell", **cell):
    weak = (Shade(0, 1, 1 - weakness),)
    return cell_level_scene(name, shades=weak, cell=replace(MODULES[name].cell, **cell))


def scope_sweep(scene, rng, converter=SCOPE, period=10e-6, pre_trigger=300, **circuit):
    """A raw transient of 3,000 samples."""
    options = {"samples": 3000, "pre_trigger": pre_trigger, "period": period}
    return record(scene, rng, Circuit(**circuit), converter, **options).to_sweep()


def tracer_sweep(scene, rng, noise=STOCK_CONVERTER.noise):
    """About 100 12-bit points with `noise` in counts, as an IV Swinger 2 gives them."""
    return thinned_counts(scene, rng, converter=replace(STOCK_CONVERTER, noise=noise)).to_sweep()


def public_sweeps(name):
    return (curve.sweep for curve in read_curves(needs.shared(f"data/{name}")))


def classic_error(name):
    """How far `least-squares` is from the published optimum, as a fraction of it."""
    cells, temperature, optimum = CLASSIC[name]
    (sweep,) = public_sweeps(f"classic/{name}")
    sweep = replace(sweep, temperature=temperature)
    return abs(analyse(sweep, Datasheet(cells=cells), Method.LEAST_SQUARES).rmse / optimum - 1)


def ivcurves_errors(case, method):
    """Each fit's relative errors: one row a curve, one column a parameter."""
    with needs.shared(f"data/ivcurves/{case}-truth.csv").open(encoding="utf-8-sig") as stream:
        known = np.array([row[1:6] for row in csv.reader(stream)][1:], dtype=float)
    sweeps = public_sweeps(f"ivcurves/{case}.csv.gz")
    results = [analyse(sweep, Datasheet(cells=72), method) for sweep in sweeps]
    return np.array([[getattr(r, key) for key in IVCURVES_KEYS] for r in results]) / known - 1


def ivcurves_score(case, method=Method.WEIGHTED):
    return np.abs(np.median(ivcurves_errors(case, method), axis=0)).sum()


def coverage(take, trials, seed):
    """The share of 95 % intervals that hold the true Rs, and the true n."""
    rng, scene = np.random.default_rng(seed), single_diode_scene()
    results = [analyse(take(scene, rng)) for _ in range(trials)]
    return [
        np.mean(
            [
                abs(getattr(r, key) - getattr(MODULE, key)) < 1.96 * getattr(r, f"{key}_error")
                for r in results
            ]
        )
        for key in ("resistance_series", "nNsVth")
    ]


def is_physical(result):
    """For a crystalline module."""
    return (
        0 < result.resistance_series < result.resistance_shunt < math.inf
        and 0 < result.saturation_current < 1e-2 * result.photocurrent
        and 0.6 < result.ideality < 2.5
        and 0 < result.i_mp < result.i_sc
        and 0 < result.v_mp < result.v_oc
    )
