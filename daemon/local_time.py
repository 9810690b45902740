"""Stored times as people read them, in `[station] time_zone`."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from ..model.diagnosis.solar_day import zone_name


@dataclass(frozen=True)
class LocalTime:
    """Its methods take a stored timestamp."""

    zone: tzinfo = UTC

    def moment(self, timestamp: str) -> datetime:
        return datetime.fromisoformat(timestamp).astimezone(self.zone)

    def date(self, timestamp: str) -> str:
        return self.moment(timestamp).date().isoformat()

    def minute(self, timestamp: str) -> str:
        """Such as "2026-05-04 14:00 CEST"."""
        moment = self.moment(timestamp)
        return f"{moment:%Y-%m-%d %H:%M} {zone_name(moment)}"

    def second(self, timestamp: str) -> str:
        """Such as "2026-05-04 14:00:00". In UTC, it stays as it is stored."""
        return timestamp if self.zone is UTC else f"{self.moment(timestamp):%Y-%m-%d %H:%M:%S}"

    def in_full(self, timestamp: str) -> str:
        """The same with its zone, for where no heading names that."""
        name = "" if self.zone is UTC else f" {zone_name(self.moment(timestamp))}"
        return self.second(timestamp) + name
