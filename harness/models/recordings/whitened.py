"""One whitened file as it lies in the cache, from which trials are read as they are needed.

`KEY.f32` holds the samples end to end, then each piece's `Colour`. `KEY.json` describes it, and is
written last.
"""

import contextlib
import json
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import RunError
from harness.files import write_text
from harness.models.recordings.whitening import Colour

_LAYOUT = 3


def checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while part := file.read(1 << 22):
            value = zlib.crc32(part, value)
    return value


@dataclass(frozen=True, kw_only=True)
class Whitened:
    """Two are equal when they come from the same content and settings."""

    key: str
    folder: str = field(compare=False)
    sha256: str
    rate: float
    band: list[float] = field(compare=False)
    span: list[float] = field(compare=False)
    stretches: list[tuple[float, int]] = field(compare=False)
    """Each one's start time and number of samples."""
    edges: list[int] = field(compare=False)
    """Of the pieces."""
    lags: int
    reading: str
    skipped: dict[str, float] = field(compare=False)
    """Seconds, by cause."""
    has_flags: bool
    missing_flags: list[str] = field(compare=False)
    """Those that were asked for, and that the file lacks for some or all of its data."""
    valid_band: list[float] = field(compare=False)
    """The frequencies at which the file's publisher vouches for it."""
    sizes: list[list[float]] = field(compare=False)
    """Rows of a bin's number, count and sum of squares, for fitting."""
    crc: int = field(compare=False)

    @property
    def data(self) -> Path:
        return Path(self.folder, f"{self.key}.f32")

    @property
    def has_clock(self) -> bool:
        return self.span[0] != 0

    def read(self, start: int, count: int) -> NDArray[np.float32]:
        with contextlib.suppress(OSError):
            values = np.fromfile(self.data, "<f4", count, offset=4 * start)
            if values.size == count:
                return values
        raise RunError(f"{self.data} was removed from the cache during the run. Run it again.")

    def piece_at(self, sample: int) -> int:
        return int(np.searchsorted(self.edges, sample, "right")) - 1

    def colour(self, piece: int) -> Colour:
        size = self.lags // 2 + 2 + self.lags
        values = self.read(self.edges[-1] + piece * size, size).astype(float)
        return Colour(*np.split(values, [-self.lags - 1, -1]))

    def save(self) -> None:
        body = json.dumps({**asdict(self), "folder": None})
        stamp = {"layout": _LAYOUT, "crc": zlib.crc32(body.encode())}
        write_text(self.data.with_suffix(".json"), f"{json.dumps(stamp)}\n{body}")


def find_whitened(folder: Path, key: str) -> Whitened | None:
    """The cache's entry, if it is there and whole."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        stamp, body = (folder / f"{key}.json").read_bytes().split(b"\n")
        if json.loads(stamp) == {"layout": _LAYOUT, "crc": zlib.crc32(body)}:
            fields: dict[str, Any] = {**json.loads(body), "folder": str(folder)}
            entry = Whitened(**fields)
            if checksum(entry.data) == entry.crc:
                for path in (entry.data, entry.data.with_suffix(".json")):
                    path.touch()  # what is not used for long is cleared away
                return entry
    return None
