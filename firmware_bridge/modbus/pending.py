"""Works out which request a reply belongs to. It does no I/O.

An RTU reply names neither its request nor its registers, so a late one looks like the answer to
any read of the same size. A TCP gateway may make that mistake for us. But a device answers in
order: once it has answered one request, it will never answer an earlier one.
"""

from .codec import ExceptionCode
from .framing import Reply, Request

_LATEST_REPLY = 30.0  # s; three times the longest `timeout` that can be configured
# The device itself may still answer after these.
_PROVISIONAL = (ExceptionCode.ACKNOWLEDGE, ExceptionCode.GATEWAY_TARGET_SILENT)


class PendingRequests:
    """The requests that may yet be answered, oldest first."""

    def __init__(self) -> None:
        self.awaited: list[Request] = []
        self._sent_at: dict[Request, float] = {}

    def note_sent(self, request: Request, now: float) -> None:
        self.awaited.append(request)
        self._sent_at[request] = now

    def expire(self, now: float) -> None:
        self._sent_at = {
            r: self._sent_at[r] for r in self.awaited if now - self._sent_at[r] < _LATEST_REPLY
        }
        self.awaited[:] = [request for request in self.awaited if request in self._sent_at]

    def is_ambiguous(self, request: Request) -> bool:
        """Whether a late reply to another request would look like the answer to this one."""
        form = request.reply_forms[0]
        return any(r is not request and r.reply_forms[0] == form for r in self.awaited)

    def settle(self, reply: Reply) -> Request | None:
        """Return the reply's request if that is certain, and stop awaiting all earlier ones."""
        candidates = [request for request in self.awaited if reply.fits(request)]
        if not candidates:
            return None
        if reply.exception in _PROVISIONAL:
            return candidates[-1]  # a wrong guess costs only a retry
        oldest = candidates[0]
        end = self.awaited.index(oldest) + 1
        self.awaited[:end] = [r for r in self.awaited[:end] if r.unit != oldest.unit]
        return oldest if len(set(candidates)) == 1 else None
