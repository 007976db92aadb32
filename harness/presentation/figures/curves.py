"""One point's figure: its ROC curves, and each checked pair's gap."""

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.presentation.figures.parts import (
    draw_intervals,
    legend_above,
    plain_decades,
    with_detection,
)
from harness.presentation.figures.style import SINGLE_COLUMN, Drawn, Style
from harness.presentation.figures.text import lines_in, size_of, wrapped
from harness.presentation.labels import point_labels
from harness.presentation.names import DETECTION, FALSE_DISMISSAL
from harness.presentation.palette import looks
from harness.results.exact import exact_for_record
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of
from harness.results.sweep_axes import axes_of

MAX_GAPS = 6
_LARGE_RATIO = 9  # less one, beyond which a percentage is hard to read


def record_of(result: Result, point: int) -> PointRecord:
    records = manifest_of(result).points
    if point not in range(len(records)):
        raise InputError(f"{result.name} has the points 0 to {len(records) - 1}, not {point!r}.")
    return records[point]


def _draw_exact(ax: Axes, record: PointRecord, rows: pd.DataFrame, detection: bool) -> pd.DataFrame:
    """Add the curves that theory gives, and return the rows with those as the column `exact`."""
    theory = exact_for_record(record, np.unique(rows["false_alarm"]))
    if theory.empty:
        return rows
    dismissal = theory.pop("false_dismissal")
    theory["exact"] = 1 - dismissal if detection else dismissal
    rows = rows.merge(theory, "left", ["point", "statistic", "false_alarm"])
    for k, label in enumerate(theory["statistic"].unique()):
        own = rows[rows["statistic"] == label]
        x, name = record.alarm_unit.values(own["false_alarm"]), "_exact" if k else "exact"
        colour = rcParams["text.color"]
        ax.plot(x, own["exact"], label=name, gid="Exact", color=colour, linewidth=0.4, zorder=6)
    return rows


def draw_curves(
    ax: Axes, result: Result, point: int, *, exact: bool = True, detection: bool = False
) -> pd.DataFrame:
    """Draw the curves with their confidence intervals, and return the plotted numbers."""
    record = record_of(result, point)
    rows, unit = result.curves[result.curves["point"] == point], record.alarm_unit
    x, dismissal = unit.values(rows["false_alarm"]), rows["false_dismissal"]
    if detection:
        rows = with_detection(rows)
        draw_intervals(ax, x, rows, "detection", looks([record]))
        ax.set(ylim=(-0.02, 1.02), ylabel=DETECTION)
    else:
        shown = rows.assign(false_dismissal=dismissal.where(dismissal > 0))
        draw_intervals(ax, x, shown, "false_dismissal", looks([record]))
        # Below a few missed signals a logarithmic axis would show only their scatter.
        floor = max(3 / max(record.trials_done.signal, 30), 1e-4)
        floor = max(floor, dismissal.min() / 2) if len(rows) else floor
        ax.set(yscale="log", ylim=(floor, 1.2), ylabel=FALSE_DISMISSAL)
    if exact and len(rows):
        rows = _draw_exact(ax, record, rows, detection)
    limits = (x.min(), x.max() if unit.unit else 1) if len(rows) else unit.values([1e-3, 0.8])
    ax.set(xscale="log", xlim=limits, xlabel=unit.label)
    return rows


def draw_gap(ax: Axes, result: Result, point: int, check: int) -> pd.DataFrame:
    """Draw a check's gap with its confidence interval over the tolerance. Checks are counted from
    1."""
    record = record_of(result, point)
    checks = result.checks[result.checks["point"] == point]
    if check not in range(1, len(checks) + 1):
        raise InputError(f"{result.name} has {len(checks)} checks, counted from 1, not {check!r}.")
    judged = checks.iloc[check - 1]
    rows = result.gaps[(result.gaps["point"] == point) & (result.gaps["check"] == check)]
    first, second = (looks([record])[judged[side]] for side in ("first", "second"))
    colour = first.colour
    of_volume = record.checks[check - 1].of_volume
    x, name = record.alarm_unit.values(rows["false_alarm"]), record.alarm_unit.label
    as_factor = of_volume and rows["gap"].max() > _LARGE_RATIO
    zero, scale = (1, 1) if as_factor else (0, 100 if of_volume else 1)
    tolerance = scale * judged["tolerance"]
    ax.axhspan(
        zero - tolerance,
        zero + tolerance,
        facecolor=(0.5, 0.5, 0.5, 0.16),
        edgecolor="0.4",
        linewidth=0.5,
        linestyle="--",
        gid="Tolerance",
    )
    ax.axhline(zero, color="0.4", linewidth=0.4)
    gap, low, high = (zero + scale * rows[column] for column in ("gap", "gap_low", "gap_high"))
    ax.fill_between(x, low, high, color=colour, alpha=0.35, linewidth=0)
    if len(rows) == 1:
        ax.errorbar(x, gap, [gap - low, high - gap], color=colour, marker=".", linewidth=0.8)
    ax.plot(x, gap, color=colour, linewidth=1.0)
    title = f"{first.name} {'/' if of_volume else '−'} {second.name}: {judged['verdict']}"
    ax.set_title(wrapped(title, title_room(ax), size_of("axes.titlesize")), loc="left", pad=3)
    ax.margins(y=0.15)
    ax.set(xscale="log", xlabel=name, ylabel="ΔV/V (%)" if of_volume else "Gap Δβ")
    if as_factor:
        ax.set(yscale="log", ylabel="V₁/V₂")
    return rows


def stacked_axes(style: Style, panels: int) -> tuple[Figure, Axes, list[Axes]]:
    """A single-column figure, its main axes, and the small ones beneath."""
    figure = style.figure_like(SINGLE_COLUMN, 2.7 + 0.85 * panels)
    ratios = [3.6] + [1.0] * panels
    grid = figure.subplots(1 + panels, sharex=True, squeeze=False, height_ratios=ratios)
    return figure, grid[0, 0], list(grid[1:, 0])


def title_room(ax: Axes) -> float:
    """The inches that a title has, once the labels of the y-axis have theirs."""
    assert ax.figure
    share = ax.get_position().width / 0.775  # of the figure's, by Matplotlib's default margins
    return (
        min(share, 1) * ax.figure.bbox.width / ax.figure.dpi - 6.5 * size_of("axes.labelsize") / 72
    )


def finish_stack(figure: Figure, result: Result, point: int) -> None:
    """Give a figure of stacked axes its title, ticks and legend."""
    top, size = figure.axes[0], size_of("axes.titlesize")
    if axes := axes_of(manifest_of(result).points):
        top.set_title(wrapped(point_labels(axes)[point], title_room(top), size))
    for ax in figure.axes:
        plain_decades(ax.xaxis)
        plain_decades(ax.yaxis)
        ax.label_outer()
        extra_lines = max(lines_in([ax.get_title(), ax.get_title("left")]) - 1, 0)
        figure.set_figheight(figure.get_figheight() + 1.2 * extra_lines * size / 72)
    figure.align_ylabels()
    legend_above(figure)


def point_figure(result: Result, style: Style, point: int = 0) -> Drawn:
    """The curves, with each checked pair's gap beneath. Ratios of volumes are drawn elsewhere."""
    record = record_of(result, point)
    numbered = enumerate(record.checks, start=1)
    checks = [k for k, check in numbered if not (check.of_volume and record.volume_unit)][:MAX_GAPS]
    figure, top, below = stacked_axes(style, len(checks))
    numbers = [draw_curves(top, result, point, detection=style.detection)]
    numbers += [draw_gap(ax, result, point, k) for k, ax in zip(checks, below, strict=True)]
    finish_stack(figure, result, point)
    return figure, pd.concat(numbers, ignore_index=True)
