"""Tables as CSV files in which text stays text, even in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError
from harness.files import replacing

_ROUNDS_BADLY = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT_COLUMNS = (
    "cause",
    "detector",
    "statistic",
    "first",
    "second",
    "expect",
    "verdict",
    "outcome",
    "explanation",
    "file",
    "standing",
)


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def guarded(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with `guard` applied to all of its text."""
    safe = frame.rename(columns=guard)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(guard)
    return safe


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """Replace a CSV file."""
    with replacing(path) as file:
        guarded(frame).to_csv(file, index=False, lineterminator="\n")


def read_table(path: Path, columns: list[str]) -> pd.DataFrame:
    """Read back what `write_table` wrote."""
    try:
        # By default an older pandas' parser may be off in the last bit.
        frame = pd.read_csv(
            path,
            dtype=dict.fromkeys(columns, str),
            na_values=[""],
            keep_default_na=False,
            **({"float_precision": "round_trip"} if _ROUNDS_BADLY else {}),
        )
        for column in ("point", *columns):
            if column not in frame:
                raise ValueError(f"it has no column {column}")
            if column in _TEXT_COLUMNS:
                frame[column] = frame[column].fillna("").str.removeprefix("'")
            else:
                frame[column] = frame[column].astype(
                    "int64" if column in ("point", "check", "rank", "injection") else float
                )
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: not a table that roc-harness wrote ({str(error).strip()}). "
            "Restore it, or run the scenario again."
        ) from None
    return frame
