"""A PSD's or an ASD's values inside a band, from a file of any format."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.arrays import Array, Indices
from harness.readers.axes import Layout, is_index, lay_out
from harness.readers.columns import Table
from harness.readers.facts import has_steps, stated, stated_gain
from harness.readers.formats import open_table

_ROUNDING = 1e-6  # of a frequency: single precision, or seven figures in text
_SAME = 0.02  # rows whose frequency was rounded to one value differ by less


class Curve(NamedTuple):
    frequencies: Array
    values: Array
    name: str
    """Of the column of values, if it has one."""
    reading: str
    gain: float = 1.0
    """By which the strain was multiplied. An ASD is that much too large, and a PSD its square."""


def _frequencies(table: Table, layout: Layout) -> tuple[Array, str]:
    column = table.columns[layout.values]
    steps, start = stated(table, column, "frequency")
    if layout.axis is None:
        for key, step in steps.items():
            return (start or 0) + step * np.arange(len(column)), f"frequencies from {key}"
        index = " (a row index is not taken for them)" if any(map(is_index, table.columns)) else ""
        raise table.refuse(
            f"has no frequencies{index}. Add a column named frequency, or an attribute delta_f."
        )
    if isinstance(layout.unit, str):
        raise table.refuse(f"{table.title(layout.axis)} is not in Hz or kHz. Convert it to Hz.")
    frequencies = layout.coordinates(table)
    for key, step in steps.items():
        if not np.isclose(np.median(abs(np.diff(frequencies))), step, rtol=0.01):
            raise table.refuse(f"its {key} and {table.title(layout.axis)} disagree. Correct one.")
    return frequencies, f"frequencies from {table.title(layout.axis)}"


def _rising(table: Table, f: Array, values: Array, rows: Indices, source: str) -> Indices:
    """These rows in rising order, which they must have or its reverse, without repeats."""
    if rows.size and (np.diff(f[rows]) <= 0).all():
        rows = rows[::-1]
    steps = np.diff(f[rows])
    alike = abs(np.diff(values[rows])) <= _SAME * values[rows][1:]
    wrong = np.flatnonzero((steps < 0) | ((steps == 0) & ~alike))
    if wrong.size:
        row, (unique, counts) = rows[wrong[0] + 1], np.unique(f[rows], return_counts=True)
        repeated = ", ".join(f"{value:g}" for value in unique[counts > 1][:3])
        cause = (
            f"frequencies are repeated ({repeated} Hz"
            + (", ..." if (counts > 1).sum() > 3 else "")
            + ")"
        )
        raise table.refuse(
            f"with {source}, {cause if repeated else 'they do not rise'}: row {row + 1} has "
            f"{f[row]:g} Hz after {f[rows[wrong[0]]]:g} Hz. If it holds several curves, give each "
            "a column or a file of its own. Otherwise sort its rows."
        )
    return rows[np.append(True, steps > 0)[: rows.size]]


def read_spectrum(
    path: Path, channel: str | None, column: int | str | None, band: tuple[float, float]
) -> Curve:
    """Bad rows outside the band are left out."""
    with open_table(path, channel) as table:
        layout = lay_out(table, "frequency", column, has_steps(table, "frequency"))
        (f, source), values = _frequencies(table, layout), table.columns[layout.values].numbers()
        (low, high), good = band, np.isfinite(values) & (values > 0)
        bad = np.flatnonzero((f >= low) & (f <= high) & (f > 0) & ~good)
        if bad.size:
            raise table.refuse(
                f"{table.cell(int(bad[0]), layout.values)}, inside band. Values there must be "
                "above zero. Correct the row, or narrow band."
            )
        rows = _rising(table, f, values, np.flatnonzero(good & np.isfinite(f) & (f > 0)), source)
        below, above = f[rows] <= low * (1 + _ROUNDING), f[rows] >= high * (1 - _ROUNDING)
        covered = f"{f[rows[0]]:.7g} to {f[rows[-1]]:.7g} Hz" if rows.size else "no frequencies"
        if not (below.any() and above.any()):
            raise table.refuse(
                f"with {source} it covers {covered}, and band is {low:.7g} to {high:.7g} Hz. "
                "Narrow band."
            )
        first, last = sorted((rows[below][-1], rows[above][0]))
        for row in np.flatnonzero(~np.isfinite(f[first:last]))[:1]:
            raise table.refuse(
                f"{table.cell(int(first + row), layout.axis or 0)}, inside band. Correct it."
            )
        said = [*table.remarks, f"values from {table.title(layout.values)}", source]
        gain = stated_gain(table, table.columns[layout.values])
        if gain != 1:
            said.append(f"without its dynamic range factor of {gain:.3g}")
        reading = f"{', '.join(said)}; {rows.size:,} frequencies, from {covered}"
        return Curve(f[rows], values[rows], table.columns[layout.values].name or "", reading, gain)
