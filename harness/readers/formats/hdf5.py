"""HDF5 files: plain ones, and those of GWOSC, gwpy, PyCBC, pandas and MATLAB."""

import collections
import hashlib
import itertools
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness.readers import quality
from harness.readers.columns import Column, Table, as_text, require_size, tidy
from harness.readers.facts import stated
from harness.readers.formats import pandas_hdf5
from harness.readers.formats.arrays import Stored, gather
from harness.readers.formats.base import Source, damage_reported
from harness.readers.formats.hdf5_datasets import attributes, is_matlab_object, stored

_STRAIN = "strain/Strain"
_PIECE = 1 << 20  # values that are hashed at once
_MOST_EXTERNAL = 64  # times the limit on an array that is read whole
_BIT_NAMES = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


def open_file(source: Source) -> h5py.File:
    # Reading needs no lock, and some file systems have none.
    return h5py.File(source, "r", **({"locking": False} if isinstance(source, Path) else {}))


def _nodes(file: h5py.File) -> dict[str, Any]:
    nodes: dict[str, Any] = {}
    file.visititems(lambda name, node: None if name.startswith("#") else nodes.update({name: node}))
    return nodes


def _datasets(nodes: dict[str, Any]) -> dict[str, h5py.Dataset]:
    return {
        name: node
        for name, node in nodes.items()
        if isinstance(node, h5py.Dataset) and node.shape is not None and not is_matlab_object(node)
    }


def _clock(path: Path, dataset: h5py.Dataset) -> tuple[float | None, float | None]:
    """The start and the time step that a dataset's own attributes give."""
    column = Column(None, dataset, attributes(dataset))
    steps, start = stated(Table(str(path), [column, column]), column, "time")
    return start, next(iter(steps.values()), None)


def _flags(path: Path, table: Table, masks: dict[str, Any], arrays: dict[str, Stored]) -> Table:
    """The table with the flags of those masks that go with its data."""
    data = table.columns[table.chosen or 0]
    found: dict[str, quality.Flag] = {}
    for name, mask in masks.items():
        if quality.belongs_to(name, data.name or ""):
            start, step = _clock(path, mask)
            start = stated(table, data, "time").start if start is None else start
            listed = arrays.get(_BIT_NAMES.get(name, ""))
            names = None if listed is None else [*map(as_text, np.atleast_1d(listed.whole()))]
            found.update(quality.flags_of(name, mask[()], names, start, step or 1.0))
    return replace(table, flags=found)


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    file = stack.enter_context(open_file(source))
    nodes = _nodes(file)
    datasets = _datasets(nodes)
    arrays = {name: stored(path, dataset) for name, dataset in datasets.items()}
    frames = [name for name, node in nodes.items() if "pandas_type" in node.attrs]
    if frames:
        return pandas_hdf5.read(path, {name: nodes[name] for name in frames}, arrays, channel)

    def facts_of(name: str) -> dict[str, Any]:
        places = (name, name.rpartition("/")[0], "meta", "")
        owners = {place: file[place or "/"] for place in places if not place or place in nodes}
        return {
            f"{place}/{key}": value
            for place, node in owners.items()
            for key, value in attributes(node).items()
        }

    masks = {name: datasets[name] for name in arrays if quality.is_mask(name) and name != channel}
    for name in masks:
        arrays.pop(name).whole()  # which refuses one that is too large
    default = _STRAIN if _STRAIN in arrays else None
    table = _flags(path, gather(path, arrays, channel or default, facts_of), masks, arrays)
    return replace(table, is_open_data=_STRAIN in arrays)


def segments(path: Path, channel: str | None) -> list[str]:
    """The datasets that `channel` stands for, if they are stretches of one detector's data.

    They are so if they share a group, have names that differ only in a number, and state times that
    do not overlap. MLGWSC-1's files have H1/1238205077, H1/1238645908 and so on.
    """
    with damage_reported(path, "HDF5"), open_file(path) as file:
        groups = collections.defaultdict(list)
        for name, dataset in _datasets(_nodes(file)).items():
            if dataset.ndim == 1 and dataset.size > 1 and not quality.is_mask(name):
                group, _, own = name.rpartition("/")
                groups[group, re.sub(r"\d+", "", own)].append((name, dataset))
        wanted = None if channel is None else tidy(channel).strip("/")
        found = [each for (group, _), each in groups.items() if wanted in (None, tidy(group))]
        if len(found) != 1 or len(found[0]) < 2:
            return []
        spans = []
        for name, dataset in found[0]:
            start, step = _clock(path, dataset)
            if start is not None:
                spans.append((start, start + (dataset.size - 0.5) * (step or 1e-6), name))
    spans.sort()
    apart = all(one[1] <= two[0] for one, two in itertools.pairwise(spans))
    return [name for *_, name in spans] if apart and len(spans) == len(found[0]) else []


def spans_of_series(path: Path) -> list[tuple[float, float]]:
    """The start and the end of each series that states its times."""
    with open_file(path) as file:
        series = [each for each in _datasets(_nodes(file)).values() if each.ndim == 1]
        clocks = [(*_clock(path, dataset), dataset.size) for dataset in series]
    return [(t, t + size * step) for t, step, size in clocks if t is not None and step is not None]


def hash_of_external_data(path: Path) -> str:
    """A hash of the values that lie in other files, as a virtual dataset's do, or "" if none do."""
    digest, found = hashlib.sha256(), False
    with damage_reported(path, "HDF5"), open_file(path) as file:
        for name, dataset in _datasets(_nodes(file)).items():
            if dataset.is_virtual or dataset.external:
                require_size(path, dataset.size // _MOST_EXTERNAL)
                found = True
                digest.update(name.encode())
                rows = max(_PIECE * len(dataset) // max(dataset.size, 1), 1) if dataset.ndim else 0
                keys = [np.s_[k : k + rows] for k in range(0, len(dataset), rows)] if rows else [()]
                for key in keys:
                    digest.update(np.asarray(dataset[key]).tobytes())
    return digest.hexdigest() if found else ""
