"""Losses that come and go, and the harmless things that resemble them."""

from dataclasses import replace

import numpy as np
import pytest

from pvsweep.model.diagnosis import Observation
from pvsweep.model.diagnosis.detect.jumps import Jump, follows_heat, have_recurred, of_one_size
from support.made_up import observations, onset, stepped
from support.monitoring import DAY, Monitor

SEEDS = pytest.mark.parametrize("seed", range(3))


def cut_off(observation, share):
    """With that share of every cell's area lost, which leaves the fill factor as it was."""
    result, kept = observation.result, 1 - share
    amps = {name: kept * getattr(result, name) for name in ("i_sc", "i_mp", "p_mp")}
    ohms = {"resistance_secant": result.resistance_secant / kept**0.3}
    return Observation(observation.time, replace(result, **amps, **ohms))


def after_baseline(series, change, is_due):
    return [change(o) if o.time > onset(20) and o.result.p_mp and is_due(o) else o for o in series]


@SEEDS
def test_a_crack_that_opens_at_random_is_no_shadow(seed):
    rng = np.random.default_rng(seed)
    series = stepped(observations(29), lambda day, _: 0.2 * (day >= 20 and rng.random() < 0.5))
    monitor = Monitor().replay(series)
    assert monitor.open["hot_spot"].evidence["cause"] == "intermittent"
    assert monitor.open["hot_spot"].evidence["loss_watts"] == pytest.approx(27, rel=0.15)


@SEEDS
def test_cracks_in_every_section_show_against_the_sensor(seed):
    rng, series = np.random.default_rng(seed), observations(30, seed=seed)
    cracked = after_baseline(series, lambda o: cut_off(o, 0.25), lambda _: rng.random() < 0.4)
    figures = Monitor().replay(cracked).open["hot_spot"].evidence
    assert figures["cause"] == "intermittent"
    assert figures["loss_watts"] == pytest.approx(0.25 * 270, rel=0.25)


@SEEDS
def test_a_sensor_that_errs_now_and_then_is_no_crack(seed):
    rng = np.random.default_rng(seed)
    series = observations(
        45, seed=seed, light_error=lambda days: 0.25 * (days > 20) * (rng.random(days.size) < 0.3)
    )
    assert "hot_spot" not in Monitor().replay(series).kinds


@SEEDS
def test_a_shadow_whose_edges_wander_is_no_crack(seed):
    rng, series = np.random.default_rng(seed), observations(45, hours=np.arange(8, 16.1, 0.5))
    shaded = stepped(series, lambda _, hour: 0.7 * (10 < hour + rng.uniform(-0.2, 0.2) < 14))
    assert Monitor().replay(shaded).kinds == {"shading"}


def test_a_leaf_that_lies_for_two_days_is_no_crack():
    series = stepped(observations(32), lambda day, hour: 0.3 * (20.5 < day + hour / 24 < 22.5))
    assert Monitor().replay(series).kinds == set()


def jumps(sizes, suns=None, warmer=True):
    rows = enumerate(zip(sizes, suns or [1] * len(sizes), strict=True))
    return [Jump(DAY * k, size, light, 40, 30 if warmer else 50) for k, (size, light) in rows]


def test_the_jumps_of_one_fault_have_one_size_in_percent_or_in_watts():
    assert [j.size for j in of_one_size(jumps([0.1, 0.5, -0.11, 0.03, 0.09]))] == [0.1, -0.11, 0.09]
    assert len(of_one_size(jumps([0.1, -0.2, 0.3], suns=[0.9, 0.45, 0.3]))) == 3


def test_coming_and_going_once_counts_only_with_the_heat():
    once = [0.1, 0.1, 0.1, -0.1, -0.1]
    assert follows_heat(jumps(once)) and not follows_heat(jumps(once[:4]))
    assert have_recurred(jumps(once)) and not have_recurred(jumps(once, warmer=False))
    assert have_recurred(jumps([*once, 0.1], warmer=False))
