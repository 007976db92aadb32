"""Figures of a whole sweep, which stay readable however many points it has."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from harness.presentation.names import (
    alarm_name,
    point_name,
    setting_name,
    setting_value,
    statistic_names,
)
from harness.presentation.palette import VERDICT_COLOURS, Look, looks
from harness.presentation.style import (
    DOUBLE_COLUMN,
    SINGLE_COLUMN,
    legend_above,
    line,
    name_pair,
    plain,
)
from harness.results.result import Result, manifest_of

_MAX_PANELS = 12
_MAX_TICKS = 12
_SIGNS = {"equivalent": "=", "different": "≠", "inconclusive": "?"}


def swept_values(result: Result) -> pd.DataFrame:
    """A row for each point and a column for each swept setting."""
    return pd.DataFrame([record.swept for record in manifest_of(result).points])


def at_one_false_alarm(result: Result, curves: pd.DataFrame) -> pd.DataFrame:
    """The rows at the smallest named rate, or else useful power of ten, that all curves reach."""
    records = manifest_of(result).points
    reach = curves.groupby(["point", "statistic"])["false_alarm"].min()
    for name in sorted(records[0].rates, key=records[0].rates.__getitem__):
        rows = curves[
            curves["false_alarm"] == [records[k].rates.get(name) for k in curves["point"]]
        ]
        if len(rows) == len(reach):
            return rows
    lowest = max(reach.max(), records[0].min_false_alarm or 1e-3)
    level = min(10.0 ** math.ceil(math.log10(lowest) - 1e-6), 0.1)
    return curves[np.isclose(curves["false_alarm"], max(level, reach.max()), rtol=1e-6, atol=0)]


def grid_of_axes(count: int, height: float = 1.9, share: bool = True) -> tuple[Figure, list[Axes]]:
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    size = (SINGLE_COLUMN, 2.6) if count == 1 else (DOUBLE_COLUMN, height * rows + 0.3)
    figure = Figure(figsize=size)
    axes = list(figure.subplots(rows, columns, sharey=share, squeeze=False).flat)
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count]


def draw_trend(ax: Axes, rows: pd.DataFrame, key: str, styles: dict[str, Look]) -> None:
    """Volume or false dismissal along one setting. Where others vary, their median and range."""
    column = "volume" if "volume" in rows else "false_dismissal"
    values = list(dict.fromkeys(rows[key]))
    numeric = rows[key].dtype.kind in "fiu"
    places = {value: value if numeric else k for k, value in enumerate(values)}
    for label, look in styles.items():
        own = rows[rows["statistic"] == label]
        groups = own.groupby(own[key].map(places))
        middle = groups[column].median()
        ax.plot(middle.index, middle, **line(look, len(middle)))
        band = groups[f"{column}_low"].min(), groups[f"{column}_high"].max()
        ax.fill_between(middle.index, *band, color=look.colour, alpha=0.2, linewidth=0)
    if not numeric:
        step = -(-len(values) // _MAX_TICKS)
        names = [plain(setting_value(key, value), 32) for value in values[::step]]
        ax.set_xticks(range(0, len(values), step), names, rotation=30, horizontalalignment="right")
    elif min(values) > 0 and max(values) > 30 * min(values):
        ax.set_xscale("log")
    ax.set_xlabel(plain(setting_name(key), 40))
    ax.grid(True)


def sweep_figure(result: Result) -> tuple[Figure, pd.DataFrame]:
    """Volume or false dismissal at one false alarm, along the setting with the most values."""
    records, swept = manifest_of(result).points, swept_values(result)
    of_volume = all(record.population for record in records)
    rows = at_one_false_alarm(result, result.volume if of_volume else result.curves)
    styles = looks(records)
    key, others = _axes_of(swept)
    panels = [point_name({name: record.swept[name] for name in others}) for record in records]
    if len(set(panels)) <= _MAX_PANELS:
        groups = rows.groupby(rows["point"].map(panels.__getitem__), sort=False)
        figure, axes = grid_of_axes(len(groups))
        for ax, (title, group) in zip(axes, groups, strict=True):
            draw_trend(ax, group, key, styles)
            ax.set_title(plain(title, 44), fontsize=7)
    else:
        figure, axes = grid_of_axes(min(len(swept.columns), _MAX_PANELS), 2.3)
        for ax, name in zip(axes, swept.columns, strict=False):
            draw_trend(ax, rows, name, styles)
            ax.set_title("Median and range over the rest", fontsize=7)
    first = records[rows["point"].iloc[0]]
    alarm = rows["false_alarm"].iloc[0]
    where = alarm_name(alarm, first.duration if alarm in first.rates.values() else None)
    figure.supylabel(
        f"{'Volume V (SNR⁻³)' if of_volume else 'False dismissal β'} at {where}", fontsize=8
    )
    legend_above(figure)
    return figure, rows


def _axes_of(swept: pd.DataFrame) -> tuple[str, list[str]]:
    """The setting with the most values, and those that vary apart from it."""
    key = swept.nunique().idxmax()
    return key, [name for name in swept if swept.groupby(key)[name].nunique().max() > 1]


def draw_verdicts(
    ax: Axes, rows: pd.DataFrame, key: str, others: list[str], of_volume: bool
) -> None:
    """One check as a map. A cell has its verdict and, given room, its largest gap."""
    columns, across = pd.factorize(rows[key])
    names = [tuple(row[name] for name in others) for _, row in rows.iterrows()]
    lines, down = pd.factorize(pd.Series(names))
    beside = [map(setting_value, others, values) for values in down]
    cells = np.full((len(down), len(across)), np.nan)
    cells[lines, columns] = rows["verdict"].map(list(VERDICT_COLOURS).index)
    colours = ListedColormap(list(VERDICT_COLOURS.values()))
    roomy = len(across) <= 8 and len(down) <= 10
    edges = (np.arange(len(axis) + 1) - 0.5 for axis in (across, down))
    ax.pcolormesh(
        *edges, cells, cmap=colours, vmin=0, vmax=2, edgecolor="white", linewidth=0.8 * roomy
    )
    for x, y, verdict, gap in zip(columns, lines, rows["verdict"], rows["signed_gap"], strict=True):
        if roomy:
            text = _SIGNS[verdict] + (
                f"\n{gap:{'+z.1%' if of_volume else '+z.3f'}}" if math.isfinite(gap) else ""
            )
            text = text.replace("-", "−")
            ax.text(x, y, text, ha="center", va="center", fontsize=6.5, linespacing=1.0)
    for axis, values in (
        (ax.xaxis, [plain(setting_value(key, value), 24) for value in across]),
        (ax.yaxis, [", ".join(plain(text, 24) for text in texts) for texts in beside]),
    ):
        step = -(-len(values) // _MAX_TICKS)
        axis.set_ticks(range(0, len(values), step), values[::step])
    if sum(len(tick.get_text()) for tick in ax.get_xticklabels()) > 36:
        ax.tick_params("x", labelrotation=90)
    ax.tick_params(length=0)
    ax.set_xlabel(plain(setting_name(key), 36))
    ax.set_ylabel("\n".join(plain(setting_name(name), 36) for name in others[:3]))
    for verdict, colour in VERDICT_COLOURS.items():
        name = f"{_SIGNS[verdict]} {verdict}"
        ax.add_patch(
            Rectangle((0, 0), 0, 0, facecolor=colour, edgecolor="0.6", linewidth=0, gid=name)
        )


def verdict_figure(result: Result) -> tuple[Figure, pd.DataFrame]:
    """A map for each of the first checks."""
    gaps = result.gaps.loc[abs(result.gaps["gap"]).sort_values(kind="stable").index]
    largest = gaps.groupby(["point", "check"])["gap"].last().rename("signed_gap")
    checks = result.checks.assign(check=result.checks.groupby("point").cumcount() + 1)
    checks = checks.join(largest, ["point", "check"])
    groups, names = list(checks.groupby("check"))[:6], statistic_names(manifest_of(result).points)
    figure, axes = grid_of_axes(len(groups), 2.6, share=False)
    for ax, (number, rows) in zip(axes, groups, strict=True):
        check = manifest_of(result).points[0].checks[number - 1]
        draw_verdicts(ax, rows, *_axes_of(swept_values(result)), check.of_volume)
        first, second = (names[label] for label in check.statistics)
        room = 32 if len(groups) in (3, 5, 6) else 46
        ax.set_title(name_pair(first, second, check.of_volume, "", room), fontsize=7)
    legend_above(figure)
    return figure, checks.drop(columns="explanation")
