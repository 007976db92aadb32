"""Ctrl-C and SIGTERM: save, say how to go on, and end within seconds whatever is under way."""

import _thread
import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn

from harness.cli.console import tell

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 2.0
_RETRY_SECONDS = 0.005
_SHOW_CURSOR = "\x1b[?25h"
_FRAGILE = ("numba", "llvmlite", "ctypes", "namedtuple")


def _is_fragile(frame: FrameType | None) -> bool:
    """Whether compiled code is calling back into Python, where an exception can crash it."""
    names = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
    return any(str(name).startswith(_FRAGILE) for name in names)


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

    def after(seconds: float, action: Callable[[], object]) -> None:
        timer = threading.Timer(seconds, action)
        timer.daemon = True
        timer.start()

    def unwind(_: int, frame: FrameType | None) -> None:
        """Raise `KeyboardInterrupt` now or, if that is not safe, be called again in a moment."""
        if not _is_fragile(frame):
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            raise KeyboardInterrupt
        signal.signal(signal.SIGINT, unwind)
        after(_RETRY_SECONDS, _thread.interrupt_main)

    def interrupt(first: int, frame: FrameType | None) -> None:
        # A second signal would break into the saving that this one starts.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        received.set()
        # Compiling may outlast the user's patience. Stored files are whole at any moment.
        after(_GRACE_SECONDS, end_now)
        unwind(first, frame)

    for number in _SIGNALS:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        if received.is_set():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            say()
            sys.exit(130)
