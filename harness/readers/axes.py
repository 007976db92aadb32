"""The one place that decides which of a file's columns is its axis, and which holds the values.

A name outranks an attribute, and both outrank position. A row index is neither axis nor data.
"""

import re
from typing import Literal, NamedTuple

import numpy as np

from harness.arrays import Array
from harness.readers.columns import Column, Table, key_of
from harness.readers.formats.base import COMPLEX

Kind = Literal["time", "frequency"]

_NAMES: dict[Kind, str] = {
    "time": r"t|time|times|timestamps?|tgps|gps|seconds?|secs?",
    "frequency": r"f|ff|fr|freqs?|frequency|frequencies|hz",
}
_QUALIFIERS = r"samples?|sampled|gps|rel|relative|vec|vector|axis|array|arr|grid|values|bins?|in"
_UNITS: dict[Kind, dict[str, float]] = {
    "time": {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "gps": 1, "ms": 1e-3}
    | {"msec": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9},
    "frequency": {"hz": 1, "hertz": 1, "s1": 1, "1s": 1, "khz": 1e3},
}
_INDEXES = re.compile(r"|unnamed\d+|index|idx|level0|row|rows|rowid|id")
_POLARISATIONS = re.compile(r"h?(p|plus)")


def _parts(name: str) -> tuple[str, str]:
    """What a name measures, and its unit: "t/M", "Freq (Hz)" and "time_ms" all have one."""
    base, *unit = re.split(r"[(\[/]", name.lower().strip("/"), maxsplit=1)
    words = re.findall(r"[^\W_]+", base)
    if not unit and len(words) > 1 and any(words[-1] in units for units in _UNITS.values()):
        unit = [words.pop()]
    kept = [word for word in words if not re.fullmatch(_QUALIFIERS, word)]
    return "".join(kept or words), key_of("".join(unit))


def kind_of(name: str | None) -> Kind | None:
    """The kind of axis that a name stands for, if any."""
    base, _ = _parts(name or "")
    around = f"(?:{_QUALIFIERS})?(?:{{}})(?:{_QUALIFIERS}|hz|sec)?"
    return next(
        (k for k, names in _NAMES.items() if re.fullmatch(around.format(names), base)), None
    )


def _own_name(table: Table, k: int) -> str:
    name = table.columns[k].name or ""
    return name.rpartition("/")[2] if table.noun == "array" else name


def _counts_rows(column: Column) -> bool:
    if not column.is_numeric or column.data[0] not in (0, 1):
        return False
    return len(column) > 1 and bool((np.diff(column.numbers()) == 1).all())


def is_index(column: Column) -> bool:
    """Whether it is named as a row index is, and holds no more than one: words or whole numbers."""
    if column.name is None or not _INDEXES.fullmatch(key_of(column.name)):
        return False
    values = column.numbers()
    return bool(np.isnan(values).all() or (np.diff(values) == 1).all())


def is_axis_like(column: Column) -> bool:
    """Whether it moves nearly always one way, or not at all, as no waveform does."""
    values = column.numbers()
    steps = np.diff(values[np.isfinite(values)])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(np.any(values[np.isfinite(values)]) and min(up, down) <= 0.05 * (up + down))


class Layout(NamedTuple):
    values: int
    axis: int | None
    unit: float | str = 1.0
    """What makes the axis seconds or Hz, or the name of a unit that nothing does."""
    names_unit: bool = False

    def coordinates(self, table: Table) -> Array:
        assert self.axis is not None
        return table.columns[self.axis].numbers() * (
            1.0 if isinstance(self.unit, str) else self.unit
        )


def _by_position(table: Table, kind: Kind, free: list[int], chosen: list[int]) -> int | None:
    """The axis among columns whose names do not say. It takes any row index out of `free`."""
    columns = table.columns
    if len(free) > 1 and _counts_rows(columns[free[0]]) and free[0] not in chosen:
        # Whole frequencies count like rows. They are the axis unless a better one follows.
        second = columns[free[1]]
        follows = len(free) > 2 and free[1] not in chosen and is_axis_like(second)
        if kind == "time" or (follows and second.numbers()[-1] > max(second.numbers()[0], 1)):
            del free[0]
    others = [k for k in free if k not in chosen]
    if len(free) < 2 or not others:
        return None
    if kind == "frequency" and table.noun == "column":
        return free[0]
    rising = [k for k in others if columns[k].data[len(columns[k]) - 1] >= columns[k].data[0]]
    likely = [k for k in others[:1] + rising if is_axis_like(columns[k])]
    return likely[0] if likely else None


def lay_out(table: Table, kind: Kind, wanted: int | str | None, stated: bool) -> Layout:
    """`wanted` is the user's `column`, and `stated` whether an attribute gives the axis's steps."""
    columns, everything = table.columns, range(len(table.columns))
    kinds = [kind_of(_own_name(table, k)) for k in everything]
    named = [k for k in everything if kinds[k] == kind]
    if any(kinds) and not named:
        k = next(k for k in everything if kinds[k])
        needed = "a series in time" if kind == "time" else "a spectrum, against frequency"
        raise table.refuse(
            f"{table.title(k)} was read as {kinds[k]}, and this must be {needed}. Use another "
            "file, or correct that name."
        )
    for k in everything:
        if columns[k].data.dtype.kind == "c":
            raise table.refuse(f"{table.title(k)} is {COMPLEX}")
    indexes = [k for k in everything if is_index(columns[k]) or (named and columns[k].name == "")]
    free = [k for k in everything if not (kinds[k] or k in indexes or _is_text(columns[k]))]
    chosen = [] if wanted is None else table.find(wanted, free)
    chosen = chosen if table.chosen is None else [table.chosen]
    axis = named[0] if named else None
    if axis is None and not (stated and table.noun != "column"):
        axis = _by_position(table, kind, free, chosen)
    free = [k for k in free if k != axis]
    if not free:
        raise table.refuse("has no column of values beside its axis. Check that it is whole.")
    if wanted is None and not chosen:
        plus = [k for k in free if _POLARISATIONS.fullmatch(key_of(_own_name(table, k)))]
        pair = kind == "time" and len(free) == 2 and (plus or (table.is_array and axis is None))
        chosen = (plus or free)[:1] if len(free) == 1 or pair else []
    if len(chosen) != 1 or chosen[0] not in free:
        raise table.refuse(_choices(table, free, wanted))
    unit = "" if axis is None or not kinds[axis] else _parts(_own_name(table, axis))[1]
    return Layout(chosen[0], axis, _UNITS[kind].get(unit, unit) if unit else 1.0, bool(unit))


def _is_text(column: Column) -> bool:
    on_disk = not isinstance(column.data, np.ndarray)
    return not column.is_numeric if on_disk else bool(np.isnan(column.numbers()).all())


def _choices(table: Table, free: list[int], wanted: int | str | None) -> str:
    if table.noun != "column":
        names = ", ".join(table.label(k) for k in free[:40])
        problem = "several channels" if wanted is None else f"no single column {wanted!r}"
        return f"has {problem}. Set channel to one of: {names}."
    names = ", ".join(
        f"{k + 1} ({table.label(k)})" if table.columns[k].name else f"{k + 1}" for k in free[:40]
    )
    problem = "several columns of values" if wanted is None else f"no single column {wanted!r}"
    advice = f"has {problem}. Set column to the number or name of one of: {names}."
    if len(free) == len(table.columns) and all(c.text and not c.name for c in table.columns):
        advice += ' If it is one series with several values to a line, set column = "all".'
    return advice
