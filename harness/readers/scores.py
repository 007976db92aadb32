"""Scores from another pipeline: a 0/1 column `signal`, and a column for each statistic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError, suggest
from harness.readers.dialect import number
from harness.readers.tables import read_numbers

if TYPE_CHECKING:
    import pandas as pd

_NOT_SCORES = ("signal", "trial", "weight", "", "unnamed: 0")


@dataclass(frozen=True)
class Scores:
    labels: list[str]
    noise: NDArray[np.float64]  # (statistics, trials)
    signal: NDArray[np.float64]


def read_scores(path: Path, wanted: Sequence[str] | None) -> Scores:
    """The scores in a text file: of the `wanted` columns, or of all."""
    table = read_numbers(path)
    if table.dialect.names is None:
        raise InputError(
            f"{path}: has no header that names all {table.dialect.width} of its columns. Add one, "
            "with signal for the 0/1 column, or remove any column that is empty. If numbers have "
            "decimal commas, separate with ;."
        )
    names = [name.removeprefix("'") for name in table.dialect.names]
    return _select(str(path), names, table.values.T, table.cell, wanted)


def frame_scores(frame: "pd.DataFrame", wanted: Sequence[str] | None) -> Scores:
    """The same from a DataFrame."""

    def convert(column: "pd.Series") -> NDArray[np.float64]:
        if column.dtype.kind in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)
        return np.array([number(str(value)) for value in column], dtype=float)

    def cell(row: int, k: int) -> str:
        return f"row {frame.index[row]}, column {frame.columns[k]}, holds {frame.iat[row, k]}"

    columns = [convert(column) for _, column in frame.items()]
    return _select("table", [str(name).strip() for name in frame], columns, cell, wanted)


def _select(
    origin: str,
    names: list[str],
    columns: Any,
    cell: Callable[[int, int], str],
    wanted: Sequence[str] | None,
) -> Scores:
    keys = [name.lower() for name in names]

    def find(name: str) -> int:
        count = keys.count(name.strip().lower())
        if count != 1:
            remedy = "Rename one." if count else f"Its columns are: {', '.join(names)}."
            hint = suggest(name, keys) if not count else ""
            remedy = hint if hint.startswith("Did") else remedy
            raise InputError(f"{origin}: has {count or 'no'} columns named {name!r}. {remedy}")
        return keys.index(name.strip().lower())

    truth = columns[find("signal")]
    if not np.isin(truth, (0, 1)).all():
        where = cell(int(np.isin(truth, (0, 1)).argmin()), find("signal"))
        raise InputError(f"{origin}: {where}. It must be 0 or 1, or FALSE or TRUE.")
    if truth.all() or not truth.any():
        raise InputError(f"{origin}: needs rows with signal = 0 and rows with signal = 1.")
    if "weight" in keys and np.ptp(columns[find("weight")]) != 0:
        raise InputError(
            f"{origin}: its rows have unequal weights, and compare counts every row once. "
            "If weight is a statistic, rename the column."
        )
    chosen = [find(name) for name in wanted or [key for key in keys if key not in _NOT_SCORES]]
    if not chosen:
        raise InputError(f"{origin}: has no column of scores beside signal. Add one.")
    for k in chosen:
        missing = np.isnan(columns[k])
        if missing.any():
            remedy = "Correct or remove the row."
            if missing.all():
                remedy = "If the column is not a score, name those that are with --statistic."
            where = cell(int(missing.argmax()), k)
            raise InputError(f"{origin}: {where}, and NaN or text cannot be ranked. {remedy}")
    chosen = list(dict.fromkeys(chosen))
    values = np.array([columns[k] for k in chosen])
    return Scores([names[k] for k in chosen], values[:, truth == 0], values[:, truth == 1])
