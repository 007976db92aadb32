"""One series that is written several values to a line, as seismometers' and Fortran's often are.

It looks like a table of several channels, and any one column of it would be the series at a
fraction of its rate.
"""

from dataclasses import replace

import numpy as np

from harness.arrays import Array
from harness.readers.axes import is_axis_like
from harness.readers.columns import Column, Table

ALL = "all"
"""The `column` that says that the rows are to be read one after the other."""

_FEWEST_ROWS = 20


def _is_plain_text(table: Table) -> bool:
    """Whether it is text with several columns of numbers, none of which is an axis."""
    if len(table.columns) < 2 or not all(column.text for column in table.columns):
        return False
    return not any(is_axis_like(c) or np.isnan(c.numbers()).all() for c in table.columns)


def _mean_square_steps(cells: Array) -> tuple[float, float, float]:
    """From a cell to the next in its row, from a row's end to the next row, and down a column."""
    steps = np.diff(cells, axis=1), cells[1:, 0] - cells[:-1, -1], np.diff(cells, axis=0)
    along, around, down = (float(np.mean(np.nan_to_num(each) ** 2)) for each in steps)
    return along, around, down


def unwrapped(table: Table, wanted: int | str | None) -> tuple[Table, int | str | None]:
    """The table as one column if it is one series, and the `column` that then applies."""
    asked = wanted == ALL and not table.find(ALL, range(len(table.columns)))
    if not (asked or _is_plain_text(table)):
        return table, wanted
    cells = np.column_stack([column.numbers() for column in table.columns])
    rows, width = cells.shape
    count = cells.size
    for column, value in zip(table.columns[::-1], cells[-1, ::-1], strict=True):
        if not (np.isnan(value) and column.text and not column.words()[-1]):
            break
        count -= 1  # the last line ends before this column
    along, around, down = _mean_square_steps(cells[:-1]) if rows > _FEWEST_ROWS else (0, 0, 0)
    # In one series the step around the end of a row is like any other. If that series is smooth,
    # the step down a column is also clearly larger, which it never is among separate channels.
    unnamed = all(column.name is None for column in table.columns)
    may_be_one = unnamed and around < 1.4 * along and down > 0.7 * along
    stated = float(table.facts.get("sample_count", 0)) == count
    if not (asked or stated or (may_be_one and down > 1.5 * along and width > 2)):
        if may_be_one and count < cells.size:
            raise table.refuse(
                f"its last line is short, so it may be one series with {width} values to a line. "
                f'If so, set column = "{ALL}". If its columns are channels, remove that line.'
            )
        return table, wanted
    if wanted not in (None, 1, "1", ALL):
        raise table.refuse(
            f"is one series with {width} values to a line, and has no column {wanted!r}. Remove "
            "column. If its columns are channels after all, add a header that names them."
        )
    values = cells.ravel()[:count]
    for place in np.flatnonzero(np.isnan(values))[:1]:
        row, k = divmod(int(place), width)
        if "nan" not in table.columns[k].words()[row].lower():
            raise table.refuse(f"{table.cell(row, k)}. Correct it, or write nan for a gap.")
    joined = replace(table, columns=[Column(None, values)], line_of=None)
    return joined.saying(f"one series, with {width} values to a line"), None
