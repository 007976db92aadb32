"""A sweep's verdicts as grids of cells, which the figure and the report both show."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.arrays import Indices
from harness.presentation.labels import axis_labels, axis_title
from harness.presentation.layout import Layout, facets
from harness.presentation.names import statistic_names
from harness.results.answer import with_largest_gaps
from harness.results.result import Result, manifest_of

_SHADE_EDGES = (3, 10)  # tolerances, at which a different cell darkens


class CheckMap(NamedTuple):
    """One check. For each point it has an index into `SHADES`, and the largest gap as text."""

    title: str
    shades: Indices
    gaps: list[str]


class Maps(NamedTuple):
    """A map for each check, all laid out alike.

    Attributes
    ----------
    points
        (panels, rows, cells) the point in each cell, or −1 where there is none.
    panel_labels, row_labels, cell_labels
        For each index of those three axes.
    row_title, cell_title
        What the last two are of. The rows have no title if their labels name their settings.
    table
        The checks, with their numbers and their largest gaps.
    """

    checks: list[CheckMap]
    points: Indices
    panel_labels: list[str]
    row_labels: list[str]
    cell_labels: list[str]
    row_title: str
    cell_title: str
    table: pd.DataFrame


def gap_text(gap: float, of_volume: bool) -> str:
    """In six characters or so. A volume of more than ten times another is given as a factor."""
    if not math.isfinite(gap):
        return ""
    if of_volume and gap >= 9:
        return f"×{1 + gap:,.0f}"
    return f"{gap:{f'+z.{int(abs(gap) < 1)}%' if of_volume else '+z.3f'}}".replace("-", "−")


def _shades(rows: pd.DataFrame) -> Indices:
    darker = np.digitize(rows["max_gap"] / rows["tolerance"], _SHADE_EDGES)
    verdicts = rows["verdict"].to_numpy()
    return np.select([verdicts == "equivalent", verdicts == "inconclusive"], [0, 1], 2 + darker)


def maps_of(result: Result, layout: Layout) -> Maps:
    records = manifest_of(result).points
    table, names = with_largest_gaps(result.checks, result.gaps), statistic_names(records)
    checks = records[0].checks
    pairs = [
        ("{} / {}: ΔV/V" if check.of_volume else "{} − {}: Δβ").format(
            *map(names.get, check.statistics)
        )
        for check in checks
    ]
    maps = []
    for number, rows in table.groupby("check"):
        title, of_volume = pairs[number - 1], checks[number - 1].of_volume
        title += f" (check {number})" if pairs.count(title) > 1 else ""
        maps.append(
            CheckMap(title, _shades(rows), [gap_text(k, of_volume) for k in rows["signed_gap"]])
        )
    panels, rows = (facets(axes, len(records)) for axes in (layout.columns, layout.rows))
    points = np.full((len(panels.labels), len(rows.labels), len(layout.x)), -1)
    points[panels.positions, rows.positions, layout.x.positions] = range(len(records))
    alone = len(layout.rows) == 1 and len(layout.rows[0].keys) == 1
    return Maps(
        checks=maps,
        points=points,
        panel_labels=panels.labels,
        row_labels=axis_labels(layout.rows[0]) if alone else rows.labels,
        cell_labels=axis_labels(layout.x),
        row_title=axis_title(layout.rows[0]) if alone else "",
        cell_title=axis_title(layout.x),
        table=table,
    )
