"""Reweighting injections from the population that was drawn to one that the user gives.

This is importance sampling. The user gives the density p of the sources'
masses and spins, and the sources are spread evenly through comoving volume and their own time. An
injection that was drawn with the density q then has the weight

    p · (dV_c/dz)/(1 + z) / q

in Mpc³, or p · 4πD²/q if the table has distances and no redshifts.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.models.sites import LIGHT
from harness.readers.functions import explain
from harness.readers.rows import Rows

Density = Callable[[Mapping[str, Array]], Any]

HUBBLE_CONSTANT, MATTER_DENSITY = 67.9, 0.3065
"""In km/s/Mpc, and as a share of the critical density: the values of Planck 2015."""

_FACTORS = (
    ("mass1_source_mass2_source_sampling_pdf", "redshift_sampling_pdf"),
    ("lnpdraw_mass1_source", "lnpdraw_mass2_source_GIVEN_mass1_source", "lnpdraw_z"),
)
"""The densities of the masses and the redshift alone, in the releases of GWTC-3 and GWTC-4."""
_JOINT = re.compile(
    r"(?i)sampling_pdf|p_?draw|lnpdraw|lnpdraw_mass1_source_mass2_source_(redshift|z).*"
)


def comoving_shell(redshifts: Array) -> Array:
    """(dV_c/dz)/(1 + z) in Mpc³, in a flat universe."""
    logs = np.linspace(0, np.log1p(redshifts.max()), 4097)
    slopes = np.exp(logs) / np.sqrt(MATTER_DENSITY * np.exp(3 * logs) + 1 - MATTER_DENSITY)
    distances = np.append(0, np.cumsum(np.diff(logs) * (slopes[1:] + slopes[:-1]) / 2))
    distance, slope = (np.interp(np.log1p(redshifts), logs, each) for each in (distances, slopes))
    return (
        4
        * np.pi
        * (LIGHT / 1000 / HUBBLE_CONSTANT) ** 3
        * distance**2
        * slope
        / (1 + redshifts) ** 2
    )


class _Columns(Mapping[str, Array]):
    """What the user's function is given. It remembers which columns were read."""

    def __init__(self, rows: Rows, counted: Mask) -> None:
        self._rows, self._counted = rows, counted
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        k = self._rows.names.index(name) if name in self._rows.names else self._rows.find(name)
        if k is None:
            raise KeyError(name)
        self.read.add(self._rows.names[k])
        return self._rows.table.columns[k].numbers()[self._counted]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows.names)

    def __len__(self) -> int:
        return len(self._rows.names)


def _target(function: Density, columns: _Columns, rows: Rows, count: int) -> Array:
    try:
        values = np.asarray(function(columns), float)
    except KeyError as error:
        raise rows.refuse(
            f"population asks for {error}, which it lacks. {rows.listing()}"
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(f"population raised {explain(error)}. Correct the function.") from None
    if values.shape not in ((), (count,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"population must give a finite density, 0 or more, for each of the {count:,} "
            f"injections in {rows.name}. Correct the function."
        )
    if not values.any():
        raise rows.refuse("population is zero at every injection. Choose one that they cover.")
    return np.broadcast_to(values, count)


def _is_spin(name: str) -> bool:
    return bool(re.search(r"(?i)spin|^chi_?(\d|eff|p$)", name))


def _drawn_columns(rows: Rows, with_spins: bool) -> list[str]:
    """Those whose product is the density that was drawn."""
    factors = next((list(each) for each in _FACTORS if {*each} <= {*rows.names}), [])
    if factors and not with_spins:
        return factors
    joint = [name for name in rows.names if _JOINT.fullmatch(name)]
    if joint:
        fitting = [name for name in joint if _is_spin(name) == with_spins]
        return (fitting or joint)[:1]
    if not factors:
        raise rows.refuse(
            "does not give the density that its injections were drawn from, so they cannot be "
            "weighted to a population. Add a column sampling_pdf, or leave out population."
        )
    densities = (name for name in rows.names if "lnpdraw" in name or "sampling_pdf" in name)
    return factors + [name for name in densities if _is_spin(name)]


def target_weights(rows: Rows, counted: Mask, function: Density) -> tuple[Array, str, list[str]]:
    """The counted rows' weights in Mpc³, a sentence on how they were made, and any warnings."""
    columns, cautions = _Columns(rows, counted), []
    weights = _target(function, columns, rows, int(counted.sum()))
    with_spins = any(map(_is_spin, columns.read))
    names = _drawn_columns(rows, with_spins)
    for name in names:
        k, is_logarithm = rows.names.index(name), name.lower().startswith("ln")
        drawn = np.exp(rows.numbers(k)) if is_logarithm else rows.numbers(k, 0)
        weights = weights / drawn[counted]
    if not with_spins and len(names) == 1 and any(map(_is_spin, rows.names)):
        cautions.append(
            f"population reads no spins, and {names[0]} of {rows.name} may be a density of spins "
            "too. The volumes are right only if both are densities of the same variables."
        )
    if (redshifts := rows.get("redshift", 0)) is not None:
        weights, spread = weights * comoving_shell(redshifts[counted]), "comoving volume"
    elif (distances := rows.get("distance", 0)) is not None:
        weights, spread = weights * 4 * np.pi * distances[counted] ** 2, "flat space"
    else:
        raise rows.refuse("has no redshift or distance, which a population needs. Add one.")
    note = f"The weights are population over {' × '.join(names)}, spread evenly through {spread}."
    return weights, note, cautions
