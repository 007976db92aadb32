"""LIGO_LW XML, as LALSuite, GstLAL and PyCBC write it: a spectrum for each detector, or tables."""

import base64
import csv
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.readers.columns import MAX_BYTES, Column, Table, tidy
from harness.readers.formats.base import Source
from harness.readers.text import read_text


def _parameters(series: ElementTree.Element) -> dict[str, str]:
    found = ((item.get("Name", ""), item.text or "") for item in series.findall("Param"))
    return {name.removesuffix(":param"): text.strip() for name, text in found}


def _values(array: ElementTree.Element) -> Array:
    """Each row is an offset in frequency and a value. Text lists rows, and base64 columns."""
    (stream,) = array.findall("Stream")
    text, encoding = stream.text or "", stream.get("Encoding", "Text")
    count, width = (int(dimension.text or "") for dimension in array.findall("Dim"))
    if "base64" in encoding:
        kind = ("<f" if "LittleEndian" in encoding else ">f") + array.get("Type", "real_8")[-1]
        return np.frombuffer(base64.b64decode(text), kind).reshape(width, count)[1].astype(float)
    cells = text.replace(stream.get("Delimiter", ","), " ").split()
    return np.array(cells, dtype=float).reshape(count, width)[:, 1]


def _document(path: Path) -> ElementTree.Element:
    text = read_text(path, MAX_BYTES)
    if "<!ENTITY" in text:
        raise InputError(
            f"{path}: defines XML entities, which could unpack without end. Remove them."
        )
    return ElementTree.fromstring(text)


def _own_name(element: ElementTree.Element) -> str:
    """Older files put the names of its owners first, as in sngl_inspiral:mass1."""
    return element.get("Name", "").removesuffix(":table").rpartition(":")[2]


def _cells(stream: ElementTree.Element | None, width: int) -> list[str]:
    """A table's values, row after row. A delimiter ends every line but the last."""
    if stream is None:
        return []
    lines = filter(None, map(str.strip, (stream.text or "").split("\n")))
    delimiter, cells = stream.get("Delimiter", ","), [""]
    for row in csv.reader(lines, delimiter=delimiter, escapechar="\\", skipinitialspace=True):
        cells[-1:] = row if cells[-1] == "" else [cells[-1], *row]
    if len(cells) % width == 1 % width and cells[-1] == "":
        cells.pop()
    if len(cells) % width:
        raise ValueError(f"{len(cells):,} values do not fill rows of {width}")
    return cells


def read_table(path: Path, names: Sequence[str]) -> Table:
    """The first of the tables with these names that the file has."""
    tables = {_own_name(table): table for table in _document(path).iter("Table")}
    table = next((tables[name] for name in names if name in tables), None)
    if table is None:
        others = f"only {', '.join(tables)}" if tables else "and no other"
        raise InputError(f"{path}: has no {names[0]} table, {others}. Check the file.")
    headings, columns = table.findall("Column"), []
    cells = _cells(table.find("Stream"), len(headings))
    for k, heading in enumerate(headings):
        own = cells[k :: len(headings)]
        if heading.get("Type", "").startswith(("real", "int", "float", "double")):
            values = np.array([cell or "nan" for cell in own], float)
        else:
            values = np.array(own, object)
        columns.append(Column(_own_name(heading), values))
    return Table(str(path), columns)


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    found: dict[str, Column] = {}
    for series in _document(path).iter("LIGO_LW"):
        if series.get("Name") in ("REAL8FrequencySeries", "REAL4FrequencySeries"):
            parameters, (array,) = _parameters(series), series.findall("Array")
            axis = array.findall("Dim")[0].attrib
            facts = {
                "f0": float(parameters.get("f0", axis.get("Start", 0))),
                "df": float(axis["Scale"]),
            }
            name = parameters.get("instrument", str(len(found) + 1))
            found[name] = Column(name, _values(array), facts)
    if not found:
        raise InputError(f"{path}: holds no spectrum (a REAL8FrequencySeries). Check the file.")
    names = [name for name in found if channel is None or tidy(name) == tidy(channel)]
    if not names:
        raise InputError(f"{path}: has no {channel!r}. Set channel to one of: {', '.join(found)}.")
    return Table(str(path), [found[name] for name in names], noun="detector")
