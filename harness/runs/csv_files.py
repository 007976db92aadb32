"""Tables as CSV files in which text stays text, even in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.simulation.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT_COLUMNS = ("statistic", "first", "second", "expect", "verdict", "outcome", "explanation")


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """Replace a CSV file."""
    safe = frame.rename(columns=guard)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(guard)
    with replacing(path) as file:
        safe.to_csv(file, index=False, lineterminator="\n")


def read_table(path: Path, columns: list[str]) -> pd.DataFrame:
    """Read back what `write_table` wrote."""
    texts = dict.fromkeys(_TEXT_COLUMNS, lambda text: text.removeprefix("'"))
    try:
        frame = pd.read_csv(path, converters=texts, float_precision="round_trip")
        missing = [column for column in ("point", *columns) if column not in frame]
        if missing:
            raise ValueError(f"it has no column {missing[0]}")
        for column in frame.columns.intersection(["point", *columns]).difference(_TEXT_COLUMNS):
            frame[column] = frame[column].astype("int64" if column in ("point", "check") else float)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: not a table that roc-harness wrote ({str(error).strip()}). "
            "Restore it, or run the scenario again."
        ) from None
    return frame
