"""What is typical of each kind of module. It stands in where the datasheet is silent."""

from dataclasses import dataclass

from ..sweep import Technology

# Of a crystalline silicon cell at 1000 W/m² and 25 °C.
TYPICAL_IDEALITY = 1.1
TYPICAL_CELL_VOC = 0.635  # V


@dataclass(frozen=True)
class Typical:
    """`alpha` and `beta` are the shares of Isc and Voc that a kelvin adds.

    `seasonal` is how far the curve's shape strays with the seasons, in multiples of crystalline
    silicon's. Thin films drift with light soaking, and amorphous silicon anneals every summer.
    """

    alpha: float
    beta: float
    seasonal: float


TYPICAL = {
    Technology.SILICON: Typical(0.0005, -0.0032, 1.0),
    Technology.CDTE: Typical(0.0004, -0.0027, 3.0),
    Technology.CIGS: Typical(0.0001, -0.0029, 3.0),
    Technology.AMORPHOUS: Typical(0.0008, -0.0033, 12.0),
}
