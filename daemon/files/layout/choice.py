"""Choosing among the columns whose headings suit a role, by what they hold."""

import shlex
from collections.abc import Callable
from functools import partial

import numpy as np

from ..cells.headings import Match, best_named, names_density, split_series
from ..cells.units import CHANNELS, SENSORS, Role, is_density
from ..errors import Unreadable, quoted
from .flag import from_flag, with_picks
from .sensors import Sensors
from .shapes import COARSE_CLOCK, FEWEST_POINTS, are_proportional, is_curve, is_swept, rises
from .table import MOST_TRIED, SAMPLE_CELLS, Column, Columns, Table, preferring

_SAME = 0.002  # of the largest value: rounding, but less than the drop in a pair of leads
_MOST_RIVALS_NAMED = 4
_MOST_HEADINGS_NAMED = 8


class ColumnChoice:
    """The columns of each curve that a row has a sample of. Most tables have one such curve.

    `is_whole` says that the table's sample is all of it.
    """

    def __init__(self, table: Table, flag: str, *, is_whole: bool) -> None:
        self._table, self._flag, self._is_whole = table, flag, is_whole
        self._sensors = Sensors(table, is_whole=is_whole)
        self._given, mentioned = from_flag(flag, table)
        self._offered = {
            role: free
            for role, columns in table.candidates.items()
            if (free := [column for column in columns if column.index not in mentioned])
        } | {role: [column] for role, column in self._given.items()}
        times = self._offered.get(Role.TIME)
        if times and (instants := list(filter(table.has_instants, best_named(times)))):
            self._offered[Role.TIME] = [c for c in times if not table.has_instants(c)]
            self._offered.setdefault(Role.TIMESTAMP, instants)
        self._ambiguous: dict[Role, list[Column]] = {}

    def curves(self) -> list[Columns]:
        """Raises Unreadable, with a flag that settles all that is ambiguous."""
        if lacking := [role for role in CHANNELS if role not in self._offered]:
            raise self._unnamed_error(lacking)
        curves = self._channels()
        for role in Role:
            if role in self._offered and role not in CHANNELS:
                self._add(role, curves)
        if self._ambiguous:
            raise self._ambiguity_error()
        return curves

    def _channels(self) -> list[Columns]:
        voltages, currents = self._swept(*CHANNELS), self._swept(*reversed(CHANNELS))
        currents = [c for c in currents if not any(self._is_density_of(c, o) for o in currents)]
        best = best_named(currents)[0]
        series = self._series(best, currents)
        others = [column for column in best_named(currents) if column not in series]
        self._settle(Role.CURRENT, [best, *others], self._are_same)

        voltage = best_named(voltages)[0]
        partners = self._series(voltage, self._named(Role.VOLTAGE))
        if len(partners) > 1 and len(self._series(best, self._named(Role.CURRENT))) > 1:
            pairs = [(self._partner(current, partners), current) for current in series]
            indices = {column.index: column for column in voltages}
            if kept := [(indices[v.index], i) for v, i in pairs if v.index in indices]:
                return [dict(zip(CHANNELS, pair, strict=True)) for pair in kept]
        self._settle(Role.VOLTAGE, best_named(voltages), self._are_same)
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

        return preferring(preferring(self._offered[role], self._table.has_lists), moves)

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
        voltages = preferring(voltages, lambda column: self._mark(column) == self._mark(current))
        leads = self._named(Role.VOLTAGE)[0].index < self._named(Role.CURRENT)[0].index
        voltages = preferring(voltages, lambda column: (column.index < current.index) == leads)
        return min(voltages, key=lambda column: abs(column.index - current.index))

    def _are_same(self, first: Column, second: Column) -> bool:
        a, b = (np.abs(self._table.values(column)) for column in (first, second))
        margin = _SAME * a[np.isfinite(a)].max(initial=0.0)
        return a.size == b.size and np.allclose(a, b, rtol=0, atol=margin, equal_nan=True)

    def _settle(
        self, role: Role, rivals: list[Column], are_alike: Callable[[Column, Column], bool]
    ) -> None:
        if not all(are_alike(rivals[0], other) for other in rivals[1:]):
            self._ambiguous[role] = rivals

    def _add(self, role: Role, curves: list[Columns]) -> None:
        columns = self._offered[role] if role in self._given else self._usable(role, curves[0])
        if not columns:
            return
        marks = [self._mark(curve[Role.CURRENT]) for curve in curves]
        is_one_each = len(curves) > 1 and list(map(self._mark, columns)) == marks
        if not (is_one_each and role in (*SENSORS, Role.TIME)):
            columns = [self._sensor(role, columns) if role in SENSORS else best_named(columns)[0]]
            columns *= len(curves)
        for curve, column in zip(curves, columns, strict=True):
            curve[role] = column

    def _usable(self, role: Role, curve: Columns) -> list[Column]:
        table, columns = self._table, self._offered[role]
        if role in SENSORS:
            return self._sensors.working(role, columns, curve)
        if role == Role.TIME:
            # An exactly named one may also be a temperature, which is settled later.
            columns = [c for c in columns if c.match == Match.EXACT or self._may_be_time(c)]
        elif role in (Role.SWEEP, Role.DEFECT):
            # "Run time" or "curve type" would cut curves in the wrong places.
            columns = [column for column in columns if column.match == Match.EXACT]
        return preferring(columns, lambda column: any(table.cells(column)))

    def _may_be_time(self, column: Column) -> bool:
        return column.match == Match.QUALIFIED or rises(self._table.values(column), COARSE_CLOCK)

    def _sensor(self, role: Role, columns: list[Column]) -> Column:
        rivals = self._sensors.rivals(role, columns)
        self._settle(role, rivals, partial(self._sensors.read_alike, role))
        return rivals[0]

    def _ambiguity_error(self) -> Unreadable:
        causes = [
            " and ".join(self._describe(role, column) for column in rivals[:_MOST_RIVALS_NAMED])
            + f" differ, and each may be the {role}"
            for role, rivals in self._ambiguous.items()
        ]
        flag = with_picks(self._flag, {role: c[0].index for role, c in self._ambiguous.items()})
        return Unreadable(
            f"{'; '.join(causes)}. Choose by number, as in --columns {shlex.quote(flag)}",
            columns=flag,
        )

    def _describe(self, role: Role, column: Column) -> str:
        level = f", about {self._sensors.level(column):.0f}" if role in SENSORS else ""
        return f"{quoted(self._table.heading(column))} (column {column.index + 1}{level})"

    def _unnamed_error(self, lacking: list[Role]) -> Unreadable:
        table, what = self._table, " or the ".join(lacking)
        if self._flag:
            cause = f"--columns does not say which column is the {what}."
        elif table.headings:
            names = ", ".join(quoted(heading) for heading in table.headings[:_MOST_HEADINGS_NAMED])
            cause = f"none of the headings {names} names the {what}."
        else:
            cause = "the table has no headings."
        if guess := table.guess():
            advice = "By their numbers the columns look like this; check it, and give"
        else:
            if len(table.data) < FEWEST_POINTS <= table.width / 2 and not table.headings:
                return Unreadable(f"{cause} If the curve runs along rows, begin them with V and I.")
            indices = range(min(table.width, SAMPLE_CELLS))
            numeric = [index for index in indices if table.finite(Column(index)).size]
            if len(numeric) < 2:
                return Unreadable(f"{cause} Save voltage and current in a column each.")
            advice = "No two columns look like a curve. If they are one, name them, as in"
            guess = dict(zip(CHANNELS, numeric[-2:], strict=True))
        flag = with_picks("", guess)
        try:
            ColumnChoice(table, flag, is_whole=self._is_whole).curves()
        except Unreadable as later:  # other columns are ambiguous, and its flag settles both
            return Unreadable(f"{cause} Also, {later}", None, **later.fix)
        return Unreadable(f"{cause} {advice} --columns {flag}", columns=flag)
