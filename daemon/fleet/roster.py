"""Which stations and modules there are, and what each said last."""

import json
from collections.abc import Sequence

from ..records import ClockStatus, Record
from .database import Connection
from .messages import Answered, Bridge, Change, State, Status, Summary, json_array

_TRUSTED_CLOCKS = (ClockStatus.SYNCED, ClockStatus.CORRECTED, ClockStatus.IMPORTED)

_ADD_MODULES = """
    INSERT INTO modules (station, module)
    SELECT * FROM unnest(%s::text[], %s::text[]) ON CONFLICT DO NOTHING"""
# A state has no revision, but its result has a time. A stored one in the future was wrong.
_UPDATE_STATES = """
    INSERT INTO modules AS old SELECT * FROM json_populate_recordset(NULL::modules, %s)
    ON CONFLICT (station, module) DO UPDATE
    SET (timestamp, alarms, baseline_starts, trends, is_removed) =
        (excluded.timestamp, excluded.alarms, excluded.baseline_starts, excluded.trends,
         excluded.is_removed)
    WHERE excluded.is_removed OR old.timestamp IS NULL OR old.timestamp > now()
        OR excluded.timestamp >= old.timestamp"""
# The state of a result that has been taken back must not outrank those that follow.
_FORGET_STATE_TIMES = """
    UPDATE modules SET timestamp = NULL
    WHERE (station, module, timestamp) IN (
        SELECT station, module, timestamp FROM json_populate_recordset(NULL::modules, %s))"""
# A status that is only repeated keeps its time, unless the station has swept in between.
_UPDATE_STATIONS = """
    INSERT INTO stations AS old (station, status, status_since, last_sweep, card, card_revision)
    SELECT station, status, now(),
        CASE WHEN last_sweep > now() THEN now() ELSE last_sweep END, card, card_revision
    FROM json_populate_recordset(NULL::stations, %s) ORDER BY station
    ON CONFLICT (station) DO UPDATE SET
        status = coalesce(excluded.status, old.status),
        status_since = CASE WHEN excluded.status IS NULL OR excluded.status = old.status
                                AND (old.last_sweep > old.status_since) IS NOT TRUE
                            THEN old.status_since ELSE now() END,
        last_sweep = greatest(excluded.last_sweep, old.last_sweep),
        card = coalesce(excluded.card, old.card),
        card_revision = coalesce(excluded.card_revision, old.card_revision)"""
_UPDATE_BRIDGE = """
    UPDATE stations SET bridge_down_since = CASE WHEN %s THEN coalesce(bridge_down_since, now()) END
    WHERE station = %s"""


def update_modules(db: Connection, changes: Sequence[Change], states: Sequence[State]) -> None:
    named = {
        (c.station, c.row["module"]) for c in changes if "module" in c.row and not c.is_removal
    }
    if named:
        db.execute(_ADD_MODULES, [list(column) for column in zip(*sorted(named), strict=True)])
    if removed := [c for c in changes if c.is_removal and c.table == "sweeps"]:
        db.execute(_FORGET_STATE_TIMES, [json_array(removed)])
    newest: dict[tuple[str, str], State] = {}
    for state in states:
        known = newest.setdefault((state.station, state.module), state)
        if state.is_removed or (state.timestamp or "") >= (known.timestamp or ""):
            newest[state.station, state.module] = state
    if newest:
        db.execute(_UPDATE_STATES, [json_array(newest[key] for key in sorted(newest))])


def update_stations(
    db: Connection, contents: Sequence[Change | State | Status | Bridge | Summary | Answered]
) -> None:
    stations: dict[str, Record] = {item.station: {"station": item.station} for item in contents}
    for item in contents:
        station = stations[item.station]
        if isinstance(item, Status):
            station["status"] = item.status
        elif isinstance(item, Change) and "card" in item.row:
            station |= {"card": item.row["card"], "card_revision": item.revision}
            if item.table == "sweeps" and item.row.get("clock") in _TRUSTED_CLOCKS:
                _note_sweep(station, item.row["timestamp"])
        elif isinstance(item, Change) and item.table == "sweeps":
            # Where the station's clock is in doubt, "infinity" becomes the time of arrival.
            is_dated = item.row.get("clock") in _TRUSTED_CLOCKS
            _note_sweep(station, item.row["timestamp"] if is_dated else "infinity")
    db.execute(_UPDATE_STATIONS, [json.dumps(list(stations.values()), ensure_ascii=False)])
    for bridge in (item for item in contents if isinstance(item, Bridge)):
        db.execute(_UPDATE_BRIDGE, [bridge.is_down, bridge.station])


def retire(db: Connection, station: str) -> None:
    """Take a station off the lists until it is heard again, and withdraw its pending requests."""
    with db.transaction():
        db.execute("UPDATE stations SET retired_at = now() WHERE station = %s", [station])
        withdraw = "UPDATE requests SET expires_at = least(expires_at, now()) WHERE station = %s"
        db.execute(withdraw, [station])


def _note_sweep(station: Record, time: str) -> None:
    station["last_sweep"] = max(time, station.get("last_sweep", time))
