"""The figures of docs/ratings.md: ratings and single sweeps against known powers.

.venv/bin/python benchmarks/ratings.py [FIRST_SEED]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pvsweep.daemon.files import read_curves
from pvsweep.model import Datasheet, Instruments, analyse
from pvsweep.model.diagnosis import Observation
from pvsweep.model.rating.rate import rate
from support import curves, needs
from support.rated_sites import FLASHED, errors_and_uncertainties, trial

SITES = 200
SANDIA_POWER = 118.0  # W, by a regression over all its curves
SANDIA_LABELS = {
    "cells alone": Datasheet(36),
    "with α and β": Datasheet(36, alpha_sc=0.0054, beta_voc=-0.0774),
}


def real_years() -> None:
    for name, (module, p_mp, gamma) in FLASHED.items():
        year = read_curves(needs.shared(f"data/seasons/{name}.csv.gz"))
        observations = [Observation(c.timestamp or 0.0, analyse(c.sweep, module)) for c in year]
        rating = rate(observations, module, Instruments())
        print(
            f"{name}: {rating.p_mp.value:.1f} W ± {rating.p_mp.budget.total:.1%}, "
            f"{rating.p_mp.value / p_mp - 1:+.1%} from the flash; γ {rating.gamma_pmp:.3f} ± "
            f"{rating.gamma_pmp_uncertainty:.3f} against {gamma}; Isc {rating.i_sc.value:.3f} ± "
            f"{rating.i_sc.uncertainty:.3f} A; Voc {rating.v_oc.value:.2f} ± "
            f"{rating.v_oc.uncertainty:.2f} V"
        )


def simulated_sites(first_seed: int) -> None:
    outcomes = [errors_and_uncertainties(*trial(first_seed + site)) for site in range(SITES)]
    for name in outcomes[0]:
        share = np.mean([abs(each[name][0]) < each[name][1] for each in outcomes])
        print(f"{name}: the interval holds the truth at {share:.1%} of {SITES} simulated sites")


def single_sweeps() -> None:
    sweeps = list(curves.public_sweeps("sandia-outdoor.csv.gz"))
    for title, module in SANDIA_LABELS.items():
        results = [result for sweep in sweeps if (result := analyse(sweep, module)).p_mp_stc]
        rows = [(r.irradiance, r.p_mp_stc, r.p_mp_stc_uncertainty) for r in results]
        light, power, uncertainty = np.array(rows).T
        held = np.mean(abs(power - SANDIA_POWER) < uncertainty)
        print(f"Sandia, {title}: {held:.1%} of {power.size} intervals hold {SANDIA_POWER} W")
        for low, high in ((100, 200), (200, 500), (500, 900), (900, 2000)):
            band = (light >= low) & (light < high)
            width = np.median(uncertainty[band] / power[band])
            print(f"  from {low} W/m²: median {np.median(power[band]):.1f} W ± {width:.1%}")


if __name__ == "__main__":
    real_years()
    simulated_sites(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
    single_sweeps()
