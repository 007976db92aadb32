"""Which injections PyCBC found, from a file of the kind that it calls HDFINJFIND."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.rates import UNITS
from harness.readers.formats import kind_of_file, source_of
from harness.readers.formats.base import damage_reported

_FOUND, _MISSED = "found_after_vetoes", "missed/after_vetoes"


class FoundByPycbc(NamedTuple):
    """For each row of the group `injections`."""

    analysed: Mask
    """Whether it is in time that was searched and not vetoed."""
    rates: Array
    """Its false-alarm rate per second, against a background without signals, or infinity."""


def found_by_pycbc(path: Path, count: int) -> FoundByPycbc | None:
    """For a file with `count` injections, or None if it is of another kind."""
    if kind_of_file(path) != "hdf5":
        return None
    from harness.readers.formats.hdf5 import open_file

    with damage_reported(path, "HDF5"), open_file(source_of(path)) as file:
        if "injections" not in file or "missed" not in file:
            return None
        # The file's fap_exc is no probability, but holds the inverse rates again.
        inverse = next(
            (f"{_FOUND}/{k}" for k in ("ifar_exc", "ifar") if f"{_FOUND}/{k}" in file), ""
        )
        if _MISSED not in file or (_FOUND in file and not inverse):
            raise InputError(
                f"{path}: has no {_FOUND + '/ifar_exc' if _MISSED in file else _MISSED}, which "
                "PyCBC's files of found injections have. Make it again with pycbc_coinc_hdfinjfind."
            )
        missed = file[_MISSED][()].astype(int)
        found = file[f"{_FOUND}/injection_index"][()].astype(int) if inverse else missed[:0]
        years = file[inverse][()].astype(float) if inverse else np.empty(0)
    both = np.append(found, missed)
    if years.shape != found.shape or ((both < 0) | (both >= count)).any():
        raise InputError(
            f"{path}: its found and missed injections do not match the {count:,} that it lists. "
            "Make it again from the same injections."
        )
    analysed, rates = np.zeros(count, bool), np.full(count, np.inf)
    analysed[both] = True
    np.minimum.at(rates, found[years > 0], 1 / (years[years > 0] * UNITS["year"]))
    return FoundByPycbc(analysed, rates)
