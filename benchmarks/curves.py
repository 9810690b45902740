"""Accuracy and speed of the curve analysis: every measured figure in docs/curves.md.

Run: .venv/bin/python benchmarks/curves.py (about a minute; needs ../shared/data)
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
from pvlib.ivtools.sde import fit_sandia_simple
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pvsweep.model import Datasheet, Method, Parameters, Quality, Sweep, analyse, parameters_of
from pvsweep.model.curve.conditioning import condition
from pvsweep.model.fitting.regression import fit_weighted
from pvsweep.model.fitting.solver import first_guess
from pvsweep.simulator.circuit import record
from support import curves
from support.old_modules import flash, old_module

TRIALS = 1000


def show(label: str, figure: str) -> None:
    print(f"  {label:62}{figure}", flush=True)


def references() -> None:
    print("Published optima and computed curves")
    for name in curves.CLASSIC:
        show(f"least-squares RMSE off the optimum, {name}", f"{curves.classic_error(name):.1e}")
    worst = np.abs(curves.ivcurves_errors("case1", Method.LEAST_SQUARES)).max()
    show("least-squares, worst parameter error, ivcurves 1", f"{worst:.1e}")
    for case in ("case3a", "case3b"):
        show(f"default method, score on ivcurves {case[-2:]}", f"{curves.ivcurves_score(case):.3f}")


def relative_rmse(sweep: Sweep, five: Sequence[float]) -> float:
    """Over every point of the file, and by pvlib's solver."""
    residual = sweep.current - i_from_v(sweep.voltage, *five)
    return math.sqrt(np.mean(residual**2)) / sweep.current.max()


def sandia(sweeps: list[Sweep]) -> None:
    print(f"Sandia, {len(sweeps)} curves")
    results = [analyse(sweep, Datasheet(cells=36)) for sweep in sweeps]
    bright = [r for s, r in zip(sweeps, results, strict=True) if s.irradiance > 400]
    show("good, above 400 W/m²", f"{np.mean([r.quality == Quality.GOOD for r in bright]):.2%}")
    show("with a step", f"{np.mean([r.steps > 0 for r in results]):.2%}")
    fits = [(s, parameters_of(r)) for s, r in zip(sweeps, results, strict=True)]
    errors = [relative_rmse(s, astuple(fit)) if fit else math.inf for s, fit in fits]
    show("median RMSE / Isc", f"{np.median(errors):.3%}")

    gains = []
    for sweep, result in list(zip(sweeps, results, strict=True))[::10]:
        resistive = analyse(Sweep(sweep.voltage - 0.025 * sweep.current, sweep.current))
        if result.quality == resistive.quality == Quality.GOOD:
            gains.append(1000 * (resistive.resistance_series - result.resistance_series))
    show(
        "25 mΩ added to every tenth curve is found as",
        f"{np.mean(gains):.1f} ± {np.std(gains):.1f} mΩ",
    )


def cwru() -> None:
    sweeps = curves.public_sweeps("cwru-two-months.csv.gz")
    results = [analyse(sweep, Datasheet(cells=60)) for sweep in sweeps]
    print(f"CWRU, {len(results)} curves")
    for quality, count in Counter(r.quality for r in results).most_common():
        show(quality, str(count))
    good = [r for r in results if r.quality == Quality.GOOD]
    show("good but unphysical", str(sum(not curves.is_physical(r) for r in good)))


def transients() -> None:
    print("Simulated 8-bit oscilloscope, 3,000 samples, 200 sweeps with bounce and ringing")
    rng, scene = np.random.default_rng(1), curves.single_diode_scene()
    results = [
        analyse(
            curves.scope_sweep(
                scene,
                rng,
                period=rng.uniform(5e-6, 20e-6),
                ringing=rng.uniform(0, 0.3),
                bounce=((rng.uniform(0, 5e-4), rng.uniform(0, 2e-4)),),
            )
        )
        for _ in range(200)
    ]
    show("good", f"{np.mean([r.quality == Quality.GOOD for r in results]):.1%}")
    p_mp = curves.truth()["p_mp"]
    show("worst error in Pmp", f"{max(abs(r.p_mp / p_mp - 1) for r in results):.2%}")
    worst = max(abs(r.capacitance / curves.CAPACITANCE - 1) for r in results)
    show("worst error in the capacitance", f"{worst:.2%}")

    print(f"Simulated 12-bit sweeps, {TRIALS} of each: 95 % intervals that hold the truth")
    kinds = {"raw transient, 500 samples": lambda scene, rng: record(scene, rng).to_sweep()}
    for noise in (0.3, 1, 3):
        kinds[f"IV Swinger 2, noise of {noise} counts"] = partial(curves.tracer_sweep, noise=noise)
    for label, take in kinds.items():
        show(label, "Rs {:.1%}, n {:.1%}".format(*curves.coverage(take, TRIALS, seed=2)))


def steps() -> None:
    print("Simulated IV Swinger 2 sweeps of two-diode cells, 200 of each: a step is found")
    scenes = {
        "sound 60-cell module": curves.cell_level_scene(),
        "sound half-cut module": curves.cell_level_scene("half-cut"),
        "one cell of 60 is 5 % weak": curves.weak_cell_scene(0.05),
        "one cell of 60 is 10 % weak": curves.weak_cell_scene(0.1),
        "the same, with breakdown at -5 V": curves.weak_cell_scene(0.1, breakdown=-5),
        "one half cell of 120 is 10 % weak": curves.weak_cell_scene(0.1, "half-cut"),
    }
    rng = np.random.default_rng(3)
    for label, scene in scenes.items():
        results = [analyse(curves.tracer_sweep(scene, rng)) for _ in range(200)]
        depths = [sum(step.depth for step in r.step_details) for r in results if r.steps]
        depth = f", depth {np.median(depths):.1%}" if depths else ""
        show(label, f"{len(depths) / len(results):.1%}{depth}")


def old_modules() -> None:
    print("Simulated old modules, 100 points, 20 of each: the secant's worst error in an added Rs")
    for spread, shunt in ((0.05, 5), (0.06, 1), (0.1, 1), (0.1, 0.4)):
        misses, factors = [], []
        for seed in range(20):
            before = analyse(flash(old_module(seed, spread, shunt), seed=seed))
            factors.append(before.fill_factor)
            for added in (0.2, 0.5, 1):
                after = analyse(flash(old_module(seed, spread, shunt, added), seed=seed + 100))
                misses.append((after.resistance_secant - before.resistance_secant) / added - 1)
        label = f"cells ± {spread:.0%}, shunts of {shunt} Ω, fill factor {np.median(factors):.2f}"
        show(label, f"{np.abs(misses).max():.1%}, mean {np.mean(misses):+.1%}")


def scipy_fit(sweep: Sweep, start: Parameters) -> Sequence[float]:
    """In the logarithms of I0 and Rsh, with scaled unknowns and our own first guess."""

    def five(x: Sequence[float]) -> Sequence[float]:
        return x[0], np.exp(x[1]), x[2], np.exp(x[3]), x[4]

    x = np.array(astuple(start))
    x[[1, 3]] = np.log(x[[1, 3]])
    fit = least_squares(
        lambda x: i_from_v(sweep.voltage, *five(x)) - sweep.current, x, x_scale="jac"
    )
    return five(fit.x)


def guess(sweep: Sweep) -> Parameters:
    curve = condition(sweep)
    source, turn_on, a, series, leak = first_guess(*curve.scaled)
    volts, amps = curve.volts.scale, curve.amps.scale
    ohms = volts / amps
    saturation = amps * math.exp(-turn_on / a)
    return Parameters(source * amps, saturation, series * ohms, ohms / max(leak, 1e-4), a * volts)


def pvlib_fit(sweep: Sweep) -> Sequence[float]:
    try:
        return fit_sandia_simple(sweep.voltage, sweep.current)
    except RuntimeError:
        return [math.nan] * 5


def speed(sweeps: list[Sweep]) -> None:
    print("Speed on every fifth Sandia curve, CPU time; the fitters take turns")
    sweeps, module = sweeps[::5], Datasheet(cells=36)
    conditioned, starts = [condition(s) for s in sweeps], [guess(s) for s in sweeps]
    fitters: dict[str, Callable[[int], Sequence[float]]] = {
        "scipy least_squares over pvlib i_from_v": lambda k: scipy_fit(sweeps[k], starts[k]),
        "pvsweep, the fit with its errors": lambda k: astuple(
            fit_weighted(conditioned[k]).parameters
        ),
        "pvsweep, the whole analysis": lambda k: whole(sweeps[k], module),
        "pvlib fit_sandia_simple": lambda k: pvlib_fit(sweeps[k]),
    }
    seconds = dict.fromkeys(fitters, 0.0)
    errors: dict[str, list[float]] = {name: [] for name in fitters}
    for batch in np.array_split(np.arange(len(sweeps)), 10):
        for name, fitter in fitters.items():
            began = time.process_time()
            fits = [fitter(k) for k in batch]
            seconds[name] += time.process_time() - began
            errors[name] += [relative_rmse(sweeps[k], f) for k, f in zip(batch, fits, strict=True)]
    baseline = next(iter(seconds.values()))
    for name, spent in seconds.items():
        each, rmse = 1000 * spent / len(sweeps), np.nanmedian(errors[name])
        show(name, f"{each:5.2f} ms  {baseline / spent:5.1f} ×  median RMSE {rmse:.3%}")


def whole(sweep: Sweep, module: Datasheet) -> Sequence[float]:
    parameters = parameters_of(analyse(sweep, module))
    return astuple(parameters) if parameters else [math.nan] * 5


def main() -> None:
    sweeps = list(curves.public_sweeps("sandia-outdoor.csv.gz"))
    references()
    sandia(sweeps)
    cwru()
    transients()
    steps()
    old_modules()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the other fitters overflow on their way
        speed(sweeps)


if __name__ == "__main__":
    main()
