"""Tables of numbers in text files."""

import contextlib
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.readers.dialect import Dialect, is_comment, lines, number, sniff, split, without_remark
from harness.readers.text import read_text

MAX_BYTES = 1 << 30


@dataclass(frozen=True)
class Table:
    """A cell that is empty or holds text is NaN. Whether that matters is for the caller to say."""

    path: Path
    text: str
    dialect: Dialect
    values: NDArray[np.float64]

    def cell(self, row: int, column: int) -> str:
        """Where a cell is and what it holds, for a message."""
        line, cells = next(itertools.islice(_rows(self.text, self.dialect), row, None))
        content = cells[column][:40] if column < len(cells) else ""
        held = f"holds {content!r}" if content else "is empty"
        return f"row {row + 1} (line {line}), column {self.name(column)}, {held}"

    def name(self, column: int) -> str:
        return self.dialect.names[column] if self.dialect.names else str(column + 1)

    def pick(self, column: int | str | None, first: int) -> int:
        """The index of the column that a user chose among those from the index `first` on."""
        choices = range(first, self.values.shape[1])
        if not choices:
            raise InputError(f"{self.path}: has {first} column, and needs at least {first + 1}.")
        wanted = " ".join(str(column).lower().split())
        found = [
            k for k in choices if wanted in (str(k + 1), " ".join(self.name(k).lower().split()))
        ]
        if len(found) == 1 or (column is None and len(choices) == 1):
            return found[0] if found else first
        names = [f"{k + 1} ({self.name(k)})" if self.dialect.names else f"{k + 1}" for k in choices]
        problem = "several columns of values" if column is None else f"no single column {column!r}"
        raise InputError(
            f"{self.path}: has {problem}. Set column to the number or name of one of: "
            f"{', '.join(names)}."
        )


def _rows(text: str, dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    for count, line in lines(text):
        if count >= dialect.first_line and not is_comment(line):
            cells = split(without_remark(line) if "#" in line else line, dialect.delimiter)
            if cells != dialect.names:  # files that were joined repeat their header
                yield count, cells


def _refuse_thousands(path: Path, rows: list[tuple[int, list[str]]]) -> None:
    """1,234 is ambiguous when nothing shows the comma to be decimal, and something doubts it."""
    cells = [(count, cell) for count, row in rows for cell in row if re.match(r"[-+]?\d", cell)]
    for mark, other in (",.", ".,"):
        marked = [(count, cell) for count, cell in cells if mark in cell]
        grouped = rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d+)?"
        doubt = rf".*[{other}].*" + r"|[-+]?\d{3}" * (mark == ",")
        in_groups = marked and all(re.fullmatch(grouped, cell) for _, cell in marked)
        if in_groups and any(re.fullmatch(doubt, cell) for _, cell in cells):
            raise InputError(
                f"{path}: line {marked[0][0]} has {marked[0][1]}, where {mark!r} may be a decimal "
                "mark or may separate thousands. Save it with decimal points and no separators."
            )


def _parse(path: Path, text: str, dialect: Dialect) -> NDArray[np.float64]:
    rows = list(_rows(text, dialect))
    values = np.full((len(rows), dialect.width), np.nan)
    for k, (count, cells) in enumerate(rows):
        if len(cells) > dialect.width:
            raise InputError(
                f"{path}: line {count} has {len(cells)} values, and the others {dialect.width}. "
                "Look for a stray delimiter, or a comma inside a number."
            )
        values[k, : len(cells)] = [number(cell) for cell in cells]
    if "," in text:
        _refuse_thousands(path, rows)
    return values


def read_numbers(path: Path) -> Table:
    """Read a table, however it was saved."""
    text = read_text(path, MAX_BYTES)
    dialect = sniff(path, text)
    # NumPy reads a clean file many times faster, and refuses any other.
    with contextlib.suppress(ValueError):
        if not re.search(r"#(N/A|[A-Z/0]+[!?])", text):
            values = np.loadtxt(
                io.BytesIO(text.encode()),
                delimiter=dialect.delimiter,
                skiprows=dialect.first_line - 1,
                ndmin=2,
                encoding="utf-8",
            )
            if values.shape[1] == dialect.width:
                return Table(path, text, dialect, values)
    return Table(path, text, dialect, _parse(path, text, dialect))
