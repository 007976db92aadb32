"""A template bank in a file: PyCBC's HDF5, a LIGO_LW `sngl_inspiral` table, or any other table."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Indices, Mask
from harness.readers.binaries import Ranges, component_masses, name_ranges, rows_within
from harness.readers.rows import Rows, open_rows

_PLACES = ("sngl_inspiral", "")
MASSES = ("mass1", "mass2", "chirp_mass", "mass_ratio")
_NOT_MODELLED = (
    "spin1x", "spin1y", "spin2x", "spin2y", "eccentricity", "lambda1", "lambda2", "inclination",
)  # fmt: skip
_PYCBC_NAMES = {"SPAtmplt": "TaylorF2"}
"""PyCBC's own implementations of LALSuite's approximants."""


@dataclass(frozen=True, kw_only=True)
class BankRows:
    """The templates that are kept.

    Attributes
    ----------
    columns
        Their values, by the name of the signal's setting.
    numbers
        Each one's row in the file, counted from 1.
    highest_start
        The highest frequency from which the file says that one starts, or 0.
    reading, cautions
        What was made of the file, and what in it the templates leave out.
    """

    columns: dict[str, NDArray[Any]]
    numbers: Indices
    highest_start: float
    reading: str
    cautions: tuple[str, ...]

    def row(self, k: int) -> dict[str, Any]:
        return {name: values[k].item() for name, values in self.columns.items()}


def _columns(rows: Rows, settings: tuple[str, ...]) -> Iterator[tuple[str, NDArray[Any]]]:
    if "mass1" in settings:
        masses = component_masses(rows)
        if masses is None:
            raise rows.refuse(
                "is no bank of inspirals, as it has neither mass1 and mass2 nor chirp_mass. "
                f"{rows.listing()}"
            )
        yield from zip(MASSES, masses, strict=False)
    for name in settings:
        k = None if name in MASSES else rows.find(name)
        if k is not None and name == "approximant":
            words = rows.table.columns[k].words()
            if any(words):
                yield name, np.array([_PYCBC_NAMES.get(word, word) for word in words])
        elif k is not None:
            yield name, rows.numbers(k)


def _in_use(rows: Rows, name: str, kept: Mask) -> NDArray[np.float64]:
    """A column's values, with 0 for any that are missing."""
    k = rows.find(name)
    return np.zeros(1) if k is None else np.nan_to_num(rows.table.columns[k].numbers()[kept])


def read_bank_rows(path: Path, settings: tuple[str, ...], ranges: Ranges) -> BankRows:
    """Read the columns that are named like the signal's `settings`, in the rows within `ranges`."""
    with open_rows(path, _PLACES) as rows:
        if not len(rows):
            raise rows.refuse("holds no templates. Check that it is the right file.")
        columns = dict(_columns(rows, settings))
        if not columns:
            raise rows.refuse(
                f"has no column for any of the signal's settings, which are {', '.join(settings)}. "
                f"{rows.listing()}"
            )
        kept = rows_within(rows, ranges, "bank.keep")
        reading = f"{rows.name} has {len(rows):,} templates, with {', '.join(columns)}."
        if ranges:
            reading += (
                f" bank.keep takes the {kept.sum():,} with {name_ranges(ranges)}, and leaves out "
                f"{(~kept).sum():,}."
            )
        lost = [name for name in _NOT_MODELLED if _in_use(rows, name, kept).any()]
        caution = (
            f"{rows.name} has values of {', '.join(lost)}, which were not used. The templates are "
            "circular, face-on binaries of point masses with aligned spins."
        )
        return BankRows(
            columns={name: values[kept] for name, values in columns.items()},
            numbers=np.flatnonzero(kept) + 1,
            highest_start=float(_in_use(rows, "f_lower", kept).max()),
            reading=reading,
            cautions=(caution,) if lost else (),
        )
