"""Trying the broker as the daemon uses it: its will, its subscriptions, and messages as large."""

import queue
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..config.mqtt import MqttConfig
from ..config.schema import Config
from ..errors import Failure
from ..mqtt import home_assistant
from ..mqtt.client import subscriptions
from ..mqtt.link import (
    Acknowledged,
    Connected,
    Disconnected,
    Limits,
    Link,
    LinkEvent,
    Session,
    shortcomings,
)
from ..mqtt.refusals import action, hang_up_problem, size_problem
from ..mqtt.topics import Message, Subscription, Topics
from ..store.files import daemon_is_running
from ..store.opening import reading
from .verdict import Verdict

_BROKER_TIMEOUT = 90.0  # for a handshake of several attempts
# In bytes, rounded up: a result, a state with its baseline and trends, and a curve of 275 points.
_RESULT_SIZE, _STATE_SIZE, _CURVE_SIZE = 2000, 6000, 8000

_Events = queue.SimpleQueue[LinkEvent]


class _Need(NamedTuple):
    """A kind of message. If it is too large, that is a warning where smaller ones may get by."""

    what: str
    size: int
    outcome: Literal["warning", "failed"]


def broker_verdicts(config: Config, mqtt: MqttConfig) -> list[Verdict]:
    if known := _daemons_verdicts(config, mqtt):
        return known
    topics = Topics(config.station.id)
    # The daemon's own id, which an access list may name, unless that would evict the daemon.
    client_id = topics.client_id + "-check" * daemon_is_running(config.station.database)
    events: _Events = queue.SimpleQueue()
    # Being empty, this will leaves nothing behind.
    link = Link(mqtt, client_id, events.put, will=Message(topics.check, "", retain=True))
    verdicts: list[Verdict] = []
    link.start()
    try:
        session = _session(events)
        for verdict in _complaints(config, mqtt, session, events):
            verdicts.append(verdict)
    except Failure as failure:
        verdicts.append(_failed(str(failure)))
    except queue.Empty:
        verdicts.append(_failed("It does not answer. Check [mqtt] host, port and tls."))
    finally:
        link.stop()
    return verdicts or [Verdict("broker", "ok", f"It took a message, MQTT {session.protocol}.")]


def _daemons_verdicts(config: Config, mqtt: MqttConfig) -> list[Verdict]:
    """What a running daemon has found, if it is connected with this login. Otherwise nothing.

    A broker may allow each login one connection, and then a second would end the daemon's.
    """
    if mqtt.login is None or not daemon_is_running(config.station.database):
        return []
    with reading(config.station.database) as store:
        status = store.facts.get("broker") or {}
    if not status.get("connected") or status.get("login") != mqtt.login:
        return []
    verdicts = [Verdict("broker", "warning", sentence) for sentence in status["shortcomings"]]
    if status["problem"]:
        verdicts.append(_failed(status["problem"]))
    connected = f"The running daemon is connected, MQTT {status['protocol']}."
    return verdicts or [Verdict("broker", "ok", connected)]


def _session(events: _Events) -> Session:
    while True:
        match events.get(timeout=_BROKER_TIMEOUT):
            case Connected(session):
                return session
            case Disconnected(problem):
                raise Failure(problem)


def _complaints(
    config: Config, mqtt: MqttConfig, session: Session, events: _Events
) -> Iterator[Verdict]:
    topics, limits = Topics(config.station.id), session.limits
    yield from (Verdict("broker", "warning", sentence) for sentence in shortcomings(session))
    needs = _needs(config, mqtt, limits)
    for what, size, outcome in needs:
        if size > limits.packet_size:
            yield Verdict("broker", outcome, size_problem(what, size, limits))
    trials: list[tuple[Message | Subscription, str]] = [
        (Message(topics.check, "{}"), f"{topics.root}/#"),
        *((item, item.topic) for item in subscriptions(config, mqtt, limits)),
    ]
    if mqtt.home_assistant:
        # This removes a device that never was.
        nothing = Message(f"{home_assistant.DEVICES}/pvsweep_check/config", "")
        trials.append((nothing, f"{home_assistant.DEVICES}/+/config"))
    is_denied = False
    for item, rule in trials:
        if refusal := _refusal(session, events, item):
            is_denied = True
            fix = f"Allow {rule} for this user in its access list."
            yield _failed(f"It denies {action(item)} ({refusal}). {fix}")
    if not is_denied:
        yield from _unannounced_limit(session, events, topics, max(need.size for need in needs))


def _needs(config: Config, mqtt: MqttConfig, limits: Limits) -> list[_Need]:
    needs = [
        _Need("A result", _RESULT_SIZE, "failed"),
        _Need("A module's state with its trends", _STATE_SIZE, "warning"),
    ]
    if mqtt.publish_curves:
        needs.append(_Need("A long curve", _CURVE_SIZE, "warning"))
    if mqtt.home_assistant:
        discovery = home_assistant.discovery(config, Topics(config.station.id))
        size = max(map(limits.size_of, discovery))
        needs.append(_Need("Home Assistant's discovery message", size, "failed"))
    return needs


def _unannounced_limit(
    session: Session, events: _Events, topics: Topics, size: int
) -> Iterator[Verdict]:
    large = Message(topics.check, "{}".ljust(size))
    try:
        refusal = _refusal(session, events, large) if session.limits.fits(large) else None
    except Failure:
        refusal = "it drops the connection"
    if refusal:
        fix = "Raise its limit on size (mosquitto: message_size_limit)."
        yield _failed(f"It does not take a message of {size} bytes ({refusal}). {fix}")


def _refusal(session: Session, events: _Events, item: Message | Subscription) -> str | None:
    session.send(item)
    while True:
        match events.get(timeout=_BROKER_TIMEOUT):
            case Acknowledged(refusal=refusal):
                return refusal
            case Disconnected(problem, objection):
                raise Failure(hang_up_problem(item, objection) if objection else problem)


def _failed(sentence: str) -> Verdict:
    return Verdict("broker", "failed", sentence[0].upper() + sentence[1:])
