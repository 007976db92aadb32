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


@functools.lru_cache(maxsize=32)
def _read(reader: Callable[..., Any], path: Path, stamp: Hashable, options: tuple) -> Content[Any]:
    value = reader(path, *options)
    with path.open("rb") as file:
        return Content(hashlib.file_digest(file, "sha256").hexdigest(), value)


def read_once(reader: Callable[..., T], folder: Path, file: str, *options: Hashable) -> Content[T]:
    """`reader(path, *options)`, which a sweep's points share until the file changes."""
    path = folder / os.path.expanduser(file)
    start, status = read_start(path), path.stat()
    stamp = (status.st_dev, status.st_ino, status.st_ctime_ns, status.st_size, start)
    return _read(reader, path, stamp, options)
