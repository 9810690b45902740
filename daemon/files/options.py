"""The reading flags."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. None leaves a matter to the reader.

    `columns` is the text of `--columns`, and `skew` the seconds by which the current lags.
    """

    columns: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    time_zone: tzinfo = UTC
    voltage_scale: float = 1.0
    current_scale: float = 1.0
    skew: float = 0.0
