"""A population's figures: volume and distance by false-alarm rate, and efficiency by SNR."""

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
from harness.presentation.names import DISTANCE, SNR, alarm_name, volume_name
from harness.presentation.palette import looks
from harness.presentation.words import efficiency_rows, has_distances
from harness.results.records import PointRecord
from harness.results.result import Result


def draw_volume(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the volumes with their confidence intervals, and return the plotted numbers."""
    record = record_of(result, point)
    rows = result.volume[result.volume["point"] == point]
    if rows.empty and record.population:
        raise InputError(f"{result.name} has no resolved false alarm to draw. Raise trials.")
    if rows.empty:
        raise InputError(f'{result.name} has no volumes. Run it with snr = "population".')
    x, name = record.alarm_unit.values(rows["false_alarm"]), record.alarm_unit.label
    draw_intervals(ax, x, rows, "volume", looks([record]))
    top = rows["volume_high"].max()
    ax.set(
        xscale="log", yscale="log", xlabel=name, ylabel=volume_name(record), xlim=(x.min(), x.max())
    )
    bottom = max(rows["volume_low"].min(), rows["volume"].min() / 10, top / 1e4)
    ax.set_ylim(bottom / 1.3, top * 1.3)
    plain_decades(ax.yaxis)
    return rows


def draw_distance(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the sensitive distances with their intervals, and return the plotted numbers."""
    record = record_of(result, point)
    if not has_distances(result, point):
        raise InputError(
            f"{result.name} has no distances. They need a population of inspirals and a PSD of "
            "strain or, from evaluate, volumes in Mpc³."
        )
    rows = result.volume[result.volume["point"] == point]
    x, name = record.alarm_unit.values(rows["false_alarm"]), record.alarm_unit.label
    draw_intervals(ax, x, rows, "distance", looks([record]))
    ax.set(xscale="log", xlabel=name, ylabel=DISTANCE, xlim=(x.min(), x.max()))
    ax.set_ylim(0, 1.08 * rows["distance_high"].max())
    return rows


def _end_near_the_checks(ax: Axes, record: PointRecord) -> None:
    """Far beyond them, every statistic finds every source."""
    if ends := [check.false_alarm[1] for check in record.checks if check.of_volume]:
        right = float(record.alarm_unit.values(min(100 * max(ends), 0.79)))
        left, widest = ax.get_xlim()
        right = max(right, 10 * left)
        ax.set_xlim(
            right=min(right, widest) if record.has_distances or record.is_evaluation else right
        )


def distance_figure(result: Result, style: Style, point: int = 0) -> Drawn:
    figure, ax, _ = stacked_axes(style, 0)
    record, rows = record_of(result, point), draw_distance(ax, result, point)
    _end_near_the_checks(ax, record)
    shown = record.alarm_unit.values(rows["false_alarm"]) <= 1.26 * ax.get_xlim()[1]
    ax.set_ylim(0, 1.08 * rows["distance_high"][shown].max())
    finish_stack(figure, result, point)
    return figure, rows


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
    _end_near_the_checks(top, record)
    finish_stack(figure, result, point)
    return figure, pd.concat(numbers, ignore_index=True)


def draw_efficiency(ax: Axes, result: Result, point: int) -> pd.DataFrame:
    """Draw the share of a population that is found at each SNR, and return the plotted numbers."""
    record, rows = record_of(result, point), efficiency_rows(result, point)
    if rows.empty and record.is_evaluation:
        raise InputError(f"{result.name} has no efficiencies, as its injections have no SNRs.")
    if rows.empty:
        raise InputError(f'{result.name} has no efficiencies. Run it with snr = "population".')
    draw_intervals(ax, rows["snr"].to_numpy(), rows, "efficiency", looks([record]))
    where = alarm_name(rows["false_alarm"].iloc[0], record.alarm_unit)
    ax.set(xscale="log", xlabel=SNR, ylabel=f"Efficiency at {where}", ylim=(-0.02, 1.02))
    plain_decades(ax.xaxis)
    return rows


def efficiency_figure(result: Result, style: Style, point: int = 0) -> Drawn:
    figure, ax, _ = stacked_axes(style, 0)
    rows = draw_efficiency(ax, result, point)
    finish_stack(figure, result, point)
    return figure, rows
