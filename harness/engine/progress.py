"""How far a run has come, and how long it has to go."""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from harness.waiting import QUIET_SECONDS, progress_was_shown

log = logging.getLogger("harness.progress")

_LOG_SECONDS = QUIET_SECONDS - 1


def duration(seconds: float) -> str:
    """A time to about two figures, such as "3 h 20 min"."""
    if seconds < 99.5:
        return f"{seconds:.0f} s" if seconds >= 9.5 else f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min"


class Update(NamedTuple):
    """How far a stage has come, as a listener is told of it."""

    stage: str
    fraction: float
    remaining: float | None  # seconds
    hold_up: str | None = None

    @property
    def time_left(self) -> str:
        if self.hold_up:
            return self.hold_up
        return "" if self.remaining is None else f"about {duration(self.remaining)} left"

    def __str__(self) -> str:
        return f"{self.stage}: {self.fraction:.0%}, {self.time_left}".rstrip(", ")


Listener = Callable[[Update], None]


class Meter:
    """Turns work done, in any unit, into updates for a listener and lines for the log."""

    def __init__(self, listener: Listener | None, deadline: float) -> None:
        self._listener, self._deadline = listener, deadline
        self._stage, self._total, self._done, self._fresh = "", 0.0, 0.0, 0.0
        self._reason: str | None = None
        self._started = self._logged = time.monotonic()

    def begin(self, stage: str, total: float, done: float = 0.0) -> None:
        """Start a stage, or revise the size of the current one."""
        if stage != self._stage:
            self._stage, self._fresh, self._started = stage, 0.0, time.monotonic()
        self._total, self._done = total, done
        if done < total:
            self.advance(0.0)

    def wait(self, reason: str | None) -> None:
        """Say what holds the work up, at once if that is news."""
        if reason and reason != self._reason:
            self._logged = -math.inf
        self.advance(0.0, reason)

    def advance(self, work: float, reason: str | None = None) -> None:
        self._reason = reason
        self._done += work
        self._fresh += work
        now, left = time.monotonic(), max(self._total - self._done, 0.0)
        remaining = None
        if self._fresh:
            remaining = min(
                (now - self._started) * left / self._fresh, max(self._deadline - now, 0)
            )
        update = Update(self._stage, 1 - left / (self._total or 1.0), remaining, reason)
        if now - self._logged >= _LOG_SECONDS:
            self._logged = now
            log.info("%s", update)
            progress_was_shown()
        if self._listener:
            self._listener(update)
