"""Reading a TOML file that a person has written: a configuration, a profile or a scenario."""

import codecs
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...firmware_bridge.modbus.profile import Profile
from ..errors import InputError

_Built = TypeVar("_Built")
Document = dict[str, Any]

_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_UP_TO_COMMENT = re.compile(r"""([^"'#]|"(\\.|[^"\\])*"|'[^']*')*#""")


class BadFile(InputError, ValueError):
    """A TOML file that cannot be read or used.

    It is a ValueError too, so that a validator reports it under the key that names the file.
    """


def load_profile(path: Path) -> Profile:
    return load_toml(path, Profile.parse)


def load_toml(path: Path, build: Callable[[Document], _Built]) -> _Built:
    """What `build` makes of a TOML file's tables. Raises BadFile, which names the file.

    `build` should raise ValueError with the key and the fix.
    """
    document = read_toml(path)
    try:
        return build(document)
    except ValueError as error:
        raise BadFile(f"{path}: {error}") from None


def read_toml(path: Path, if_missing: str = "Check its name.") -> Document:
    """The tables of a TOML file in UTF-8 or UTF-16. Raises BadFile with the cause and the fix.

    Bytes of another encoding are tolerated in comments.
    """
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise BadFile(f"{path}: no such file. {if_missing}") from None
    except OSError as error:
        raise BadFile(f"{path}: cannot be read ({error.strerror}).") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\r\n?", "\n", data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace"))
    if "\0" in text:
        raise BadFile(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    for number, line in enumerate(text.split("\n"), start=1):
        if _UNDECODED in line and not _is_in_comment(line):
            raise BadFile(f"{path}: line {number} is not UTF-8. Save the file as UTF-8.")
    return parse_toml(text, path)


def parse_toml(text: str, path: Path) -> Document:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fix = (
            "Put text in straight double quotes, write numbers with a point, and use plain spaces."
        )
        if str(error).startswith("Cannot"):
            fix = "Give each key once, and head a section that repeats with two brackets: [[name]]."
        # The line itself is not shown: it might hold a password.
        raise BadFile(f"{path}: not valid TOML: {error}. {fix}") from None


def _is_in_comment(line: str) -> bool:
    """True if a comment begins before the line's first undecoded byte."""
    return bool(_UP_TO_COMMENT.match(line.partition(_UNDECODED)[0]))
