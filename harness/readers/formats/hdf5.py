"""HDF5 files: plain ones, and those of GWOSC, gwpy, PyCBC, pandas and MATLAB."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness.readers.columns import Table, as_text
from harness.readers.formats import Source, pandas_hdf5
from harness.readers.formats.arrays import Stored, gather

_STRAIN = "strain/Strain"
# Each of GWOSC's masks, where its bits are named, and their names in a file that leaves them out.
_MASKS = (
    (
        "quality/simple/DQmask",
        "quality/simple/DQShortnames",
        "DATA CBC_CAT1 CBC_CAT2 CBC_CAT3 BURST_CAT1 BURST_CAT2 BURST_CAT3",
    ),
    (
        "quality/injections/Injmask",
        "quality/injections/InjShortnames",
        "NO_CBC_HW_INJ NO_BURST_HW_INJ NO_DETCHAR_HW_INJ NO_CW_HW_INJ NO_STOCH_HW_INJ",
    ),
)


def _stored(path: Path, dataset: h5py.Dataset) -> Stored:
    packed = 64 * dataset.id.get_storage_size() < dataset.nbytes
    return Stored(path, dataset.shape, dataset.dtype, dataset.__getitem__, packed)


def _masks(arrays: dict[str, Stored]) -> dict[str, np.ndarray]:
    found = {}
    for mask, names, usual in _MASKS:
        if mask in arrays:
            bits = np.atleast_1d(np.nan_to_num(arrays[mask].whole())).astype(np.int64)
            words = usual.split()[: max(int(bits.max(initial=0)).bit_length(), 1)]
            if names in arrays:
                words = list(map(as_text, np.atleast_1d(arrays[names].whole())))
            found.update({word: bits >> k & 1 == 1 for k, word in enumerate(words[:63])})
    return found


def _attributes(node: Any) -> dict[str, Any]:
    """Those that are single numbers or words."""
    values = {key: np.ravel(value) for key, value in node.attrs.items()}
    return {key: v.item() for key, v in values.items() if v.size == 1 and v.dtype.kind != "V"}


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    # Reading needs no lock, and some file systems have none.
    options = {"locking": False} if isinstance(source, Path) else {}
    file = stack.enter_context(h5py.File(source, "r", **options))
    nodes: dict[str, Any] = {}
    file.visititems(lambda name, node: None if name.startswith("#") else nodes.update({name: node}))
    arrays = {
        name: _stored(path, node)
        for name, node in nodes.items()
        if isinstance(node, h5py.Dataset) and node.shape is not None
    }
    frames = [name for name, node in nodes.items() if "pandas_type" in node.attrs]
    if frames:
        return pandas_hdf5.read(path, {name: nodes[name] for name in frames}, arrays, channel)

    def facts_of(name: str) -> dict[str, Any]:
        places = (name, name.rpartition("/")[0], "meta", "")
        owners = {place: file[place or "/"] for place in places if not place or place in nodes}
        return {
            f"{place}/{key}": value
            for place, node in owners.items()
            for key, value in _attributes(node).items()
        }

    default = _STRAIN if _STRAIN in arrays else None
    return replace(gather(path, arrays, channel or default, facts_of), masks=_masks(arrays))
