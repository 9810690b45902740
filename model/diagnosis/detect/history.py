"""The bounded record of a module's past: its latest days, and a median for each fortnight."""

from dataclasses import dataclass

from ..expect.channels import DayMean
from ..expect.regression import Regression
from ..solar_day import DAY, YEAR

PERIODS_A_YEAR = 26

_PERIOD = 14.048 * DAY  # a year in 26 parts
_RECENT_DAYS = 21
_GAP = 7 * DAY
_LATEST_PERIODS = 2 * PERIODS_A_YEAR + 2
_A_YEAR_AND_A_SEASON = 1.25 * YEAR


@dataclass(frozen=True)
class History:
    """`periods` are the first year's and the last two years'. Both lists run oldest first."""

    recent: tuple[DayMean, ...] = ()
    periods: tuple[DayMean, ...] = ()

    @property
    def has_second_year(self) -> bool:
        """Whether a season of the second year can be compared with the same of the first."""
        span = self.periods[-1].time - self.periods[0].time if self.periods else 0.0
        return span > _A_YEAR_AND_A_SEASON

    def with_day(self, day: DayMean, regression: Regression) -> "History":
        periods = self.periods
        if self.recent and period_of(day.time) != period_of(self.recent[-1].time):
            periods = self.all_periods(regression)
            periods = periods[:PERIODS_A_YEAR] + periods[PERIODS_A_YEAR:][-_LATEST_PERIODS:]
        return History((*self.recent, day)[-_RECENT_DAYS:], periods)

    def all_periods(self, regression: Regression) -> tuple[DayMean, ...]:
        """Return the fortnights, with the one that is still open."""
        days = [
            day for day in self.recent if period_of(day.time) == period_of(self.recent[-1].time)
        ]
        return (*self.periods, regression.merged(days)) if days else self.periods

    def gap_before(self, time: float) -> float | None:
        """Return the end of the last day before `time`, if a week or more lies between the two."""
        ends = [day.ends for day in (*self.periods, *self.recent) if day.ends < time]
        is_inside = any(period.starts < time <= period.ends for period in self.periods)
        return max(ends) if ends and time - max(ends) > _GAP and not is_inside else None

    def timeline(self) -> list[DayMean]:
        """Return the whole past in time order: fortnights first, and then the latest days."""
        return [*(p for p in self.periods if p.ends < self.recent[0].starts), *self.recent]


def period_of(time: float) -> int:
    return int(time // _PERIOD)
