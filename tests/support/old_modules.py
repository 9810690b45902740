"""Old modules, cell by cell: each has its own photocurrent and its own leak. pvlib solves them."""

import numpy as np
from pvlib import pvsystem

from pvsweep.model import Sweep

CELLS, SECTIONS = 72, 3
SERIES = 1.0  # Ω
_BYPASS_DROP = 0.5  # V


def old_module(seed, spread=0.06, shunt=1.0, added=0.0):
    """Voltages and currents from Isc to Voc at 1000 W/m², behind `added` Ω.

    `spread` is the relative standard deviation of the photocurrents, and `shunt` (Ω) the median
    of the cells' shunts, which differ by a factor of about two.
    """
    rng = np.random.default_rng(seed)
    photocurrent = 4.8 * (1 + spread * rng.standard_normal((CELLS, 1)))
    shunts = shunt * rng.lognormal(0, 0.7, (CELLS, 1))
    current = np.linspace(1.3 * 4.8, 0, 600)
    cells = pvsystem.v_from_i(current, photocurrent, 1.5e-8, SERIES / CELLS, shunts, 0.031)
    sections = np.maximum(cells.reshape(SECTIONS, -1, current.size).sum(axis=1), -_BYPASS_DROP)
    return sections.sum(axis=0) - added * current, current


def flash(module, points=100, noise=5e-4, seed=0):
    """At even steps of voltage. `noise` is a share of Isc."""
    rng, (voltage, current) = np.random.default_rng(seed), module
    grid = np.linspace(0, voltage[-1], points)
    return Sweep(
        grid + rng.normal(0, noise * 10, points),
        np.interp(grid, voltage, current) + rng.normal(0, noise * 4.8, points),
        irradiance=1000,
        temperature=25,
    )
