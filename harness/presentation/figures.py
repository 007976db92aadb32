"""The figures of a result: which there are, and writing them."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from harness.presentation.curves import point_figure
from harness.presentation.loudest import loudest_figure
from harness.presentation.style import house_style, save_figure
from harness.presentation.sweeps import sweep_figure, verdict_figure
from harness.presentation.volumes import efficiency_figure, volume_figure
from harness.presentation.words import users_text
from harness.results.result import Result, manifest_of

MAX_POINT_FIGURES = 12

_OURS = re.compile(
    r"(curves|loudest|sweep|verdicts|point-\d+|(volume|efficiency)(-\d+)?)\.(pdf|png|csv)"
)


def overviews(result: Result) -> Iterator[tuple[str, Figure, pd.DataFrame]]:
    """The figures of a whole result, by name."""
    if len(result.traces):
        yield "loudest", *loudest_figure(result)
    if len(manifest_of(result).points) > 1 and not result.curves.empty:
        yield "sweep", *sweep_figure(result)
        if not result.checks.empty:
            yield "verdicts", *verdict_figure(result)


def write_figures(result: Result, folder: Path, points: list[int] | None = None) -> list[Path]:
    """Replace a result's figures or, given `points`, add theirs. Returns the PNG files."""
    count, paths = len(manifest_of(result).points), []
    with house_style(users_text(result)):
        if points is None:
            for old in folder.glob("*"):
                if _OURS.fullmatch(old.name):
                    old.unlink()
            paths += [save_figure(f, folder / name, rows) for name, f, rows in overviews(result)]
            points = list(result.curves["point"].unique()) if count <= MAX_POINT_FIGURES else []
        for point in points:
            figure, rows = point_figure(result, point)
            name = "curves" if count == 1 else f"point-{point}"
            paths.append(save_figure(figure, folder / name, rows))
            drawings = {"volume": volume_figure, "efficiency": efficiency_figure}
            for name, draw in drawings.items():
                if (getattr(result, name)["point"] == point).any():
                    figure, rows = draw(result, point)
                    stem = folder / (name if count == 1 else f"{name}-{point}")
                    paths.append(save_figure(figure, stem, rows))
    return paths
