"""The `[[notify]]` sections, of a station's file or a fleet's."""

import re
from typing import Literal

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import FilePath, Section

_URL = 'an Apprise URL, such as "ntfys://ntfy.example.org/roof"'
_URL_START = re.compile(r"\s*([A-Za-z][A-Za-z0-9]{1,31})://")


class NotifyConfig(Section):
    url: SecretStr | None = Field(None, strict=False, description=_URL)
    url_file: FilePath | None = Field(None, description="a file that holds the URL")
    severity: Literal["info", "warning", "critical"] = Field(
        "warning", description='"info", "warning" or "critical"'
    )

    @property
    def label(self) -> str:
        """The URL's scheme or the file's name. Any other part of a URL may be a secret."""
        if self.url is not None:
            return self.url.get_secret_value().partition(":")[0].strip().lower()
        return self.url_file.name if self.url_file else ""

    @field_validator("url")
    @classmethod
    def _is_a_url(cls, url: SecretStr) -> SecretStr:
        if not _URL_START.match(url.get_secret_value()):
            raise ValueError(f"give {_URL}")
        return url

    @model_validator(mode="before")
    @classmethod
    def _one_source(cls, keys: object) -> object:
        """Runs before the keys are checked, so that a misplaced URL is never quoted."""
        if isinstance(keys, dict):
            if "url" in keys and "url_file" in keys:
                raise ValueError("keep only one of url and url_file")
            if any("://" in str(keys.get(key)) for key in ("url_file", "severity")):
                raise ValueError("a URL belongs under url. url_file names a file that holds one")
            if not keys.keys() - {"severity"}:
                raise ValueError(f"url is missing. Add it: {_URL}")
        return keys
