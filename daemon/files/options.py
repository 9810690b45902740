"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to the reader.

    `columns` is as the flag `--columns` takes it. The scales multiply what the file holds, and
    `skew` is how many seconds the current of a transient lags its voltage.
    """

    columns: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    time_zone: tzinfo = UTC
    voltage_scale: float = 1.0
    current_scale: float = 1.0
    skew: float = 0.0


class Unreadable(Exception):
    """The cause and the fix. The reader adds the file, and the line if none is given here.

    `fix` holds the options that the message suggests, so that the reader can try them.
    """

    def __init__(self, message: str, line: int | None = None, **fix: str) -> None:
        super().__init__(message)
        self.line = line
        self.fix = fix
        self.sheet: str | None = None

    def at(self, line: int) -> "Unreadable":
        self.line = self.line or line
        return self


def quoted(text: str) -> str:
    """A file's text as a message may show it: short, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
