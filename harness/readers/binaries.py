"""The masses of the binaries in a table, and the choice of its rows by ranges of them."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.readers.rows import Rows

Ranges = tuple[tuple[str, float, float], ...]
"""Each is a quantity's name, its lowest value and its highest."""

_DERIVED = ("mass1", "mass2", "chirp_mass", "total_mass", "mass_ratio")


def chirp_mass(mass1: Array, mass2: Array) -> Array:
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def component_masses(rows: Rows, *, source_frame: bool = False) -> tuple[Array, Array] | None:
    """The two masses, from their own columns or from the chirp mass and a mass ratio.

    With `source_frame`, masses without the redshift are preferred, if the table has both kinds.
    """
    for suffix in ("_source", "") if source_frame else ("",):
        one, two = rows.get(f"mass1{suffix}", 0), rows.get(f"mass2{suffix}", 0)
        if one is not None and two is not None:
            return one, two
    chirp = rows.get("chirp_mass", 0)
    if chirp is None:
        return None
    ratio, eta = rows.get("mass_ratio", 0), rows.get("eta", 0)
    if ratio is not None:
        eta = ratio / (1 + ratio) ** 2
    if eta is None:
        eta = np.full(chirp.size, 0.25)
    if eta.max(initial=0) > 0.25001:
        raise rows.refuse(f"has an eta of {eta.max():g}, and none can be over 0.25. Correct it.")
    half, excess = chirp * eta**-0.6 / 2, np.sqrt(np.maximum(1 - 4 * eta, 0))
    return half * (1 + excess), half * (1 - excess)


def _quantity(rows: Rows, name: str, where: str) -> Array:
    masses = component_masses(rows, source_frame=True) if name in _DERIVED else None
    if masses:
        ratio = np.minimum(*masses) / np.maximum(*masses)
        return (*masses, chirp_mass(*masses), masses[0] + masses[1], ratio)[_DERIVED.index(name)]
    values = rows.get(name)
    if values is None:
        raise rows.refuse(
            f"{where} names {name}, which it does not give. Use one of its columns or, if it has "
            f"masses, chirp_mass, total_mass or mass_ratio. {rows.listing()}"
        )
    return values


def read_ranges(value: Any, where: str) -> Ranges:
    """From a table such as {"chirp_mass": [5, 50]}, or None for no ranges."""
    table = {} if value is None else value
    advice = f"{where} must give a low and a high number for each name, as in chirp_mass = [5, 50]"
    if not isinstance(table, Mapping):
        raise InputError(f"{advice}, but it is {repr(value)[:60]}.")
    for name, ends in table.items():
        is_pair = isinstance(ends, list | tuple) and len(ends) == 2
        if not (
            is_pair and all(isinstance(end, numbers.Real) for end in ends) and ends[0] <= ends[1]
        ):
            raise InputError(f"{advice}, but {name} is {repr(ends)[:60]}.")
    return tuple((str(name), float(low), float(high)) for name, (low, high) in table.items())


def name_ranges(ranges: Ranges) -> str:
    return " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high in ranges)


def rows_within(rows: Rows, ranges: Ranges, where: str) -> Mask:
    """Which rows lie in all the ranges, ends included. `where` is their setting, for messages."""
    kept = np.ones(len(rows), bool)
    for name, low, high in ranges:
        values = _quantity(rows, name, where)
        # Files in single precision hold 1.4 as 1.39999998.
        inside = (values >= low - 1e-7 * abs(low)) & (values <= high + 1e-7 * abs(high))
        if not (kept & inside).any():
            raise rows.refuse(
                f"{where} leaves none of its {len(rows):,} rows. Their {name} runs from "
                f"{np.nanmin(values[kept]):.4g} to {np.nanmax(values[kept]):.4g}. Widen it."
            )
        kept &= inside
    return kept
