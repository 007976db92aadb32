"""The figures of a result: which there are, and writing them."""

import re
from collections.abc import Iterator
from pathlib import Path

from harness.presentation.figures.curves import point_figure, record_of
from harness.presentation.figures.found_missed import found_and_missed_figure
from harness.presentation.figures.injections import injections_figure
from harness.presentation.figures.loudest import loudest_figure
from harness.presentation.figures.style import Drawn, Style, save_figure
from harness.presentation.figures.sweeps import sweep_figure
from harness.presentation.figures.verdict_maps import verdict_figure
from harness.presentation.figures.volumes import distance_figure, efficiency_figure, volume_figure
from harness.presentation.layout import AUTOMATIC, Placement, layout_of
from harness.presentation.words import has_distances, users_text
from harness.results.result import Result, manifest_of
from harness.results.tables import RATE, rounded

MAX_POINT_FIGURES = 12

_OURS = re.compile(
    r"(curves|loudest|sweep(-distance)?|verdicts|found-missed|point-\d+"
    r"|(volume|distance|efficiency|injections)(-\d+)?)\.(pdf|png|csv)"
)


def overviews(
    result: Result, style: Style, asked: Placement = AUTOMATIC
) -> Iterator[tuple[str, Drawn]]:
    """The figures that the report has too, by name."""
    if len(result.traces):
        yield "loudest", loudest_figure(result, style)
    if len(manifest_of(result).points) > 1 and not result.curves.empty:
        yield "sweep", sweep_figure(result, style, asked)
        if all(has_distances(result, record.point) for record in manifest_of(result).points):
            yield "sweep-distance", sweep_figure(result, style, asked, distance=True)
    if drawn := found_and_missed_figure(result, style):
        yield "found-missed", drawn


def _of_whole(result: Result, style: Style, asked: Placement) -> Iterator[tuple[str, Drawn]]:
    yield from overviews(result, style, asked)
    if len(manifest_of(result).points) > 1 and not (result.curves.empty or result.checks.empty):
        yield "verdicts", verdict_figure(result, style, asked)


def _of_point(result: Result, style: Style, point: int) -> Iterator[tuple[str, Drawn]]:
    alone = len(manifest_of(result).points) == 1
    if not record_of(result, point).is_evaluation:  # whose volumes say the same
        yield "curves" if alone else f"point-{point}", point_figure(result, style, point)
    if has_distances(result, point):
        yield "distance" if alone else f"distance-{point}", distance_figure(result, style, point)
    for name, draw in {"volume": volume_figure, "efficiency": efficiency_figure}.items():
        if (getattr(result, name)["point"] == point).any():
            yield name if alone else f"{name}-{point}", draw(result, style, point)
    if drawn := injections_figure(result, style, point):
        yield "injections" if alone else f"injections-{point}", drawn


def with_rates(result: Result, drawn: Drawn) -> Drawn:
    """If the scenario has rates, the numbers gain a column of false alarms in its unit."""
    (figure, rows), records = drawn, manifest_of(result).points
    unit = records[0].alarm_unit.unit
    if unit and all(record.duration for record in records) and {"point", "false_alarm"} <= {*rows}:
        pairs = zip(rows["point"], rows["false_alarm"], strict=True)
        rates = rounded(records[point].alarm_unit.values(alarm, unit) for point, alarm in pairs)
        rows = rows.assign(**{f"{RATE}_{'in' if unit.endswith('Hz') else 'per'}_{unit}": rates})
    return figure, rows


def write_figures(
    result: Result,
    folder: Path,
    style: Style,
    asked: Placement = AUTOMATIC,
    points: list[int] | None = None,
) -> list[Path]:
    """Replace a result's figures, and return the PNG files.

    Parameters
    ----------
    result, folder, style
        What to draw, where it goes, and how it looks.
    asked
        Where the user wants a sweep's settings.
    points
        If given, only these points' figures are drawn, and the others are left as they are.
    """
    records = manifest_of(result).points
    # A bad choice is refused before any file is touched.
    if asked != AUTOMATIC:
        layout_of(records, asked)
    for point in points or ():
        record_of(result, point)
    with style.applied(users_text(result)):
        parts = []
        if points is None:
            for old in folder.glob("*"):
                if _OURS.fullmatch(old.name):
                    old.unlink()
            parts.append(_of_whole(result, style, asked))
            few = len(records) <= MAX_POINT_FIGURES
            points = list(result.curves["point"].unique()) if few else []
        parts += [_of_point(result, style, point) for point in points]
        return [
            save_figure(folder / name, *with_rates(result, drawn))
            for part in parts
            for name, drawn in part
        ]
