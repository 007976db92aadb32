"""An evenly sampled series, of strain or of a template, from a file of any format."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.arrays import Array, Mask
from harness.readers.axes import Layout, lay_out
from harness.readers.columns import Table
from harness.readers.facts import has_steps, stated
from harness.readers.formats import open_table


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
    masks: Mapping[str, Mask] = field(default_factory=dict)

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


def _clock(table: Table, layout: Layout) -> tuple[float, float, float]:
    """The rate, its fractional doubt and the start, from times that must be even."""
    assert layout.axis is not None
    column, name = table.columns[layout.axis], table.title(layout.axis)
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
            "Sort the rows, save the times with more digits or counted from 0, or keep only the "
            "column of values."
        )
    spacing = steps.mean()
    slips = abs(times - times[0] - spacing * np.arange(times.size))
    allowed = min(1.05 * _precision(times, column.data.dtype), 0.45 * spacing) + 0.01 * spacing
    if slips.max() > allowed:
        raise table.refuse(
            f"{name} was read as times, and near row {int(abs(steps - spacing).argmax()) + 2} they "
            "do not rise in even steps. Resample it, write the times with more digits, or keep "
            "only the column of values."
        )
    scale = 1.0 if isinstance(layout.unit, str) else layout.unit
    return 1 / (spacing * scale), 2 * slips.max() / (times[-1] - times[0]), times[0] * scale


def _series(table: Table, wanted: int | str | None) -> Series:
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
    steps, start = stated(table, column, "time")
    rate, unit = None, layout.unit if isinstance(layout.unit, str) else None
    for key, step in list(steps.items())[:1]:
        rate = _round_rate(1 / step, 0.0)
        said.append(f"rate from {key}")
    if layout.axis is not None:
        found, doubt, first = _clock(table, layout)
        said.append(f"times from {table.title(layout.axis)}")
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
        masks=table.masks,
    )


@contextlib.contextmanager
def open_series(path: Path, channel: str | None, column: int | str | None) -> Iterator[Series]:
    """`channel` picks a dataset or a frame's channel, and `column` a column of values."""
    with open_table(path, channel) as table:
        yield _series(table, column)


def read_series(path: Path, channel: str | None, column: int | str | None) -> Series:
    """The same, with its values in memory."""
    with open_series(path, channel, column) as series:
        return replace(series, values=np.asarray(series.values[:], dtype=float))
