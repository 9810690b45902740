"""Reading the configuration file."""

from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from ..errors import InputError
from .explain import explain
from .fleet import FleetConfig
from .schema import Config, ModuleConfig
from .toml_file import Document, parse_toml, read_toml

_Root = TypeVar("_Root", Config, FleetConfig)

_IF_MISSING = "Name the configuration with -c, or write one with `pvsweep init`."


def load_config(path: Path) -> Config:
    """A station's checked configuration. Raises InputError, which names each mistake."""
    return _station(read_toml(path, _IF_MISSING), path)


def parse_config(text: str, path: Path) -> Config:
    """A station's checked configuration from TOML text. Raises InputError as `load_config` does.

    `path` is named in messages, and relative file names start from its folder.
    """
    return _station(parse_toml(text, path), path)


def _station(document: Document, path: Path) -> Config:
    if "fleet" in document and "station" not in document:
        raise InputError(
            f"{path}: this is a fleet's configuration, which serves collect, check, status, "
            "alarms, baseline --restart, report and retire. For this command, name a station's "
            "with -c."
        )
    return _validated(Config, document, path)


def load_station_or_fleet(path: Path) -> Config | FleetConfig:
    """A fleet's checked configuration if the file has [fleet], and else a station's."""
    document = read_toml(path, _IF_MISSING)
    if "fleet" in document:
        return _validated(FleetConfig, document, path)
    return _validated(Config, document, path)


def _validated(root: type[_Root], document: Document, path: Path) -> _Root:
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
