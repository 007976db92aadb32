"""What was read from users' files, known by their hash so that it is read and compared cheaply."""

import functools
import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from harness.readers.text import read_start

T = TypeVar("T")


@dataclass(frozen=True)
class Content(Generic[T]):
    sha256: str
    value: T = field(compare=False, repr=False)


def hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp_of(path: Path) -> Hashable:
    """Something that changes when the file does, and is quick to find."""
    start, status = read_start(path), path.stat()
    return status.st_ino, status.st_ctime_ns, status.st_mtime_ns, status.st_size, start


@functools.lru_cache(maxsize=32)
def _read(reader: Callable[..., Any], path: Path, stamp: Hashable, options: tuple) -> Content[Any]:
    value = reader(path, *options)
    return Content(hash_of(path), value)


def read_once(reader: Callable[..., T], folder: Path, file: str, *options: Hashable) -> Content[T]:
    """`reader(path, *options)`, which a sweep's points share until the file changes."""
    path = folder / os.path.expanduser(file)
    return _read(reader, path, stamp_of(path), options)
