"""The stretches of time that a search analysed, from MLGWSC-1's strain files or from a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.readers.formats import kind_of_file
from harness.readers.formats.base import damage_reported
from harness.readers.rows import Source, open_table_or_frame

PADDING = 30.0
"""The seconds at each end of a segment in which MLGWSC-1 makes no injection."""


@dataclass(frozen=True)
class Segments:
    """Their starts and ends, in order and with no overlap."""

    starts: Array
    ends: Array

    @property
    def seconds(self) -> float:
        return float((self.ends - self.starts).sum())

    def hold(self, times: Array) -> Mask:
        """Whether each time is in a segment, and `PADDING` from its ends."""
        k = np.searchsorted(self.starts, times, "right") - 1
        return (k >= 0) & (times >= self.starts[k] + PADDING) & (times <= self.ends[k] - PADDING)


def _spans(path: Source) -> list[tuple[float, float]]:
    if isinstance(path, Path) and kind_of_file(path) == "hdf5":
        from harness.readers.formats import hdf5

        with damage_reported(path, "HDF5"):
            if spans := hdf5.spans_of_series(path):
                return spans
    with open_table_or_frame(path, ("segment", "")) as rows:
        start = rows.find("start", "start_time", "gps_start")
        end = rows.find("end", "end_time", "gps_end", "stop")
        if start is None or end is None:
            raise rows.refuse(
                "gives no segments. Use the strain file that was searched, or a table with the "
                f"columns start and end. {rows.listing()}"
            )
        return list(zip(rows.numbers(start), rows.numbers(end), strict=True))


def read_segments(paths: Sequence[Source]) -> Segments:
    """A segment that several detectors or files share counts once."""
    spans = sorted({span for path in paths for span in _spans(path)})
    starts, ends = np.reshape(spans, (-1, 2)).T
    if not spans or (ends <= starts).any() or (starts[1:] < ends[:-1] - 1e-3).any():
        raise InputError(
            "The segments are empty or overlap. Give each stretch of time once, with "
            "its start before its end."
        )
    return Segments(starts, ends)
