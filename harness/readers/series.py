"""An evenly sampled series, of strain or of a template, from a file of any format."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Array
from harness.readers.axes import Layout, lay_out
from harness.readers.columns import Table
from harness.readers.facts import has_steps, stated, stated_detector, stated_gain
from harness.readers.formats import open_table
from harness.readers.quality import Flags
from harness.readers.wrapping import unwrapped

_MOST_INTERPOLATED = 1 << 22
_INTERPOLATION_ERROR = 1e-4  # of the power


@dataclass(frozen=True, kw_only=True)
class Series:
    values: Any
    """An array or, while its file is open, something to slice."""
    rate: float | None
    start: float
    reading: str
    """Which columns were taken for what."""
    unit: str | None = None
    """Of its times, if that is not one that converts to seconds. It then has no rate."""
    seconds_assumed: bool = False
    """Whether its rate comes from a column of times whose name gives no unit."""
    interpolated: bool = False
    """Whether the file's own times are uneven."""
    gain: float = 1.0
    """The values are the strain times this."""
    flags: Flags = field(default_factory=dict)
    detector: str | None = None
    is_open_data: bool = False

    def describe(self, rate: float | None) -> str:
        """How it was read, at the rate that it was finally given."""
        count = len(self.values)
        if rate is None:
            return f"{self.reading}; {count:,} samples"
        span = f"{self.start:.13g} to {self.start + count / rate:.13g} s"
        return f"{self.reading}; {count:,} samples at {rate:g} Hz, from {span}"


def _round_rate(rate: float, doubt: float) -> float:
    """Rounded times give a rate that is slightly off the round number that it was."""
    candidates = (2.0 ** round(np.log2(rate)), round(rate, -2), round(rate, -1), round(rate))
    return float(next((c for c in candidates if abs(c - rate) <= (doubt + 2e-5) * rate), rate))


def _precision(times: Array, stored: np.dtype) -> float:
    """The step to which these were rounded: by their type, or to decimals or figures in text."""
    top = abs(times).max()
    floor = float(np.spacing(stored.type(top))) if stored.kind == "f" else 1.0
    last = times[abs(times) > top / 10 ** (np.log10(top) % 1 + 1e-9)]  # in the largest decade
    for step in 10.0 ** np.arange(np.floor(np.log10(top)), np.log10(8 * floor), -1):
        if (abs(last / step - np.rint(last / step)) <= 2 * floor / step).all():
            return float(step)
    return floor


def _times(table: Table, layout: Layout) -> Array:
    """In the column's own units. They must rise."""
    assert layout.axis is not None
    column, name = table.columns[layout.axis], table.title(layout.axis)
    if column.is_calendar:
        times = (column.data - column.data[0]) / np.timedelta64(1, "s")
    else:
        times = column.numbers()
    if not np.isfinite(times).all():
        raise table.refuse(
            f"{table.cell(int(np.isfinite(times).argmin()), layout.axis)}, which is not a time. "
            "Correct it."
        )
    steps = np.diff(times)
    if not (steps.size and (steps > 0).all()):
        row = int(np.argmin(np.append(steps, 0) > 0)) + 1
        raise table.refuse(
            f"{name} was read as times, and they stop rising at row {row + 1}, near "
            f"{times[row - 1]:.13g}. "
            "Sort the rows and remove repeats, or save the times with more digits or from 0."
        )
    return times


def _slip(times: Array, stored: np.dtype) -> float | None:
    """The furthest that a time is from an even grid, or None if rounding cannot explain that."""
    spacing = np.diff(times).mean()
    slip = abs(times - times[0] - spacing * np.arange(times.size)).max()
    allowed = min(1.05 * _precision(times, stored), 0.45 * spacing) + 0.01 * spacing
    return float(slip) if slip <= allowed else None


def _on_even_grid(table: Table, times: Array, values: Array) -> tuple[Array, Array]:
    """A waveform at steps as short as its shortest, by a cubic spline.

    A spline of fifth degree must agree with it. Otherwise the samples are too far apart to tell
    what lies between them, as they are across a gap.
    """
    from scipy.interpolate import make_interp_spline

    elapsed, steps = times - times[0], np.diff(times)
    count = int(min(elapsed[-1] / max(steps.min(), np.median(steps) / 16), _MOST_INTERPOLATED)) + 1
    grid = np.linspace(0, elapsed[-1], max(count, times.size))
    # Steps that rounding loses beside the whole span would make the spline's equations singular.
    if times.size > 5 and np.isfinite(values).all() and steps.min() > 1e-12 * elapsed[-1]:
        scaled = values / (abs(values).max() or 1.0)
        cubic, quintic = (make_interp_spline(elapsed, scaled, k)(grid) for k in (3, 5))
        if np.square(cubic - quintic).sum() <= _INTERPOLATION_ERROR * np.square(cubic).sum():
            return grid + times[0], cubic * abs(values).max()
    raise table.refuse(
        f"its times do not rise in even steps, and its values cannot be interpolated. Its longest "
        f"step is before row {int(steps.argmax()) + 2}. Save it with shorter steps and no gaps."
    )


def _series(table: Table, wanted: int | str | None, interpolate: bool) -> Series:
    table, wanted = unwrapped(table, wanted)
    layout = lay_out(table, "time", wanted, has_steps(table, "time"))
    column, said = table.columns[layout.values], [*table.remarks]
    values = column.data if column.is_numeric else column.numbers()
    if column.text:
        for row in np.flatnonzero(np.isnan(values))[:1]:
            if "nan" not in column.words()[row].lower():
                where = table.cell(int(row), layout.values)
                raise table.refuse(f"{where}. Correct it, or write nan for a gap.")
    if len(table.columns) > 1 or column.name:
        said.append(f"values from {table.title(layout.values)}")
    (steps, start), uneven = stated(table, column, "time"), False
    rate, unit = None, layout.unit if isinstance(layout.unit, str) else None
    for key, step in list(steps.items())[:1]:
        rate = _round_rate(1 / step, 0.0)
        said.append(f"rate from {key}")
    if layout.axis is not None:
        times, axis = _times(table, layout), table.columns[layout.axis]
        said.append(f"times from {table.title(layout.axis)}")
        slip = _slip(times, times.dtype if axis.is_calendar else axis.data.dtype)
        if slip is None and not interpolate:
            row = int(abs(np.diff(times) - np.diff(times).mean()).argmax()) + 2
            raise table.refuse(
                f"{table.title(layout.axis)} was read as times, and near row {row} they do not "
                "rise in even steps. If rows are missing, add them with the value nan. If the "
                "times are rounded, write them with more digits. Otherwise resample it."
            )
        if slip is None:
            times, values = _on_even_grid(table, times, np.asarray(values[:], dtype=float))
            said.append("interpolated, as they are uneven")
            uneven, rate = True, None
        scale = 1.0 if isinstance(layout.unit, str) or axis.is_calendar else layout.unit
        found, first = 1 / (np.diff(times).mean() * scale), times[0] * scale
        doubt = 2 * (slip or 0.0) / (times[-1] - times[0])
        if rate and not unit and abs(found / rate - 1) > doubt + 1e-4:
            raise table.refuse(
                f"its {next(iter(steps))} says {rate:g} Hz, and the times in "
                f"{table.title(layout.axis)} say {found:g} Hz. Correct or remove one of them."
            )
        if not unit:
            # Times that count from zero are relative to a start that the file states.
            rate, start = rate or _round_rate(found, doubt), first or start
    reading = ", ".join(said) or "one column of values"
    unit = None if rate else unit
    return Series(
        values=values,
        rate=rate,
        start=float(start or 0),
        reading=reading,
        unit=unit,
        seconds_assumed=layout.axis is not None and not (steps or layout.names_unit),
        interpolated=uneven,
        gain=stated_gain(table, column),
        flags=table.flags,
        detector=stated_detector(table, column),
        is_open_data=table.is_open_data or "OSC-" in (column.name or ""),
    )


@contextlib.contextmanager
def open_series(path: Path, channel: str | None, column: int | str | None) -> Iterator[Series]:
    """`channel` picks a dataset or a frame's channel, and `column` a column of values."""
    with open_table(path, channel) as table:
        yield _series(table, column, interpolate=False)


def read_series(path: Path, channel: str | None, column: int | str | None) -> Series:
    """Read a waveform, with its values in memory. Uneven times are interpolated."""
    with open_table(path, channel) as table:
        series = _series(table, column, interpolate=True)
        return replace(series, values=np.asarray(series.values[:], dtype=float))
