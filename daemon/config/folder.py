"""The keys of a watched folder. Each description doubles as the fix in an error."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from ..reading_flags import known_encoding, time_zone_named
from .section import FilePath, Section

if TYPE_CHECKING:
    from ..files import ReadOptions
    from .hardware import TracerConfig
    from .schema import ModuleConfig

_WILDCARD = re.compile(r"\*\*/|\*\*$|\*|\?|\[!?[^]/]+\]|.", re.DOTALL)
_WILDCARD_PATTERNS = {"**/": "(?:[^/]+/)*", "**": "(?s:.+)", "*": "[^/]*", "?": "[^/]"}
# What these say is the file's to say.
_NOT_FOR_FILES = ("channel", "irradiance_sensor", "temperature_sensor")


class FolderKeys(Section):
    """`path`, and the reading flags of `pvsweep import`."""

    path: FilePath | None = Field(None, description='the folder, such as "/mnt/tracer"')
    columns: str | None = Field(
        None, description='what the columns hold, such as "time,voltage,current"'
    )
    decimal: Literal["point", "comma"] | None = Field(None, description='"point" or "comma"')
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description='"day-first" or "month-first"'
    )
    time_zone: str = Field("UTC", description='the zone of the files\' dates, such as "+01:00"')
    encoding: str | None = Field(None, description='the files\' encoding, such as "cp1250"')
    voltage_scale: float = Field(1, description="a factor for the files' voltages")
    current_scale: float = Field(1, description="a factor for the files' currents")
    skew: float = Field(0, description="the seconds by which a transient's current lags")
    file_times: bool = Field(True, description="true to date an undated curve by its file's time")

    def read_options(self) -> "ReadOptions":
        from ..files import ReadOptions  # only a station with a folder needs the reader

        keys = FolderKeys.model_fields.keys() - {"path", "file_times", "time_zone"}
        flags = {key: getattr(self, key) for key in keys}
        return ReadOptions(**flags, time_zone=time_zone_named(self.time_zone))

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        time_zone_named(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        return known_encoding(name)

    @field_validator("voltage_scale", "current_scale")
    @classmethod
    def _not_zero(cls, factor: float) -> float:
        if not factor:
            raise ValueError("give a factor other than 0")
        return factor


def glob_to_regex(glob: str) -> str:
    """A pattern without groups. Unlike fnmatch's, its `*` stops at a slash, and `**` does not."""

    def translate(match: re.Match[str]) -> str:
        token = match[0]
        if token in _WILDCARD_PATTERNS or len(token) == 1:
            return _WILDCARD_PATTERNS.get(token) or re.escape(token)
        members = re.sub(r"[^-]", lambda each: re.escape(each[0]), token[1:-1].removeprefix("!"))
        return f"[^/{members}]" if token[1] == "!" else f"[{members}]"

    return _WILDCARD.sub(translate, glob)


def _checked_glob(glob: str) -> str:
    glob = glob.removeprefix("./")
    if "\\" in glob or any(not part or part.startswith(".") for part in glob.split("/")):
        raise ValueError(
            'give names within the tracer\'s path, such as "east-*.csv" or "**/east-*.csv", '
            "with no dot at their start"
        )
    try:
        re.compile(glob_to_regex(glob))
    except re.error:
        raise ValueError("write a range from its lower end, such as [0-9]") from None
    return glob


Glob = Annotated[str, AfterValidator(_checked_glob)]


def check_files(modules: Sequence["ModuleConfig"], tracers: Sequence["TracerConfig"]) -> None:
    """Raise ValueError unless just the modules of watched folders have `files`, each its own."""
    folders = {tracer.id: tracer.path for tracer in tracers if tracer.driver == "folder"}
    owners: dict[tuple[object, str], str] = {}
    for module in modules:
        place = f'[[module]] "{module.id}"'
        if module.tracer not in folders:
            if module.files:
                raise ValueError(f'{place}: files needs a tracer with driver = "folder": name one')
            continue
        if not module.files:
            raise ValueError(f'{place}: files is missing: add a glob, such as files = "east-*.csv"')
        for key in (key for key in _NOT_FOR_FILES if key in module.model_fields_set):
            raise ValueError(f"{place}: {key} does not apply to curves from files: remove it")
        owner = owners.setdefault((folders[module.tracer], module.files), module.id)
        if owner != module.id:
            raise ValueError(
                f'modules "{owner}" and "{module.id}" both have files = "{module.files}": give '
                "each a glob that matches its own files alone"
            )
