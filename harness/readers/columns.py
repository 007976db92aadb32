"""What every format is read into: columns, and the numbers that the file states beside them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.readers.formats.dialect import number
from harness.readers.quality import Flags

MAX_VALUES = 1 << 27
MAX_BYTES = 1 << 30


@dataclass(frozen=True)
class Column:
    name: str | None
    """None if the file names no column, and empty if it leaves only this one unnamed."""
    data: Any
    """Anything with a length and a dtype that can be sliced. It may still be on the disk."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Its own attributes, such as a sample rate."""
    text: Callable[[], list[str]] | None = None
    """Its cells as they were written, if it came from text."""

    def __len__(self) -> int:
        return len(self.data)

    @property
    def is_numeric(self) -> bool:
        return self.data.dtype.kind in "fiub"

    @property
    def is_calendar(self) -> bool:
        """Whether it holds dates or lengths of time. They are stored as integers, but are none."""
        return self.data.dtype.kind in "Mm"

    def numbers(self) -> Array:
        """A cell that is empty or holds a word is NaN."""
        if self.is_numeric:
            return np.asarray(self.data[:], dtype=float)
        return np.array([number(word) for word in self.words()], dtype=float)

    def words(self) -> list[str]:
        if self.text:
            return self.text()
        if self.is_calendar:
            return np.asarray(self.data[:]).astype(str).tolist()
        return ["" if cell is None else as_text(cell).strip() for cell in self.data[:].tolist()]


@dataclass(frozen=True)
class Table:
    """Columns of one length."""

    origin: str
    columns: Sequence[Column]
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Attributes of the whole file, and single numbers stored in it."""
    noun: str = "column"
    chosen: int | None = None
    """The column that the user's `channel` names, or that the layout makes the data."""
    is_array: bool = False
    """Whether these are the rows or columns of one unnamed array."""
    line_of: Callable[[int], int] | None = None
    row_names: Any = None
    remarks: tuple[str, ...] = ()
    """What the user should know of how it was read."""
    flags: Flags = field(default_factory=dict)
    """By name, whether each second of a recording passes a test of its quality."""
    is_open_data: bool = False
    """Whether it has a layout of the Gravitational Wave Open Science Center's."""

    def label(self, k: int) -> str:
        return self.columns[k].name or str(k + 1)

    def title(self, k: int) -> str:
        return f"{self.noun} {self.label(k)}"

    def cell(self, row: int, k: int) -> str:
        """Where a cell is and what it holds, for a message."""
        column = self.columns[k]
        content = column.text()[row] if column.text else as_text(column.data[row])
        held = f"holds {content[:40]!r}" if content else "is empty"
        line = f" (line {self.line_of(row)})" if self.line_of else ""
        name = row + 1 if self.row_names is None else self.row_names[row]
        return f"row {name}{line}, {self.title(k)}, {held}"

    def find(self, wanted: int | str, choices: Sequence[int]) -> list[int]:
        """Those among the choices that have this name, or else this number counted from 1."""
        named = [k for k in choices if tidy(self.columns[k].name or "") == tidy(str(wanted))]
        numbered = [k for k in choices if str(k + 1) == str(wanted).strip()]
        return numbered if isinstance(wanted, int) else named or numbered

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.origin}: {problem}")

    def without_group_names(self) -> "Table":
        """Arrays all stand in one group, whose name is no part of theirs."""
        if self.noun != "array":
            return self
        columns = [replace(c, name=(c.name or "").rpartition("/")[2]) for c in self.columns]
        return replace(self, columns=columns)

    def saying(self, *remarks: str) -> "Table":
        return replace(self, remarks=(*self.remarks, *remarks))


def tidy(name: str) -> str:
    return " ".join(name.lower().split())


def key_of(name: str) -> str:
    """A name without its case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def as_text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def require_size(origin: object, values: int, size: int = 0) -> None:
    """Refuse what is too large, before it is unpacked. `size` is in bytes."""
    if values > MAX_VALUES or size > MAX_BYTES:
        amount = f"{values:,} values" if values > MAX_VALUES else f"over {MAX_BYTES >> 20:,} MB"
        raise InputError(
            f"{origin}: unpacks to {amount}, and the limits are {MAX_VALUES:,} values and "
            f"{MAX_BYTES >> 20:,} MB. Split it, or save only what is needed."
        )
