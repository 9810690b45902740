"""Comparing the fleet's tables with each station's, so that the station sends what is lacking.

A pass begins with a survey, in which the station names the ranges that are new since our cursor.
Then we send our fingerprints for those ranges, a page at a time, and it queues the other rows.
Each request waits for the answer to the last, which follows the rows. Rows that are sent again
count as changes, so the next pass checks that they have arrived.

A row of `comparisons` holds `cursor`, up to which all has been compared; for the pass under way
its `next_cursor`, the `ranges` that are left and the rows `resent`; the summary's `run`,
`highest_id` and `last_change` when it began; and `setbacks`, the passes in a row that found rows
lacking. `complete_at` is when one last found none.
"""

import json
import logging
import secrets
from collections.abc import Sequence
from datetime import date, datetime

from psycopg import sql
from psycopg.types.json import Jsonb

from ..mqtt.requests import PAGE, Answer, Compare, Cursor, Request, Survey
from ..mqtt.topics import Message, Topics
from ..records import Record
from ..store.tables.changes import date_at, fingerprint, key_names
from ..timestamps import to_timestamp
from .database import Connection, Lock
from .messages import Answered

log = logging.getLogger(__name__)

_MOST_AT_ONCE = 8  # stations; at their default backlog_rate, a fifth of what a collector stores
# Times are in seconds.
_TURN = 10  # after which a station that has not answered leaves its place to the next
_ASK_AGAIN = 30
_VALIDITY = 300.0  # of a request; a station with a backlog keeps it until that has gone
# A row that can never be stored would otherwise be fetched without end.
_FIRST_PAUSE, _LONGEST_PAUSE = 5, 3600
# All is compared again now and then, in case rows have gone from here. At 8 bytes a row this
# costs a station's link 350 kB a day, whatever the length of its history.
_WHOLE_PASS_PER_ROW = 2
_WHOLE_PASS_LIMITS = (60, 30 * 86400)
_LARGEST_REVISION = 10**10 - 1

_ANSWERED = "SELECT * FROM comparisons WHERE answer IS NOT NULL"
_WAITED_FOR = f"""SELECT count(*) FROM comparisons
                  WHERE request IS NOT NULL AND asked_at > now() - interval '{_TURN} seconds'"""
_DUE = f"""
    SELECT station, s.run, s.card, s.highest_id, s.last_change,
        jsonb_array_length(modules) AS modules,
        uptime + extract(epoch FROM now() - s.heard_at)::float8 AS uptime,
        cursor, CASE WHEN c.run = s.run THEN ranges END AS ranges,
        CASE WHEN c.run = s.run THEN request END AS request, is_whole_due
    FROM latest_summaries s JOIN present_stations USING (station)
    LEFT JOIN comparisons c USING (station),
    LATERAL (SELECT now() - began_whole_at > interval '1 second' * least(%s, greatest(%s,
                 %s * (s.highest_id - s.lowest_id))) AS is_whole_due) whole
    WHERE s.card IS NOT NULL AND offline_since IS NULL
        AND s.heard_at > now() - interval '200 seconds'
        AND station NOT IN (SELECT station FROM current_summaries GROUP BY 1 HAVING count(*) > 1)
        AND CASE WHEN c.run IS DISTINCT FROM s.run THEN true
                 WHEN request IS NOT NULL THEN asked_at < now() - interval '{_ASK_AGAIN} seconds'
                 ELSE due_at <= now() AND (ranges <> '[]' OR is_whole_due OR setbacks > 0
                     OR (c.highest_id, c.last_change)
                         IS DISTINCT FROM (s.highest_id, s.last_change))
            END
    ORDER BY asked_at NULLS FIRST LIMIT %s"""
_BEGIN = """
    INSERT INTO comparisons AS old (station, run, highest_id, last_change, cursor)
    VALUES (%(station)s, %(run)s, %(highest_id)s, %(last_change)s, %(cursor)s)
    ON CONFLICT (station) DO UPDATE
    SET (run, highest_id, last_change, cursor, ranges, resent) =
        (excluded.run, excluded.highest_id, excluded.last_change, excluded.cursor, '[]', 0),
        began_whole_at = CASE WHEN excluded.cursor IS NULL THEN now() ELSE old.began_whole_at END"""
_ASKED = "UPDATE comparisons SET request = %s, answer = NULL, asked_at = now() WHERE station = %s"
_ADVANCE = """UPDATE comparisons SET request = NULL, answer = NULL, next_cursor = %s, ranges = %s,
              resent = %s WHERE station = %s"""
_FINISH = f"""
    UPDATE comparisons SET cursor = next_cursor,
        complete_at = CASE WHEN resent = 0 THEN now() ELSE complete_at END,
        setbacks = CASE WHEN resent = 0 THEN 0 ELSE least(setbacks + 1, 20) END,
        due_at = now() + interval '1 second' * CASE WHEN resent = 0 THEN 0
            ELSE least({_FIRST_PAUSE} * 2 ^ setbacks, {_LONGEST_PAUSE}) END
    WHERE station = %s"""
_NOTE_MONTHS = "INSERT INTO known_months SELECT month FROM present_months ON CONFLICT DO NOTHING"


def store_answer(db: Connection, answered: Answered) -> None:
    """Keep an answer for the next round, if it is to the station's open request."""
    query = "UPDATE comparisons SET answer = %s WHERE station = %s AND request = %s"
    db.execute(query, [answered.answer.model_dump_json(), answered.station, answered.answer.id])


def next_requests(db: Connection) -> list[Message]:
    """Take in the answers, and return the requests that are due. One collector at a time does."""
    with db.transaction():
        lock = db.execute("SELECT pg_try_advisory_xact_lock(%s) AS is_ours", [Lock.HEALING.value])
        if not lock.fetchall()[0]["is_ours"]:
            return []
        for comparison in db.execute(_ANSWERED).fetchall():
            _advance(db, comparison, Answer.model_validate(comparison["answer"]))
        places = _MOST_AT_ONCE - db.execute(_WAITED_FOR).fetchall()[0]["count"]
        shortest, longest = _WHOLE_PASS_LIMITS
        due = db.execute(_DUE, [longest, shortest, _WHOLE_PASS_PER_ROW, max(places, 0)]).fetchall()
        if due:
            db.execute(_NOTE_MONTHS)
        return [_ask(db, station) for station in due]


def _advance(db: Connection, comparison: Record, answer: Answer) -> None:
    station, cursor, ranges = comparison["station"], comparison["next_cursor"], comparison["ranges"]
    if not ranges:
        cursor = answer.cursor and answer.cursor.model_dump()
        ranges = [each.model_dump() for each in answer.ranges]
    elif answer.next is not None and ranges[0]["first"] < answer.next <= ranges[0]["last"]:
        ranges[0]["first"] = answer.next
    else:
        del ranges[0]
    resent = min(comparison["resent"] + answer.resent, 2**62)
    db.execute(_ADVANCE, [cursor and Jsonb(cursor), Jsonb(ranges), resent, station])
    if not ranges:
        db.execute(_FINISH, [station])
        if resent:
            log.info("Station %s has sent %d rows that were lacking.", station, resent)


def _ask(db: Connection, station: Record) -> Message:
    task: Survey | Compare
    if station["ranges"]:
        task = _page(db, station, **station["ranges"][0])
    else:
        cursor = None if station["is_whole_due"] else station["cursor"]
        if station["request"] is None:
            db.execute(_BEGIN, station | {"cursor": cursor and Jsonb(cursor)})
        task = Survey(since=cursor and Cursor.model_validate(cursor))
    id = station["request"] or secrets.token_hex(8)  # a late answer to the first try will do
    db.execute(_ASKED, [id, station["station"]])
    request = Request(id=id, run=station["run"], expires=station["uptime"] + _VALIDITY, task=task)
    return Message(Topics(station["station"]).compare, request.model_dump_json())


def _page(db: Connection, station: Record, table: str, first: int, last: int) -> Compare:
    """The request for the first page of a range."""
    span = max(1, PAGE // max(station["modules"], 1)) if table == "daily" else PAGE
    last = min(last, first + span - 1)
    versions = _versions(db, station, table, first, last)
    revisions = [max(version["revision"], 0) for version in versions]
    held = (
        fingerprint(
            version["module"], [_text(version[name]) for name in key_names(table)], revision
        )
        for version, revision in zip(versions, revisions, strict=True)
    )
    dropped = db.execute("SELECT month FROM dropped_months").fetchall() if table == "sweeps" else []
    return Compare.model_validate(
        {
            "table": table,
            "first": first,
            "last": last,
            "held": "".join(held),
            "revision": min(max(revisions, default=0), _LARGEST_REVISION),
            "unwanted_months": [row["month"] for row in dropped],
        }
    )


def _versions(
    db: Connection, station: Record, table: str, first: int, last: int
) -> Sequence[Record]:
    """The key and revision of each row that we have, or know to be removed, in a range."""
    if table == "daily":
        values = station | {"first": date_at(first), "last": date_at(last)}
        rows = "card = %(card)s AND date BETWEEN %(first)s AND %(last)s"
        removed = "card = %(card)s AND key::jsonb ->> 'date' BETWEEN %(first)s AND %(last)s"
    else:
        values = station | {"first": first, "last": last}
        rows = "id BETWEEN %(first)s AND %(last)s"
        removed = "(key::jsonb ->> 'id')::bigint BETWEEN %(first)s AND %(last)s"
    present = sql.SQL(
        "SELECT module, revision, {} FROM {} WHERE station = %(station)s AND {}"
    ).format(
        sql.SQL(", ").join(map(sql.Identifier, key_names(table))),
        sql.Identifier(table),
        sql.SQL(rows),
    )
    gone = f"""SELECT key, revision FROM removals
               WHERE station = %(station)s AND from_table = %(table)s AND {removed}"""
    return [
        *db.execute(present, values),
        *(json.loads(row["key"]) | row for row in db.execute(gone, values | {"table": table})),
    ]


def _text(value: object) -> object:
    """A key's value as the station stores it."""
    if isinstance(value, datetime):
        return to_timestamp(value.timestamp())
    return value.isoformat() if isinstance(value, date) else value
