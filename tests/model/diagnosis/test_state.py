from dataclasses import asdict, fields, replace
from datetime import date, timedelta

import numpy as np
import pvlib
import pytest
from pydantic import TypeAdapter

from pvsweep.model import Datasheet, Quality, Result
from pvsweep.model.diagnosis import (
    ModuleState,
    Observation,
    Settings,
    note_sweep,
    reference_datasheet,
    restart_baseline,
)
from support.made_up import after, observations, onset, stepped
from support.monitoring import DAY, Monitor

JSON = TypeAdapter(ModuleState)
TRUTH = pvlib.pvsystem.singlediode(9.0, 6e-10, 0.3, 600.0, 1.62)


def test_the_baseline_is_the_module_at_standard_conditions():
    monitor = Monitor().replay(observations(14))
    values = monitor.state.baseline.values
    assert values["p_mp"] == pytest.approx(TRUTH["p_mp"], rel=0.015)
    assert values["resistance_series"] == pytest.approx(0.3, rel=0.04)
    assert values["ideality"] == pytest.approx(1.62 / 60 / 0.025693, rel=0.02)
    assert monitor.days[0].resistance_series == pytest.approx(0.3, rel=0.1)
    assert monitor.state.blind_spots == ()


def test_only_days_with_five_good_bright_sweeps_count():
    few = Monitor().replay(observations(20, hours=[5.5, 10, 11, 12, 13, 18.5]))
    assert (few.state.learned_days, few.days[-1].qualifying) == (0, False)
    assert "No day has had 5" in few.state.blind_spots[0]
    enough = Monitor().replay(observations(13, hours=[10, 11, 12, 13, 14]))
    assert (enough.state.learned_days, enough.state.baseline) == (13, None)


@pytest.mark.parametrize("dull_days", [5, 20])
def test_without_sensors_overcast_days_do_not_stay_in_the_baseline(dull_days):
    series = observations(50, sensors=False, dimmer=after(dull_days, 0, before=0.8))
    monitor = Monitor().replay(series)
    assert monitor.state.baseline.starts > onset(dull_days)
    assert monitor.kinds == set()
    assert any("irradiance sensor" in sentence for sentence in monitor.state.blind_spots)


def test_the_baseline_fills_only_the_gaps_of_the_datasheet():
    sheet = Datasheet(cells=60, i_sc=9.2)
    assert reference_datasheet(ModuleState(), sheet) == sheet
    filled = reference_datasheet(Monitor(sheet).replay(observations(14)).state, sheet)
    assert filled.i_sc == 9.2
    assert filled.i_mp / filled.i_sc == pytest.approx(TRUTH["i_mp"] / TRUTH["i_sc"], rel=0.005)
    assert (filled.v_oc, filled.v_mp) == pytest.approx((TRUTH["v_oc"], TRUTH["v_mp"]), rel=0.01)


def test_a_restart_accepts_the_module_as_it_is():
    series = observations(45, ohms=after(20, 0.1))
    monitor = Monitor().replay(series[:200])
    assert monitor.open
    monitor.state = restart_baseline(monitor.state)
    assert monitor.replay(series[200:]).open == {}
    assert monitor.state.baseline.values["resistance_series"] == pytest.approx(0.4, rel=0.04)


def test_a_trip_through_json_every_day_changes_nothing():
    series = stepped(observations(30, ohms=after(20, 0.1)), lambda _, hour: 0.3 * (hour < 9))
    restarted = Monitor()
    for number, observation in enumerate(series):
        if number % 7 == 0:
            restarted.state = JSON.validate_json(JSON.dump_json(restarted.state))
        restarted.observe(observation)
    restarted.close_day()
    assert restarted.state == Monitor().replay(series).state
    assert restarted.open.keys() == {"series_resistance", "shading"}


def test_ten_years_fit_in_30_kilobytes():
    series = observations(3650, ohms=lambda days: 3e-5 * days)
    weekly = [o for number, o in enumerate(series) if number < 160 or number // 8 % 10 == 0]
    state = Monitor().replay(weekly).state
    assert len(JSON.dump_json(state)) < 30_000
    assert state.trends["resistance_series"].rate == pytest.approx(365.25 * 3e-5, rel=0.05)


def test_an_ordinary_sweep_leaves_the_very_same_state():
    series = observations(21)
    state = Monitor().replay(series[:160]).state
    opened = note_sweep(state, series[150:161], Datasheet(60), Settings())
    assert opened.day_ends > series[167].time
    for end in range(162, 169):
        assert note_sweep(opened, series[end - 12 : end], Datasheet(60), Settings()) is opened


@pytest.mark.parametrize("longitude", [-179.9, -100, 0, 77, 179.9])
@pytest.mark.parametrize(("hours", "skipped"), [(range(24), 0), (range(24), 16), (range(8, 17), 4)])
def test_days_never_split_the_daylight_and_no_date_comes_twice(longitude, hours, skipped):
    series = observations(8, hours=hours, longitude=longitude, climate="temperate")[skipped:]
    monitor = Monitor(settings=Settings(baseline_days=3)).replay(series)
    last_hours = [(time / DAY + longitude / 360) % 1 * 24 for time in monitor.closed_at]
    assert not [hour for hour in last_hours if 4.5 < hour < hours[-1] - 0.5 and hour < 19]
    dates = [date.fromisoformat(day.date) for day in monitor.days if day.bright_sweeps]
    assert dates == sorted(set(dates))
    assert abs(dates[-1] - date(2025, 6, 7)) <= timedelta(days=abs(longitude) > 179)


def test_under_a_lamp_a_day_lasts_a_day():
    (noon,) = observations(1, hours=[12])
    series = [Observation(noon.time + 3600 * hour, noon.result) for hour in range(120)]
    assert [day.sweeps for day in Monitor().replay(series).days] == [24] * 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_wild_results_never_raise_or_leave_a_nan(seed):
    rng = np.random.default_rng(seed)
    names = [f.name for f in fields(Result) if f.type == float | None]

    def spoiled(observation):
        values, day = asdict(observation.result), observation.time // DAY
        changes = {
            name: rng.choice([None, values[name] * 10 ** rng.uniform(-2, 2)])
            for name in names
            if values[name] and rng.random() < (0.5 if day % 3 == seed % 3 else 0.02)
        }
        quality = Quality(rng.choice(list(Quality))) if rng.random() < 0.1 else Quality.GOOD
        return Observation(
            observation.time, replace(observation.result, quality=quality, **changes)
        )

    sheet = [Datasheet(), Datasheet(60), Datasheet(36, 0.66, 21.5, 0.6, 17.6)][seed % 3]
    series = observations(40, hours=np.arange(8, 16, 0.25))
    monitor = Monitor(sheet, Settings(baseline_days=4)).replay(map(spoiled, series))
    assert JSON.validate_json(JSON.dump_json(monitor.state)) == monitor.state
    numbers = [v for day in monitor.days for v in asdict(day).values() if isinstance(v, float)]
    assert np.isfinite(numbers).all()
