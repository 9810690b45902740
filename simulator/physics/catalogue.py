"""The modules that a scenario can name."""

from ...model.sweep import Technology
from .cell import Absorber, rated_cell
from .module import Module

# Each film is fitted to the ratings and temperature coefficients of a module in pvlib's tables.
_CDTE = rated_cell(
    i_sc=1.98,
    v_oc=61.0 / 77,
    second_diode=0.15,
    series=0.027,
    shunt=60.0,
    absorber=Absorber(1.32, ideality=1.5, d2mutau=0.035, built_in=1.1, light_soaking=0.25),
    photocurrent_coefficient=0.0004,
    series_coefficient=-0.006,
)
_CIGS = rated_cell(
    i_sc=4.34,
    v_oc=37.62 / 56,
    second_diode=0.15,
    series=0.012,
    shunt=15.0,
    absorber=Absorber(1.08, ideality=1.4, d2mutau=0.025, built_in=1.0, light_soaking=0.15),
    photocurrent_coefficient=0.0,
    series_coefficient=0.002,
)
_AMORPHOUS = rated_cell(
    i_sc=2.38,
    v_oc=45.9 / 54,
    second_diode=0.15,
    series=0.054,
    shunt=10.0,
    absorber=Absorber(1.55, ideality=1.6, d2mutau=0.143, built_in=1.2, annealing=0.13),
    photocurrent_coefficient=0.0008,
    series_coefficient=0.001,
)
_TOPCON = rated_cell(5.4, 0.72, 0.02, 0.006, 200.0, breakdown=-35.0)
# Carriers cross the junction's barrier more easily when warm, so the resistance falls with heat.
_HETEROJUNCTION = rated_cell(
    5.87, 52.0 / 72, 0.13, 0.0068, 60.0, breakdown=-30.0, series_coefficient=-0.002
)

# Each cell by its Isc, Voc, second diode's share, Rs and Rsh; then the cells and the sections.
MODULES = {
    "36-cell": Module(rated_cell(7.9, 0.606, 0.14, 0.0055, 7.0), 36, 2, area=1.0),
    "60-cell": Module(rated_cell(9.0, 0.635, 0.08, 0.0052, 12.0), 60, 3, area=1.64),
    "72-cell": Module(rated_cell(9.4, 0.645, 0.06, 0.0048, 15.0), 72, 3, area=1.94),
    "half-cut": Module(rated_cell(5.5, 0.68, 0.04, 0.0066, 50.0), 60, 3, area=1.82, strings=2),
    # The KM(P)10 of da Luz, Tofoli, Vicente and Vicente (2018), table 1.
    "10-watt": Module(rated_cell(0.66, 21.52 / 36, 0.33, 0.82 / 36, 964 / 36), 36, 2, area=0.093),
    "topcon": Module(_TOPCON, 60, 3, area=1.72, strings=2),
    "heterojunction": Module(_HETEROJUNCTION, 72, 3, area=1.26),
    "cdte": Module(_CDTE, 77, 1, area=0.72, technology=Technology.CDTE),
    "cigs": Module(_CIGS, 56, 1, area=0.9, technology=Technology.CIGS),
    "amorphous": Module(_AMORPHOUS, 54, 1, area=0.95, technology=Technology.AMORPHOUS),
}
DEFAULT_MODULE = MODULES["60-cell"]
