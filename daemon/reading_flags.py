"""Checks of the reading flags, for the command line and the configuration alike."""

import io
import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo


def time_zone_named(name: str) -> tzinfo:
    """Return the zone of an IANA name or an offset. Raises ValueError with the fix."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    try:
        if match := re.fullmatch(r"(?:UTC)?([-+])(\d\d?)(?::?([0-5]\d))?", name):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(offset if match[1] == "+" else -offset)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("give a name such as Europe/Rome, or +01:00") from None


def known_encoding(name: str) -> str:
    """Return the name if it is that of a text encoding, or raise ValueError with the fix."""
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, ValueError):
        raise ValueError("give a name such as utf-8, utf-16 or cp1250") from None
    return name
