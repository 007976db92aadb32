"""What was read from users' files, known by their hash so that it is read and compared cheaply."""

import functools
import hashlib
import os
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from harness.readers.formats import is_hdf5
from harness.readers.text import read_start

T = TypeVar("T")

_CLOCK_TICK = 2.0  # seconds, of the coarsest file systems


@dataclass(frozen=True)
class Content(Generic[T]):
    sha256: str
    value: T = field(compare=False, repr=False)


def _hash_of_external_data(path: Path) -> str:
    """Of the values that an HDF5 file takes from other files, or "" if there are none."""
    if not is_hdf5(read_start(path)):
        return ""
    from harness.readers.formats import hdf5

    return hdf5.hash_of_external_data(path)


def _digest(path: Path) -> Any:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256")


@functools.lru_cache(maxsize=4096)
def _hash_when(path: Path, stamp: Hashable) -> str:
    return _digest(path).hexdigest()


def hash_of_bytes(path: Path) -> str:
    """Of the file itself. One that has just been written may change unseen, and is read again."""
    status = path.stat()
    if time.time() - max(status.st_mtime, status.st_ctime) < _CLOCK_TICK:
        return _digest(path).hexdigest()
    return _hash_when(path.absolute(), _status(path))


def hash_of(path: Path) -> str:
    """Of all that reading the file can give."""
    digest = _digest(path)
    digest.update(_hash_of_external_data(path).encode())
    return digest.hexdigest()


def _status(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_ctime_ns, status.st_mtime_ns, status.st_size


def stamp_of(path: Path) -> Hashable:
    """Something that changes when the file's values do, and is quick to find if it holds them."""
    start = read_start(path)
    return *_status(path), start, _hash_of_external_data(path)


@functools.lru_cache(maxsize=32)
def _read(reader: Callable[..., Any], path: Path, stamp: Hashable, options: tuple) -> Content[Any]:
    value = reader(path, *options)
    return Content(hash_of(path), value)


def read_once(reader: Callable[..., T], folder: Path, file: str, *options: Hashable) -> Content[T]:
    """`reader(path, *options)`, which a sweep's points share until the file changes."""
    path = folder / os.path.expanduser(file)
    return _read(reader, path, stamp_of(path), options)
