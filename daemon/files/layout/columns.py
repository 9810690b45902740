"""Choosing the column for each quantity, by `--columns`, the headings and the values."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..cells.dates import looks_like_clock
from ..cells.headings import (
    Match,
    best_named,
    meaning_of,
    names_density,
    split_series,
    split_unit,
    unit_for,
)
from ..cells.quantities import (
    CHANNELS,
    SENSORS,
    Numbers,
    Role,
    Unit,
    agree,
    is_missing,
    is_number,
    is_plausible,
    tolerance,
)
from ..errors import Unreadable, listed, quoted
from ..options import ReadOptions
from ..sources.rows import Row, cell_at, filled
from .shapes import (
    COARSE_CLOCK,
    FEWEST_POINTS,
    FINE_CLOCK,
    are_proportional,
    is_curve,
    is_power,
    is_swept,
    peak_of,
    rises,
)
from .tables import (
    FIRST_ROWS,
    MOST_TRIED,
    SAMPLE_CELLS,
    Column,
    Columns,
    Rank,
    Table,
    count_runs,
    names_quantity,
    preferring,
)

_FEWEST_ROWS_A_CURVE = 4  # a timestamp that changes more often is each sample's own
DIM = 100.0  # W/m²; a lower reading can make a sweep `dark`
_SAME = 0.002  # of the largest value: rounding, but less than the drop in a pair of leads
_CLEAR_FILL_FACTOR = 0.4  # two unrelated columns that both drift give about 0.25
_STUCK = 0.02  # of the range of a sensor that works
_SKIPPED = ("", "-", "_", "skip", "ignore", "module")


@dataclass(frozen=True)
class Layout:
    """How to read a table. `curves` has the columns of each curve that stands side by side.

    With `stamps_each_sample`, a new timestamp does not begin a new curve. `is_never_lit` says that
    the column of irradiance stays below DIM throughout.
    """

    table: Table
    curves: list[Columns]
    names: list[str]
    numbers: Numbers
    has_lists: bool
    stamps_each_sample: bool
    is_never_lit: bool

    def used_indices(self) -> set[int]:
        return {column.index for curve in self.curves for column in curve.values()}


def layout_of(table: Table, options: ReadOptions) -> Layout:
    if not table.data:
        if table.is_named:
            raise Unreadable("there are headings, but no rows of numbers under them.")
        raise Unreadable(
            "no table of numbers was found. It needs a column each for voltage and current, "
            "set apart by commas, semicolons, tabs or spaces."
        )
    try:
        if table.is_named and not options.columns:
            _require_heading_for_each(table)
        choice = _ColumnChoice(table, options.columns or "")
        curves = choice.curves()
    except Unreadable as error:
        raise error.at(table.line) from None
    for columns in curves:
        _settle_time(columns, table, is_given=Role.TIME in choice.given)
        _settle_date(columns, table)

    first = curves[0]
    light = None if Role.IRRADIANCE in choice.given else first.get(Role.IRRADIANCE)
    has_lists = table.has_lists(first[Role.VOLTAGE])
    measured = [first[role] for role in (*CHANNELS, Role.TIME) if role in first]
    cells = (cell for column in measured for cell in table.cells(column)[:FIRST_ROWS])
    return Layout(
        table,
        curves,
        list(_names(table, curves)) if len(curves) > 1 else [""],
        Numbers(options.decimal, cells),
        has_lists,
        not has_lists and _stamps_each_sample(table, first),
        bool(light and table.is_whole and table.finite(light).max(initial=0) < DIM),
    )


def _names(table: Table, curves: list[Columns]) -> Iterator[str]:
    """Return labels from the currents' headings, or the titles above them, or numbers."""
    headings = [table.heading(curve[Role.CURRENT]) for curve in curves]
    if len({split_series(heading)[1] for heading in headings}) == len(curves):
        return (split_unit(heading)[0].strip() for heading in headings)
    firsts = [min(curve[role].index for role in CHANNELS) for curve in curves]
    titles = filled([cell_at(table.titles, index) for index in firsts])
    return iter(titles) if len(set(titles)) == len(curves) else map(str, range(1, len(curves) + 1))


def _require_heading_for_each(table: Table) -> None:
    width = len(table.headings)
    surplus = [any(map(is_number, row[width:])) for row in table.data]
    if sum(surplus) > len(surplus) / 2:
        raise Unreadable(
            f"the rows have more numbers than the {width} headings. If commas mark decimals as "
            "well as columns, save the file with semicolons. Otherwise name all with --columns."
        )


def _settle_time(columns: Columns, table: Table, *, is_given: bool) -> None:
    """Make a `T` that is no clock the temperature, and drop a time that is none."""
    time = columns.get(Role.TIME)
    cells = [cell for cell in table.cells(time) if not is_missing(cell)] if time else []
    if not time or not cells or table.has_lists(time):
        return
    values, heading = table.values(time), table.heading(time)
    is_per_curve = table.has_lists(columns[Role.VOLTAGE])
    # Two of these rule out a clock, which is a small t for each sample, from near zero.
    is_warm = sum((heading == "T", is_per_curve, abs(values[0]) > np.ptp(values))) > 1
    is_temperature = heading.lower() == "t" and (is_warm or not rises(values, FINE_CLOCK))
    step = dict(zip(map(str.lower, table.headings), table.units, strict=False)).get("increment", "")
    if is_temperature and not is_given:
        columns.setdefault(Role.TEMPERATURE, Column(columns.pop(Role.TIME).index))
    elif not is_given and (is_per_curve or (len(cells) > 1 and not rises(values, COARSE_CLOCK))):
        del columns[Role.TIME]
    elif is_number(step):  # Rigol's oscilloscopes count samples
        interval = Numbers(None).read(step, Role.TIME)
        columns[Role.TIME] = replace(time, unit=Unit(interval), unit_text=f"steps of {interval} s")


def _settle_date(columns: Columns, table: Table) -> None:
    if Role.DATE in columns:
        stamps = table.cells(columns[Role.TIMESTAMP]) if Role.TIMESTAMP in columns else []
        if not stamps:
            columns[Role.TIMESTAMP] = columns.pop(Role.DATE)
        elif not looks_like_clock(stamps[0]):
            del columns[Role.DATE]


def _stamps_each_sample(table: Table, columns: Columns) -> bool:
    if Role.TIMESTAMP not in columns:
        return False
    stamps = filled(table.cells(columns[Role.TIMESTAMP]))
    if Role.SWEEP in columns and count_runs(table.cells(columns[Role.SWEEP])) >= count_runs(stamps):
        return False
    return count_runs(stamps) > max(len(table.data) / _FEWEST_ROWS_A_CURVE, 2)


class _ColumnChoice:
    """Chooses among a table's columns. `given` are those that `--columns` names."""

    def __init__(self, table: Table, flag: str) -> None:
        self._table, self._flag = table, flag
        self.given, mentioned = _from_flag(flag, table)
        self._offered = {
            role: free
            for role, columns in table.candidates.items()
            if (free := [column for column in columns if column.index not in mentioned])
        } | {role: [column] for role, column in self.given.items()}
        times = self._offered.get(Role.TIME)
        if times and (instants := list(filter(table.has_instants, best_named(times)))):
            self._offered[Role.TIME] = [c for c in times if not table.has_instants(c)]
            self._offered.setdefault(Role.TIMESTAMP, instants)
        mentioned |= {c.index for role in CHANNELS for c in self._named(role)}
        others = (k for k in range(min(table.width, SAMPLE_CELLS)) if k not in mentioned)
        self._unnamed = [k for k in others if not names_quantity(cell_at(table.headings, k))]
        self._ambiguous: dict[Role, list[Column]] = {}

    def curves(self) -> list[Columns]:
        """Return each curve's columns, or raise Unreadable with a flag that settles the doubt."""
        if lacking := [role for role in CHANNELS if role not in self._offered]:
            raise self._unnamed_error(lacking)
        curves = self._channels()
        self._require_lit_curve(*(curves[0][role].index for role in CHANNELS))
        for role in Role:
            if role in self._offered and role not in CHANNELS:
                self._add(role, curves)
        if self._ambiguous:
            raise self._ambiguity_error()
        return curves

    def _channels(self) -> list[Columns]:
        voltages, currents = self._swept(*CHANNELS), self._swept(*reversed(CHANNELS))
        currents = [c for c in currents if not any(self._is_density_of(c, o) for o in currents)]
        lit, tried = currents, [column.index for column in voltages[:MOST_TRIED]]
        if self._series(currents[0], currents) != currents:
            lit = preferring(currents, lambda c: any(self._peak(k, c.index)[0] for k in tried))
        best = best_named(lit)[0]
        series = self._series(best, currents)
        others = [column for column in best_named(lit) if column not in series]
        self._settle(Role.CURRENT, [best, *others])

        voltage = best_named(voltages)[0]
        partners = self._series(voltage, self._named(Role.VOLTAGE))
        if len(partners) > 1 and len(self._series(best, self._named(Role.CURRENT))) > 1:
            pairs = [(self._partner(current, partners), current) for current in series]
            indices = {column.index: column for column in voltages}
            if kept := [(indices[v.index], i) for v, i in pairs if v.index in indices]:
                return [dict(zip(CHANNELS, pair, strict=True)) for pair in kept]
        if len(lit) < len(currents) == len(voltages):  # the dark curve has its own voltage
            voltages = [voltage := self._partner(best, voltages)]
        self._settle(Role.VOLTAGE, best_named(voltages))
        return [{Role.VOLTAGE: voltage, Role.CURRENT: current} for current in series]

    def _peak(self, *pair: int) -> tuple[float, float]:
        return peak_of(*(self._table.values(Column(index)) for index in pair))

    def _require_lit_curve(self, voltage: int, current: int) -> None:
        """Raise Unreadable if these columns hold no lit curve, but unnamed ones clearly do."""
        if Role.CURRENT in self.given or not self._unnamed or any(self._peak(voltage, current)):
            return
        voltages = [voltage] if Role.VOLTAGE in self.given else [voltage, *self._unnamed]
        for pair in self._guesses(voltages, self._unnamed):
            if math.prod(self._peak(*pair)) > _CLEAR_FILL_FACTOR:
                cause = f"column {current + 1} holds no lit curve, but column {pair[1] + 1} does."
                raise self._hint(f"{cause} Give", dict(zip(CHANNELS, pair, strict=True)))

    def _hint(self, advice: str, picks: dict[Role, int]) -> Unreadable:
        items = (f"{role}={k + 1}" for role, k in picks.items() if role not in self.given)
        flag = ",".join(filled([self._flag, *items]))
        return Unreadable(f"{advice} --columns {shlex.quote(flag)}", columns=flag)

    def _guesses(self, voltages: list[int], currents: list[int]) -> list[tuple[int, int]]:
        """Return the pairs of these columns that make a curve, the likeliest first."""

        def doubt(pair: tuple[int, int]) -> tuple[bool, bool]:
            v, i = self._peak(*pair)
            # At maximum power the current is nearer to Isc than the voltage is to Voc.
            return not v, v > i

        pairs = self._table.curve_pairs({*voltages, *currents})
        return sorted(((v, i) for v, i in pairs if v in voltages and i in currents), key=doubt)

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

    def _is_density_of(self, *pair: Column) -> bool:
        first, second = (names_density(self._table.heading(c), c.unit_text) for c in pair)
        return first and not second and are_proportional(*map(self._table.values, pair))

    def _series(self, member: Column, columns: list[Column]) -> list[Column]:
        """Return the columns headed like this one, but for a number or direction."""

        def stem(column: Column) -> object:
            return split_series(self._table.heading(column))[0], column.unit

        return [column for column in columns if stem(column) == stem(member)]

    def _mark(self, column: Column) -> frozenset[str]:
        return split_series(self._table.heading(column))[1]

    def _partner(self, current: Column, voltages: list[Column]) -> Column:
        """Return the voltage with the same number or direction, or else the nearest."""
        voltages = preferring(voltages, lambda column: self._mark(column) == self._mark(current))
        leads = self._named(Role.VOLTAGE)[0].index < self._named(Role.CURRENT)[0].index
        voltages = preferring(voltages, lambda column: (column.index < current.index) == leads)
        return min(voltages, key=lambda column: abs(column.index - current.index))

    def _agree(self, role: Role, first: Column, second: Column) -> bool:
        if role in SENSORS:
            levels = self._table.level(first), self._table.level(second)
            return bool(np.isnan(levels).all()) or agree(role, *levels)
        a, b = (np.abs(self._table.values(column)) for column in (first, second))
        margin = _SAME * a[np.isfinite(a)].max(initial=0.0)
        return a.size == b.size and np.allclose(a, b, rtol=0, atol=margin, equal_nan=True)

    def _settle(self, role: Role, rivals: list[Column]) -> None:
        if not all(self._agree(role, rivals[0], other) for other in rivals[1:]):
            self._ambiguous[role] = rivals

    def _add(self, role: Role, curves: list[Columns]) -> None:
        columns = self._offered[role] if role in self.given else self._usable(role, curves[0])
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
            return _live_sensors(table, role, columns, curve)
        if role == Role.TIME:
            # An exactly named one may also be a temperature, which is settled later.
            rising = (c for c in columns if rises(table.values(c), COARSE_CLOCK))
            columns = [c for c in columns if c.match >= Match.QUALIFIED] or list(rising)
        elif role in (Role.SWEEP, Role.DEFECT):
            # "Run time" or "curve type" would cut curves in the wrong places.
            columns = [column for column in columns if column.match == Match.EXACT]
        return preferring(columns, lambda column: any(table.cells(column)))

    def _sensor(self, role: Role, columns: list[Column]) -> Column:
        """Return the best named. One that reads twice its irradiance is a rival too."""
        rivals, level = best_named(columns), self._table.level
        if role != Role.TEMPERATURE:
            rivals += [c for c in columns if c not in rivals and level(c) > 2 * level(rivals[0])]
        self._settle(role, rivals)
        if role != Role.TEMPERATURE and role in self._ambiguous:
            rivals.sort(key=level, reverse=True)  # a fault lowers a sensor's reading
        return rivals[0]

    def _ambiguity_error(self) -> Unreadable:
        causes, picks = [], {}
        for role, rivals in self._ambiguous.items():
            names = listed([self._describe(role, column) for column in rivals])
            causes.append(f"{names} differ, and each may be the {role}")
            picks[role] = rivals[0].index
        return self._hint(f"{'; '.join(causes)}. Choose by number, as in", picks)

    def _describe(self, role: Role, column: Column) -> str:
        level = f", about {self._table.level(column):.0f}" if role in SENSORS else ""
        return f"{quoted(self._table.heading(column))} (column {column.index + 1}{level})"

    def _unnamed_error(self, lacking: list[Role]) -> Unreadable:
        table, what = self._table, " or the ".join(lacking)
        if self._flag:
            cause = f"--columns does not say which column is the {what}."
        elif table.headings:
            cause = (
                f"none of the headings {listed([*map(quoted, table.headings)])} names the {what}."
            )
        else:
            cause = "the table has no headings."
        voltages, currents = ([c.index for c in self._offered.get(role, [])] for role in CHANNELS)
        # A current probe's output is in volts, so one of several voltages may be the current.
        pairs = self._guesses(voltages or self._unnamed, currents or self._unnamed + voltages)
        # Among many columns, two may go one way by chance.
        if not pairs or (len(pairs) > 2 and not any(self._peak(*pairs[0]))):
            advice = "If two columns are a curve, name them with --columns."
            if len(table.data) < FEWEST_POINTS <= table.width / 2 and not table.headings:
                advice = "If the curve runs along rows, begin them with V and I."
            return Unreadable(f"{cause} {advice}")
        picks, clock = dict(zip(CHANNELS, pairs[0], strict=True)), table.values(Column(0))
        is_free = 0 in self._unnamed and 0 not in pairs[0] and Role.TIME not in self._offered
        if is_free and rises(clock, 0.9) and np.any(clock.round() != clock):  # or it counts rows
            picks = {Role.TIME: 0} | picks
        advice = "By their numbers the columns look like this; check it, and give"
        hint = self._hint(f"{cause} {advice}", picks)
        try:
            _ColumnChoice(table, hint.fix["columns"]).curves()
        except Unreadable as later:  # other columns are ambiguous, and its flag settles both
            return Unreadable(f"{cause} Also, {later}", None, **later.fix)
        return hint


def _live_sensors(table: Table, role: Role, columns: list[Column], curve: Columns) -> list[Column]:
    """Return the columns without dead sensors and the cells' own power."""

    def may_be_light(column: Column) -> bool:
        values, channels = table.values(column), (table.values(curve[r]) for r in CHANNELS)
        if column.match < Match.QUALIFIED and is_power(values, *channels):
            return False
        # Zeros in a part of the file may be the night.
        return bool(values.any()) or not table.is_whole or table.rank != Rank.NAMED_CURVE

    if role != Role.TEMPERATURE:
        columns = list(filter(may_be_light, columns))
    if role == Role.IRRADIANCE_AFTER and (before := curve.get(Role.IRRADIANCE)):
        sensor = split_series(table.heading(before))
        same = [column for column in columns if split_series(table.heading(column)) == sensor]
        columns = same or (columns if len(table.candidates.get(Role.IRRADIANCE, [])) < 2 else [])
    columns = preferring(columns, lambda c: is_plausible(role, table.level(c)))
    columns = preferring(columns, lambda c: table.level(c) != 0)
    columns = preferring(columns, lambda c: c.match > Match.SECOND_BEST)
    if len(columns) > 1:
        ranges = {c: np.ptp(x) if (x := table.finite(c)).size else 0.0 for c in columns}
        widest = max(ranges, key=lambda column: ranges[column])
        if ranges[widest] > 2 * tolerance(role, table.level(widest)):
            return [column for column in columns if ranges[column] > _STUCK * ranges[widest]]
    return columns


def _from_flag(flag: str, table: Table) -> tuple[Columns, set[int]]:
    """Return the columns to which `--columns` gives a role, and all indices that it mentions."""
    columns: Columns = {}
    mentioned = set()
    for position, item in enumerate(flag.split(",") if flag else []):
        name, is_picked, place = (part.strip() for part in item.partition("="))
        index = _find(place, table.headings) if is_picked else position
        mentioned.add(index)
        if name.lower() in _SKIPPED:
            continue
        role, unit_text = _named_role(name)
        if index >= table.width:
            raise Unreadable(
                f"--columns puts the {role} in column {index + 1} of only {table.width}."
            )
        if role in columns or any(column.index == index for column in columns.values()):
            raise Unreadable(f"--columns gives the {role}, or its column, twice.")
        unit_text = unit_text or split_unit(cell_at(table.headings, index))[1]
        unit_text = unit_text or cell_at(table.units, index) or cell_at(table.headings, index)
        columns[role] = Column(index, unit_for(role, unit_text), unit_text)
    return columns, mentioned


def _named_role(name: str) -> tuple[Role, str]:
    meaning = meaning_of(name)
    if meaning is None or meaning.match != Match.EXACT:
        roles = ", ".join(Role)
        raise Unreadable(f"--columns has {quoted(name)}, which is none of: {roles}, or - to skip.")
    return meaning.role, split_unit(name)[1]


def _find(place: str, headings: Row) -> int:
    if place.isdecimal() and 0 < len(place) < 9 and int(place) > 0:
        return int(place) - 1
    for index, heading in enumerate(headings):
        if place.lower() in (heading.strip().lower(), split_unit(heading)[0].strip().lower()):
            return index
    raise Unreadable(f"--columns names {quoted(place)}, which is no heading or column number.")
