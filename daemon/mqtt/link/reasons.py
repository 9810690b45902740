"""The broker's reason codes (MQTT 5.0, section 2.4), and what to tell the user of each trouble."""

import ssl
import time

from paho.mqtt.client import WebsocketConnectionError

from ...config.mqtt import MqttConfig
from ...errors import Failure
from .session import Session

UNSUPPORTED_VERSION = 132
# A will or a message may be at fault: unspecified, malformed, protocol error, implementation
# specific, not authorised, bad filter, bad topic, too large, bad payload, no retain, no such QoS,
# no wildcards.
ABOUT_A_MESSAGE = frozenset({128, 129, 130, 131, 135, 143, 144, 149, 153, 154, 155, 162})

_LOGIN_REFUSED = (134, 135)
_OUTSIDE_ITS_DATES = (9, 10)  # OpenSSL's codes for "not yet valid" and "has expired"
_SAME_ID = "no other station has the same id or login, and no other collector the same name"
_ADVICE = {
    (UNSUPPORTED_VERSION,): "Set [mqtt] protocol to a version that it speaks.",
    (133,): "Allow this client id on the broker, or change [station] id.",
    (136, 137, 139): "It should be back soon.",
    (142,): f"Check that {_SAME_ID}.",
    (150, 151): "Lower [mqtt] backlog_rate, or raise the broker's quota.",
    (156, 157): "Set [mqtt] host to the other server.",
}


def explain_end(config: MqttConfig, session: Session) -> str:
    broker = _broker(config)
    if session.connack is None:
        return (
            f"{broker} gave no answer. Check the port, and whether it needs [mqtt] tls = true, a "
            "client certificate, or another transport or protocol."
        )
    if session.connack.code in _LOGIN_REFUSED:
        return (
            f"{broker} refused the login ({session.connack.text}). Check [mqtt] username and "
            "password."
        )
    reason = session.disconnect_reason if session.is_accepted else session.connack
    if reason is None:
        return f"the connection to {broker} was lost. If that repeats, check that {_SAME_ID}."
    advice = next((text for codes, text in _ADVICE.items() if reason.code in codes), "See its log.")
    verb = "ended" if session.is_accepted else "refused"
    return f"{broker} {verb} the connection ({reason.text}). {advice}"


def objection(session: Session) -> str | None:
    """How it ended, unless the broker gave a reason that has nothing to do with what we sent."""
    if (reason := session.disconnect_reason) is None:
        return "no reason given" if session.is_accepted else None
    return reason.text if reason.code in ABOUT_A_MESSAGE else None


def explain_error(config: MqttConfig, error: OSError | Failure) -> str:
    broker = _broker(config)
    if isinstance(error, Failure):
        return str(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _OUTSIDE_ITS_DATES:
            return (
                f"the certificate of {broker} is not valid on the date that this machine's clock "
                f"shows, {time.strftime('%Y-%m-%d', time.gmtime())} ({error.verify_message}). Set "
                "the clock, or let it reach a time server. If it is right, renew the certificate."
            )
        return (
            f"the certificate of {broker} is not trusted ({error.verify_message}). Set "
            "[mqtt] ca_file to its issuer, and host to the name in the certificate."
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS with {broker} failed ({error.reason}). Check the port, certificates and alpn."
    if isinstance(error, WebsocketConnectionError):
        return f"{broker} did not open a WebSocket. Check [mqtt] port, tls and websocket_path."
    return (
        f"cannot reach {broker} ({error.strerror or error}). Check that it is running, and "
        "[mqtt] host and port."
    )


def shortcomings(session: Session) -> list[str]:
    """What we do without, in order to use this broker at all."""
    sentences = {
        "It takes only QoS 0, so a message that it denies or drops is lost unseen. Allow QoS 1.": (
            session.limits.qos == 0
        ),
        "It retains no messages, so a subscriber that comes later, such as Home Assistant, misses "
        "the status, states and alarms. Allow retained messages.": not session.limits.retain,
        "It refuses the will, so the status stays online if the station dies. Allow a retained "
        "message on the status topic.": session.lacks_will,
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _broker(config: MqttConfig) -> str:
    return f"the broker at {config.host}:{config.broker_port}"
