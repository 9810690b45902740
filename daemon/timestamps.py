"""Stored timestamps: ISO 8601 in UTC and whole seconds, so that they sort as text."""

import math
from datetime import UTC, datetime, timedelta

DAY = 86400.0
END_OF_TIME = "~"  # sorts after every timestamp, as "" sorts before
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_timestamp(seconds: float) -> str:
    """Unix seconds as text such as "2026-05-04T12:00:00Z", rounded down."""
    moment = _EPOCH + timedelta(seconds=math.floor(seconds))
    return moment.isoformat().replace("+00:00", "Z")


def to_seconds(timestamp: str) -> float:
    """The Unix seconds of an ISO 8601 date or time. One without a zone is taken as UTC."""
    moment = datetime.fromisoformat(timestamp)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
