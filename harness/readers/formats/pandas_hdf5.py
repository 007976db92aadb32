"""What pandas' `to_hdf` writes. Its own reader unpickles parts of the file, so it is not used."""

import pickletools
import re
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.readers.columns import Column, Table, as_text
from harness.readers.formats.arrays import Stored


def _words(attribute: Any) -> list[str]:
    """A word, or those in a pickled list, which is only taken apart and never run."""
    text = attribute.encode() if isinstance(attribute, str) else bytes(attribute)
    if not (text.endswith(b".") and (b"\n" in text or text == b"N.")):
        return [as_text(text)]
    steps = pickletools.genops(text)
    return [str(value) for step, value, _ in steps if step.name in ("UNICODE", "INT")]


def _name(node: Any) -> str:
    value = node.attrs.get("name", "")
    return "".join(_words(value)[:1]) if isinstance(value, str | bytes) else str(value)


def _attribute(node: Any, key: str) -> str:
    value = node.attrs.get(key, "")
    return as_text(value) if isinstance(value, str | bytes) else ""


def _typed(values: np.ndarray, kind: str) -> np.ndarray:
    """Dates and lengths of time are stored as integers, with their type beside them."""
    found = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", kind)
    return values.astype(np.int64).view(f"{found[1]}[{found[2] or 'ns'}]") if found else values


def _decoded(codes: np.ndarray, categories: np.ndarray) -> np.ndarray:
    """A missing value has the code −1."""
    return np.array([*categories, None], object)[codes]


def _labels(group: Any, arrays: dict[str, Stored], key: str) -> list[Column]:
    """The index that is stored under `key`: a column for each of its levels."""

    def column(key: str) -> Column:
        values = _typed(np.ravel(arrays[key].whole()), _attribute(group[key], "kind"))
        return Column(_name(group[key]), values)

    if _attribute(group, f"{key}_variety") != "multi":
        return [column(key)]
    levels = (column(f"{key}_level{k}") for k in range(int(group.attrs[f"{key}_nlevels"])))
    return [
        Column(level.name, _decoded(np.ravel(arrays[f"{key}_label{k}"].whole()), level.data))
        for k, level in enumerate(levels)
    ]


def _column_names(group: Any, arrays: dict[str, Stored], key: str) -> list[str]:
    levels = [level.words() for level in _labels(group, arrays, key)]
    return [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]


def _fixed(group: Any, arrays: dict[str, Stored]) -> tuple[list[Column], list[str]]:
    if "values" in arrays:  # a Series
        values = Column(_name(group) or "values", arrays["values"])
        return [*_labels(group, arrays, "index"), values], []
    found: dict[str, Any] = {}
    pickled = []
    for block in range(int(group.attrs["nblocks"])):
        names = _column_names(group, arrays, f"block{block}_items")
        key = f"block{block}_values"
        if arrays[key].dtype.hasobject:
            pickled += names
        else:
            typed = _typed(arrays[key].whole(), _attribute(group[key], "value_type"))
            found.update(zip(names, typed.reshape(-1, len(names)).T, strict=True))
    order = [name for name in _column_names(group, arrays, "axis0") if name in found]
    columns = [Column(name, found[name]) for name in order]
    return [*_labels(group, arrays, "axis1"), *columns], pickled


def _rows(group: Any, arrays: dict[str, Stored]) -> list[Column]:
    rows, about = arrays["table"].whole().ravel(), group["table"]
    found: dict[str, Any] = {}
    for field in (rows.dtype.names or ())[1:]:
        kind = about.attrs[f"{field}_kind"]
        names = _words(kind) if field.startswith("values_block") else [field]
        values = _typed(rows[field], _attribute(about, f"{field}_dtype"))
        if _attribute(about, f"{field}_meta") == "category":
            listed = arrays.get(f"meta/{field}/meta/table")
            values = _decoded(values, listed.whole().ravel()["values"] if listed else np.empty(0))
        found.update(zip(names, values.reshape(rows.size, -1).T, strict=True))
    order = [name for name in _words(group.attrs["non_index_axes"])[1:] if name in found]
    info = _words(group.attrs["info"])
    name = "".join(info[info.index("index_name") + 1 :][:1]) if "index_name" in info else ""
    index = Column(name, _typed(rows["index"], _attribute(about, "index_kind")))
    # The levels of an index that have no names are stored as columns level_0, level_1 and so on.
    return [index, *(Column(re.sub(r"^level_\d+$", "", name), found[name]) for name in order)]


def read(
    path: Path, frames: dict[str, Any], arrays: dict[str, Stored], channel: str | None
) -> Table:
    """`frames` are the groups that pandas wrote, and `channel` is the key of one."""
    frames = {name: group for name, group in frames.items() if "/meta/" not in name}
    name = (
        next(iter(frames)) if channel is None and len(frames) == 1 else (channel or "").strip("/")
    )
    if name not in frames:
        raise InputError(f"{path}: set channel to one of its tables: {', '.join(frames)}.")
    own = {
        key.removeprefix(f"{name}/"): a for key, a in arrays.items() if key.startswith(f"{name}/")
    }
    if "table" in own:
        return Table(str(path), _rows(frames[name], own))
    columns, pickled = _fixed(frames[name], own)
    remarks = (
        f'{column} is pickled text, and was left out (save it with format="table")'
        for column in pickled
    )
    return Table(str(path), columns).saying(*remarks)
