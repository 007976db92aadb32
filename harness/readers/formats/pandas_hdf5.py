"""What pandas' `to_hdf` writes. Its own reader unpickles parts of the file, so it is not used."""

import pickletools
from pathlib import Path
from typing import Any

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


def _fixed(group: Any, arrays: dict[str, Stored]) -> tuple[list[Column], list[str]]:
    if "values" in arrays:  # a Series
        pairs = (_name(group["index"]), "index"), (_name(group) or "values", "values")
        return [Column(name, arrays[key]) for name, key in pairs], []
    found: dict[str, Any] = {}
    pickled = []
    for block in range(int(group.attrs["nblocks"])):
        names = list(map(as_text, arrays[f"block{block}_items"][:]))
        values = arrays[f"block{block}_values"]
        if values.dtype.hasobject:
            pickled += names
        else:
            found.update(zip(names, values.whole().reshape(-1, len(names)).T, strict=True))
    order = [name for name in map(as_text, arrays["axis0"][:]) if name in found]
    index = Column(_name(group["axis1"]), arrays["axis1"])
    return [index, *(Column(name, found[name]) for name in order)], pickled


def _rows(group: Any, arrays: dict[str, Stored]) -> list[Column]:
    rows = arrays["table"].whole().ravel()
    found: dict[str, Any] = {}
    for field in (rows.dtype.names or ())[1:]:
        kind = group["table"].attrs[f"{field}_kind"]
        names = _words(kind) if field.startswith("values_block") else [field]
        found.update(zip(names, rows[field].reshape(rows.size, -1).T, strict=True))
    order = [name for name in _words(group.attrs["non_index_axes"])[1:] if name in found]
    info = _words(group.attrs["info"])
    index = "".join(info[info.index("index_name") + 1 :][:1]) if "index_name" in info else ""
    return [Column(index, rows["index"]), *(Column(name, found[name]) for name in order)]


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
