"""Ctrl-C and SIGTERM: save, say how to go on, and end within seconds whatever is under way."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

from harness.cli.console import tell

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 2.0
_SHOW_CURSOR = "\x1b[?25h"


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Turn a signal into `KeyboardInterrupt`, and that into the exit status 130."""
    received, said = threading.Event(), threading.Lock()

    def say() -> None:
        if said.acquire(blocking=False):
            text = "Interrupted. The trials done so far are kept: run the same command to resume."
            tell(_SHOW_CURSOR * sys.stderr.isatty() + text)

    def end_now() -> NoReturn:
        with contextlib.suppress(OSError):
            say()
        os._exit(130)

    def interrupt(*_: object) -> NoReturn:
        # A second signal would break into the saving that this one starts.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        received.set()
        # The compiler's callbacks can swallow the exception. Stored files are whole at any moment.
        timer = threading.Timer(_GRACE_SECONDS, end_now)
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    for number in _SIGNALS:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        if received.is_set():
            say()
            sys.exit(130)
