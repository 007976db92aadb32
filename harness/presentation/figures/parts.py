"""What several figures share: lines with their intervals, ticks, and the legend."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from harness.arrays import Array
from harness.presentation.figures.style import DOUBLE_COLUMN, SINGLE_COLUMN, Style
from harness.presentation.figures.text import inches_wide, lines_in, plain, size_of, wrapped
from harness.presentation.names import number, power_of_ten
from harness.presentation.palette import Look
from harness.results.tables import ENDS


def line(look: Look, points: int) -> dict[str, Any]:
    """A statistic's line. Markers are staggered, so curves that coincide all stay visible."""
    step = max(points // 5, 1)
    return {
        "label": plain(look.name),
        "gid": look.name,
        "color": look.colour,
        "linewidth": look.width,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "marker": look.marker,
        "markevery": (int(look.offset * step), step) if points > 12 else 1,
        "markersize": 3.8,
        "markerfacecolor": rcParams["axes.facecolor"],
        "markeredgewidth": 0.8,
        "zorder": 5 - look.width / 2,
    }


def draw_intervals(
    ax: Axes, x: Array, rows: pd.DataFrame, column: str, looks: dict[str, Look]
) -> None:
    """Each statistic's line and interval, from a column and those that end in _low and _high."""
    for label, look in looks.items():
        own = (rows["statistic"] == label).to_numpy()
        value, low, high = (rows[column + end][own] for end in ENDS)
        ax.plot(x[own], value, **line(look, own.sum()))
        ax.fill_between(x[own], low, high, color=look.colour, alpha=0.22, linewidth=0)
    ax.grid(True)


def with_detection(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of curves.csv, with the detection probability in place of the false dismissal."""
    names = {"": "", "_low": "_high", "_high": "_low"}
    old = {f"false_dismissal{end}": f"detection{other}" for end, other in names.items()}
    return rows.assign(**{name: (1 - rows[name]).round(8) for name in old}).rename(columns=old)


def plain_decades(axis: Axis) -> None:
    """Label a logarithmic axis without mathematics, and between powers of ten if it has few."""
    if axis.get_scale() != "log":
        return
    low, high = axis.get_view_interval()
    if high / low >= 1000:
        axis.set_major_formatter(lambda value, _: power_of_ten(round(math.log10(value))))
        axis.set_minor_locator(NullLocator())
    elif high / low > 4:
        steps = (1,) if high / low > 300 else (1, 3) if high / low > 30 else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_formatter(NullFormatter())


def grid_of_axes(
    style: Style, count: int, height: float, **share: Any
) -> tuple[Figure, list[Axes]]:
    """Up to three panels a row, each usually `height` inches high. One alone is a column wide."""
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    size = (SINGLE_COLUMN, 2.6) if count == 1 else (DOUBLE_COLUMN, height * rows + 0.3)
    figure = style.figure_like(*size)
    axes = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count]


def legend_entries(axes: Sequence[Axes], room: float) -> dict[str, Any]:
    """The arguments for a legend of each artist that has a `gid`, in `room` inches of width."""
    found: dict[str, Any] = {}
    for artist in itertools.chain(*([*ax.lines, *ax.patches] for ax in axes)):
        if artist.get_gid():
            found.setdefault(str(artist.get_gid()), artist)
    size = size_of("legend.fontsize")
    spacing = ("handlelength", "handletextpad", "columnspacing")
    key = sum(rcParams[f"legend.{name}"] for name in spacing) * size / 72  # type: ignore[index]
    labels = [wrapped(name, room - 1.3 * key, size) for name in found]
    widths = [key + inches_wide(label, size) for label in labels]
    fitting = (
        count
        for count in range(len(found), 1, -1)
        if sum(map(max, np.array_split(widths, count))) < room
    )
    return {"handles": list(found.values()), "labels": labels, "ncols": next(fitting, 1)}


def legend_above(figure: Figure) -> None:
    """One legend for all the axes, where it cannot hide data. The figure grows to hold it."""
    entries = legend_entries(figure.axes, figure.get_figwidth())
    if labels := entries.pop("labels"):
        figure.legend(
            entries["handles"], labels, loc="outside upper center", ncols=entries["ncols"]
        )
        lines = -(-len(labels) // entries["ncols"]) + sum(lines_in([k]) - 1 for k in labels)
        figure.set_figheight(
            figure.get_figheight() + 1.55 * lines * size_of("legend.fontsize") / 72
        )
