"""Curves, measured or simulated cell by cell, through the analysis and the diagnosis."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

from pvsweep.model import Datasheet
from pvsweep.model.diagnosis import Settings
from pvsweep.simulator.physics import faults
from pvsweep.simulator.physics.catalogue import MODULES
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario
from support import needs, recorded
from support.monitoring import Monitor, midnight, simulated_sweeps, small_scope

APRIL = datetime(2019, 4, 1, tzinfo=UTC).timestamp()
QUICK = Settings(baseline_days=4)


@pytest.fixture(scope="module")
def cwru():
    """Every fourth sweep, as measured and with a resistor that costs 0.5 % from April on."""
    path = needs.shared("data/cwru-two-months.csv.gz")
    plain, faulty = recorded.analysed(path, Datasheet(60), (0, 0.5), every=4)
    return plain, [a if a.time < APRIL else b for a, b in zip(plain, faulty, strict=True)]


@pytest.mark.parametrize("sensors", [True, False])
def test_a_real_module_is_quiet_until_a_resistor_is_added(cwru, sensors):
    plain, faulty = (Monitor().replay(each if sensors else recorded.blind(each)) for each in cwru)
    assert plain.kinds <= {"shading"}
    assert faulty.kinds - {"shading"} == {"series_resistance"}
    assert "series_resistance" in faulty.open
    assert faulty.delay("series_resistance", APRIL) <= 7


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (faults.Connector(day=5, ohms=0.08), "series_resistance"),
        (faults.Recombination(day=5, factor=3), "ideality"),
        (faults.Shunting(day=5, factor=14), "shunt"),
        (faults.CrackedCell(day=5, percent=10), "hot_spot"),
        (faults.ShortedDiode(day=5), "bypass_diode"),
    ],
)
def test_simulated_damage_raises_its_kind(fault, kind):
    scenario = Scenario(climate=CLIMATES["clear"], faults=(fault,))
    monitor = Monitor(settings=QUICK).run(simulated_sweeps(scenario, range(12), sensors=False))
    assert monitor.kinds - {"power_loss"} == {kind}
    assert monitor.delay(kind, midnight(scenario, 5)) <= (6 if kind == "shunt" else 5)


def test_the_same_weak_cell_for_an_hour_a_day_is_shading():
    shadow = faults.PoleShadow(hour=10, hours=1, percent=10, cells=1)
    scenario = Scenario(climate=CLIMATES["clear"], faults=(shadow,))
    sweeps = simulated_sweeps(scenario, range(8), hours=np.arange(8.25, 16, 0.5))
    assert Monitor(settings=QUICK).run(sweeps).kinds == {"shading"}


@pytest.mark.parametrize(
    "sheet", [Datasheet(36, 0.66, 21.52, 0.6, 17.56), Datasheet(36)], ids=["datasheet", "baseline"]
)
def test_da_luzs_resistors_take_the_apparent_ideality_below_zero(sheet):
    series = faults.ResistorSeries(day=5, days_each=1)
    scenario = Scenario(MODULES["10-watt"], CLIMATES["clear"], (series,))
    sweeps = simulated_sweeps(scenario, range(9), hours=range(9, 16), tracer=small_scope)
    monitor = Monitor(sheet, QUICK).run(sweeps)
    apparent = [day.ideality_apparent for day in monitor.days[4:]]
    assert all(earlier > later for earlier, later in pairwise(apparent))
    assert apparent == pytest.approx([1.3677, 1.1245, 0.1778, -1.9994, -3.8848], abs=0.3)
    assert monitor.open["hot_spot"].severity == "critical"
    assert monitor.delay("hot_spot", midnight(scenario, 7)) == 1
    assert monitor.kinds <= {"series_resistance", "hot_spot", "power_loss"}


def test_a_huge_resistance_needs_three_sweeps_and_nothing_else():
    scenario = Scenario(climate=CLIMATES["clear"], faults=(faults.Connector(ohms=2),))
    monitor = Monitor(Datasheet())
    monitor.feed(simulated_sweeps(scenario, [0], hours=[11, 12, 13], sensors=False))
    assert monitor.open["series_resistance"].severity == "critical"
