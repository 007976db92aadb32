"""A sweep's figure: each statistic's performance along one setting, with a panel for the others."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.arrays import Array, Mask
from harness.errors import InputError
from harness.presentation.figures.curves import title_room
from harness.presentation.figures.parts import legend_above, with_detection
from harness.presentation.figures.style import DOUBLE_COLUMN, SINGLE_COLUMN, Drawn, Style
from harness.presentation.figures.text import lines_in, size_of, wrapped
from harness.presentation.figures.trends import draw_trend, label_x_axis, room_for_ticks
from harness.presentation.labels import axis_labels, axis_title
from harness.presentation.layout import (
    AUTOMATIC,
    Layout,
    Placement,
    combinations,
    facets,
    layout_of,
)
from harness.presentation.names import alarm_name
from harness.presentation.palette import looks
from harness.presentation.words import shared_unit
from harness.results.result import Result, manifest_of
from harness.results.sweep_axes import SweepAxis, axes_of

_MAX_ROWS, _MAX_ROWS_ASKED = 7, 40
_MAX_WRAPPED = 12  # panels, where one setting fills several rows
_PANEL_EMS = 9.0  # the width of a panel, if values must be left out anyway
_LEAST_EMS, _LEAST_EMS_ASKED = 6.5, 4.4  # the width down to which panels shrink to show every value
_MARGIN_EMS = 8.0  # beside the panels, for the labels of the y-axis and of the rows


def at_one_false_alarm(result: Result, curves: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows at the smallest named rate, or else useful power of ten, that all curves reach.

    Also gives its name, such as "α = 0.001".
    """
    records = manifest_of(result).points
    reach = curves.groupby(["point", "statistic"])["false_alarm"].min()
    first = records[0]
    for name in sorted(first.rates, key=first.rates.__getitem__):
        rows = curves[
            curves["false_alarm"] == [records[k].rates.get(name) for k in curves["point"]]
        ]
        if len(rows) == len(reach):
            return rows, alarm_name(first.rates[name], first.alarm_unit)
    lowest = max(reach.max(), first.min_false_alarm or 1e-3)
    level = max(min(10.0 ** math.ceil(math.log10(lowest) - 1e-6), 0.1), reach.max())
    rows = curves[np.isclose(curves["false_alarm"], level, rtol=1e-6, atol=0)]
    return rows, alarm_name(level, shared_unit(records))


def draw_along_snr(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the detection probability against the swept SNR, with this point's other settings."""
    records = manifest_of(result).points
    axes = axes_of(records)
    snr = next((axis for axis in axes if "snr" in axis.keys and axis.numbers is not None), None)
    others = facets([axis for axis in axes if axis is not snr], len(records)).positions
    curves = result.curves[others[result.curves["point"]] == others[point]]
    if snr is None or curves.empty:
        raise InputError(
            f'{result.name} has no efficiencies. Sweep snr, or set snr = "population".'
        )
    rows, where = at_one_false_alarm(result, curves)
    draw_trend(ax, rows := with_detection(rows), "detection", snr, looks(records))
    label_x_axis(ax, snr, title_room(ax))
    ax.set(xlabel=axis_title(snr), ylabel=f"Efficiency at {where}", ylim=(-0.02, 1.02))
    return rows


def _thinned(axes: list[SweepAxis], most: int) -> dict[SweepAxis, Mask]:
    """For each axis, the values to show so that there are at most `most` combinations.

    Numerical settings give way first, since a few of their values still show the trend.
    """
    counts = {axis: len(axis) for axis in axes}
    while math.prod(counts.values()) > most:
        axis = max(
            counts,
            key=lambda k: (counts[k] > 1, k.numbers is not None, k is not axes[0], counts[k]),
        )
        counts[axis] -= 1
    chosen = {
        axis: np.linspace(0, len(axis) - 1, count).round() if count > 1 else [len(axis) // 2]
        for axis, count in counts.items()
    }
    return {axis: np.isin(np.arange(len(axis)), indices) for axis, indices in chosen.items()}


class Panels(NamedTuple):
    """The panels of a sweep's figure.

    Attributes
    ----------
    shape
        Their rows and columns.
    of_point
        (points,) the index of each point's panel, counted along the rows, or −1 if it is not shown.
    titles
        For the first panels: those of the top row or, if one setting fills several rows, all.
    row_labels
        For the rows, if they have a setting of their own.
    omissions
        What there was no room for, in words.
    """

    shape: tuple[int, int]
    of_point: Array
    titles: list[str]
    row_labels: list[str]
    omissions: list[str]


def _panels(layout: Layout, style: Style, width: float) -> Panels:
    room = width - _MARGIN_EMS * style.em
    most_columns = max(int(room / (_PANEL_EMS * style.em)), 1)
    columns, rows, count = layout.columns, layout.rows, layout.x.positions.size
    least = _LEAST_EMS if layout.asked.columns is None else _LEAST_EMS_ASKED
    if combinations(columns) * least * style.em <= room:
        most_columns = max(most_columns, combinations(columns))
    wraps = len(columns) + len(rows) == 1 and layout.asked.rows is None
    if wraps:
        columns, rows = columns + rows, []
    most_rows = _MAX_ROWS if layout.asked.rows is None else _MAX_ROWS_ASKED
    kept = _thinned(columns, _MAX_WRAPPED if wraps else most_columns) | _thinned(rows, most_rows)
    shown, omissions = np.ones(count, bool), []
    for axis, values in kept.items():
        shown &= values[axis.positions]
        if values.sum() == 1 < len(axis):
            omissions.append(f"only {axis_labels(axis, named=True)[values.argmax()]}")
        elif not values.all():
            omissions.append(f"{values.sum()} of the {len(axis):,} values of {axis.name}")
    sides = []
    for axes in (rows, columns):
        labels, positions = facets([axis for axis in axes if kept[axis].sum() > 1], count)
        used = np.unique(positions[shown])
        sides.append(([labels[k] for k in used], np.searchsorted(used, positions)))
    (row_labels, down), (titles, across) = sides
    shape = len(row_labels), len(titles)
    if wraps:
        with_horizontal_ticks = max(int(room / (room_for_ticks(layout.x) + style.em)), 1)
        most = most_columns if layout.asked.columns else min(most_columns, with_horizontal_ticks, 3)
        lines = -(-len(titles) // most)
        shape = lines, -(-len(titles) // lines)
    of_point = np.where(shown, down * len(titles) + across, -1)
    return Panels(shape, of_point, titles, row_labels if rows else [], omissions)


def _axes_for(
    panels: Panels, axis: SweepAxis, style: Style, width: float
) -> tuple[Figure, list[Axes]]:
    """Axes that share their scales, with ticks along the edges only."""
    (rows, columns), size = panels.shape, size_of("axes.titlesize")
    room = (width - _MARGIN_EMS * style.em) / columns - style.em
    height = float(np.clip(0.72 * room, 7.5 * style.em, (20 if rows == 1 else 11) * style.em))
    figure = style.figure(width, 1.0)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    count = max(len(panels.titles), len(panels.row_labels) * columns)
    axes = list(grid.flat[:count])
    for ax in grid.flat[count:]:
        ax.remove()
    titles = [wrapped(title, room, size) for title in panels.titles]
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(title, pad=3)
    labels = [wrapped(label, 0.95 * height, size) for label in panels.row_labels]
    for ax, label in zip(grid[:, -1], labels, strict=False):
        ax.yaxis.set_label_position("right")
        ax.set_ylabel(label, fontsize=size, rotation=270, verticalalignment="bottom")
    ticks = [label_x_axis(ax, axis, room) for ax in axes]
    for ax in axes[:-columns]:
        ax.tick_params(labelbottom=False)
    titled_rows = -(-len(titles) // columns)
    above = titled_rows * 1.3 * lines_in(titles) * size / 72
    figure.set_figheight(rows * (height + style.em) + above + ticks[0] + 3 * style.em)
    return figure, axes


def label_panels(figure: Figure, across: str, up: str, note: str = "") -> None:
    """One label for all the x-axes and one for the y-axes. A note goes on a line beneath."""
    size, (width, height) = size_of("axes.labelsize"), figure.get_size_inches()
    across = "\n".join(wrapped(text, 0.8 * width, size) for text in (across, note) if text)
    figure.set_figheight(height + 1.2 * (lines_in([across]) - 1) * size / 72)
    up = wrapped(up, 0.8 * height, size)
    if len(figure.axes) == 1 and not figure.axes[0].get_ylabel():
        figure.axes[0].set(xlabel=across, ylabel=up)
    else:
        figure.supxlabel(across)
        figure.supylabel(up)


def sweep_figure(
    result: Result, style: Style, asked: Placement = AUTOMATIC, *, distance: bool = False
) -> Drawn:
    """Volume or `distance`, false dismissal or detection probability, at one false alarm."""
    records = manifest_of(result).points
    layout, of_volume = layout_of(records, asked), all(record.population for record in records)
    if result.curves.empty:
        raise InputError(f"{result.name} has no curves yet. Run its scenario, or raise trials.")
    rows, where = at_one_false_alarm(result, result.volume if of_volume else result.curves)
    column, quantity = "false_dismissal", "False dismissal β"
    if distance:
        if "distance" not in rows:
            raise InputError(f"{result.name} has no distances. Leave out distance.")
        column, quantity, rows = "distance", "Distance (Mpc)", rows.dropna(subset="distance")
    elif of_volume:
        column, quantity = "volume", "Volume V (SNR⁻³)"
    elif style.detection:
        column, quantity, rows = "detection", "Detection probability", with_detection(rows)
    is_narrow = room_for_ticks(layout.x) < SINGLE_COLUMN - _MARGIN_EMS * style.em
    is_small = is_narrow and not (layout.columns or layout.rows)
    width = style.width_or(SINGLE_COLUMN if is_small else DOUBLE_COLUMN)
    panels = _panels(layout, style, width)
    figure, axes = _axes_for(panels, layout.x, style, width)
    places, styles = panels.of_point[rows["point"]], looks(records)
    for k, ax in enumerate(axes):
        draw_trend(ax, rows[places == k], column, layout.x, styles)
    note = f"(showing {' and '.join(panels.omissions)})" if panels.omissions else ""
    label_panels(figure, axis_title(layout.x), f"{quantity} at {where}", note)
    legend_above(figure)
    return figure, rows[places >= 0]
