"""One HDF5 dataset's values, as its type and its attributes say that they are meant."""

import contextlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from harness.errors import InputError
from harness.readers.formats.arrays import Stored

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def attributes(node: Any) -> dict[str, Any]:
    """Those that are single numbers or words."""
    values = {key: np.ravel(value) for key, value in node.attrs.items()}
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
        require_filters(path, dataset)
        values = dataset[key]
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
