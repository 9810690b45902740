"""The password and the certificates, read afresh for each connection so that they can rotate."""

import os
import ssl
from pathlib import Path

from ...config.mqtt import MqttConfig
from ...errors import InputError


def password(config: MqttConfig) -> str | None:
    if config.password is not None:
        return config.password.get_secret_value()
    path = config.password_file
    if config.password_credential is not None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        if folder is None:
            raise InputError(
                "[mqtt] password_credential is set, but systemd passed no credentials. Add "
                f"LoadCredential={config.password_credential}:FILE to the unit, or use "
                "password_file."
            )
        path = Path(folder, config.password_credential)
    if path is None:
        return None
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(
            f"cannot read the MQTT password from {path} ({cause}). Check the file and its owner."
        ) from None


def tls_context(config: MqttConfig) -> ssl.SSLContext:
    """The broker's certificate and name are always verified."""
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(
            f"cannot load [mqtt] ca_file {config.ca_file} ({error}). Give a readable PEM file."
        ) from None
    if config.alpn:
        context.set_alpn_protocols([config.alpn])
    if config.cert_file:
        try:
            # With no password at all, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(config.cert_file, config.key_file, password="")
        except OSError as error:
            raise InputError(
                f"cannot load [mqtt] cert_file {config.cert_file} and its key ({error}). Give "
                "readable PEM files that belong together, with an unencrypted key."
            ) from None
    return context
