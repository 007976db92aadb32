"""Spectra in LIGO_LW XML, as LALSuite, GstLAL and PyCBC write them: one for each detector."""

import base64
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


def read(path: Path, source: Source, channel: str | None, stack: ExitStack) -> Table:
    text = read_text(path, MAX_BYTES)
    if "<!ENTITY" in text:
        raise InputError(
            f"{path}: defines XML entities, which could unpack without end. Remove them."
        )
    found: dict[str, Column] = {}
    for series in ElementTree.fromstring(text).iter("LIGO_LW"):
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
