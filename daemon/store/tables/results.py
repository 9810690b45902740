"""The `sweeps` table: one result for each sweep."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from ....model.diagnosis import Observation
from ....model.result import Result, Source, Step
from ....model.sweep import Quality
from ...records import RESULT_FIELDS, ClockStatus, Record, compact_json, result_record
from ...timestamps import END_OF_TIME, to_seconds
from ..damage.values import UNREADABLE, parsers
from .changes import NotingTables
from .raw_sweeps import Entry

# A sweep's place in its module's history: (timestamp, id).
Position = tuple[str, int]

_USABLE = "module = ? AND clock != 'wrong'"
_IN_PERIOD = f"{_USABLE} AND timestamp >= ? AND timestamp < ?"
_NEWEST_FIRST = "ORDER BY timestamp DESC, id DESC"
_DIM_SHARE = 0.15  # of the highest Isc; at dawn and dusk most modules are unevenly lit


@dataclass(frozen=True)
class Selection:
    """Which results a command wants. `since` is included and `until` is not."""

    module: str | None = None
    since: str | None = None
    until: str | None = None
    qualities: Sequence[str] = ()


def entry_record(entry: Entry, result: Result) -> Record:
    record = result_record(result, id=entry.id, module=entry.module, timestamp=entry.timestamp)
    return record | {"clock": entry.clock}


def to_result(record: Record) -> Result:
    values = {name: record[name] for name in RESULT_FIELDS}
    values["quality"] = Quality(values["quality"])
    values["step_details"] = tuple(Step(**step) for step in values["step_details"])
    for name in ("irradiance_source", "temperature_source"):
        values[name] = values[name] and Source(values[name])
    return Result(**values)


def to_entry(record: Record) -> Entry:
    clock = ClockStatus(record["clock"])
    return Entry(record["id"], record["module"], record["timestamp"], clock, publish=False)


def _observation(record: Record) -> Observation:
    return Observation(to_seconds(record["timestamp"]), to_result(record))


class Results(NotingTables):
    def add(self, record: Record) -> None:
        self._put("sweeps", record | {"step_details": compact_json(record["step_details"])})

    def revise(self, record: Record) -> None:
        """Replace the analysis and keep the time, which the daemon may just have corrected."""
        values = {name: record[name] for name in RESULT_FIELDS}
        values["step_details"] = compact_json(values["step_details"])
        assignments = ", ".join(f"{name} = ?" for name in values)
        sql = f"UPDATE sweeps SET {assignments} WHERE id = ?"
        self._db.execute(sql, [*values.values(), record["id"]])
        self._changes.note("sweeps", "id = ?", [record["id"]])

    def get(self, id: int) -> Record | None:
        return self._row("sweeps", "id = ?", [id])

    def modules(self) -> list[str]:
        """Every module that has results, found without reading the whole index."""
        sql = """WITH RECURSIVE hop(name) AS (
                     SELECT min(module) FROM sweeps
                     UNION SELECT (SELECT min(module) FROM sweeps WHERE module > name) FROM hop)
                 SELECT name FROM hop"""
        modules = []
        for name in self._column(sql):
            with suppress(*UNREADABLE):
                modules.append(parsers("sweeps")["module"](name))
        return modules

    def select(self, selection: Selection) -> Iterator[Record]:
        """The selected results, in time order."""
        where, parameters = self._matching(selection)
        return self._rows("sweeps", f"{where} ORDER BY timestamp, id", parameters)

    def count(self, selection: Selection) -> int:
        where, parameters = self._matching(selection)
        return int(self._value(f"SELECT count(*) FROM sweeps WHERE {where}", parameters))

    def ids(self, selection: Selection) -> list[int]:
        """The selected ids in time order, then those between them whose clock was wrong."""
        where, parameters = self._matching(selection)
        ids = self._column(
            f"SELECT id FROM sweeps WHERE {where} ORDER BY timestamp, id", parameters
        )
        sql = f"""SELECT id FROM sweeps WHERE id BETWEEN ? AND ? AND clock = 'wrong'
                  AND module = ifnull(?, module) AND NOT ({where})"""
        span = [min(ids, default=0), max(ids, default=0), selection.module]
        return ids + self._column(sql, [*span, *parameters])

    def latest(self, module: str) -> Record | None:
        return next(iter(self.newest_first(module, 1)), None)

    def newest_first(self, module: str, count: int) -> list[Record]:
        """The newest results whose time is usable."""
        return list(self._rows("sweeps", f"{_USABLE} {_NEWEST_FIRST}", [module], count))

    def after(self, module: str, position: Position, limit: int) -> list[Record]:
        where = "module = ? AND (timestamp, id) > (?, ?) ORDER BY timestamp, id"
        records = self._rows("sweeps", where, [module, *position])
        # A damaged index may be out of order, which would lead a replay in circles.
        onward = (record for record in records if (record["timestamp"], record["id"]) > position)
        return list(islice(onward, limit))

    def has_unfingerprinted(self, module: str, timestamp: str) -> bool:
        """Whether a live sweep, or one whose raw curve has expired, has this time."""
        sql = """SELECT 1 FROM sweeps LEFT JOIN raw_sweeps USING (id)
                 WHERE sweeps.module = ? AND timestamp = ? AND fingerprint IS NULL LIMIT 1"""
        return self._value(sql, [module, timestamp]) is not None

    def recent(self, module: str, since: str, until: str, count: int) -> list[Observation]:
        """The last observations of a period, oldest first."""
        where = f"{_IN_PERIOD} {_NEWEST_FIRST}"
        records = self._rows("sweeps", where, [module, since, until], count)
        return [_observation(record) for record in records][::-1]

    def thinned(self, module: str, since: str, until: str, most: int) -> list[Observation]:
        """At most `most` observations, spread evenly over a period."""
        sql = f"SELECT id FROM sweeps WHERE {_IN_PERIOD} ORDER BY timestamp, id"
        ids = self._column(sql, [module, since, until])
        if len(ids) > most:
            ids = [ids[index * len(ids) // most] for index in range(most)]
        where = "id IN (SELECT value FROM json_each(?)) ORDER BY timestamp, id"
        return list(map(_observation, self._rows("sweeps", where, [compact_json(ids)])))

    def mismatch_by_hour(
        self, module: str, since: str, first_hour: int
    ) -> dict[tuple[str, int], float]:
        """The share of lit sweeps with a step, by date and hour. Days begin at `first_hour`."""
        sql = f"""
            WITH lit AS (
                SELECT timestamp, i_sc, steps FROM sweeps
                WHERE {_IN_PERIOD} AND quality IN ('good', 'mismatch')
                  AND date(timestamp) <= timestamp)
            SELECT date(timestamp, ?, ?), 0 + strftime('%H', timestamp, ?), avg(steps > 0)
            FROM lit WHERE i_sc > {_DIM_SHARE} * (SELECT max(i_sc) FROM lit) GROUP BY 1, 2"""
        shift, to_local_date = f"-{first_hour} hours", f"+{int(first_hour >= 12)} days"
        rows = self._db.execute(sql, [module, since, END_OF_TIME, shift, to_local_date, shift])
        return {(date, hour): share for date, hour, share in rows}

    def _matching(self, selection: Selection) -> tuple[str, list[object]]:
        # Naming the modules lets a period be found through the index, however long the history.
        modules = self.modules() if selection.module is None else [selection.module]
        where = f"module IN ({', '.join('?' * len(modules))}) AND timestamp >= ? AND timestamp < ?"
        parameters: list[object] = [*modules, selection.since or "", selection.until or END_OF_TIME]
        if selection.qualities:
            where += " AND quality IN (SELECT value FROM json_each(?))"
            parameters.append(compact_json(selection.qualities))
        return where, parameters
