"""Which column of a table of scores says what is a signal, and which of its rows are."""

import numpy as np

from harness.arrays import Mask
from harness.errors import suggest
from harness.readers.columns import Column, Table, key_of
from harness.readers.formats.dialect import number

_NAMES = """signal issignal hassignal label labels truelabel y ytrue ytest target targets truth
groundtruth class trueclass injection injected isinjection inj hypothesis foreground type kind
category outcome response"""
_SIGNALS = "1 signal sig s injection injected inj foreground fg positive pos present event h1 t y"
_NOISES = "0 -1 noise n background bg bkg negative neg absent none null nosignal h0 f"
MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>")


def _word(text: str) -> str:
    """One spelling for 1, 1.0 and TRUE, and for a word in any case."""
    value = number(text)
    return (
        "" if text.lower() in MISSING else key_of(text) or text if value is None else f"{value:g}"
    )


def _classes(column: Column) -> tuple[list[str], np.ndarray]:
    """Its distinct values, and which of them each row has."""
    values = column.numbers()
    cells = values if np.isfinite(values).all() else np.array(column.words())
    distinct, rows = np.unique(cells, return_inverse=True)
    words, merged = np.unique([_word(str(cell)) for cell in distinct], return_inverse=True)
    return list(map(str, words)), merged[rows]


def find_column(table: Table, name: str) -> int:
    """The one column of this name, in any case."""
    names = [column.name or "" for column in table.columns]
    found = table.find(name, range(len(names)))
    if len(found) != 1:
        hint = suggest(name, [each.lower() for each in names])
        remedy = hint if hint.startswith("Did") else f"Its columns are: {', '.join(names)}."
        remedy = "Rename one." if found else remedy
        raise table.refuse(f"has {len(found) or 'no'} columns named {name!r}. {remedy}")
    return found[0]


def find_label(table: Table, name: str | None) -> int:
    """The column that the user names, one named signal, or the only one that fits."""
    keys = [key_of((column.name or "").rpartition("/")[2]) for column in table.columns]
    if name is not None:
        return find_column(table, name)
    named = [k for k, key in enumerate(keys) if key in _NAMES.split()]
    fitting = [k for k in named if len(set(_classes(table.columns[k])[0]) - {""}) <= 2]
    found = [k for k in fitting if keys[k] == "signal"] or fitting or named
    if len(found) == 1:
        return found[0]
    names = ", ".join(map(table.label, found or range(len(keys))))
    problem = "several columns could say" if found else "no column's name says that it tells"
    remarks = "".join(f" Note that {remark}." for remark in table.remarks)
    raise table.refuse(
        f"{problem} which rows are signals. Name one with --label, from: {names}.{remarks}"
    )


def signal_rows(table: Table, k: int, value: object | None) -> tuple[Mask, str]:
    """Which rows are signals, and the value that marks them. With `value`, all others are noise."""
    words, rows = _classes(table.columns[k])
    if "" in words:
        where = table.cell(int(np.argmax(rows == words.index(""))), k)
        raise table.refuse(f"{where}. Say whether that row is a signal or noise.")
    listing = ", ".join(words[:6]) + (", ..." if len(words) > 6 else "")
    if len(words) < 2:
        raise table.refuse(
            f"needs rows of noise and rows of signals, and {table.title(k)} is {listing} in all."
        )
    if value is not None:
        marks = [word for word in words if word == _word(str(value))]
    else:
        signals, noises = (
            [w for w in words if w in known.split()] for known in (_SIGNALS, _NOISES)
        )
        # Beside a plain word the other needs no dictionary, but a number could be any class's.
        others = [word for word in words if word not in signals + noises]
        plain = len(words) == 2 and all(number(word) is None for word in others)
        marks = (signals or (others if noises else [])) if plain else []
    if len(marks) != 1:
        raise table.refuse(
            f"{table.title(k)} holds {listing}. Say with --signal which of those marks a signal, "
            "or name another column with --label."
        )
    return rows == words.index(marks[0]), marks[0]
