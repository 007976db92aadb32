"""A line of progress for any wait of over ten seconds, from a thread that watches the work."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

log = logging.getLogger("harness")

QUIET_SECONDS = 9.0
"""The longest time without a line."""

_activities: list[tuple[str, float]] = []
"""What is under way, and when each began."""
_last_line = 0.0


def progress_was_shown() -> None:
    """Put off the next line, since the user has just seen other progress."""
    global _last_line
    _last_line = time.monotonic()


def _watch(done: threading.Event) -> None:
    while not done.wait(QUIET_SECONDS / 18):
        now = time.monotonic()
        if now - _last_line >= QUIET_SECONDS:
            progress_was_shown()
            for text, start in _activities[-1:]:
                log.info("Still %s (%.0f s).", text, now - start)


@contextlib.contextmanager
def activity(text: str) -> Iterator[None]:
    """Name some work, such as "placing templates". Of nested ones, the innermost is reported."""
    done, entry = threading.Event(), (text, time.monotonic())
    if not _activities:
        progress_was_shown()
        threading.Thread(target=_watch, args=(done,), daemon=True).start()
    _activities.append(entry)
    try:
        yield
    finally:
        _activities.remove(entry)
        done.set()
