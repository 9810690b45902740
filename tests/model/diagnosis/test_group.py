import numpy as np
import pytest

from support.made_up import after, nothing, observations, onset, stepped
from support.monitoring import Monitor, monitor_group

STEP = after(22, 0.05)


def members(days, *changes, **shared):
    """Under one sky, and swept ten seconds apart."""
    options = {"sensors": False, "hours": np.linspace(8, 16, 7)} | shared
    return [
        observations(days, **options | {"hours": options["hours"] + place / 360} | change)
        for place, change in enumerate(changes)
    ]


def kinds(monitors):
    return [monitor.kinds for monitor in monitors]


@pytest.mark.parametrize("size", [3, 4])
def test_lost_current_is_named_without_a_sensor_and_accuses_no_other(size):
    monitors = monitor_group(members(32, {"dimmer": STEP}, *[{}] * (size - 1)))
    assert kinds(monitors) == [{"power_loss"}, *[set()] * (size - 1)]
    alarm = monitors[0].open["power_loss"]
    assert alarm.evidence["change_percent"] == pytest.approx(-5, abs=0.2)
    assert onset(22) < alarm.since < onset(23)
    assert monitors[0].days[-1].i_sc_against_group == pytest.approx(-5, abs=0.2)
    assert monitors[1].days[-1].p_mp_against_group == pytest.approx(0, abs=0.2)


def test_two_modules_are_no_group_since_either_could_be_the_odd_one():
    monitors = monitor_group(members(32, {"dimmer": STEP}, {}))
    assert kinds(monitors) == [set(), set()]
    assert monitors[0].days[-1].p_mp_against_group is None


def test_dirt_on_all_is_nobodys_fault_but_a_resistor_in_all_is_everybodys():
    assert kinds(monitor_group(members(32, {}, {}, {}, dimmer=STEP))) == [set()] * 3
    monitors = monitor_group(members(32, {}, {}, {}, ohms=lambda d: 0.01 * np.maximum(d - 16, 0)))
    assert kinds(monitors) == [{"series_resistance"}] * 3


def test_a_cleaned_a_shaded_and_a_silent_member_accuse_nobody():
    series = members(34, {}, {}, {"dimmer": after(22, 0, before=0.08)}, {}, {})
    series[3] = stepped(series[3], lambda day, hour: 0.4 * (day > 20 and hour < 11))
    series[4] = [o for o in series[4] if o.time < onset(20)]
    assert kinds(monitor_group(series)) == [set(), set(), set(), {"shading"}, set()]


def test_a_few_degrees_of_tilt_are_no_aging():
    def flatter(days):  # by 4°, while the sun sinks from 15° north to 20° south
        declination = np.radians(23.44) * np.sin(2 * np.pi * (days + 225 - 80) / 365)
        return 0.02 - np.radians(4) * np.tan(declination) / np.cos(2 * np.pi * (days % 1 - 0.5))

    own, *others = members(100, {"dimmer": flatter}, {}, {}, first=225, hours=np.linspace(9, 15, 7))
    monitor = Monitor(neighbours=dict(zip("ab", others, strict=True))).replay(own)
    assert monitor.days[-1].p_mp_against_group < -4
    assert monitor.kinds == set()
    assert any("aimed unlike its group" in sentence for sentence in monitor.state.blind_spots)


def test_the_alarm_clears_when_the_module_is_cleaned():
    changes = {"dimmer": lambda days: 0.05 * (days // 11 == 2)}
    monitor, *_ = monitor_group(members(40, changes, {}, {}))
    assert (monitor.kinds, monitor.open) == ({"power_loss"}, {})


def test_a_rate_against_the_group_leaves_out_the_dirt_that_all_share():
    def dimmer(percent):
        return {"dimmer": lambda days: 0.002 * (days % 45) + percent / 100 * days / 365.25}

    own, *others = members(130, dimmer(12), dimmer(0), dimmer(0))
    monitor = Monitor(neighbours=dict(zip("ab", others, strict=True))).replay(own)
    assert monitor.state.trends["p_mp_against_group"].rate == pytest.approx(-12.5, abs=0.7)
    assert monitor.open["power_loss"].evidence["against_group"]


@pytest.mark.parametrize(("fault", "kind"), [("light_error", "sensor"), ("dimmer", "shading")])
def test_the_neighbours_tell_a_sensor_that_reads_high_from_dirt(fault, kind):
    change = {"light_error": nothing, fault: lambda days: 0.004 * np.clip(days - 16, 0, 40)}
    own, *others = members(70, change, {}, {}, sensors=True, first=200)
    monitor = Monitor(neighbours=dict(zip("ab", others, strict=True))).replay(own)
    assert monitor.open.keys() - {"power_loss"} == {kind}


def test_current_that_is_lost_mostly_under_a_low_sun_is_shade():
    def behind_a_row(days):
        return np.clip((days - 20) / 5, 0, 1) * (0.06 + 2.2 * (days % 1 - 0.5) ** 2)

    series = members(36, {"dimmer": behind_a_row}, {}, {}, hours=np.linspace(8, 16, 25))
    assert kinds(monitor_group(series)) == [set()] * 3
