"""A token bucket, so that a backlog reaches subscribers no faster than they can take it."""

import math


class Pace:
    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second = per_second
        self._burst = burst
        self._allowance = 0.0
        self._time = -math.inf
        self.is_holding_back = False

    def advance(self, now: float) -> None:
        earned = (now - self._time) * self._per_second
        self._allowance, self._time = min(self._allowance + earned, self._burst), now
        self.is_holding_back = False

    def take(self) -> bool:
        """Whether one more may go."""
        self.is_holding_back = self._allowance < 1
        self._allowance -= not self.is_holding_back
        return not self.is_holding_back
