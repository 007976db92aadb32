"""The figure of a sweep's verdicts: a map for each check, with a cell for each point."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle

from harness.arrays import Indices
from harness.errors import InputError
from harness.presentation.figures.parts import legend_above
from harness.presentation.figures.style import DOUBLE_COLUMN, SINGLE_COLUMN, Drawn, Style
from harness.presentation.figures.text import LINE, inches_wide, lines_in, size_of, wrapped
from harness.presentation.figures.ticks import Ticks, fitted_ticks, spaced
from harness.presentation.layout import AUTOMATIC, Placement, layout_of
from harness.presentation.palette import SHADES
from harness.presentation.verdict_cells import CheckMap, Maps, maps_of
from harness.results.result import Result, manifest_of

_MAX_CHECKS = 6
_PAGE = 8.5  # inches: the height to stay under
_PAD_EMS = 0.8  # between panels
_CELL_TEXT = 0.82  # of the font size
_LABEL_SHARE = 0.3  # of the figure's width, that the labels of the rows may take
_COLOURS = ListedColormap([shade.colour for shade in SHADES])


class Grid(NamedTuple):
    """How a group of panels is arranged. Sizes are in inches.

    If the sweep needs several panels, each check is a group. Otherwise the checks are one group.

    Attributes
    ----------
    shape
        The rows and columns of panels.
    content
        What a cell has room for: "gaps" with their marks, "marks" alone, or only "colours".
    """

    shape: tuple[int, int]
    cell_width: float
    cell_height: float
    content: str


def _grid(maps: Maps, room: float, em: float, label_height: float) -> Grid:
    """The most informative cells with which the figure fits on a page, or else the smallest."""
    (panels, rows, cells), checks = maps.points.shape, len(maps.checks)
    groups, count = (checks, panels) if panels > 1 else (1, checks)
    texts = {"+0.000"}.union(*(check.gaps for check in maps.checks))
    number = max(inches_wide(text, _CELL_TEXT * 72 * em) for text in texts)
    sizes = {
        "gaps": (number + 0.25 * em, 2.2 * em),
        "marks": (0.95 * em, 1.1 * em),
        "colours": (0.35 * em, 1.1 * em),
    }
    for content, (width, height) in sizes.items():
        narrowest = max(cells * width, (5 if panels > 1 else 12) * em) + _PAD_EMS * em
        fitting = min(int(room / narrowest), count)
        lines = -(-count // max(fitting, 1))
        across, height = -(-count // lines), max(height, label_height)
        grid = Grid((lines, across), (room / across - _PAD_EMS * em) / cells, height, content)
        if cells * width <= room and groups * lines * (rows * height + 3 * em) <= _PAGE:
            return grid
    # On more than two pages, rows shrink, and only some keep their labels.
    return grid._replace(cell_height=min(height, 2 * _PAGE / (groups * lines * rows)))


def _draw_cells(ax: Axes, check: CheckMap, points: Indices, grid: Grid, size: float) -> None:
    shades = np.ma.array(check.shades[points], mask=points < 0)
    edges = (np.arange(count + 1) - 0.5 for count in points.shape[::-1])
    border = 0.5 if min(grid.cell_width, grid.cell_height) > 0.04 else 0
    limits = (-0.5, len(SHADES) - 0.5)
    ax.pcolormesh(*edges, shades, cmap=_COLOURS, clim=limits, edgecolor="white", linewidth=border)
    ax.invert_yaxis()
    ax.grid(False, which="both")
    ax.minorticks_off()
    ax.set(xticks=[], yticks=[])
    ax.tick_params(length=0, pad=2)
    ax.spines[:].set_visible(False)
    for (row, cell), point in np.ndenumerate(points):
        if point >= 0 and grid.content != "colours":
            shade = SHADES[check.shades[point]]
            gap = check.gaps[point] if grid.content == "gaps" else ""
            text = ax.text(cell, row, f"{shade.mark}\n{gap}".strip(), size=size, color=shade.ink)
            text.set(ha="center", va="center", linespacing=1.0, in_layout=False)


def _label_edges(axes: list[Axes], across: int, cells: Ticks, rows: Ticks) -> None:
    """Only the panels with none beneath them, or none to their left."""
    for ax in axes[-across:]:
        ax.set_xticks(cells.kept, cells.labels, rotation=cells.rotation)
    for ax in axes[::across]:
        ax.set_yticks(rows.kept, rows.labels)


def _panels(part: SubFigure, grid: Grid, titles: list[str]) -> list[Axes]:
    spacing = {"wspace": 0, "hspace": 0}
    axes = list(part.subplots(*grid.shape, squeeze=False, gridspec_kw=spacing).flat)
    for ax in axes[len(titles) :]:
        ax.remove()
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(title, pad=3)
    return axes[: len(titles)]


def _legend(figure: Figure, maps: Maps, grid: Grid) -> None:
    """Only the shades that occur, with their marks if the cells have them."""
    for k in sorted({shade for check in maps.checks for shade in check.shades}):
        mark, meaning, colour, _ = SHADES[k]
        name = meaning if grid.content == "colours" else f"{mark} {meaning}"
        figure.axes[0].add_artist(Rectangle((0, 0), 0, 0, facecolor=colour, linewidth=0, gid=name))
    with rc_context({"legend.handlelength": 1.2, "legend.handletextpad": 0.4}):
        legend_above(figure)


def _draw_maps(maps: Maps, style: Style, are_numbers: bool, note: str) -> Figure:
    (panels, rows, cells), em = maps.points.shape, style.em
    is_small = len(maps.checks) == panels == 1 and cells <= 5
    width = style.width_or(SINGLE_COLUMN if is_small else DOUBLE_COLUMN)

    size = size_of("ytick.labelsize")
    row_labels = [wrapped(label, _LABEL_SHARE * width, size) for label in maps.row_labels]
    label_height = LINE * size / 72 * lines_in(row_labels)
    margin = (
        max(inches_wide(label, size) for label in row_labels) + (3.5 if maps.row_title else 1) * em
    )
    grid = _grid(maps, width - margin, em, label_height)
    kept = spaced(grid.cell_height * np.arange(rows), [0.99 * label_height] * rows)
    row_ticks = Ticks(kept, [row_labels[k] for k in kept], 0, 0.0)
    room, places = cells * grid.cell_width, (np.arange(cells) + 0.5) * grid.cell_width
    cell_ticks = fitted_ticks(maps.cell_labels, places, room, may_skip=are_numbers and cells > 8)

    headings = [check.title for check in maps.checks]
    titles, headings = (maps.panel_labels, headings) if panels > 1 else (headings, [""])
    titles = [wrapped(title, room, size_of("axes.titlesize")) for title in titles]
    headings = [wrapped(heading, 0.9 * width, style.points) for heading in headings]
    label = wrapped(maps.cell_title + note, 0.9 * width, style.points)

    lines, across = grid.shape
    height = lines * (rows * grid.cell_height + (LINE * lines_in(titles) + 1) * em)
    height += cell_ticks.depth * (2 if len(titles) % across else 1) + 1.8 * em * lines_in(headings)
    figure = style.figure(width, len(headings) * height + (LINE * lines_in([label]) + 1.4) * em)
    parts = figure.subfigures(len(headings), squeeze=False, hspace=0)[:, 0]
    axes = []
    for part, heading in zip(parts, headings, strict=True):
        axes.append(_panels(part, grid, titles))
        if heading:
            part.suptitle(heading)
    drawn = ((check, points) for check in maps.checks for points in maps.points)
    for ax, (check, points) in zip(itertools.chain(*axes), drawn, strict=True):
        _draw_cells(ax, check, points, grid, _CELL_TEXT * style.points)
    for group in axes:
        _label_edges(group, across, cell_ticks, row_ticks)
    figure.supxlabel(label)
    if maps.row_title:
        figure.supylabel(wrapped(maps.row_title, 0.8 * figure.get_figheight(), style.points))
    _legend(figure, maps, grid)
    return figure


def verdict_figure(result: Result, style: Style, asked: Placement = AUTOMATIC) -> Drawn:
    """A cell's shade gives its verdict and the size of its gap. Given room, its text does too."""
    layout = layout_of(manifest_of(result).points, asked)
    if result.checks.empty:
        raise InputError(f"{result.name} has no verdicts to map. Add a [[check]] to its scenario.")
    maps = maps_of(result, layout)
    count = len(maps.checks)
    note = f" (showing {_MAX_CHECKS} of {count} checks)" if count > _MAX_CHECKS else ""
    shown = maps._replace(checks=maps.checks[:_MAX_CHECKS])
    figure = _draw_maps(shown, style, layout.x.numbers is not None, note)
    return figure, maps.table.drop(columns="explanation")
