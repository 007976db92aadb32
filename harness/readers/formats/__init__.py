"""The formats of users' files, one a module, and how each is recognised from its content."""

import contextlib
import importlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harness.errors import InputError
from harness.readers.formats.base import COMPLEX, Source, damage_reported
from harness.readers.text import read_bytes, read_start

if TYPE_CHECKING:
    from harness.readers.columns import Table


_HDF5 = b"\x89HDF\r\n\x1a\n"
_ZIP = b"PK\x03\x04"
_MARKS = {
    b"\x93NUMPY": "numpy_files",
    b"MATLAB": "matlab",
    b"IGWD": "frame",
    b"PAR1": "arrow",
    b"ARROW1": "arrow",
    b"FEA1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"\xd0\xcf\x11\xe0": "excel",
}
_UNREAD = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run any code",
    (b"RDX", b"X\n\0\0"): "in R's own format",
    (b"BZh91", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "packed, and not by gzip",
    (b"SIMPLE  =",): "a FITS file",
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): "a picture or a document",
}
_WAV = (b"RIFF", b"RIFX", b"RF64")
_PACKED_AUDIO = (b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04")
_COMPLEX = re.compile(r"\.(c[fisu]\d+|[fs]c\d+|cfile|iq|complex\w*|sigmf-data)$", re.IGNORECASE)
_NAMES = {
    "wav": "WAV",
    "hdf5": "HDF5", "numpy_files": "NumPy", "matlab": "MATLAB", "frame": "frame",
    "arrow": "Parquet or Feather", "excel": "Excel", "ligolw": "LIGO_LW", "delimited": "text",
}  # fmt: skip


def is_hdf5(start: bytes) -> bool:
    """From a file's first bytes. MATLAB puts a header of its own before an HDF5 file's."""
    return any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048))


def segments_of(path: Path, channel: str | None) -> list[str | None]:
    """The channel of each stretch of data that `channel` stands for. Most files have just one."""
    if not is_hdf5(read_start(path)):
        return [channel]
    from harness.readers.formats import hdf5

    return [*hdf5.segments(path, channel)] or [channel]


def _recognise(path: Path, source: Source, start: bytes) -> str:
    if is_hdf5(start):
        return "hdf5"
    if start.startswith(_ZIP):
        from harness.readers.formats.zips import members

        names = members(path, source)
        if any(name.startswith("xl/") for name in names):
            return "excel"
        if any(name.endswith(".npy") for name in names):
            return "numpy_files"
        raise InputError(
            f"{path}: a zip file that is neither .npz nor .xlsx. Unpack or convert it."
        )
    if start.startswith(_WAV) and start.startswith(b"WAVE", 8):
        return "wav"
    if start.startswith(_PACKED_AUDIO):
        raise InputError(f"{path}: this is compressed audio, and is not read. Save it as WAV.")
    if _COMPLEX.search(path.name.removesuffix(".gz")) and not start.isascii():
        raise InputError(f"{path}: by its name it holds raw samples that are {COMPLEX}")
    for marks, kind in _UNREAD.items():
        if start.startswith(marks):
            raise InputError(f"{path}: this is {kind}, and is not read. Save it as CSV or HDF5.")
    found = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if found is None and b"<LIGO_LW" in start.replace(b"\0", b""):
        return "ligolw"
    if found is None and path.suffix.lower() == ".mat" and b"\0" in start:
        return "matlab"  # version 4 has no mark
    return found or "delimited"


def source_of(path: Path) -> Source:
    """The file itself or, if it is binary and gzipped, its unpacked content."""
    from harness.readers.columns import MAX_BYTES

    start = read_start(path, unpack=True)
    if read_start(path) != start and (b"\0" in start or start.startswith(tuple(_MARKS))):
        return io.BytesIO(read_bytes(path, MAX_BYTES))
    return path


def kind_of_file(path: Path) -> str:
    """The name of the module that reads it."""
    start = read_start(path, unpack=True)
    # Only a zip file has to be unpacked for that.
    return _recognise(path, source_of(path) if start.startswith(_ZIP) else path, start)


@contextlib.contextmanager
def open_table(path: Path, channel: str | None = None) -> Iterator["Table"]:
    """A file's columns, which may be read only while it is open. `channel` picks among several."""
    source = source_of(path)
    name = _recognise(path, source, read_start(path, unpack=True))
    if isinstance(source, io.BytesIO):
        source.seek(0)
    module = importlib.import_module(f"harness.readers.formats.{name}")
    # A file may hold any number at all, and what is wrong with one is said in words.
    with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
        with damage_reported(path, _NAMES[name]):
            table = module.read(path, source, channel, stack)
        yield table
