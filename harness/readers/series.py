"""Evenly sampled series, of strain or of a template, in the layouts that people have."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.readers.tables import read_numbers
from harness.readers.text import read_start

MAX_VALUES = 1 << 27

_CLOCKS = (("Xstart", "Xspacing"), ("x0", "dx"), ("start_time", "delta_t"))  # GWOSC, gwpy, PyCBC


@dataclass(frozen=True)
class Series:
    values: NDArray[np.float64]
    rate: float | None = None
    start: float = 0.0


def read_series(path: Path, channel: str | None, column: int | str | None) -> Series:
    """`channel` picks an HDF5 dataset or a frame's channel, and `column` a column of values."""
    start = read_start(path)
    if start.startswith(b"\x89HDF") or path.suffix.lower() in (".hdf5", ".hdf", ".h5"):
        return _hdf5(path, channel, column)
    if start.startswith(b"IGWD") and column is None:
        return _frame(path, channel)
    if channel is not None or start.startswith(b"IGWD"):
        key = "column" if channel is None else "channel"
        raise InputError(f"{path}: {key} does not apply to this kind of file. Remove it.")
    if not start.startswith(b"\x93NUMPY"):
        return _text(path, column)
    try:
        return _array(path, np.load(path, mmap_mode="r"), column)
    except InputError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{path}: not a whole array of numbers ({error}). Save it again."
        ) from None


def _rate(spacing: float) -> float:
    """Rounded times give a rate that is slightly off a whole number."""
    rate = 1 / spacing
    return float(round(rate)) if abs(rate - round(rate)) < 2e-5 * rate else rate


def _timed(path: Path, times: NDArray[Any], values: NDArray[Any]) -> Series:
    spacing = (times[-1] - times[0]) / max(times.size - 1, 1)
    slips = abs(times - times[0] - spacing * np.arange(times.size))
    if not (spacing > 0 and (slips < 0.3 * spacing).all()):
        raise InputError(
            f"{path}: its first column must be times that rise in even steps, and near row "
            f"{int(np.argmax(np.nan_to_num(slips, nan=np.inf))) + 1} they do not. Resample it, "
            "write the times with more digits, or keep only the column of values."
        )
    return Series(values, _rate(spacing), float(times[0]))


def _text(path: Path, column: int | str | None) -> Series:
    table = read_numbers(path)
    timed = table.values.shape[1] > 1
    chosen = table.pick(column, int(timed))
    values = table.values[:, chosen]
    gaps = np.flatnonzero(np.isnan(values))
    if gaps.size and "nan" not in table.cell(int(gaps[0]), chosen).lower():
        where = table.cell(int(gaps[0]), chosen)
        raise InputError(f"{path}: {where}. Correct it, or write nan for a gap.")
    if timed:
        return _timed(path, table.values[:, 0], values)
    rate = re.search(r"([1-9]\d*) samples per second", table.dialect.preamble)
    start = re.search(r"starting GPS (\d+)", table.dialect.preamble)
    return Series(values, float(rate[1]) if rate else None, float(start[1]) if start else 0.0)


def _array(path: Path, array: Any, column: int | str | None) -> Series:
    """One series, a series with its times, or two polarisations of which the first is taken."""
    if (
        array.dtype.kind not in "fiu"
        or array.ndim not in (1, 2)
        or not 0 < array.size <= MAX_VALUES
    ):
        raise InputError(
            f"{path}: holds an array of {array.dtype} with the shape {array.shape}. It must be "
            f"real, with one or two axes and at most {MAX_VALUES:,} values."
        )
    rows = np.atleast_2d(np.array(array[...], dtype=float))
    rows = rows if rows.shape[0] <= rows.shape[1] else rows.T
    timed = len(rows) > 1 and bool((np.diff(rows[0]) > 0).all())
    choices = range(1 + timed, len(rows) + 1)
    if column is None and len(rows) <= 2:
        column = choices[0]
    if not isinstance(column, int) or column not in choices:
        raise InputError(f"{path}: set column to a number from {choices[0]} to {choices[-1]}.")
    return _timed(path, rows[0], rows[column - 1]) if timed else Series(rows[column - 1])


def _choose(path: Path, names: list[str], channel: str | None) -> str:
    if channel in names or (channel is None and len(names) == 1):
        return channel or names[0]
    if not names:
        raise InputError(f"{path}: holds no series of numbers. Check that it is the right file.")
    problem = "several channels" if channel is None else f"no channel {channel!r}"
    raise InputError(f"{path}: has {problem}. Set channel to one of: {', '.join(names[:40])}.")


def _hdf5(path: Path, channel: str | None, column: int | str | None) -> Series:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            names: list[str] = []
            file.visit(names.append)
            names = [name for name in names if getattr(file[name], "ndim", 0)]
            default = "strain/Strain" if "strain/Strain" in names else None
            dataset = file[_choose(path, names, channel or default)]
            series = _array(path, dataset, column)
            for start, spacing in _CLOCKS:
                if float(dataset.attrs.get(spacing, 0)) > 0:
                    rate = _rate(float(dataset.attrs[spacing]))
                    return Series(series.values, rate, float(dataset.attrs.get(start, 0)))
            if "meta" in file and "fs" in file["meta"].attrs:
                return replace(series, rate=float(file["meta"].attrs["fs"]))
            return series
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(f"{path}: not a whole HDF5 file ({error}). Copy it again.") from None


def _frame(path: Path, channel: str | None) -> Series:
    try:
        from gwpy.io.gwf import get_channel_names
        from gwpy.timeseries import TimeSeries

        name = _choose(path, list(get_channel_names(str(path))), channel)
        series = TimeSeries.read(str(path), name, format="gwf")
    except ImportError:
        raise InputError(
            f'{path}: a frame file needs gwpy. Install roc-harness with its extra "gwpy".'
        ) from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: not a whole frame file ({error}). Copy it again.") from None
    values = np.asarray(series.value, dtype=float)
    return Series(values, _rate(series.dt.value), float(series.t0.value))
