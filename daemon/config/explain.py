"""Turning pydantic's errors into sentences that name the key and the fix."""

import difflib
import json
from typing import Any, get_args

from pydantic import SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from .schema import Config
from .section import Section

Location = tuple[int | str, ...]
Root = type[Section]  # the schema of the whole file: a station's or a fleet's

_LISTS = ("tracer", "sensor", "module", "notify")
_TABLE_ERRORS = ("list_type", "model_type")


def explain(error: ValidationError, document: dict[str, Any], root: Root) -> list[str]:
    """One sentence for each mistake. A misspelt key is not also reported as missing."""
    details = error.errors()
    meant = {
        (*detail["loc"][:-1], _nearest_key(detail["loc"], root))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    return [
        _sentence(detail, document, root)
        for detail in details
        if not (detail["type"] == "missing" and detail["loc"] in meant)
    ]


def section_keys(name: str | None, root: Root = Config) -> dict[str, FieldInfo]:
    """The fields of the named section, by key. For None, those of the sections themselves."""
    model = root
    if name is not None:
        annotation: Any = section_keys(None, root)[name].annotation
        model = (get_args(annotation) or (annotation,))[0]
    return {field.alias or key: field for key, field in model.model_fields.items()}


def _sentence(detail: ErrorDetails, document: dict[str, Any], root: Root) -> str:
    location = detail["loc"]
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if not location:
        return f"{message}."
    place = _place(location, document)
    if detail["type"] == "extra_forbidden":
        return _unknown_key(location, place, root)
    if len(location) == 1 or isinstance(location[-1], int):
        return _section_problem(detail, place, message, root)
    key = str(location[-1])
    field = _siblings(location, root).get(key)
    wanted = (field and field.description) or "a valid value"
    if detail["type"] == "missing":
        return f"{place}: {key} is missing. Add it: {wanted}."
    types = (field.annotation, *get_args(field.annotation)) if field else ()
    is_secret = "password" in key or SecretStr in types
    setting = key if is_secret else f"{key} = {_as_toml(detail['input'])}"
    if detail["type"] == "value_error":
        return f"{place}: {setting}: {message}."
    if detail["type"] in ("string_pattern_mismatch", "path_type"):
        message = "is not valid"
    return f"{place}: {setting} {message.removeprefix('Input ')}. Give {wanted}."


def _section_problem(detail: ErrorDetails, place: str, message: str, root: Root) -> str:
    name = str(detail["loc"][0])
    if detail["type"] in ("missing", "too_short"):
        return f"{place} is missing. Add {section_keys(None, root)[name].description}."
    if detail["type"] in _TABLE_ERRORS:
        return f"{name} has the wrong form. Head its section with exactly {_heading(name)}."
    return f"{place}: {message}."


def _unknown_key(location: Location, place: str, root: Root) -> str:
    key = location[-1]
    opening = f"{place}: unknown key {key}." if len(location) > 1 else f"unknown section {key}."
    homes = [_heading(name) for name in section_keys(None, root) if key in section_keys(name, root)]
    if homes:
        return f"{opening} Move it under {' or '.join(homes)}."
    if nearest := _nearest_key(location, root):
        return f"{opening} Did you mean {nearest}?"
    return f"{opening} Remove it, or use one of: {', '.join(_siblings(location, root))}."


def _siblings(location: Location, root: Root) -> dict[str, FieldInfo]:
    """The fields that are allowed in the table where the error lies, by key."""
    return section_keys(str(location[0]) if len(location) > 1 else None, root)


def _nearest_key(location: Location, root: Root) -> str | None:
    matches = difflib.get_close_matches(str(location[-1]).lower(), _siblings(location, root), n=1)
    return matches[0] if matches else None


def _heading(name: str) -> str:
    return f"[[{name}]]" if name in _LISTS else f"[{name}]"


def _place(location: Location, document: dict[str, Any]) -> str:
    """The section of an error as the user wrote it, such as `[[module]] "east"`."""
    name = str(location[0])
    if len(location) < 2 or not isinstance(location[1], int):
        return _heading(name)
    entry = document[name][location[1]]
    id = entry.get("id") if isinstance(entry, dict) else None
    label = _as_toml(id) if isinstance(id, str) else f"number {location[1] + 1}"
    return f"{_heading(name)} {label}"


def _as_toml(value: object) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)
