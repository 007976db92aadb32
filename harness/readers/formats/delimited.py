"""Tables in text files, with any delimiter."""

import contextlib
import functools
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.readers.columns import MAX_BYTES, Column, Table, require_size
from harness.readers.formats.base import Source, refuse_channel
from harness.readers.formats.dialect import (
    Dialect,
    is_comment,
    lines,
    number,
    sniff,
    split,
    with_quoted_lines_joined,
    without_remark,
)
from harness.readers.text import read_text

_VALUE = r"(\d[\d.]*(?:e[-+]?\d+)?)(?![\d.]*\s*(?:/|k|m[^e]|u|µ|,\d))"
_FACTS = {
    "sample_rate": rf"{_VALUE} (?:samples per second|sps\b)",
    "sample_count": r"\b(?:(?=\d+ samples\b(?! per))|(?:npts|npoints) *[=:] *)(\d+)",
    "detector": r"Gravitational wave strain for .*?\b([A-Z]\d)\b",
    "gps_start": rf"starting GPS {_VALUE}",
    "fs": rf"\b(?:fs|sampl(?:e|ing)[ _]?(?:rate|frequency))(?: ?[(\[]hz[)\]])? *[=:] *{_VALUE}",
    "dt": rf"\b(?:dt|delta_?t) *[=:] *{_VALUE}",
    "df": rf"\b(?:df|delta_?f) *[=:] *{_VALUE}",
}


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
        doubt = rf".*[{other}].*" + (r"|[-+]?\d{3}" if mark == "," else "")
        in_groups = marked and all(re.fullmatch(grouped, cell) for _, cell in marked)
        if in_groups and any(re.fullmatch(doubt, cell) for _, cell in cells):
            raise InputError(
                f"{path}: line {marked[0][0]} has {marked[0][1]}, where {mark!r} may be a decimal "
                "mark or may separate thousands. Save it with decimal points and no separators."
            )


def _parse(path: Path, text: str, dialect: Dialect) -> NDArray[np.float64]:
    rows = list(_rows(text, dialect))
    require_size(path, len(rows) * dialect.width)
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


def _values(path: Path, text: str, dialect: Dialect) -> NDArray[np.float64]:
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
                return values
    return _parse(path, text, dialect)


def parse(path: Path, text: str) -> Table:
    """A cell that is empty or holds text is NaN. Whether that matters is for the caller to say."""
    text = with_quoted_lines_joined(text)
    dialect = sniff(path, text)
    values = _values(path, text, dialect)

    @functools.cache
    def words(k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in _rows(text, dialect)]

    def line_of(row: int) -> int:
        return next(itertools.islice(_rows(text, dialect), row, None))[0]

    names: list[str | None] = [*(dialect.names or [])] or [None] * dialect.width
    columns = [
        Column(name and name.removeprefix("'"), values[:, k], text=functools.partial(words, k))
        for k, name in enumerate(names)
    ]
    found = {key: re.search(form, dialect.preamble, re.IGNORECASE) for key, form in _FACTS.items()}
    facts = {key: match[1] for key, match in found.items() if match}
    return Table(str(path), columns, facts, line_of=line_of, is_open_data="detector" in facts)


def read(path: Path, source: Source, channel: str | None, stack: contextlib.ExitStack) -> Table:
    refuse_channel(path, channel)
    return parse(path, read_text(path, MAX_BYTES))
