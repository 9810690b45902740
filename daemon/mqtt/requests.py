"""What a fleet's collector may ask of a station. docs/mqtt.md describes the conversation."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ..records import LARGEST_ID
from ..store.tables.changes import MirroredTable

LONGEST_NOTE = 2000  # characters
PAGE = 500  # positions in one comparison, whose rows a station queues in one transaction

_Count = Annotated[int, Field(ge=0, le=LARGEST_ID)]
_Timestamp = Annotated[
    str,
    Field(pattern=r"^[1-8][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$"),
    AfterValidator(lambda text: datetime.fromisoformat(text) and text),
]
_Note = Annotated[str, Field(max_length=LONGEST_NOTE)]


class _Strict(BaseModel):
    """Keys that a later release adds are ignored."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Cursor(_Strict):
    """How far a station's tables had got: the highest result's id and the last change's serial."""

    card: str
    run: str
    id: _Count
    change: _Count


class Survey(_Strict):
    """Asks which ranges of positions hold rows that are newer than `since`."""

    action: Literal["survey"] = "survey"
    since: Cursor | None


class Compare(_Strict):
    """Asks for the rows of a range whose fingerprints are not among those `held`.

    `revision` is the highest that the collector has there, which the station must outrank.
    It has dropped the results of `unwanted_months`, such as "2026-05", to free space.
    """

    action: Literal["compare"] = "compare"
    table: MirroredTable
    first: _Count
    last: _Count
    held: str
    revision: int = Field(ge=0, le=10**10)
    unwanted_months: list[str] = Field(default=[])


class Acknowledge(_Strict):
    """The alarm is described in full, because its id may have been used again on a new card."""

    action: Literal["acknowledge"] = "acknowledge"
    alarm: _Count
    module: str | None
    kind: str
    severity: Literal["info", "warning", "critical"]
    raised_at: _Timestamp
    note: _Note | None


class RestartBaseline(_Strict):
    action: Literal["restart_baseline"] = "restart_baseline"
    module: str
    since: _Timestamp | None
    note: _Note | None


class Request(_Strict):
    """It holds for one `run` of the daemon, until its summary's `uptime` reaches `expires`.

    So no clock needs to be right, and a copy that turns up later is ignored.
    """

    id: str = Field(max_length=64)
    run: str
    expires: float
    task: Survey | Compare | Acknowledge | RestartBaseline = Field(discriminator="action")


class Range(_Strict):
    table: MirroredTable
    first: _Count
    last: _Count


class Answer(_Strict):
    """A survey gives `cursor` and `ranges`, and a comparison `resent` and the `next` position.

    `refusal` is the reason for which a request was not carried out.
    """

    id: str
    refusal: str | None = None
    cursor: Cursor | None = None
    ranges: list[Range] = Field(default=[], max_length=100)
    resent: _Count = 0
    next: _Count | None = None
