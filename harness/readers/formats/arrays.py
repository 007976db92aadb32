"""From the named arrays of an HDF5, NumPy or MATLAB file to one table."""

import collections
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.readers.axes import kind_of
from harness.readers.columns import Column, Table, require_size, tidy
from harness.readers.formats.base import damage_reported

_MAX_COLUMNS = 4096


@dataclass(frozen=True)
class Stored:
    """An array that is read only as it is sliced."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Any], Any]
    packed: bool = False
    """Whether it takes far less room in the file than its values would."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=0) and not self.dtype.names

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, key: Any) -> Any:
        """A part of a vector, which MATLAB stores as a matrix."""
        count = len(range(self.size)[key]) if isinstance(key, slice) else 1
        require_size(self.path, self.size if self.packed else count, count * self.dtype.itemsize)
        with damage_reported(self.path, "array"):
            return self.fetch(tuple(key if size == self.size else 0 for size in self.shape))

    def whole(self) -> np.ndarray:
        require_size(self.path, self.size, self.size * self.dtype.itemsize)
        with damage_reported(self.path, "array"):
            return np.squeeze(self.fetch(...))


def in_memory(path: Path, array: np.ndarray) -> Stored:
    return Stored(path, array.shape, array.dtype, array.__getitem__)


def _spread(path: Path, array: Stored, facts: Mapping[str, Any]) -> list[Column]:
    """The fields of a structured array, or the shorter axis of a matrix."""
    if array.dtype.names:
        values = array.whole().ravel()
        return [Column(name, values[name], facts) for name in array.dtype.names]
    sizes = [size for size in array.shape if size != 1]
    if len(sizes) != 2 or min(sizes) > _MAX_COLUMNS:
        raise InputError(
            f"{path}: holds an array of the shape {array.shape}. Save one with one or two axes."
        )
    return [
        Column(None, row, facts) for row in (array.whole(), array.whole().T)[sizes[0] > sizes[1]]
    ]


def gather(
    path: Path,
    arrays: Mapping[str, Stored],
    channel: str | None,
    facts_of: Callable[[str], Mapping[str, Any]] = lambda name: {},
) -> Table:
    """The array that `channel` names, or the only one, with those that stand beside it."""
    singles = {name: a.whole().item() for name, a in arrays.items() if a.size == 1}
    names = [name for name, array in arrays.items() if array.size > 1]
    if not names:
        raise InputError(f"{path}: holds no series of numbers. Check that it is the right file.")
    sets = collections.defaultdict(list)
    for name in names:
        array = arrays[name]
        sets[(name.rpartition("/")[0], array.size) if array.is_vector else name].append(name)
    if channel is None:
        # An axis or a list of words is never the data, wherever it is.
        data = [n for n in names if not kind_of(_last(n)) and arrays[n].dtype.kind not in "SUO"]
        found = [members for members in sets.values() if set(members) & set(data or names)]
        chosen = None
    else:
        wanted = tidy(channel).strip("/")
        matches = [n for n in names if n == channel] or [
            n for n in names if wanted in (tidy(n), tidy(_last(n)), tidy(n.rpartition("/")[0]))
        ]
        found = [members for members in sets.values() if set(members) & set(matches)]
        chosen = matches[0] if len(matches) == 1 else None
    if len(found) != 1:
        problem = "several channels" if channel is None else f"no single channel {channel!r}"
        raise InputError(f"{path}: has {problem}. Set channel to one of: {_choices(names)}.")
    (members,) = found
    group = members[0].rpartition("/")[0]
    near = (group, "", "meta")
    facts = {name: value for name, value in singles.items() if name.rpartition("/")[0] in near}
    if arrays[members[0]].is_vector:
        columns = [Column(name or None, arrays[name], facts_of(name)) for name in members]
        place = members.index(chosen) if chosen else None
        return Table(str(path), columns, facts, "array" if members[0] else "column", place)
    columns = _spread(path, arrays[members[0]], facts_of(members[0]))
    beside = sets.get((group, len(columns[0])), [])
    columns += [Column(name, arrays[name]) for name in beside if kind_of(_last(name))]
    remarks = (f"array {members[0]}",) if members[0] else ()
    return Table(str(path), columns, facts, is_array=columns[0].name is None, remarks=remarks)


def _choices(names: list[str]) -> str:
    """Groups whose arrays are named by their GPS times come first, as they may be named whole."""
    timed = (name.rpartition("/")[0] for name in names if re.fullmatch(r".+/\d{9,10}", name))
    groups = [group for group, count in collections.Counter(timed).items() if count > 1]
    return ", ".join([*groups, *names][:40])


def _last(name: str) -> str:
    return name.rpartition("/")[2]
