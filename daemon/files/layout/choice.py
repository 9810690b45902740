"""Choosing among the columns whose headings suit a role, by what they hold."""

import shlex
from collections.abc import Callable, Iterable

import numpy as np

from ....model.sweep import Floats
from ..cells.headings import Match, names_density, split_series
from ..cells.readings import agree, is_plausible, tolerance
from ..cells.units import CHANNELS, SENSORS, Role, is_density
from ..options import Unreadable, quoted
from .flag import from_flag, with_picks
from .shapes import FEWEST_POINTS, are_proportional, is_curve, is_power, is_swept, rises
from .tables import MOST_TRIED, Column, Columns, Promise, Table

_SAME = 0.002  # of the largest value: rounding, but less than the drop in a pair of leads
_STUCK = 0.02  # of the range of a sensor that works
LEAST_TICKS = 0.2  # of the samples; a coarse clock repeats itself between


class Choice:
    """The columns of each curve that a row has a sample of. Most tables have one such curve.

    `is_whole` says that the table's sample is all of it.
    """

    def __init__(self, table: Table, flag: str, *, is_whole: bool) -> None:
        self._table, self._flag, self._is_whole = table, flag, is_whole
        self._told, mentioned = from_flag(flag, table)
        self._offered = {
            role: free
            for role, columns in table.candidates.items()
            if (free := [column for column in columns if column.index not in mentioned])
        } | {role: [column] for role, column in self._told.items()}
        times = self._offered.get(Role.TIME)
        if times and (instants := list(filter(table.has_instants, _surest(times)))):
            self._offered[Role.TIME] = [c for c in times if not table.has_instants(c)]
            self._offered.setdefault(Role.TIMESTAMP, instants)
        self._doubts: dict[Role, list[Column]] = {}

    def curves(self) -> list[Columns]:
        """Raises Unreadable, with a flag that settles every doubt."""
        if lacking := [role for role in CHANNELS if role not in self._offered]:
            raise self._unnamed(lacking)
        curves = self._channels()
        for role in Role:
            if role in self._offered and role not in CHANNELS:
                self._add(role, curves)
        if self._doubts:
            raise self._question()
        return curves

    def _channels(self) -> list[Columns]:
        voltages, currents = self._swept(*CHANNELS), self._swept(*reversed(CHANNELS))
        currents = [c for c in currents if not any(self._is_density_of(c, o) for o in currents)]
        best = _surest(currents)[0]
        series = self._series(best, currents)
        others = [column for column in _surest(currents) if column not in series]
        self._settle(Role.CURRENT, [best, *others], self._are_same)

        voltage = _surest(voltages)[0]
        partners = self._series(voltage, self._named(Role.VOLTAGE))
        if len(partners) > 1 and len(self._series(best, self._named(Role.CURRENT))) > 1:
            pairs = [(self._partner(current, partners), current) for current in series]
            indices = {column.index: column for column in voltages}
            if kept := [(indices[v.index], i) for v, i in pairs if v.index in indices]:
                return [dict(zip(CHANNELS, pair, strict=True)) for pair in kept]
        self._settle(Role.VOLTAGE, _surest(voltages), self._are_same)
        return [{Role.VOLTAGE: voltage, Role.CURRENT: current} for current in series]

    def _named(self, role: Role) -> list[Column]:
        return self._table.candidates.get(role, [])

    def _swept(self, role: Role, other: Role) -> list[Column]:
        def moves(column: Column) -> bool:
            values = self._table.values(column)
            # Samples in no order are not smooth, but still make a curve with the other channel.
            others = map(self._table.values, self._offered[other][:MOST_TRIED])
            pairs = ((values, x) if role == Role.VOLTAGE else (x, values) for x in others)
            return is_swept(values) or any(is_curve(*pair) for pair in pairs)

        return _preferring(_preferring(self._offered[role], self._table.has_lists), moves)

    def _is_density_of(self, column: Column, other: Column) -> bool:
        if not self._is_density(column) or self._is_density(other):
            return False
        return are_proportional(self._table.values(column), self._table.values(other))

    def _is_density(self, column: Column) -> bool:
        if column.unit_text:
            return is_density(column.unit_text)
        return names_density(self._table.heading(column))

    def _series(self, member: Column, columns: list[Column]) -> list[Column]:
        """Those that are headed like this one, but for a number or a direction."""

        def stem(column: Column) -> object:
            return split_series(self._table.heading(column))[0], column.unit

        return [column for column in columns if stem(column) == stem(member)]

    def _mark(self, column: Column) -> frozenset[str]:
        return split_series(self._table.heading(column))[1]

    def _partner(self, current: Column, voltages: list[Column]) -> Column:
        """The voltage with the same number or direction, or else the one beside it."""
        voltages = _preferring(voltages, lambda column: self._mark(column) == self._mark(current))
        leads = self._named(Role.VOLTAGE)[0].index < self._named(Role.CURRENT)[0].index
        voltages = _preferring(voltages, lambda column: (column.index < current.index) == leads)
        return min(voltages, key=lambda column: abs(column.index - current.index))

    def _are_same(self, first: Column, second: Column) -> bool:
        a, b = (np.abs(self._table.values(column)) for column in (first, second))
        margin = _SAME * a[np.isfinite(a)].max(initial=0.0)
        return a.size == b.size and np.allclose(a, b, rtol=0, atol=margin, equal_nan=True)

    def _settle(
        self, role: Role, rivals: list[Column], are_alike: Callable[[Column, Column], bool]
    ) -> None:
        if not all(are_alike(rivals[0], other) for other in rivals[1:]):
            self._doubts[role] = rivals

    def _add(self, role: Role, curves: list[Columns]) -> None:
        columns = self._offered[role] if role in self._told else self._usable(role, curves[0])
        if not columns:
            return
        marks = [self._mark(curve[Role.CURRENT]) for curve in curves]
        is_one_each = len(curves) > 1 and list(map(self._mark, columns)) == marks
        if not (is_one_each and role in (*SENSORS, Role.TIME)):
            columns = [self._sensor(role, columns) if role in SENSORS else _surest(columns)[0]]
            columns *= len(curves)
        for curve, column in zip(curves, columns, strict=True):
            curve[role] = column

    def _usable(self, role: Role, curve: Columns) -> list[Column]:
        table, columns = self._table, self._offered[role]
        if role in SENSORS:
            return self._working(role, columns, curve)
        if role == Role.TIME:
            # A surely named one may also be a temperature, which is settled later.
            columns = [c for c in columns if c.match == Match.EXACT or self._may_be_time(c)]
        elif role in (Role.SWEEP, Role.DEFECT):
            # "Run time" or "curve type" would cut curves in the wrong places.
            columns = [column for column in columns if column.match == Match.EXACT]
        return _preferring(columns, lambda column: any(table.cells(column)))

    def _may_be_time(self, column: Column) -> bool:
        return column.match == Match.QUALIFIED or rises(self._table.values(column), LEAST_TICKS)

    def _working(self, role: Role, columns: list[Column], curve: Columns) -> list[Column]:
        """Without the cells' own power, and without sensors that are dead beside one that works."""
        table = self._table
        if role != Role.TEMPERATURE:
            columns = [c for c in columns if not self._is_no_light(c, curve)]
        if role == Role.IRRADIANCE_AFTER and (before := curve.get(Role.IRRADIANCE)):
            columns = [c for c in columns if self._is_same_sensor(c, before)] or (
                columns if len(self._named(Role.IRRADIANCE)) < 2 else []
            )
        columns = _preferring(columns, lambda c: is_plausible(role, self._level(c)))
        columns = _preferring(columns, lambda c: self._level(c) != 0)
        columns = _preferring(columns, lambda c: c.match > Match.SECOND_BEST)
        if len(columns) < 2:
            return columns
        ranges = {c: np.ptp(x) if (x := _finite(table, c)).size else 0.0 for c in columns}
        widest = max(ranges, key=lambda column: ranges[column])
        if ranges[widest] > 2 * tolerance(role, self._level(widest)):
            return [column for column in columns if ranges[column] > _STUCK * ranges[widest]]
        return columns

    def _is_no_light(self, column: Column, curve: Columns) -> bool:
        values = self._table.values(column)
        if column.match < Match.QUALIFIED:
            voltage, current = (self._table.values(curve[role]) for role in CHANNELS)
            if is_power(values, voltage, current):
                return True
        # Zeros in a part of the file may be the night.
        return self._is_whole and not values.any() and self._table.promise == Promise.NAMED_CURVE

    def _is_same_sensor(self, first: Column, second: Column) -> bool:
        return split_series(self._table.heading(first)) == split_series(self._table.heading(second))

    def _level(self, column: Column) -> float:
        """What a sensor reads by day, outliers aside."""
        values = _finite(self._table, column)
        return float(np.quantile(values, 0.9, method="lower")) if values.size else np.nan

    def _sensor(self, role: Role, columns: list[Column]) -> Column:
        """The most surely named, unless another gives cause to doubt it."""
        rivals = _surest(columns)
        if role != Role.TEMPERATURE and len(columns) > 1:
            level = self._level(rivals[0])
            rivals += [c for c in columns if c not in rivals and self._level(c) > 2 * level]
            # A fault lowers a sensor's reading, so the hint names the highest.
            if not all(self._read_alike(role, rivals[0], other) for other in rivals):
                rivals.sort(key=self._level, reverse=True)
        self._settle(role, rivals, lambda first, other: self._read_alike(role, first, other))
        return rivals[0]

    def _read_alike(self, role: Role, first: Column, second: Column) -> bool:
        levels = self._level(first), self._level(second)
        return bool(np.isnan(levels).all()) or agree(role, *levels)

    def _question(self) -> Unreadable:
        doubts = [
            f"{' and '.join(self._describe(role, column) for column in rivals[:4])} differ, "
            f"and each may be the {role}"
            for role, rivals in self._doubts.items()
        ]
        flag = with_picks(self._flag, {role: c[0].index for role, c in self._doubts.items()})
        return Unreadable(
            f"{'; '.join(doubts)}. Choose by number, as in --columns {shlex.quote(flag)}",
            columns=flag,
        )

    def _describe(self, role: Role, column: Column) -> str:
        level = f", about {self._level(column):.0f}" if role in SENSORS else ""
        return f"{quoted(self._table.heading(column))} (column {column.index + 1}{level})"

    def _unnamed(self, lacking: list[Role]) -> Unreadable:
        table, what = self._table, " or the ".join(lacking)
        if self._flag:
            cause = f"--columns does not say which column is the {what}."
        elif table.headings:
            names = ", ".join(quoted(heading) for heading in table.headings[:8])
            cause = f"none of the headings {names} names the {what}."
        else:
            cause = "the table has no headings."
        if guess := table.guess():
            advice = "By their numbers the columns look like this; check it, and give"
        else:
            if len(table.data) < FEWEST_POINTS <= table.width / 2 and not table.headings:
                return Unreadable(f"{cause} If the curve runs along rows, begin them with V and I.")
            numeric = [k for k in range(min(table.width, 50)) if _finite(table, Column(k)).size]
            if len(numeric) < 2:
                return Unreadable(f"{cause} Save voltage and current in a column each.")
            advice = "No two columns look like a curve. If they are one, name them, as in"
            guess = dict(zip(CHANNELS, numeric[-2:], strict=True))
        flag = with_picks("", guess)
        try:
            Choice(table, flag, is_whole=self._is_whole).curves()
        except Unreadable as behind:  # a doubt of the other columns, which its flag settles too
            return Unreadable(f"{cause} Also, {behind}", None, **behind.fix)
        return Unreadable(f"{cause} {advice} --columns {flag}", columns=flag)


def _preferring(columns: Iterable[Column], is_good: Callable[[Column], bool]) -> list[Column]:
    """The good ones, or all if none is: the file may begin at night, or before a trigger."""
    columns = list(columns)
    return columns if len(columns) < 2 else list(filter(is_good, columns)) or columns


def _surest(columns: list[Column]) -> list[Column]:
    best = max(column.match for column in columns)
    return [column for column in columns if column.match == best]


def _finite(table: Table, column: Column) -> Floats:
    values = table.values(column)
    return values[np.isfinite(values)]
