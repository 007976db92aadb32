"""NumPy's .npy and .npz files. Arrays of objects are pickles, and are never loaded."""

import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from harness.errors import InputError
from harness.readers.columns import Table, require_size
from harness.readers.formats.arrays import Stored, gather, in_memory
from harness.readers.formats.base import Source, refuse_channel


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    file.seek(0)
    return shape, dtype


def _load(path: Path, file: IO[bytes]) -> Stored | None:
    shape, dtype = _header(file)
    require_size(path, int(np.prod(shape, dtype=object)))
    return None if dtype.hasobject else in_memory(path, npy.read_array(file, allow_pickle=False))


def _mapped(path: Path) -> Stored | None:
    """Mapped afresh for each slice, so that what has been read does not stay in memory."""
    with path.open("rb") as file:
        if _header(file)[1].hasobject:
            return None

    def fetch(key: Any) -> np.ndarray:
        return np.array(np.load(path, mmap_mode="r")[key])

    array = np.load(path, mmap_mode="r")
    return Stored(path, array.shape, array.dtype, fetch)


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
    if file.read(2) == b"PK":
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        found = {name[:-4]: _load(path, stack.enter_context(archive.open(name))) for name in names}
    else:
        refuse_channel(path, channel)
        file.seek(0)
        found = {"": _mapped(path) if isinstance(source, Path) else _load(path, file)}
    arrays = {name: array for name, array in found.items() if array is not None}
    if not arrays:
        raise InputError(
            f"{path}: holds Python objects, and unpickling those could run any code. Save plain "
            "arrays of numbers."
        )
    pickled = [f"{name} is a pickle, and was left out" for name in found if name not in arrays]
    return gather(path, arrays, channel).saying(*pickled)
