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
