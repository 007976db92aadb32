"""One point's figure: false dismissal against false alarm, and each checked pair's gap."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.presentation.names import FALSE_ALARM, FALSE_DISMISSAL, point_name
from harness.presentation.palette import looks
from harness.presentation.style import (
    SINGLE_COLUMN,
    draw_intervals,
    legend_above,
    name_pair,
    plain,
    plain_decades,
)
from harness.presentation.words import alarm_axis
from harness.results.exact import exact_for_record
from harness.results.records import PointRecord
from harness.results.result import Result, manifest_of

MAX_GAPS = 6
_LARGE_RATIO = 9  # less one, beyond which a percentage is hard to read
_EXACT = {"color": "black", "linewidth": 0.4, "zorder": 6}


def record_of(result: Result, point: int) -> PointRecord:
    records = manifest_of(result).points
    if point not in range(len(records)):
        raise InputError(f"{result.name} has the points 0 to {len(records) - 1}, not {point!r}.")
    return records[point]


def draw_curves(ax: Axes, result: Result, point: int, exact: bool) -> pd.DataFrame:
    """Draw the curves with their confidence intervals, and return the plotted numbers."""
    record = record_of(result, point)
    rows = result.curves[result.curves["point"] == point]
    # Below a few missed signals a logarithmic axis would show only their scatter.
    floor = max(3 / max(record.trials_done.signal, 30), 1e-4)
    floor = max(floor, rows["false_dismissal"].min() / 2) if len(rows) else floor
    shown = rows.assign(false_dismissal=rows["false_dismissal"].where(rows["false_dismissal"] > 0))
    draw_intervals(ax, rows["false_alarm"].to_numpy(), shown, "false_dismissal", looks([record]))
    if exact and len(rows):
        theory = exact_for_record(record, np.unique(rows["false_alarm"]))
        theory = theory.rename(columns={"false_dismissal": "exact"})
        rows = (
            rows.merge(theory, "left", ["point", "statistic", "false_alarm"])
            if len(theory)
            else rows
        )
        for k, label in enumerate(theory["statistic"].unique()):
            own = rows[rows["statistic"] == label]
            name = "exact" if k == 0 else "_exact"
            ax.plot(own["false_alarm"], own["exact"], label=name, gid="Exact", **_EXACT)  # type: ignore[arg-type]
    left = rows["false_alarm"].min() if len(rows) else 1e-3
    ax.set(xlim=(left, 1), ylim=(floor, 1.2), xscale="log", yscale="log")
    ax.set(xlabel=FALSE_ALARM, ylabel=FALSE_DISMISSAL)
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
    x, name = alarm_axis(
        rows["false_alarm"], record.duration if of_volume and record.population else None
    )
    as_factor = of_volume and rows["gap"].max() > _LARGE_RATIO
    zero, scale = (1, 1) if as_factor else (0, 100 if of_volume else 1)
    tolerance = scale * judged["tolerance"]
    ax.axhspan(
        zero - tolerance,
        zero + tolerance,
        facecolor="0.92",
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
    title = name_pair(first.name, second.name, of_volume, f": {judged['verdict']}", 52)
    ax.set_title(title, loc="left", fontsize=7, pad=3)
    ax.margins(y=0.15)
    ax.set(xscale="log", xlabel=name, ylabel="ΔV/V (%)" if of_volume else "Gap Δβ")
    if as_factor:
        ax.set(yscale="log", ylabel="V₁/V₂")
    return rows


def stacked_axes(panels: int) -> tuple[Figure, Axes, list[Axes]]:
    """A single-column figure, its main axes, and the small ones beneath."""
    figure = Figure(figsize=(SINGLE_COLUMN, 2.7 + 0.85 * panels))
    ratios = [3.6] + [1.0] * panels
    top, *below = figure.subplots(1 + panels, sharex=True, squeeze=False, height_ratios=ratios)[
        :, 0
    ]
    return figure, top, below


def title_point(figure: Figure, record: PointRecord) -> None:
    """Finish a figure of stacked axes."""
    if record.swept:
        figure.axes[0].set_title(plain(point_name(record.swept), 60), fontsize=7)
    for ax in figure.axes:
        plain_decades(ax.xaxis)
        plain_decades(ax.yaxis)
        ax.label_outer()
    figure.align_ylabels()
    legend_above(figure)


def point_figure(result: Result, point: int) -> tuple[Figure, pd.DataFrame]:
    """The single-column figure, and its numbers. A population's ratios are drawn elsewhere."""
    record = record_of(result, point)
    numbered = enumerate(record.checks, start=1)
    checks = [k for k, check in numbered if not (check.of_volume and record.population)][:MAX_GAPS]
    figure, top, below = stacked_axes(len(checks))
    numbers = [draw_curves(top, result, point, exact=True)]
    numbers += [draw_gap(ax, result, point, k) for k, ax in zip(checks, below, strict=True)]
    title_point(figure, record)
    return figure, pd.concat(numbers, ignore_index=True)
