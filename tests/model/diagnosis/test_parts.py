"""The latch, the split of the losses and the tracking of steps, each on its own."""

from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model import Datasheet
from pvsweep.model.diagnosis import Kind, Settings, Severity
from pvsweep.model.diagnosis.alarms import Latch, next_latch
from pvsweep.model.diagnosis.detect.change_points import Window, track
from pvsweep.model.diagnosis.expect.channels import Channel, Conditions
from pvsweep.model.diagnosis.expect.losses import find_losses, is_resistor
from pvsweep.model.diagnosis.explain.evidence import Evidence
from pvsweep.model.diagnosis.explain.signatures import Signature
from pvsweep.model.diagnosis.explain.verdict import ABSENT, Verdict
from pvsweep.model.diagnosis.memory import Memory
from support.made_up import observations
from support.monitoring import DAY, Monitor

VERDICTS = {
    "W": Verdict(Severity.WARNING, Severity.WARNING),
    "C": Verdict(Severity.CRITICAL, Severity.CRITICAL),
    "h": Verdict(None, Severity.WARNING),  # just under the threshold
    ".": ABSENT,
}


@pytest.mark.parametrize(
    ("days", "severities"),
    [
        ("WWW", "..w"),
        ("WW.WW", "....."),
        ("WWhWW", "....w"),
        ("WWWhhhh", "..wwwww"),
        ("WWW...", "..www."),
        ("WWWCCCWWW", "..wwwcccw"),
        ("WWW..W....", "..wwwwwww."),  # it came back after two quiet days, so it needs four
        ("W" + " " * 60 + "WW", "..."),  # days far apart do not add up
    ],
)
def test_the_latch(days, severities):
    latch, seen, signature = Latch(), "", Signature(Kind.SHUNT, lambda _: None)
    for number, letter in enumerate(days):
        if letter != " ":
            evidence = Evidence(1e9 + DAY * number, Settings(), Datasheet(), Memory())
            latch = next_latch(latch, VERDICTS[letter], signature, evidence)
            seen += (latch.severity or ".")[0]
    assert seen == severities


@pytest.fixture(autouse=True)
def nan_is_unknown():
    """As in `close_day`, through which the stages are otherwise called."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(scope="module")
def memory():
    return Monitor().replay(observations(21)).state.memory


def change(**channels):
    return np.array([channels.get(channel.name.lower(), 0.0) for channel in Channel])


@pytest.mark.parametrize(
    ("channels", "part"),
    [
        ({"secant": 0.04, "knee": 0.04}, "series"),
        ({"secant": 0.016, "knee": 0.04, "ideality": 0.25}, "recombination"),
        ({"secant": 0.007, "knee": 0.04, "leakage": 0.04}, "shunt"),
        ({"secant": 0.004, "knee": 0.04, "leakage": 0.012, "ideality": 0.3}, "shunt"),
        ({"current": np.log(0.96)}, "current"),
    ],
)
def test_each_cause_gets_the_whole_of_its_loss(memory, channels, part):
    losses = find_losses(change(**channels), Conditions(), 1.0, memory.model)
    assert getattr(losses, part) == pytest.approx(0.04, rel=0.02)
    assert losses.total == pytest.approx(0.04, rel=0.02)
    assert is_resistor(change(**channels)) == (part == "series")


def test_a_resistor_costs_more_in_full_sun_and_leakage_less(memory):
    half_sun = Conditions(suns=0.5)
    resistor = find_losses(change(secant=0.04, knee=0.04), half_sun, 1.0, memory.model)
    leakage = find_losses(change(secant=0.02, knee=0.16, leakage=0.04), half_sun, 1.0, memory.model)
    assert (resistor.series, leakage.shunt) == pytest.approx((0.04, 0.04), rel=0.02)


def tracked(memory, added):
    """The steps after each of the memory's days has had a row of `added` put on its channels."""
    days = [
        day._replace(channels=tuple(np.add(day.channels, row).tolist()))
        for day, row in zip(memory.history.recent, added, strict=True)
    ]
    steps = ()
    for count in range(8, len(days) + 1):
        steps = track(steps, Window(days[:count], memory.model, 0.002, 3))
    return [replace(step, time=[day.starts for day in days].index(step.time)) for step in steps]


def test_a_step_is_dated_and_sized_and_its_repair_is_another(memory):
    resistor = change(secant=0.01, knee=0.01)
    (step,) = tracked(memory, [resistor * (day >= 12) for day in range(21)])
    assert (step.time, step.days) == (12, 9)
    assert step.resistor == pytest.approx(0.01, rel=0.1)
    rise, fall = tracked(memory, [resistor * (5 <= day < 17) for day in range(21)])
    assert (rise.time, fall.time) == (5, 17)
    assert fall.resistor == pytest.approx(-rise.resistor, rel=0.15)


def test_a_drift_two_odd_days_and_rain_are_no_steps(memory):
    resistor = change(secant=0.01, knee=0.01)
    assert tracked(memory, [resistor * day / 10 for day in range(21)]) == []
    assert tracked(memory, [resistor * (day in (12, 13)) for day in range(21)]) == []
    assert tracked(memory, [change(current=0.1) * (day >= 12) for day in range(21)]) == []
