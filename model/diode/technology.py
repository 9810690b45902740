"""Typical values for each kind of module, which are used where the datasheet gives none."""

from dataclasses import dataclass

from ..sweep import Technology

# Of a crystalline silicon cell at 1000 W/m² and 25 °C.
TYPICAL_IDEALITY = 1.1
TYPICAL_CELL_VOC = 0.635  # V
SILICON_CELL_VOC_RANGE = (0.5, 0.8)  # V; outside it, the count of cells is wrong


@dataclass(frozen=True)
class Typical:
    """The usual behaviour of one absorber. A spread is half of the range that holds 95 %.

    `alpha`, `beta` and `gamma` are the shares of Isc, Voc and Pmp that a kelvin adds.

    `voc_slope` is dVoc/d(ln G) at 25 °C, as a share of Voc. `series` is the resistance that
    explains how the power follows the light, in units of Voc/Isc in full sun. These two and `gamma`
    are rounded from the modules of the Sandia and CEC tables.

    `seasonal` is how far the curve's shape strays with the seasons, in multiples of crystalline
    silicon's. Thin films drift with light soaking, and amorphous silicon anneals every summer.
    `spectral` is the same for the current, which follows the colour of daylight more closely the
    wider the band gap is.
    """

    alpha: float
    beta: float
    gamma: float
    gamma_spread: float
    voc_slope: float
    series: float
    series_spread: float
    seasonal: float
    spectral: float


TYPICAL = {
    Technology.SILICON: Typical(0.0005, -0.0032, -0.0042, 0.0012, 0.047, 0.06, 0.05, 1.0, 1.0),
    Technology.CDTE: Typical(0.0004, -0.0027, -0.0026, 0.0010, 0.045, 0.09, 0.12, 3.0, 1.5),
    Technology.CIGS: Typical(0.0001, -0.0029, -0.0040, 0.0014, 0.060, 0.05, 0.12, 3.0, 1.0),
    Technology.AMORPHOUS: Typical(0.0008, -0.0033, -0.0023, 0.0015, 0.055, 0.18, 0.12, 12.0, 2.5),
}
