"""A population's figures: volume against false-alarm rate, and efficiency against SNR."""

import pandas as pd
from matplotlib.axes import Axes

from harness.errors import InputError
from harness.presentation.figures.curves import (
    MAX_GAPS,
    draw_gap,
    finish_stack,
    record_of,
    stacked_axes,
)
from harness.presentation.figures.parts import draw_intervals, line, plain_decades
from harness.presentation.figures.style import Drawn, Style
from harness.presentation.names import SNR, VOLUME, alarm_name
from harness.presentation.palette import looks
from harness.presentation.words import efficiency_rows
from harness.results.result import Result


def draw_volume(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the volumes with their confidence intervals, and return the plotted numbers."""
    record = record_of(result, point)
    rows = result.volume[result.volume["point"] == point]
    if rows.empty:
        raise InputError(f'{result.name} has no volumes. Run it with snr = "population".')
    x, name = record.alarm_unit.values(rows["false_alarm"]), record.alarm_unit.label
    draw_intervals(ax, x, rows, "volume", looks([record]))
    top = rows["volume_high"].max()
    ax.set(xscale="log", yscale="log", xlabel=name, ylabel=VOLUME, xlim=(x.min(), x.max()))
    ax.set_ylim(max(rows["volume_low"].min(), top / 1e4) / 1.3, top * 1.3)
    plain_decades(ax.yaxis)
    return rows


def _draw_ratios(ax: Axes, result: Result, point: int, rows: pd.DataFrame) -> None:
    """With no check to give paired intervals: each volume over the largest."""
    record = record_of(result, point)
    x, name = record.alarm_unit.values(rows["false_alarm"]), record.alarm_unit.label
    ratios = rows["volume"] / rows.groupby("false_alarm")["volume"].transform("max")
    for label, look in looks([record]).items():
        own = (rows["statistic"] == label).to_numpy()
        ax.plot(x[own], ratios[own], **line(look, own.sum()))
    ax.set(xlabel=name, ylabel="V / largest V")
    ax.grid(True)


def volume_figure(result: Result, style: Style, point: int = 0) -> Drawn:
    """With the ratio of each checked pair beneath."""
    record = record_of(result, point)
    checks = [k for k, check in enumerate(record.checks, start=1) if check.of_volume][:MAX_GAPS]
    figure, top, below = stacked_axes(style, len(checks) or int(len(record.statistics) > 1))
    numbers = [draw_volume(top, result, point)]
    for k, ax in zip(checks, below, strict=False):
        numbers.append(draw_gap(ax, result, point, k))
    if below and not checks:
        _draw_ratios(below[0], result, point, numbers[0])
    if checks:  # far beyond them, every statistic finds every source
        highest = max(record.checks[k - 1].false_alarm[1] for k in checks)
        right = float(record.alarm_unit.values(min(100 * highest, 0.79)))
        top.set_xlim(right=max(right, 10 * top.get_xlim()[0]))
    finish_stack(figure, result, point)
    return figure, pd.concat(numbers, ignore_index=True)


def draw_efficiency(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the share of a population that is found at each SNR, and return the plotted numbers."""
    record, rows = record_of(result, point), efficiency_rows(result, point)
    if rows.empty:
        raise InputError(f'{result.name} has no efficiencies. Run it with snr = "population".')
    draw_intervals(ax, rows["snr"].to_numpy(), rows, "efficiency", looks([record]))
    where = alarm_name(rows["false_alarm"].iloc[0], record.alarm_unit)
    ax.set(xscale="log", xlabel=SNR, ylabel=f"Share found at {where}", ylim=(-0.02, 1.02))
    plain_decades(ax.xaxis)
    return rows


def efficiency_figure(result: Result, style: Style, point: int = 0) -> Drawn:
    figure, ax, _ = stacked_axes(style, 0)
    rows = draw_efficiency(ax, result, point)
    finish_stack(figure, result, point)
    return figure, rows
