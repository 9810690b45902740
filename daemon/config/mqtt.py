"""The `[mqtt]` section."""

from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import HOST_PATTERN, FilePath, Section

_PORTS = {"tcp": (1883, 8883), "websockets": (80, 443)}  # plain, and with TLS


class MqttConfig(Section):
    host: str = Field(
        pattern=HOST_PATTERN,
        description='the broker\'s name or address alone, such as "127.0.0.1"',
    )
    port: int | None = Field(None, ge=1, le=65535, description="the broker's port")
    username: str | None = Field(None, description="the login name, in quotes")
    password: SecretStr | None = Field(None, strict=False, description="the password, in quotes")
    password_file: FilePath | None = Field(None, description="a file that holds the password")
    password_credential: str | None = Field(
        None, pattern=r"^[\w.-]+$", description="the name of a systemd credential"
    )
    tls: bool = Field(False, description="true or false")
    ca_file: FilePath | None = Field(None, description="a PEM file of certificates to trust")
    cert_file: FilePath | None = Field(None, description="this station's PEM certificate")
    key_file: FilePath | None = Field(None, description="the PEM key of cert_file")
    alpn: str | None = Field(
        None, pattern=r"^[!-~]{1,255}$", description='a protocol name for TLS, such as "mqtt"'
    )
    transport: Literal["tcp", "websockets"] = Field("tcp", description='"tcp" or "websockets"')
    websocket_path: str = Field("/mqtt", pattern=r"^/[!-~]*$", description='a path such as "/mqtt"')
    protocol: Literal["auto", "5", "3.1.1"] = Field("auto", description='"auto", "5" or "3.1.1"')
    # The most that AWS IoT takes, and less than a subscriber that commits each message manages.
    backlog_rate: float = Field(100, ge=1, description="the most results and curves sent a second")
    publish_curves: bool = Field(False, description="true or false")
    home_assistant: bool = Field(False, description="true or false")
    commands: bool = Field(False, description="true or false")
    remote_control: bool = Field(False, description="true or false")
    command_interval: float = Field(
        60, ge=2, description="the least time between commanded sweeps of a module, in seconds"
    )

    @property
    def uses_tls(self) -> bool:
        return self.tls or bool(self.ca_file or self.cert_file or self.alpn)

    @property
    def broker_port(self) -> int:
        return self.port or _PORTS[self.transport][self.uses_tls]

    @property
    def login(self) -> str | None:
        """Who logs in where, as `user@host:port`. None without a username."""
        return self.username and f"{self.username}@{self.host}:{self.broker_port}"

    @field_validator("protocol", mode="before")
    @classmethod
    def _five_needs_no_quotes(cls, value: object) -> object:
        return "5" if value == 5 else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        passwords = [self.password, self.password_file, self.password_credential]
        given = sum(source is not None for source in passwords)
        if given > 1:
            raise ValueError("keep only one of password, password_file and password_credential")
        if given and self.username is None:
            raise ValueError("a password needs a username: add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file: add it")
        if self.uses_tls and "tls" in self.model_fields_set and not self.tls:
            raise ValueError("certificates and alpn need tls = true: set it, or remove them")
        if "websocket_path" in self.model_fields_set and self.transport != "websockets":
            raise ValueError('websocket_path needs transport = "websockets": add it')
        return self
