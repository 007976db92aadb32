"""One HDF5 dataset's values, as its type and its attributes say that they are meant."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness.errors import InputError
from harness.readers.columns import require_size
from harness.readers.formats.arrays import Stored

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def _has_narrow_bits(kind: h5py.h5t.TypeID) -> bool:
    """Whether it holds bit fields of under a byte, which h5py cannot convert. PyTables stores
    booleans so, from its version 3.12."""
    if isinstance(kind, h5py.h5t.TypeCompoundID):
        return any(_has_narrow_bits(kind.get_member_type(k)) for k in range(kind.get_nmembers()))
    if isinstance(kind, h5py.h5t.TypeArrayID):
        return _has_narrow_bits(kind.get_super())
    is_byte = isinstance(kind, h5py.h5t.TypeBitfieldID) and kind.get_size() == 1
    return is_byte and kind not in (h5py.h5t.STD_B8LE, h5py.h5t.STD_B8BE)


def _unconverted(owner: Any, read: Callable[..., None]) -> np.ndarray:
    """All the values of a dataset or an attribute, from its identifier, as they lie in the file."""
    values, kind = np.empty(owner.shape, owner.dtype), owner.get_type()
    if owner.dtype.hasobject or owner.dtype.itemsize != kind.get_size():
        raise TypeError("it mixes booleans with values of no fixed size")
    read(values, mtype=kind)
    return values


def values_of(path: Path, dataset: h5py.Dataset, field: str | None, key: Any) -> Any:
    """`dataset[key]`, or that of one field of a compound dataset."""
    require_filters(path, dataset)
    kind = dataset.id.get_type()
    if field:
        kind = kind.get_member_type(dataset.dtype.names.index(field))
    if not _has_narrow_bits(kind):
        return (dataset.fields(field) if field else dataset)[key]
    require_size(path, dataset.size, dataset.nbytes)
    everything = h5py.h5s.ALL
    values = _unconverted(dataset.id, functools.partial(dataset.id.read, everything, everything))
    return (values[field] if field else values)[key]


def _attribute(node: Any, key: str) -> Any:
    found = node.attrs.get_id(key)
    is_narrow = _has_narrow_bits(found.get_type())
    return _unconverted(found, found.read) if is_narrow else node.attrs[key]


def attributes(node: Any) -> dict[str, Any]:
    """Those that are single numbers or words."""
    values = {key: np.ravel(_attribute(node, key)) for key in node.attrs}
    return {key: v.item() for key, v in values.items() if v.size == 1 and v.dtype.kind != "V"}


def is_matlab_object(dataset: h5py.Dataset) -> bool:
    """Whether MATLAB stored text, an object or an empty array in it, all as plain integers."""
    kind = np.asarray(dataset.attrs.get("MATLAB_class", "double")).astype(str).item()
    return not kind.startswith(_MATLAB_NUMBERS) or bool(dataset.attrs.get("MATLAB_empty", 0))


def require_filters(path: Path, dataset: h5py.Dataset) -> None:
    """Refuse a sound dataset that is compressed in a way that this HDF5 library cannot undo."""
    layout = dataset.id.get_create_plist()
    for code, *_, name in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with contextlib.suppress(ImportError):
                import hdf5plugin  # noqa: F401 (importing it registers its filters)
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: is compressed with {name.decode(errors='replace') or code}, which h5py "
                'cannot unpack here. Install roc-harness with its extra "tables", which adds '
                "blosc, bzip2, lz4 and zstd, or save it with zlib."
            )


def _decoded(values: np.ndarray, facts: dict[str, Any]) -> np.ndarray:
    """After the CF conventions, which netCDF files and xarray follow."""
    missing = [facts[key] for key in ("_FillValue", "missing_value") if key in facts]
    scaled = values * float(facts.get("scale_factor", 1)) + float(facts.get("add_offset", 0))
    return np.where(np.isin(values, missing), np.nan, scaled)


def _named(values: np.ndarray, codes: dict[str, int]) -> np.ndarray:
    names = {code: name for name, code in codes.items()}
    return np.vectorize(lambda code: names.get(code, ""), [object])(values)


def stored(path: Path, dataset: h5py.Dataset) -> Stored:
    """Categories come as their names, and packed numbers at their true scale."""
    facts, codes = attributes(dataset), h5py.check_enum_dtype(dataset.dtype)
    packing = facts.keys() & {"scale_factor", "add_offset", "_FillValue", "missing_value"}
    encoded = bool(packing) and dataset.dtype.kind in "fiu" and not codes
    is_complex = dataset.dtype.names in (("real", "imag"), ("r", "i"))
    fields = {name: dataset.dtype[name] for name in dataset.dtype.names or ()}
    categories = {k: found for k, kind in fields.items() if (found := h5py.check_enum_dtype(kind))}

    def fetch(key: Any) -> Any:
        values = values_of(path, dataset, None, key)
        if is_complex:
            return values[dataset.dtype.names[0]] + 1j * values[dataset.dtype.names[1]]
        if categories:
            rows = values.astype([(k, object if k in categories else t) for k, t in fields.items()])
            for name, own in categories.items():
                rows[name] = _named(values[name], own)
            return rows
        if codes:
            return _named(values, codes)
        return _decoded(values, facts) if encoded else values

    kind = complex if is_complex else object if codes else float if encoded else dataset.dtype
    packed = not dataset.is_virtual and 64 * dataset.id.get_storage_size() < dataset.nbytes
    return Stored(path, dataset.shape, np.dtype(kind), fetch, packed)
