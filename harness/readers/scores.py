"""Scores from another pipeline: a row for each trial, with its label and a score a statistic."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harness.arrays import Array, Indices, Mask
from harness.readers.axes import is_index
from harness.readers.columns import Column, Table, key_of
from harness.readers.formats import open_table
from harness.readers.labels import find_column, find_label, signal_rows
from harness.readers.rows import frame_table

if TYPE_CHECKING:
    import pandas as pd

_NOT_SCORES = ("trial", "", "unnamed0")
_MOST_COUNT = 10**12
_WEIGHTS = ("weight", "weights", "sampleweight")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user says of a table's columns."""

    statistics: tuple[str, ...] = ()
    label: str | None = None
    signal: str | None = None
    smaller: tuple[str, ...] = ()
    weight: str | None = None
    count: str | None = None
    snr: str | None = None


@dataclass(frozen=True, kw_only=True)
class Scores:
    labels: list[str]
    values: Array
    """(statistics, rows), as the table has them."""
    signs: Array
    """−1 for a statistic in which smaller means signal, and otherwise 1."""
    is_signal: Mask
    weights: Array
    counts: Indices
    """The number of trials that each row stands for."""
    snrs: Array | None
    """(signals,) the SNR of each row that is one, if the user named that column."""
    reading: str
    cautions: tuple[str, ...] = ()


def read_scores(path: Path, choices: Choices) -> Scores:
    """The scores in a file."""
    with open_table(path) as table:
        if table.columns[0].name is None:
            raise table.refuse(
                f"has no header that names all {len(table.columns)} of its columns. Add one, "
                "with signal for the 0/1 column, or remove any column that is empty. If numbers "
                "have decimal commas, separate with ;."
            )
        return _select(table.without_group_names(), choices)


@np.errstate(all="ignore")
def frame_scores(frame: "pd.DataFrame", choices: Choices) -> Scores:
    """The same from a DataFrame."""
    return _select(frame_table(frame), choices)


def _counts(table: Table, name: str | None) -> tuple[int | None, Indices]:
    if name is None:
        return None, np.ones(len(table.columns[0]), np.int64)
    k = find_column(table, name)
    counts = table.columns[k].numbers()
    for row in np.flatnonzero(~((counts >= 0) & (counts <= _MOST_COUNT) & (counts % 1 == 0)))[:1]:
        raise table.refuse(
            f"{table.cell(int(row), k)}. A count must be a whole number from 0 to "
            f"{_MOST_COUNT:.0e}. If that column holds weights, name it with --weight."
        )
    return k, counts.astype(np.int64)


def _weights(table: Table, name: str | None, count: int | None) -> tuple[int | None, Array]:
    """`count` is the column of counts, which is no weight whatever its name."""
    named = [k for k, c in enumerate(table.columns) if key_of(c.name or "") in _WEIGHTS]
    named = [k for k in named if k != count]
    if name is None and not named:
        return None, np.ones(len(table.columns[0]))
    k = named[0] if name is None else find_column(table, name)
    if k == count:
        raise table.refuse(f"--weight and --count both name {table.label(k)}. Keep one of them.")
    weights = table.columns[k].numbers()
    for row in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise table.refuse(
            f"{table.cell(int(row), k)}. A weight must be a number, 0 or more. If that column is a "
            "statistic, rename it."
        )
    return k, weights


def _snrs(table: Table, name: str | None, signals: Mask) -> tuple[int | None, Array | None]:
    """Rows of noise may hold anything in that column."""
    if name is None:
        return None, None
    k = find_column(table, name)
    snrs = table.columns[k].numbers()
    for row in np.flatnonzero(signals & ~((snrs >= 1e-3) & (snrs <= 1e6)))[:1]:
        raise table.refuse(
            f"{table.cell(int(row), k)}. An injection's SNR must be a number from 0.001 to "
            "1,000,000. Check that --snr names the SNR that was injected."
        )
    return k, snrs[signals]


def _why_no_score(column: Column, injections: Mask | None) -> str | None:
    """`injections` marks their rows, if the table is known to describe them."""
    counts = (
        np.array_equal(np.diff(column.numbers()), np.ones(len(column) - 1)) and len(column) > 20
    )
    if key_of(column.name or "") in _NOT_SCORES or is_index(column) or counts:
        return "an index"
    if np.isnan(column.numbers()).all():
        return (
            "text" if any(word.lower() not in ("", "nan") for word in column.words()) else "empty"
        )
    if injections is not None and np.isnan(column.numbers()[~injections]).all():
        return "a parameter of the injections"
    return None


def _select(table: Table, choices: Choices) -> Scores:
    if not (table.columns and len(table.columns[0])):
        raise table.refuse("holds no rows. Check that it is the right table.")
    label = find_label(table, choices.label)
    is_signal, mark = signal_rows(table, label, choices.signal)
    count, counts = _counts(table, choices.count)
    weight, weights = _weights(table, choices.weight, count)
    used = (weights > 0) & (counts > 0)
    snr, snrs = _snrs(table, choices.snr, is_signal & used)
    rest = [k for k in range(len(table.columns)) if k not in (label, weight, count, snr)]
    unfit = (
        {}
        if choices.statistics
        else {
            k: _why_no_score(table.columns[k], is_signal if snr is not None else None) for k in rest
        }
    )
    names = choices.statistics or [table.label(k) for k in rest if not unfit[k]]
    chosen = list(dict.fromkeys(find_column(table, name) for name in names))
    if not chosen:
        raise table.refuse(f"has no column of scores beside {table.label(label)}. Add one.")
    smaller = {find_column(table, name) for name in choices.smaller}
    for k in sorted(smaller - {*chosen}):
        raise table.refuse(f"--smaller names {table.label(k)}, which is not compared. Remove it.")
    values = np.array([table.columns[k].numbers() for k in chosen])
    for which, row in np.argwhere(np.isnan(values))[:1]:
        k = chosen[which]
        raise table.refuse(
            f"{table.cell(int(row), k)}, which cannot be ranked. For a missed injection, or a "
            f"trial with no trigger, write {'inf' if k in smaller else '-inf'}: it then counts as "
            "not found. If the column is not a score, name those that are with --statistic."
        )
    if is_signal[used].all() or not is_signal[used].any():
        raise table.refuse("needs rows of noise and rows of signals that have weights above 0.")
    said = [
        *table.remarks,
        f"{(~is_signal & used).sum():,} rows of noise and {(is_signal & used).sum():,} of signals "
        f"({table.label(label)} = {mark})",
        "scores from "
        + ", ".join(table.label(k) + (" (smaller)" if k in smaller else "") for k in chosen),
        *([] if weight is None else [f"weights from {table.label(weight)}"]),
        *([] if count is None else [f"counts from {table.label(count)}"]),
        *([] if snr is None else [f"SNRs from {table.label(snr)}"]),
        *(f"left out {table.title(k)} ({why})" for k, why in unfit.items() if why),
    ]
    return Scores(
        labels=[table.label(k) for k in chosen],
        values=values[:, used],
        signs=np.array([-1.0 if k in smaller else 1.0 for k in chosen]),
        is_signal=is_signal[used],
        weights=weights[used],
        counts=counts[used],
        snrs=snrs,
        reading=f"{Path(table.origin).name}: {'; '.join(said)}.",
    )
