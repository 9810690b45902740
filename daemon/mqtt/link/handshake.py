"""Finding a CONNECT that the broker accepts: its version of MQTT, and a will that it can hold."""

from collections.abc import Callable
from dataclasses import replace

from . import reasons
from .session import ANSWER_TIMEOUT, ConnectOptions, Protocol, Session

# An old broker may misread version 5 and wait for more. This only decides when to ask it plainly.
_FIRST_TIMEOUT = 4.0


class Handshake:
    def __init__(
        self,
        attempt: Callable[[ConnectOptions, float], Session],
        options: ConnectOptions,
        may_fall_back: bool,
    ) -> None:
        self._attempt = attempt
        self._may_fall_back = may_fall_back
        self._options = options
        self._has_heard_v5 = False

    def connect(self) -> Session:
        """An open session, or the closed one that says why there is none."""
        session = self._negotiate() if self._may_fall_back else self._try(self._options)
        return self._mend_will(session) if _may_be_the_will(session) else session

    def _try(self, options: ConnectOptions, timeout: float = ANSWER_TIMEOUT) -> Session:
        session = self._attempt(options, timeout)
        if options.protocol == "5" and session.connack and not _refuses_version(session):
            self._has_heard_v5 = True
        return session

    def _negotiate(self) -> Session:
        """Leave version 5 only on evidence: under 3.1.1 a denied message looks delivered."""
        is_unknown = not self._has_heard_v5
        session = self._try(self._options, _FIRST_TIMEOUT if is_unknown else ANSWER_TIMEOUT)
        is_in_doubt = is_unknown and session.connack is None
        if _refuses_version(session) or (is_in_doubt and self._lacks_v5()):
            return self._try(replace(self._options, protocol="3.1.1"))
        return self._try(self._options) if is_in_doubt and self._has_heard_v5 else session

    def _lacks_v5(self) -> bool:
        """It refuses version 5, or ignores it both before and after it has answered 3.1.1.

        A broker that is only slow or restarting ignores both alike, and then answers both.
        """
        probe = self._probe("5")
        if probe.connack is None:
            if self._probe("3.1.1").connack is None:
                return False
            probe = self._probe("5")
        return probe.connack is None or _refuses_version(probe)

    def _probe(self, protocol: Protocol) -> Session:
        """With no will and no login, there is nothing to misread. Any answer will do."""
        session = self._try(
            ConnectOptions(f"{self._options.client_id}-probe", protocol, logs_in=False)
        )
        session.close()
        return session

    def _mend_will(self, refused: Session) -> Session:
        """A broker tells its limits only once it has let us in, so go in without the will first."""
        without_will = replace(refused.options, will=None)
        session = self._try(without_will)
        if not session.is_accepted:
            return session
        session.close()
        session = self._try(replace(refused.options, will_limits=session.limits))
        if _may_be_the_will(session):
            session = self._try(without_will)
            session.lacks_will = True
        return session


def _refuses_version(session: Session) -> bool:
    return session.connack is not None and session.connack.code == reasons.UNSUPPORTED_VERSION


def _may_be_the_will(session: Session) -> bool:
    if session.options.will is None:
        return False
    return session.connack.code in reasons.ABOUT_A_MESSAGE if session.connack else session.hung_up
