"""Choosing among the columns whose headings suit a role, by what they hold."""

import math
import shlex
from collections.abc import Callable
from functools import partial

import numpy as np

from ..cells.headings import Match, best_named, names_density, names_other_quantity, split_series
from ..cells.units import CHANNELS, SENSORS, Role, is_density
from ..errors import Unreadable, quoted
from ..passes import find_passes
from .flag import from_flag
from .sensors import Sensors
from .shapes import (
    COARSE_CLOCK,
    FEWEST_POINTS,
    are_proportional,
    is_curve,
    is_swept,
    peak_of,
    rises,
    scaled,
)
from .table import MOST_TRIED, SAMPLE_CELLS, Column, Columns, Rank, Table, preferring

_SAME = 0.002  # of the largest value: rounding, but less than the drop in a pair of leads
_CLEAR_FILL_FACTOR = 0.4  # two unrelated columns that both drift give about 0.25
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
        named = {column.index for columns in table.candidates.values() for column in columns}
        self._unnamed = [
            k
            for k in range(min(table.width, SAMPLE_CELLS))
            if k not in named | mentioned and not names_other_quantity(table.heading(Column(k)))
        ]
        self._ambiguous: dict[Role, list[Column]] = {}

    def curves(self) -> list[Columns]:
        """Raises Unreadable, with a flag that settles all that is ambiguous."""
        if lacking := [role for role in CHANNELS if role not in self._offered]:
            raise self._unnamed_error(lacking)
        curves = self._channels()
        self._require_lit_curve(curves[0])
        for role in Role:
            if role in self._offered and role not in CHANNELS:
                self._add(role, curves)
        if self._ambiguous:
            raise self._ambiguity_error()
        return curves

    def _channels(self) -> list[Columns]:
        voltages, currents = self._swept(*CHANNELS), self._swept(*reversed(CHANNELS))
        currents = [c for c in currents if not any(self._is_density_of(c, o) for o in currents)]
        lit = preferring(
            currents, lambda c: any(self._peak(v, c)[0] for v in voltages[:MOST_TRIED])
        )
        best = best_named(lit)[0]
        series = self._series(best, currents)
        others = [column for column in best_named(lit) if column not in series]
        self._settle(Role.CURRENT, [best, *others], self._are_same)

        voltage = best_named(voltages)[0]
        partners = self._series(voltage, self._named(Role.VOLTAGE))
        if len(partners) > 1 and len(self._series(best, self._named(Role.CURRENT))) > 1:
            pairs = [(self._partner(current, partners), current) for current in series]
            indices = {column.index: column for column in voltages}
            if kept := [(indices[v.index], i) for v, i in pairs if v.index in indices]:
                return [dict(zip(CHANNELS, pair, strict=True)) for pair in kept]
        if len(lit) < len(currents) == len(voltages):  # the dark curve has its own voltage
            voltages = [voltage := self._partner(best, voltages)]
        self._settle(Role.VOLTAGE, best_named(voltages), self._are_same)
        return [{Role.VOLTAGE: voltage, Role.CURRENT: current} for current in series]

    def _peak(self, *columns: Column) -> tuple[float, float]:
        """Return `peak_of` the pass in which the current moves most."""
        voltage, current = scaled(*map(self._table.values, columns))
        passes = find_passes(voltage, current, is_labelled=False)
        part = max(passes, key=lambda p: np.abs(voltage[p] * current[p]).max(initial=0))
        return peak_of(voltage[part], current[part])

    def _require_lit_curve(self, curve: Columns) -> None:
        """Raise Unreadable if the named columns hold no lit curve, but others clearly do."""
        if Role.CURRENT in self._given or not self._unnamed:
            return
        v, i = np.abs(scaled(*(self._table.values(curve[role]) for role in CHANNELS)))
        if v.size and i[v.argmin()] > 0.5 and self._table.rank == Rank.NAMED_CURVE:
            return  # the usual case, which needs no analysis
        voltages = [
            curve[Role.VOLTAGE].index,
            *([] if Role.VOLTAGE in self._given else self._unnamed),
        ]
        for pair in self._guesses(voltages, self._unnamed)[:1]:
            is_clear = math.prod(self._peak(*map(Column, pair))) > _CLEAR_FILL_FACTOR
            if is_clear and not any(self._peak(*(curve[role] for role in CHANNELS))):
                dark = quoted(self._table.heading(curve[Role.CURRENT]))
                cause = f"{dark} holds no lit curve, but column {pair[1] + 1} does."
                raise self._hint(f"{cause} Choose by number, as in", self._picks(pair))

    def _hint(self, advice: str, picks: dict[Role, int]) -> Unreadable:
        """Return the error that suggests these columns, beside those that the flag has."""
        items = [self._flag, *(f"{role}={index + 1}" for role, index in picks.items())]
        flag = ",".join(filter(None, items))
        return Unreadable(f"{advice} --columns {shlex.quote(flag)}", columns=flag)

    def _guesses(self, voltages: list[int], currents: list[int]) -> list[tuple[int, int]]:
        """Return the pairs of these columns that make a curve, the likeliest first."""

        def doubt(pair: tuple[int, int]) -> tuple[bool, bool]:
            v, i = self._peak(*map(Column, pair))
            # At maximum power the current is nearer to Isc than the voltage is to Voc.
            return not v, v > i

        pairs = self._table.curve_pairs()
        return sorted(((v, i) for v, i in pairs if v in voltages and i in currents), key=doubt)

    def _picks(self, pair: tuple[int, ...]) -> dict[Role, int]:
        return {role: k for role, k in zip(CHANNELS, pair, strict=True) if role not in self._given}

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
        picks = {role: rivals[0].index for role, rivals in self._ambiguous.items()}
        return self._hint(f"{'; '.join(causes)}. Choose by number, as in", picks)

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
        voltages, currents = ([c.index for c in self._offered.get(role, [])] for role in CHANNELS)
        # A current probe's output is in volts, so one of several voltages may be the current.
        pairs = self._guesses(voltages or self._unnamed, currents or self._unnamed + voltages)
        # Among many columns, two may go one way by chance.
        if not pairs or (len(pairs) > 2 and not any(self._peak(*map(Column, pairs[0])))):
            advice = "If two columns are a curve, number them in --columns voltage=N,current=N."
            if len(table.data) < FEWEST_POINTS <= table.width / 2 and not table.headings:
                advice = "If the curve runs along rows, begin them with V and I."
            return Unreadable(f"{cause} {advice}")
        picks, clock = self._picks(pairs[0]), table.values(Column(0))
        is_free = 0 in self._unnamed and 0 not in pairs[0] and Role.TIME not in self._offered
        if is_free and rises(clock, 0.9) and np.any(clock.round() != clock):  # or it counts rows
            picks = {Role.TIME: 0} | picks
        advice = "By their numbers the columns look like this; check it, and give"
        hint = self._hint(f"{cause} {advice}", picks)
        try:
            ColumnChoice(table, hint.fix["columns"], is_whole=self._is_whole).curves()
        except Unreadable as later:  # other columns are ambiguous, and its flag settles both
            return Unreadable(f"{cause} Also, {later}", None, **later.fix)
        return hint
