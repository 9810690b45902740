"""Times as users see them: UTC, ISO 8601, whole seconds, so that text order is time order."""

import math
from datetime import UTC, datetime, timedelta

DAY = 86400.0
END_OF_TIME = "~"  # sorts after every timestamp, as "" sorts before
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_timestamp(seconds: float) -> str:
    moment = _EPOCH + timedelta(seconds=math.floor(seconds))
    return moment.isoformat().replace("+00:00", "Z")


def to_seconds(timestamp: str) -> float:
    """Unix seconds. A time without a zone is UTC."""
    moment = datetime.fromisoformat(timestamp)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
