"""Applying changes to a mirrored table, with the same outcome in any order and any number of times.

Rows are written in the order of their keys, so that two collectors seldom deadlock.
"""

from collections.abc import Iterable, Sequence

from psycopg import sql

from ..records import SEVERITIES, ClockStatus
from .database import Connection
from .messages import Change, json_array
from .tables import Table

# The column that partitions a table, and how much of its text names a partition.
_PARTITIONS = {"sweeps": ("timestamp", len("2026-05")), "daily": ("date", len("2026"))}
_FINAL_CLOCKS = (ClockStatus.SYNCED, ClockStatus.IMPORTED)  # never corrected

# A station of the first release corrects a time without a word, and may then send that result.
# Only its Isc and Voc tell it from a new card's with that id, and dark sweeps are all alike.
_DROP_UNCORRECTED_TWINS = """
    DELETE FROM sweeps old USING unnest(%s::text[], %s::bigint[]) AS new (station, id), sweeps twin
    WHERE (old.station, old.id) = (new.station, new.id)
        AND (twin.station, twin.id) = (new.station, new.id)
        AND (twin.module, twin.i_sc, twin.v_oc) = (old.module, old.i_sc, old.v_oc)
        AND twin.clock = 'corrected' AND old.quality <> 'dark'
        AND old.revision < 0 AND old.clock IN ('unverified', 'estimated', 'wrong')"""
# An alarm has no id until the station can store it, and may be worse than its stored row till then.
_DROP_UNSAVED_TWINS = """
    DELETE FROM alarms unsaved USING alarms saved
    WHERE unsaved.station = ANY(%(stations)s) AND unsaved.id IS NULL AND saved.id IS NOT NULL
        AND (saved.station, saved.kind, saved.raised_at)
            = (unsaved.station, unsaved.kind, unsaved.raised_at)
        AND saved.module IS NOT DISTINCT FROM unsaved.module
        AND (saved.cleared_at IS NOT NULL OR array_position(%(severities)s, saved.severity)
                                             >= array_position(%(severities)s, unsaved.severity))"""
_CONTRADICTED = """
    SELECT ordinality - 1 AS place
    FROM json_populate_recordset(NULL::sweeps, %s) WITH ORDINALITY AS new
    JOIN sweeps old USING (station, id, timestamp, module)
    WHERE old.revision < 0 AND (old.i_sc, old.v_oc) IS DISTINCT FROM (new.i_sc, new.v_oc)"""


def add_partitions(db: Connection, changes: Iterable[Change]) -> None:
    """Call it outside a transaction, which would hold the parent's lock for long."""
    periods = set()
    for change in changes:
        if change.table in _PARTITIONS and not change.is_removal:
            column, length = _PARTITIONS[change.table]
            periods.add((change.table, change.row[column][:length]))
    for table_and_period in periods:
        db.execute("SELECT add_partition(%s, %s)", table_and_period)


def needs_exclusive_lock(change: Change) -> bool:
    """A removal, also of an alarm without an id, could miss another collector's uncommitted row."""
    return change.is_removal or ("id" not in change.row and change.table == "alarms")


def apply(db: Connection, table: Table, changes: Sequence[Change]) -> list[Change]:
    """Returns the results that were not stored because a different one has their key."""
    newest = _not_removed_since(db, table, _newest(table, changes))
    if removals := [change for change in newest if change.is_removal]:
        _remove(db, table, removals)
    written = _write(db, table, [change for change in newest if not change.is_removal])
    if table.name == "alarms":
        stations = list({change.station for change in changes})
        db.execute(_DROP_UNSAVED_TWINS, {"stations": stations, "severities": list(SEVERITIES)})
    if table.name != "sweeps":
        return []
    if unsure := [change for change in newest if change.row.get("clock") not in _FINAL_CLOCKS]:
        ids = [[change.station for change in unsure], [change.row["id"] for change in unsure]]
        db.execute(_DROP_UNCORRECTED_TWINS, ids)
    if written == len(changes):
        return []
    unrevised = [change for change in changes if change.revision < 0]
    return [unrevised[row["place"]] for row in db.execute(_CONTRADICTED, [json_array(unrevised)])]


def _later_wins_a_tie(table: Table) -> bool:
    """Without a revision, an alarm's text may still change, but a result is never overwritten."""
    return table.name == "alarms"


def _newest(table: Table, changes: Sequence[Change]) -> list[Change]:
    newest: dict[tuple[str, str], Change] = {}
    for change in reversed(changes) if _later_wins_a_tie(table) else changes:
        known = newest.setdefault((change.station, change.key), change)
        if change.revision > known.revision:
            newest[change.station, change.key] = change
    return [newest[key] for key in sorted(newest)]


def _not_removed_since(db: Connection, table: Table, changes: list[Change]) -> list[Change]:
    query = """SELECT station, key, revision FROM removals
               JOIN unnest(%s::text[], %s::text[]) AS new (station, key) USING (station, key)
               WHERE from_table = %s"""
    rows = db.execute(query, [*_keys(changes), table.name])
    removed = {(row["station"], row["key"]): row["revision"] for row in rows}
    return [c for c in changes if c.revision > removed.get((c.station, c.key), c.revision - 1)]


def _remove(db: Connection, table: Table, removals: list[Change]) -> None:
    cards = [removal.row["card"] for removal in removals]
    db.execute(
        """INSERT INTO removals (station, key, card, revision, from_table)
           SELECT *, %s FROM unnest(%s::text[], %s::text[], %s::text[], %s::bigint[])
           ON CONFLICT (station, from_table, key)
           DO UPDATE SET card = excluded.card, revision = excluded.revision""",
        [table.name, *_keys(removals), cards, [removal.revision for removal in removals]],
    )
    same_key = sql.SQL(" AND ").join(
        sql.SQL(
            "old.{0} = gone.{0}"
            if name in table.required
            else "old.{0} IS NOT DISTINCT FROM gone.{0}"
        ).format(sql.Identifier(name))
        for name in table.key
    )
    query = sql.SQL(
        """DELETE FROM {table} old USING json_populate_recordset(NULL::{table}, %s) gone
           WHERE old.station = gone.station AND {same_key} AND old.revision < gone.revision"""
    ).format(table=sql.Identifier(table.name), same_key=same_key)
    db.execute(query, [json_array(removals)])


def _write(db: Connection, table: Table, changes: list[Change]) -> int:
    query = sql.SQL(
        """INSERT INTO {table} AS old ({columns})
           SELECT {columns} FROM json_populate_recordset(NULL::{table}, %s)
           ON CONFLICT (station, {key}) DO UPDATE SET ({columns}) = ({new})
           WHERE excluded.revision {outranks} old.revision"""
    ).format(
        table=sql.Identifier(table.name),
        columns=_names(table.columns),
        key=_names(table.key),
        new=_names(table.columns, "excluded"),
        outranks=sql.SQL(">=" if _later_wins_a_tie(table) else ">"),
    )
    return db.execute(query, [json_array(changes)]).rowcount


def _names(columns: Iterable[str], *table: str) -> sql.Composed:
    return sql.SQL(", ").join(sql.Identifier(*table, column) for column in columns)


def _keys(changes: Sequence[Change]) -> tuple[list[str], list[str]]:
    return [change.station for change in changes], [change.key for change in changes]
