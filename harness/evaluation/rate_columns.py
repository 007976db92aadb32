"""The columns in which searches give each injection's false-alarm rate (FAR) or its inverse (IFAR).

Rates leave this module per second, with infinity for an injection that was missed.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Mask
from harness.errors import suggest
from harness.rates import UNITS
from harness.readers.labels import MISSING
from harness.readers.rows import Rows

RATE_UNITS = {
    "year": 1 / UNITS["year"],
    "month": 1 / UNITS["month"],
    "day": 1 / UNITS["day"],
    "Hz": 1.0,
}
"""A rate of one in each unit, per second."""

_SPELLINGS = {
    "year": "year", "years": "year", "yr": "year", "yrs": "year", "month": "month",
    "months": "month", "day": "day", "days": "day", "hz": "Hz", "s": "Hz", "second": "Hz",
    "seconds": "Hz",
}  # fmt: skip
_UNIT = re.compile(
    rf"(?i)[ _(\[/]+(?:1 ?/ ?|per[ _]|in[ _])?({'|'.join(_SPELLINGS)})(?:\^?-1|⁻¹)?[)\]]?$"
)
_KIND = re.compile(r"(?i)(?:^|[ _.:-]+)(i?far|false[ _-]alarm[ _]rate)(?:[ _.:-]+|$)")
_LOOKS_LIKE_HERTZ = 0.01  # a year. No search reports only events that are so rare.


class RateColumn(NamedTuple):
    """Its number in the table, and the unit that its name gives, if any."""

    number: int
    unit: str | None


class SearchColumns(NamedTuple):
    far: RateColumn | None = None
    ifar: RateColumn | None = None


def _split_unit(name: str) -> tuple[str, str | None]:
    found = _UNIT.search(name)
    return (name[: found.start()], _SPELLINGS[found[1].lower()]) if found else (name, None)


def rate_columns(rows: Rows, wanted: Sequence[str]) -> dict[str, SearchColumns]:
    """By each search's name, which is "" for a column that is called only far or ifar.

    Of the `wanted` names, any that is a column's own is taken to hold rates.
    """
    found: dict[str, SearchColumns] = {}
    for k, name in enumerate(rows.names):
        bare, unit = _split_unit(name)
        kind = _KIND.search(bare)
        if kind or name in wanted:
            parts = (bare[: kind.start()], bare[kind.end() :]) if kind else (name,)
            label = name if name in wanted else "_".join(filter(None, parts))
            key = "ifar" if kind and kind[1].lower() == "ifar" else "far"
            known = found.get(label, SearchColumns())
            if getattr(known, key):
                raise rows.refuse(f"has two columns like {name}. Rename or remove one.")
            found[label] = known._replace(**{key: RateColumn(k, unit)})
    return found


def chosen_searches(names: Sequence[str], wanted: Sequence[str], rows: Rows) -> Sequence[str]:
    for name in wanted:
        if name not in names:
            hint = suggest(name, names) if any(names) else rows.listing()
            raise rows.refuse(f"has no search named {name!r}. {hint}")
    return list(dict.fromkeys(wanted)) or names


def _values(rows: Rows, column: RateColumn) -> Array:
    """An empty cell is NaN, and other text is refused."""
    own = rows.table.columns[column.number]
    values = own.numbers()
    if np.isnan(values).any() and (own.text or not own.is_numeric):
        words = np.char.lower(np.array(own.words(), str))
        blank = np.isin(words, [*MISSING, "none", "null", "-"])
        for row in np.flatnonzero(np.isnan(values) & ~blank)[:1]:
            raise rows.refuse(
                f"{rows.table.cell(int(row), column.number)}, which is no rate. For a missed "
                "injection, leave the cell empty."
            )
    return values


def _zeros_are_found(rows: Rows, k: int, rates: Array, loudness: Array | None) -> bool:
    """Some searches write 0 for a missed injection, and others for one beyond their background."""
    found = (rates > 0) & np.isfinite(rates)
    if loudness is None or not found.any():
        raise rows.refuse(
            f"{rows.table.cell(int(np.argmax(rates == 0)), k)}. That may mark a missed injection "
            "or a very loud one, and nothing here tells which. Write inf for a missed one, and a "
            "rate above zero for a loud one."
        )
    return bool(np.nanmedian(loudness[rates == 0]) >= np.nanmedian(loudness[found]))


def read_rates(
    rows: Rows, columns: SearchColumns, unit: str | None, counted: Mask, loudness: Array | None
) -> tuple[Array, list[str]]:
    """One search's rates for the counted rows, and any warnings about them.

    Parameters
    ----------
    rows, columns
        The table, and the search's columns in it.
    unit
        That of a column whose name gives none. The default is per year.
    counted
        The rows to return.
    loudness
        (rows,) anything that rises with the injections' SNRs, if the table has that.
    """
    main, cautions = columns.far or columns.ifar, []
    assert main
    if columns.ifar:
        inverse = _values(rows, columns.ifar)
        one = RATE_UNITS[columns.ifar.unit or unit or "year"]
        rates = np.where(inverse > 0, one / inverse, np.inf)
    if columns.far:
        given = _values(rows, columns.far) * RATE_UNITS[columns.far.unit or unit or "year"]
        if columns.ifar:  # which says plainly who was missed, as a rate of zero does not
            rates = np.where((given > 0) & np.isfinite(rates), given, rates)
        else:
            rates = np.where(given > 0, given, np.inf)
            if zeros := int((given == 0).sum()):
                loud = _zeros_are_found(rows, main.number, given, loudness)
                rates[given == 0] = 0.0 if loud else np.inf
                cautions.append(
                    f"{rows.name}: {zeros:,} injections have a {rows.names[main.number]} of 0. As "
                    f"they are {'louder' if loud else 'quieter'} than the others that it found, "
                    f"they count as {'found at every rate' if loud else 'missed'}."
                )
    highest = rates[np.isfinite(rates)].max(initial=0) * UNITS["year"]
    if not (unit or main.unit or columns.ifar) and 0 < highest < _LOOKS_LIKE_HERTZ:
        cautions.append(
            f"{rows.name}: {rows.names[main.number]} was taken to be per year, but none is over "
            f"{highest:.2g}. If it is per second, add --rate-unit Hz."
        )
    return rates[counted], cautions
