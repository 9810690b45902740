"""An alarm's energy, against what the simulated module really lost."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pvsweep.model.diagnosis import Settings
from pvsweep.model.diagnosis.energy import with_energy
from pvsweep.simulator.physics.faults import Connector, CrackedCell, PoleShadow, ShortedDiode
from pvsweep.simulator.physics.weather import CLIMATES
from pvsweep.simulator.scenario import Scenario
from support.monitoring import Monitor, midnight, simulated_sweeps

SOUND = Scenario(climate=CLIMATES["hot"])
ONSET, DAYS = 5, 12
HOURLY = np.arange(6.5, 18)


def alarm_of(fault, hours=HOURLY, **settings):
    scenario = replace(SOUND, faults=(fault,))
    monitor = Monitor(SOUND.datasheet(), Settings(baseline_days=4, **settings))
    monitor.run(simulated_sweeps(scenario, range(DAYS), hours=hours, sensors=False))
    (finding,) = (each for each in monitor.state.findings if each.kind != "power_loss")
    return with_energy(finding, monitor.state.costs)


def true_watt_hours_a_day(fault, days):
    def power(scenario, time):
        scene = scenario.scene(time)
        return (scene.voltage * scene.current).max()

    faulty = replace(SOUND, faults=(fault,))
    times = [
        midnight(SOUND, day) + 3600 * hour for day in days for hour in np.arange(5.25, 19, 0.5)
    ]
    return sum(power(SOUND, time) - power(faulty, time) for time in times) / 2 / len(days)


@pytest.mark.parametrize(
    "fault",
    [Connector(day=ONSET, ohms=0.15), CrackedCell(day=ONSET, percent=20), ShortedDiode(day=ONSET)],
    ids=repr,
)
def test_a_lasting_fault_costs_what_the_module_really_lost(fault):
    alarm = alarm_of(fault)
    days, energy = alarm.evidence["loss_days"], alarm.evidence["loss_wh_per_day"]
    assert energy == pytest.approx(true_watt_hours_a_day(fault, range(DAYS - days, DAYS)), rel=0.15)
    assert alarm.message.endswith(f"about {energy:g} Wh a day over the last {days} days.")


def test_the_days_after_a_repair_cost_nothing():
    repaired, whole = (alarm_of(Connector(day=ONSET, until=n, ohms=0.15)) for n in (DAYS - 2, DAYS))
    assert repaired.evidence["loss_days"] == whole.evidence["loss_days"] - 2


def test_a_shadow_costs_only_in_its_hours_which_are_told_in_local_time():
    fault = PoleShadow(day=ONSET, hour=9, hours=2)
    alarm = alarm_of(fault, time_zone=ZoneInfo("Asia/Kolkata"))
    days = range(DAYS - alarm.evidence["loss_days"], DAYS)
    true = true_watt_hours_a_day(fault, days)
    assert alarm.evidence["loss_wh_per_day"] == pytest.approx(true, rel=0.15)
    assert alarm.evidence["hours_utc"] == "09:00–11:00"
    assert "14:30–16:30 IST." in alarm.message


def test_hours_that_were_not_swept_are_not_guessed():
    fault = Connector(day=ONSET, ohms=0.15)
    assert "at least" in alarm_of(fault, hours=np.arange(9.5, 15)).message
    assert "Wh" not in alarm_of(fault, hours=np.arange(11, 14, 0.5)).message
