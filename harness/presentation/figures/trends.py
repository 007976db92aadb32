"""One panel whose x-axis is a swept setting: its scale, its ticks and its lines."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from harness.arrays import Array
from harness.presentation.figures.parts import draw_intervals, line, plain_decades
from harness.presentation.figures.text import LINE, inches_wide, size_of, widest_word
from harness.presentation.figures.ticks import GAP, fitted_ticks
from harness.presentation.labels import axis_labels
from harness.presentation.palette import Look
from harness.results.sweep_axes import SweepAxis
from harness.results.tables import ENDS

_MAX_TICKS = 8  # values, up to which each gets a tick


class Scale(NamedTuple):
    """Where an axis's values go: in proportion, by their logarithms, or evenly ("ordinal")."""

    kind: str
    places: Array


def scale_of(axis: SweepAxis) -> Scale:
    """Whichever spreads the values most evenly."""
    evenly = Scale("ordinal", np.arange(len(axis), dtype=float))
    if axis.numbers is None or len(axis) < 2:
        return evenly

    def evenness(places: Array) -> float:
        return float(np.diff(places).min() / np.diff(places).mean())

    linear = evenness(axis.numbers)
    logarithmic = evenness(np.log(axis.numbers)) if axis.numbers[0] > 0 else 0.0
    if max(linear, logarithmic) < 0.25 and len(axis) <= _MAX_TICKS:
        return evenly
    wide = axis.numbers[-1] > 4 * axis.numbers[0]
    return Scale("log" if wide and logarithmic > linear else "linear", axis.numbers)


def _padded(places: Array, kind: str) -> tuple[float, float]:
    """The limits of an axis, with room for the markers at its ends."""
    if kind == "log":
        margin = (places[-1] / places[0]) ** 0.07
        return places[0] / margin, places[-1] * margin
    margin = 0.07 * (places[-1] - places[0]) or 0.5
    return places[0] - margin, places[-1] + margin


def room_for_ticks(axis: SweepAxis) -> float:
    """The inches in which an axis can show every label horizontally. A numerical scale may skip
    some."""
    if scale_of(axis).kind != "ordinal":
        return 0.0
    size = size_of("xtick.labelsize")
    return len(axis) * (widest_word(axis_labels(axis), size) + GAP * size / 72)


def _has_round_ticks(axis: SweepAxis) -> bool:
    """Whether to leave the ticks to Matplotlib, since there are too many values to mark each."""
    kind, places = scale_of(axis)
    are_numbers = all(isinstance(row[axis.leading_keys[0]], int | float) for row in axis.values)
    wide_enough = kind == "linear" or (kind == "log" and places[-1] > 1000 * places[0])
    return are_numbers and len(axis) > _MAX_TICKS and wide_enough


def label_x_axis(ax: Axes, axis: SweepAxis, room: float) -> float:
    """Scale an axis of `room` inches, and give it ticks. Returns the inches of height they take."""
    (kind, places), size = scale_of(axis), size_of("xtick.labelsize")
    low, high = (-0.5, len(axis) - 0.5) if kind == "ordinal" else _padded(places, kind)
    ax.set(xscale="log" if kind == "log" else "linear", xlim=(low, high))
    if _has_round_ticks(axis):
        widest = max(inches_wide(label, size) for label in axis_labels(axis)[:: len(axis) - 1])
        most = int(np.clip(room / (widest + 2 * size / 72), 2, 8))
        ax.xaxis.set_major_locator(
            LogLocator(numticks=most) if kind == "log" else MaxNLocator(most, steps=[1, 2, 5, 10])
        )
        plain_decades(ax.xaxis)
        return LINE * size / 72
    along = np.log if kind == "log" else np.asarray
    at = room * (along(places) - along(low)) / (along(high) - along(low))
    ticks = fitted_ticks(axis_labels(axis), at, room, may_skip=kind != "ordinal")
    ax.set_xticks(places[ticks.kept], ticks.labels, rotation=ticks.rotation)
    ax.xaxis.set_minor_locator(NullLocator())
    return ticks.depth


def _draw_dots(
    ax: Axes, x: Array, rows: pd.DataFrame, column: str, styles: dict[str, Look]
) -> None:
    """Each statistic's values with error bars, a little apart from the other statistics'."""
    for k, (label, look) in enumerate(styles.items()):
        own = (rows["statistic"] == label).to_numpy()
        value, low, high = (rows[column + end].to_numpy()[own] for end in ENDS)
        at = x[own] + 0.6 * ((k + 0.5) / len(styles) - 0.5)
        marker = {"marker": look.marker or "*", "markersize": 4 if look.marker else 6}
        ax.vlines(at, low, high, color=look.colour, linewidth=0.8)
        ax.plot(
            at, value, **{**line(look, own.sum()), **marker, "linestyle": "none", "markevery": 1}
        )
    ax.grid(True)


def draw_trend(
    ax: Axes, rows: pd.DataFrame, column: str, axis: SweepAxis, styles: dict[str, Look]
) -> None:
    """A column and its interval along one axis. Categories get dots, with no line between."""
    x = scale_of(axis).places[axis.positions[rows["point"]]]
    order = np.argsort(x, kind="stable")
    draw = _draw_dots if axis.numbers is None or len(axis) == 1 else draw_intervals
    draw(ax, x[order], rows.iloc[order], column, styles)
