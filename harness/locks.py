"""A lock between processes that a killed holder does not keep, on any file system.

Where there is no `flock`, as on some clusters, the holder keeps touching a second file, its lease.
"""

import contextlib
import errno
import math
import os
import platform
import threading
import time
from collections.abc import Iterator
from pathlib import Path

_LEASE_SECONDS = 30.0
_POLL_SECONDS = 0.05


class Busy(Exception):
    """Another process holds the lock."""


def _flock(descriptor: int) -> bool | None:
    """Whether it was taken, or None if this file system has no such locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return None
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _has_lapsed(lease: Path) -> bool:
    if time.time() - lease.stat().st_mtime > _LEASE_SECONDS:
        return True
    host, _, process = lease.read_text(errors="replace").rpartition(" ")
    if host == platform.node() and process.isdecimal() and os.name == "posix":
        try:
            os.kill(int(process), 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def _take_lease(lease: Path, stack: contextlib.ExitStack) -> bool:
    with contextlib.suppress(FileNotFoundError):
        if _has_lapsed(lease):
            lease.unlink()
    try:
        with lease.open("x") as file:
            file.write(f"{platform.node()} {os.getpid()}")
    except FileExistsError:
        return False
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_LEASE_SECONDS / 10):
            with contextlib.suppress(OSError):
                os.utime(lease)

    threading.Thread(target=renew, daemon=True).start()
    stack.callback(lease.unlink, missing_ok=True)
    stack.callback(released.set)
    return True


@contextlib.contextmanager
def locked(path: Path, timeout: float = math.inf) -> Iterator[None]:
    """Hold the lock of this name, or raise `Busy` after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(path.open("ab"))
        while True:
            taken = _flock(file.fileno())
            if taken or (taken is None and _take_lease(Path(f"{path}.lease"), stack)):
                break
            if time.monotonic() >= deadline:
                raise Busy
            time.sleep(_POLL_SECONDS)
        yield
