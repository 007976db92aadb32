"""A table in an HDF5 file: a group with a dataset for each column, or one compound dataset."""

import collections
import functools
import itertools
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness.errors import InputError
from harness.readers.columns import Column, Table, as_text
from harness.readers.formats import source_of
from harness.readers.formats.arrays import Stored
from harness.readers.formats.hdf5 import open_file
from harness.readers.formats.hdf5_datasets import attributes, require_filters, stored, values_of


def _fields(path: Path, dataset: h5py.Dataset) -> list[Column]:
    """Each is read only when it is asked for, as there may be hundreds."""
    require_filters(path, dataset)
    names = [name for name in dataset.dtype.names or () if not dataset.dtype[name].shape]
    fetch = {name: functools.partial(values_of, path, dataset, name) for name in names}
    return [
        Column(name, Stored(path, dataset.shape, dataset.dtype[name], fetch[name]))
        for name in names
    ]


def _members(path: Path, group: h5py.Group) -> list[Column]:
    """The vectors of the commonest length, and the constants that PyCBC lists in `static_args`."""
    vectors = {
        name: node
        for name, node in group.items()
        if isinstance(node, h5py.Dataset) and node.ndim == 1 and not node.dtype.names
    }
    if not vectors:
        return []
    ((length, _),) = collections.Counter(map(len, vectors.values())).most_common(1)
    columns = [Column(k, stored(path, node)) for k, node in vectors.items() if len(node) == length]
    facts = attributes(group)
    for name in map(as_text, np.ravel(group.attrs.get("static_args", []))):
        if name in facts and name not in vectors:
            columns.append(Column(name, np.broadcast_to(facts[name], length)))
    return columns


def _table_at(path: Path, file: h5py.File, place: str) -> Table | None:
    """The table of this name, with the attributes of the file and its own."""
    node: Any = file.get(place or "/")
    if node is None:
        return None
    if isinstance(node, h5py.Dataset):
        columns = _fields(path, node) if node.ndim == 1 else []
    else:
        columns = _members(path, node)
    return Table(str(path), columns, attributes(file) | attributes(node)) if columns else None


def read(path: Path, places: Sequence[str], stack: ExitStack) -> Table | None:
    """The table at the first of these places that has one, or in the file's only member.

    It is None for a file of pandas's or MATLAB's, which have readers of their own.
    """
    file = stack.enter_context(open_file(source_of(path)))
    if any({"pandas_type", "MATLAB_class"} & {*node.attrs} for node in file.values() if node):
        return None
    for place in [*places, *(file if len(file) == 1 else ())]:
        if table := _table_at(path, file, place):
            return table
    members = ", ".join(itertools.islice(file, 12)) or "nothing"
    raise InputError(
        f"{path}: holds no table with a dataset for each column, but {members}. Check that it is "
        "the right file."
    )
