"""The qualifying days so far, in a space that does not grow."""

from dataclasses import dataclass

from ..day.readings import compact
from ..solar_day import DAY
from .response import Summary

_RECENT_DAYS = 10
_MOST_PERIODS = 56


@dataclass(frozen=True)
class History:
    """The last days one by one, and all days in periods of `width` seconds, which grow with age."""

    recent: tuple[Summary, ...] = ()
    periods: tuple[Summary, ...] = ()
    width: float = 4 * DAY

    def with_day(self, day: Summary, *, is_stray: bool = False) -> "History":
        """A stray day is kept out of the periods, whose means it would spoil for good."""
        periods = self.periods if is_stray else _grouped((*self.periods, day), self.width)
        width = self.width
        while len(periods) > _MOST_PERIODS:
            width *= 2
            periods = _grouped(periods, width)
        return History((*self.recent, day)[-_RECENT_DAYS:], periods, width)


def _grouped(summaries: tuple[Summary, ...], width: float) -> tuple[Summary, ...]:
    origin = summaries[0].starts - DAY / 4
    groups: dict[float, Summary] = {}
    for summary in summaries:
        key = (summary.starts - origin) // width
        groups[key] = _merged(groups[key], summary) if key in groups else summary
    return tuple(groups.values())


def _merged(first: Summary, second: Summary) -> Summary:
    days = first.days + second.days

    def mean(a: float, b: float) -> float:
        return compact((a * first.days + b * second.days) / days)

    def mean_of_known(a: float | None, b: float | None) -> float | None:
        return a if b is None else b if a is None else mean(a, b)

    return Summary(
        min(first.starts, second.starts),
        max(first.ends, second.ends),
        days,
        tuple(map(mean, first.terms, second.terms)),
        tuple(map(mean_of_known, first.channels, second.channels)),
        mean(first.tradeoff, second.tradeoff),
        max(first.peak_current, second.peak_current),
        max(first.peak_irradiance or 0.0, second.peak_irradiance or 0.0) or None,
    )
