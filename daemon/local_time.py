"""Stored times as people read them, in `[station] time_zone`."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from ..model.diagnosis.solar_day import zone_name


@dataclass(frozen=True)
class LocalTime:
    """Converts stored UTC timestamps to dates and times in one zone."""

    zone: tzinfo = UTC

    def moment(self, timestamp: str) -> datetime:
        return datetime.fromisoformat(timestamp).astimezone(self.zone)

    def date(self, timestamp: str) -> str:
        return self.moment(timestamp).date().isoformat()

    def minute(self, timestamp: str) -> str:
        """The local time to the minute, with its zone, such as "2026-05-04 14:00 CEST"."""
        moment = self.moment(timestamp)
        return f"{moment:%Y-%m-%d %H:%M} {zone_name(moment)}"

    def second(self, timestamp: str) -> str:
        """The local time such as "2026-05-04 14:00:00", or in UTC the timestamp unchanged."""
        return timestamp if self.zone is UTC else f"{self.moment(timestamp):%Y-%m-%d %H:%M:%S}"

    def in_full(self, timestamp: str) -> str:
        """The local time to the second, with its zone, such as "2026-05-04 14:00:00 CEST"."""
        name = "" if self.zone is UTC else f" {zone_name(self.moment(timestamp))}"
        return self.second(timestamp) + name
