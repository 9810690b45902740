"""Reading the configuration file."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..errors import InputError
from .explain import explain
from .fleet import FleetConfig
from .schema import Config, ModuleConfig

_Root = TypeVar("_Root", Config, FleetConfig)


def load_config(path: Path) -> Config:
    return parse_config(_decode(path), path)


def parse_config(text: str, path: Path) -> Config:
    """`path` is where the text lies, for messages and for relative file names."""
    document = _parse(path, text)
    if "fleet" in document and "station" not in document:
        raise InputError(
            f"{path}: this is a fleet's configuration, which serves collect, status, alarms and "
            "report. For this command, name a station's with -c."
        )
    return _validated(Config, document, path)


def load_station_or_fleet(path: Path) -> Config | FleetConfig:
    document = _parse(path, _decode(path))
    if "fleet" in document:
        return _validated(FleetConfig, document, path)
    return _validated(Config, document, path)


def _validated(root: type[_Root], document: dict[str, Any], path: Path) -> _Root:
    if "fleet" in document and "station" in document:
        raise InputError(
            f"{path}: a station needs no [fleet]. Move that to a file of its own, with an [mqtt] "
            "section, for `pvsweep collect`."
        )
    try:
        return root.model_validate(document, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems: list[str] = explain(error, document, root)
        separator = " " if len(problems) == 1 else "\n  "
        raise InputError(separator.join([f"{path}:", *problems])) from None


def find_module(config: Config, id: str) -> ModuleConfig:
    for module in config.modules:
        if module.id == id:
            return module
    known = ", ".join(module.id for module in config.modules)
    raise InputError(f'the configuration has no [[module]] with id "{id}". Use one of: {known}.')


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{path}: no such file. Name the configuration with -c, or write one with "
            "`pvsweep init`."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"\r\n?", "\n", text)


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fix = (
            "Put text in straight double quotes, write numbers with a point, and use plain spaces."
        )
        if str(error).startswith("Cannot"):
            fix = (
                "Give each key once, and head each device as [[tracer]], [[sensor]] or [[module]]."
            )
        # The line itself is not shown: it might hold a password.
        raise InputError(f"{path}: not valid TOML: {error}. {fix}") from None
