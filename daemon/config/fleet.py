"""A fleet's configuration: the file of the collector, and of the commands that look at its work."""

from pydantic import Field, SecretStr, field_validator

from .mqtt import MqttConfig
from .notify import NotifyConfig
from .section import Section

_URL = 'a URL such as "postgresql:///pvsweep"'


class FleetSection(Section):
    database: SecretStr = Field(strict=False, description=_URL)
    collector: str = Field(
        "1",
        pattern=r"^[A-Za-z0-9_-]{1,32}$",
        description='this collector\'s name in quotes, of letters and digits, such as "2"',
    )
    shared: bool = Field(False, description="true or false")

    @field_validator("database")
    @classmethod
    def _is_a_url(cls, value: SecretStr) -> SecretStr:
        if not value.get_secret_value().startswith(("postgresql://", "postgres://")):
            raise ValueError(f"give {_URL}")
        return value


class FleetConfig(Section):
    fleet: FleetSection = Field(description="a [fleet] section with database")
    mqtt: MqttConfig | None = Field(None, description="an [mqtt] section")
    notify: list[NotifyConfig] = Field([], description="[[notify]] sections")
