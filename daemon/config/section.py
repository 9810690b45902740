"""What all sections of the configuration share."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

_LONGEST_ID = 64
# A name, an IPv4 address or an IPv6 address, with no scheme and no port.
# It is compiled here because pydantic's own regex engine would take 12 MiB for `\w{1,63}`.
HOST_PATTERN = re.compile(
    r"^([\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[\w:.%]*)\Z"
)


class Section(BaseModel):
    """A TOML table. A ValueError from a validator is shown to the user: give the fix in it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def checked_id(text: str) -> str:
    """Return `text` if it can be an id, or raise ValueError with the fix."""
    if not text.strip() or len(text) > _LONGEST_ID or not text.isprintable():
        raise ValueError(f"use 1 to {_LONGEST_ID} printable characters")
    if re.match(r"\s|.*\s$", text):
        raise ValueError("remove the space at its start or end")
    return text


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    """The path with `~` expanded, and starting from the configuration's folder if relative."""
    if path == Path() or "\0" in str(path):
        raise ValueError("give a file name")
    folder: Path = (info.context or {}).get("folder", Path())
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError("there is no such home folder: write the path out") from None


Id = Annotated[str, AfterValidator(checked_id)]
FilePath = Annotated[Path, Field(strict=False), AfterValidator(_beside_the_file)]
