"""Which of several columns of irradiance or temperature come from sensors that work."""

import numpy as np

from ..cells.headings import Match, best_named, split_series
from ..cells.readings import agree, is_plausible, tolerance
from ..cells.units import CHANNELS, Role
from .shapes import is_power
from .table import Column, Columns, Rank, Table, preferring

_STUCK = 0.02  # of the range of a sensor that works
_DAYLIGHT_QUANTILE = 0.9  # above the night's readings, and below outliers


class Sensors:
    """`is_whole` says that the table's sample is all of it."""

    def __init__(self, table: Table, *, is_whole: bool) -> None:
        self._table, self._is_whole = table, is_whole

    def working(self, role: Role, columns: list[Column], curve: Columns) -> list[Column]:
        """Without the cells' own power, and without sensors that are dead beside one that works."""
        table = self._table
        if role != Role.TEMPERATURE:
            columns = [c for c in columns if not self._is_not_irradiance(c, curve)]
        if role == Role.IRRADIANCE_AFTER and (before := curve.get(Role.IRRADIANCE)):
            columns = [c for c in columns if self._is_same_sensor(c, before)] or (
                columns if len(table.candidates.get(Role.IRRADIANCE, [])) < 2 else []
            )
        columns = preferring(columns, lambda c: is_plausible(role, self.level(c)))
        columns = preferring(columns, lambda c: self.level(c) != 0)
        columns = preferring(columns, lambda c: c.match > Match.SECOND_BEST)
        if len(columns) < 2:
            return columns
        ranges = {c: np.ptp(x) if (x := table.finite(c)).size else 0.0 for c in columns}
        widest = max(ranges, key=lambda column: ranges[column])
        if ranges[widest] > 2 * tolerance(role, self.level(widest)):
            return [column for column in columns if ranges[column] > _STUCK * ranges[widest]]
        return columns

    def rivals(self, role: Role, columns: list[Column]) -> list[Column]:
        """The best named, and any that reads twice their irradiance. The likeliest comes first."""
        rivals = best_named(columns)
        if role != Role.TEMPERATURE and len(columns) > 1:
            level = self.level(rivals[0])
            rivals += [c for c in columns if c not in rivals and self.level(c) > 2 * level]
            if not all(self.read_alike(role, rivals[0], other) for other in rivals):
                rivals.sort(key=self.level, reverse=True)  # a fault lowers a sensor's reading
        return rivals

    def read_alike(self, role: Role, first: Column, second: Column) -> bool:
        levels = self.level(first), self.level(second)
        return bool(np.isnan(levels).all()) or agree(role, *levels)

    def level(self, column: Column) -> float:
        """What a sensor reads by day."""
        if not (values := self._table.finite(column)).size:
            return np.nan
        return float(np.quantile(values, _DAYLIGHT_QUANTILE, method="lower"))

    def _is_not_irradiance(self, column: Column, curve: Columns) -> bool:
        values = self._table.values(column)
        if column.match < Match.QUALIFIED:
            voltage, current = (self._table.values(curve[role]) for role in CHANNELS)
            if is_power(values, voltage, current):
                return True
        # Zeros in a part of the file may be the night.
        return self._is_whole and not values.any() and self._table.rank == Rank.NAMED_CURVE

    def _is_same_sensor(self, first: Column, second: Column) -> bool:
        return split_series(self._table.heading(first)) == split_series(self._table.heading(second))
