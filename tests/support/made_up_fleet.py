"""A fleet of any size, with made-up faults and a year of daily rows."""

import random
import time
from itertools import islice

from pvsweep.daemon.timestamps import DAY, to_timestamp

from .fleets import alarm, result, revised, state, store
from .postgres import select

_FAULTS = {
    "series_resistance": "Series resistance has risen by 38 % since {since}, from 0.31 to 0.43 Ω. "
    "It costs about {watts:.0f} W in full sun. Inspect the connectors, cables and junction box.",
    "hot_spot": "Part of the module has given 18 % less current all day since {since}. It costs "
    "about {watts:.0f} W in full sun. Remove stuck dirt, or use a thermal camera under load.",
    "shunt": "New leakage since {since} costs about {watts:.0f} W in full sun. Check for "
    "potential-induced degradation, and look for warm cells.",
}
_FILL_DAILY = """
    INSERT INTO daily (station, module, date, card, revision, sweeps, bright_sweeps, good_sweeps,
        mismatched_sweeps, qualifying, resistance_series, ideality, ideality_apparent,
        shunt_conductance, fill_factor, p_mp, i_sc, v_oc, resistance_series_change, ideality_change,
        p_mp_change, loss_current, loss_recombination, loss_series, loss_shunt)
    SELECT station, module, current_date - age, 'first', 1, 140, 80, 75, 2, true, 0.31, 1.1, 1.0,
        0.002, 0.77, 300 - lost, 9.5, 39, 0.1, 0.1, -lost / 3, 0, 0, lost, 0
    FROM generate_series(%s, 1, -1) age,
        (SELECT station, module, loss_watts, since
         FROM modules LEFT JOIN visits USING (station, module)) m,
        LATERAL (SELECT 3 * random() - 1.5
            + CASE WHEN current_date - age >= since THEN loss_watts ELSE 0 END AS lost) day"""


def names(stations, modules):
    return [(f"site-{s:03}", f"row-{m}") for s in range(stations) for m in range(modules)]


def make_up_fleet(url, stations, modules, *, days=365, faulty=0.05, seed=0):
    """Every 40th station is offline, from the second on. Each module has one cleared alarm."""
    messages = _messages(stations, modules, faulty, random.Random(seed))
    store(url, *iter(lambda: list(islice(messages, 1000)), []))
    for year in {time.gmtime(time.time() - age * DAY).tm_year for age in range(days + 1)}:
        select(url, "SELECT add_partition('daily', %s)", [str(year)])
    select(url, _FILL_DAILY, [days])
    select(url, "ANALYZE")


def _messages(stations, modules, faulty, rng):
    now = time.time()
    places = names(stations, modules)
    broken = set(rng.sample(places, round(faulty * len(places))))
    for id, (station, module) in enumerate(places, 1):
        place = {"station": station, "module": module}
        long_ago = dict.fromkeys(("raised_at", "cleared_at"), to_timestamp(now - 300 * DAY))
        yield revised(alarm(2 * id, "shading", "info", **place, **long_ago))
        kinds, watts = [], 0.0
        if (station, module) in broken:
            kinds, watts = [rng.choice(list(_FAULTS))], rng.uniform(4, 60)
            since = to_timestamp(now - rng.uniform(5, 200) * DAY)
            keys = {"raised_at": since, "evidence": {"loss_watts": watts}}
            keys["message"] = _FAULTS[kinds[0]].format(since=since[:10], watts=watts)
            severity = "critical" if rng.random() < 0.15 else "warning"
            yield revised(alarm(2 * id + 1, kinds[0], severity, **place, **keys))
        rate = rng.gauss(-0.6, 0.5)
        power = {"value": 300 - watts, "change_percent": rate - watts / 3, "rate_percent": rate}
        power |= {"rate": 3 * rate, "rate_low": 3 * rate - 1.5, "rate_high": 3 * rate + 1.5}
        trends = {"p_mp": power, "resistance_series": {"change_percent": rng.gauss(1, 1)}}
        timestamp = to_timestamp(now - 600)
        yield result(id, timestamp, **place)
        yield state(**place, timestamp=timestamp, alarms=kinds, trends=trends)
    for number, (station, _) in enumerate(places[::modules]):
        yield f"pvsweep/{station}/status", "offline" if number % 40 == 1 else "online"
