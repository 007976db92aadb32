"""MATLAB's .mat files before version 7.3, which is HDF5."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from harness.readers.columns import Table, require_size
from harness.readers.formats.arrays import gather, in_memory
from harness.readers.formats.base import Source

_HEADER, _COMPRESSED = 128, 15
_STEP = 1 << 14  # bytes, which unpack to 17 MB at most


def _require_small(path: Path, file: BinaryIO) -> None:
    """Unpack without keeping anything, since a struct's header does not say what it holds."""
    header, size = file.read(_HEADER), 0
    order: Any = "little" if header.endswith(b"IM") else "big"
    while header.startswith(b"MATLAB") and len(tag := file.read(8)) == 8:
        kind, left = int.from_bytes(tag[:4], order), int.from_bytes(tag[4:], order)
        unpacker = zlib.decompressobj()
        while left and (part := file.read(min(left, _STEP))):
            left -= len(part)
            size += len(unpacker.decompress(part) if kind == _COMPRESSED else part)
            require_size(path, 0, size)
    file.seek(0)
    for _, shape, _ in whosmat(file):
        require_size(path, int(np.prod(shape, dtype=object)))
    file.seek(0)


def _flat(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """A struct's fields are named as an HDF5 group's datasets are."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _flat(item, f"{name}/{key}".lstrip("/"))
    elif isinstance(value, np.ndarray | int | float | str):
        yield name, np.asarray(value)


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
    _require_small(path, file)
    variables = _flat(loadmat(file, simplify_cells=True), "")
    return gather(path, {name: in_memory(path, array) for name, array in variables}, channel)
