from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model.diagnosis import Observation
from support.made_up import observations, onset, stepped
from support.monitoring import Monitor

WINTER = {"first": 20, "climate": "cold", "hours": np.arange(9, 15.1, 0.5)}


def kinked(observation, ideality):
    """As a step too shallow to be seen leaves it: a sharper knee, and yet less power."""
    result = observation.result
    changes = {"nNsVth": ideality * result.nNsVth, "p_mp": 0.985 * result.p_mp}
    return Observation(observation.time, replace(result, **changes))


@pytest.mark.parametrize("sensors", [True, False])
@pytest.mark.parametrize(("depth", "severity"), [(0.1, "warning"), (0.4, "critical")])
def test_a_cell_that_is_weak_from_the_first_day_needs_no_baseline(depth, severity, sensors):
    monitor = Monitor().replay(stepped(observations(5, sensors=sensors), lambda *_: depth))
    assert monitor.kinds == {"hot_spot"}
    assert monitor.state.baseline is None
    alarm = monitor.open["hot_spot"]
    assert alarm.severity == severity
    assert alarm.evidence["depth_percent"] == pytest.approx(100 * depth)
    assert 60 < alarm.evidence["worst_case_watts"] < 100  # a third of the module


def test_dim_sweeps_that_hide_a_weak_cell_do_not_pass_for_bright_ones():
    series = observations(12, hours=np.arange(6, 18, 0.5), climate="temperate", sensors=False)
    weak = stepped(series, lambda *_: 0.1)
    seen = [w if (o.result.i_sc or 0) > 2.4 else o for o, w in zip(series, weak, strict=True)]
    monitor = Monitor().replay(seen)
    assert monitor.delay("hot_spot", onset(0)) <= 5
    assert monitor.kinds == monitor.open.keys() == {"hot_spot"}


def test_a_weak_cell_that_sharpens_the_knee_in_heat_is_no_shorted_diode():
    series = observations(34, first=190, climate="hot", hours=np.arange(9, 15, 0.5))
    series = [kinked(o, 0.6) if o.time > onset(18, 190) else o for o in series]
    assert Monitor().replay(series).kinds == {"hot_spot"}


def test_a_hot_spot_clears_once_the_leaf_is_gone():
    monitor = Monitor().replay(stepped(observations(30), lambda day, _: 0.15 * (18 <= day < 25)))
    assert monitor.kinds == {"hot_spot"}
    assert monitor.open == {}
    assert monitor.days[20].loss_mismatch == pytest.approx(0.075 * monitor.days[15].p_mp, rel=0.1)


@pytest.mark.parametrize(
    ("shaded", "hours"),
    [
        (lambda hour: 10 <= hour < 11, "10:00–11:00"),
        (lambda hour: hour < 12, "08:00–12:00"),
        (lambda hour: not 10 <= hour < 15, "08:00–10:00 and 15:00–17:00"),
    ],
)
def test_shade_that_keeps_hours_is_only_shading(shaded, hours):
    series = observations(20, hours=np.arange(8.25, 16.5, 0.5))
    monitor = Monitor().replay(stepped(series, lambda _, hour: 0.3 * shaded(hour)))
    assert monitor.kinds == {"shading"}
    assert monitor.open["shading"].evidence["hours_utc"] == hours


def test_a_morning_shadow_with_no_afternoons_is_no_hot_spot():
    series = stepped(observations(30, hours=np.arange(8, 16.1, 0.5)), lambda _, h: 0.3 * (h < 11.6))
    mornings = [o for o in series if o.time < onset(20) or o.time % 86400 < 11.6 * 3600]
    assert Monitor().replay(mornings).kinds == {"shading"}


def test_passing_shadows_raise_nothing():
    rng = np.random.default_rng(0)
    series = observations(40, hours=np.arange(8, 16, 0.25))
    assert Monitor().replay(stepped(series, lambda *_: 0.5 * (rng.random() < 0.05))).kinds == set()


@pytest.mark.parametrize("sensors", [True, False])
@pytest.mark.parametrize(
    "snow",
    [lambda day: 0.85 * (day < 10), lambda day: max(0.9 - 0.05 * day, 0)],
    ids=["lies", "melts"],
)
def test_snow_is_no_hot_spot(snow, sensors):
    series = observations(45, sensors=sensors, **WINTER)
    covered = stepped(series, lambda day, _: snow(day - 20) * (day >= 20), WINTER["first"])
    assert Monitor().replay(covered).kinds <= {"shading"}


def test_a_crack_is_caught_in_winter_too():
    series = stepped(observations(40, **WINTER), lambda day, _: 0.1 * (day >= 20), WINTER["first"])
    assert Monitor().replay(series).delay("hot_spot", onset(20, WINTER["first"])) <= 5


@pytest.mark.parametrize(("days", "kinds"), [(6, set()), (15, {"hot_spot"})])
def test_slight_mismatch_must_outlast_a_spell_of_pollen(days, kinds):
    series = stepped(observations(36), lambda day, _: 0.04 * (20 <= day < 20 + days))
    assert Monitor().replay(series).kinds == kinds


@pytest.mark.parametrize(("since", "kinds"), [(0, set()), (18, {"hot_spot"})])
def test_a_bend_without_a_step_counts_only_if_it_is_new(since, kinds):
    series = [kinked(o, 0.75) if o.time > onset(since) else o for o in observations(32)]
    monitor = Monitor().replay(series)
    assert monitor.state.baseline
    assert monitor.kinds == kinds


def test_a_deep_cover_in_winter_is_snow_while_it_changes_and_damage_if_it_never_does():
    first = WINTER["first"]
    series = stepped(observations(60, **WINTER), lambda day, _: 0.88 * (day >= 35), first)

    def halved(o):
        is_worse = o.time > onset(35, first) and o.time // 86400 % 2
        return Observation(o.time, replace(o.result, p_mp=o.result.p_mp / 2)) if is_worse else o

    assert "hot_spot" in Monitor().replay(series).kinds
    assert "hot_spot" not in Monitor().replay(map(halved, series)).kinds


def test_snow_on_top_of_damage_does_not_start_the_count_again():
    first = WINTER["first"]
    series = stepped(observations(60, **WINTER), lambda day, _: 0.88 * (day >= 35), first)

    def snowed_on(o):
        is_white = o.time > onset(35, first) and o.time // 86400 % 4 == 0
        return Observation(o.time, replace(o.result, p_mp=o.result.p_mp / 2)) if is_white else o

    assert "hot_spot" in Monitor().replay(map(snowed_on, series)).kinds
