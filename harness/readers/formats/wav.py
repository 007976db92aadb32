"""WAV files, through SciPy. Each of their channels is a column."""

import logging
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from harness.readers.columns import Column, Table, require_size
from harness.readers.formats.base import Source, refuse_channel


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    refuse_channel(path, channel)
    require_size(path, 0, path.stat().st_size)
    with warnings.catch_warnings(record=True, action="always") as raised:
        rate, samples = wavfile.read(source)
    if any("EOF" in str(warning.message) for warning in raised or ()):
        logging.getLogger("harness").warning("%s ends before its header says it does.", path)
    if samples.dtype == np.uint8:  # the only kind that is stored about a middle other than zero
        samples = samples.astype(np.int16) - 128
    columns = [Column(None, each) for each in samples.reshape(len(samples), -1).T]
    return Table(str(path), columns, {"sample_rate": rate})
