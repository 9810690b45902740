"""Storing the stations' summaries, and closing the alarms that they no longer list."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from ..timestamps import to_timestamp
from .database import Connection
from .messages import Change, Content, Summary

_COLUMNS = """uptime, version, time, remote_control, modules, alarms, card, clock, backlog,
              free_bytes, database_bytes, lowest_id, highest_id, last_change"""
# A retained or repeated copy has no higher uptime, and so is not taken for a sign of life.
_STORE = f"""
    INSERT INTO summaries AS old (station, run, heard_at, {_COLUMNS})
    SELECT station, run, clock_timestamp(), {_COLUMNS}
    FROM json_populate_recordset(NULL::summaries, %s) ORDER BY station
    ON CONFLICT (station, run) DO UPDATE
    SET (heard_at, {_COLUMNS}) = (SELECT heard_at, {_COLUMNS} FROM (SELECT excluded.*) new),
        returned_at = CASE
            WHEN old.heard_at < (SELECT max(heard_at) FROM summaries WHERE station = old.station)
            THEN excluded.heard_at ELSE old.returned_at END
    WHERE excluded.uptime > old.uptime"""
_FORGET = "DELETE FROM summaries WHERE station = ANY(%s)"
_FORGET_EARLIER_RUNS = """
    DELETE FROM summaries old WHERE station = ANY(%s) AND heard_at + interval '1 hour'
        < (SELECT max(heard_at) FROM summaries WHERE station = old.station)"""
_OPEN_OR_CLOSED_HERE = """
    SELECT station, module, kind, raised_at, cleared_at IS NULL AS is_open FROM alarms
    WHERE station = ANY(%(stations)s) AND (cleared_at IS NULL OR extra ? 'closed_by_summary')"""
_IS_LISTED = """EXISTS (
    SELECT FROM summarised_alarms listed
    WHERE (listed.station, listed.kind, listed.raised_at) = (a.station, a.kind, a.raised_at)
        AND listed.module IS NOT DISTINCT FROM a.module)"""
# Revision 0 outranks the alarm's retained message, and yields to any word of the station's own.
# A module that has only left the configuration keeps its rows as the station does.
_CLOSE_UNLISTED = f"""
    UPDATE alarms a
    SET cleared_at = greatest(raised_at, date_trunc('second', now())),
        revision = greatest(revision, 0),
        extra = coalesce(extra, '{{}}') || '{{"closed_by_summary": true}}'
    FROM latest_summaries s
    WHERE a.station = ANY(%s) AND s.station = a.station AND s.card IS NOT NULL
        AND cleared_at IS NULL AND NOT {_IS_LISTED}
        AND (a.module IS NULL OR s.modules ? a.module OR a.card <> s.card)"""
# Another collector may have stored an alarm before we stored the summary that went before it.
_REOPEN_LISTED = f"""
    UPDATE alarms a SET cleared_at = NULL, extra = nullif(extra - 'closed_by_summary', '{{}}')
    WHERE a.station = ANY(%s) AND extra ? 'closed_by_summary' AND {_IS_LISTED}"""


def store(db: Connection, contents: Sequence[Content]) -> None:
    """Store a batch's summaries in their order. Call it after the batch's alarms are stored."""
    last_words: dict[str, Summary] = {}
    by_station: dict[str, list[Summary]] = {}
    for item in contents:
        if isinstance(item, Summary):
            by_station.setdefault(item.station, []).append(item)
            last_words[item.station] = item
        elif last_words and isinstance(item, Change) and item.table == "alarms":
            last_words.pop(item.station, None)
    for turn in zip_longest(*by_station.values()):  # one of each station in a statement
        if cleared := [summary.station for summary in turn if summary and not summary.json]:
            db.execute(_FORGET, [cleared])
        rows = (summary.json for summary in turn if summary and summary.json)
        db.execute(_STORE, [f"[{','.join(rows)}]"])
    if not last_words:
        return
    db.execute(_FORGET_EARLIER_RUNS, [list(last_words)])
    if stations := _disagreeing(db, last_words):
        db.execute(_CLOSE_UNLISTED, [stations])
        db.execute(_REOPEN_LISTED, [stations])


def _disagreeing(db: Connection, summaries: Mapping[str, Summary]) -> list[str]:
    """The stations whose rows differ from their summary. It spares most the costly updates."""
    stations = set()
    for row in db.execute(_OPEN_OR_CLOSED_HERE, {"stations": list(summaries)}):
        key = row["module"], row["kind"], to_timestamp(row["raised_at"].timestamp())
        if row["is_open"] != (key in summaries[row["station"]].alarms):
            stations.add(row["station"])
    return sorted(stations)
