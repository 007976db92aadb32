"""The paper's figures of a sweep that are neither its usual figure nor its map of verdicts."""

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.presentation.figures.parts import draw_intervals, grid_of_axes, legend_above, line
from harness.presentation.figures.style import Drawn, Style
from harness.presentation.figures.sweeps import label_panels
from harness.presentation.figures.text import wrapped
from harness.presentation.figures.trends import draw_trend, label_x_axis
from harness.presentation.labels import axis_title, point_labels
from harness.presentation.names import alarm_name, setting_name
from harness.presentation.palette import looks, model_looks
from harness.results.result import Result, manifest_of
from harness.results.sweep_axes import axes_of

_NOMINAL = 0.01


def _require(condition: object, result: Result, figure: str, need: str) -> None:
    if not condition:
        raise InputError(
            f'{result.name}: figure = "{figure}" needs {need}. Change that, or figure.'
        )


def _gaps(result: Result, figure: str) -> tuple[pd.DataFrame, str]:
    """Each check's gap at the low end of its range, and the name of that false alarm."""
    records = manifest_of(result).points
    shared = {(check.statistics[1], check.false_alarm[0]) for check in records[0].checks}
    need = "checks against one statistic, whose ranges start at one false alarm"
    _require(len(shared) == 1, result, figure, need)
    lowest = np.array([record.checks[0].false_alarm[0] for record in records])
    rows = result.gaps[
        np.isclose(result.gaps["false_alarm"], lowest[result.gaps["point"]], 1e-6, 0)
    ]
    return rows, alarm_name(lowest[0], records[0].alarm_unit)


def gap_by_level(result: Result, style: Style) -> Drawn:
    """How many more signals each checked statistic misses, against its `level`."""
    records, (rows, where) = manifest_of(result).points, _gaps(result, "gap-by-level")
    own = [
        records[k].statistics[label] for k, label in zip(rows["point"], rows["first"], strict=True)
    ]
    fits = all("level" in each for each in own) and not any(k.of_volume for k in records[0].checks)
    _require(fits, result, "gap-by-level", "checks on false dismissal of statistics with a level")
    rows = rows.assign(model=[k["model"] for k in own], level=[k["level"] for k in own])
    titles = point_labels(axes_of(records)) or [""]
    figure, axes = grid_of_axes(style, len(records), 1.9, sharex=True, sharey=True)
    room = figure.get_figwidth() / min(len(records), 3) - 4 * style.em
    for point, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        shown = rows[rows["point"] == point].sort_values("level")
        shown = shown.assign(statistic=shown["model"])
        draw_intervals(ax, shown["level"].to_numpy(), shown, "gap", model_looks(rows["model"]))
        ax.set_yscale("symlog", linthresh=0.01)
        ax.set(title=wrapped(title, room, style.small), ylim=(-0.004, 1))
    label_panels(figure, setting_name("level"), f"Extra false dismissal Δβ at {where}")
    legend_above(figure)
    return figure, rows


def volume_lost(result: Result, style: Style) -> Drawn:
    """What the first statistic of each check loses to the second, along a sweep of one setting."""
    records, (rows, where) = manifest_of(result).points, _gaps(result, "volume-lost")
    axes, of_volume = axes_of(records), all(check.of_volume for check in records[0].checks)
    _require(
        len(axes) == 1 and of_volume,
        result,
        "volume-lost",
        "one swept setting, and checks on volume",
    )
    lost = rows.assign(
        statistic=rows["first"],
        lost=-100 * rows["gap"],
        lost_low=-100 * rows["gap_high"],
        lost_high=-100 * rows["gap_low"],
    )
    figure, (ax,) = grid_of_axes(style, 1, 0)
    styles = looks(records)
    draw_trend(ax, lost, "lost", axes[0], {label: styles[label] for label in rows["first"]})
    label_x_axis(ax, axes[0], figure.get_figwidth() - 6 * style.em)
    ax.set_yscale("symlog", linthresh=2, linscale=0.5)
    ticks = [-1000, -100, -10, -2, 0, 1, 2, 5, 10, 20, 50, 100]
    ax.set_yticks(ticks, [f"{tick}".replace("-", "−") for tick in ticks])
    ax.set_ylim(1.3 * min([-0.5, *lost["lost_low"]]), 130)
    label_panels(figure, axis_title(axes[0]), f"Volume lost at {where} (%)")
    legend_above(figure)
    return figure, rows


def false_alarm_drift(result: Result, style: Style) -> Drawn:
    """The true false alarm, at the threshold that gives `_NOMINAL` at the sweep's first point.

    It is left empty where the curve does not reach that threshold.
    """
    records, rows = manifest_of(result).points, []
    _require(
        [*records[0].swept] == ["noise.sigma"],
        result,
        "false-alarm-drift",
        "a sweep of noise.sigma alone",
    )
    sigmas = np.array([record.swept["noise.sigma"] for record in records])
    for label, curves in result.curves.groupby("statistic", sort=False):
        first = curves[curves["point"] == 0].set_index("false_alarm")
        threshold = first["threshold"].get(_NOMINAL, np.nan)
        for point, curve in curves.groupby("point"):
            logs = np.log(curve["false_alarm"])
            found = np.exp(np.interp(-threshold, -curve["threshold"], logs, np.nan, np.nan))
            rows.append((label, (sigmas[point] / sigmas[0]) ** 2 - 1, found))
    table = pd.DataFrame(rows, columns=["statistic", "variance_error", "false_alarm"]).round(8)
    factor, unit = (1e6, "parts per million") if np.ptp(sigmas) < 2e-3 * sigmas[0] else (100, "%")
    figure, (ax,) = grid_of_axes(style, 1, 0)
    for label, look in looks(records).items():
        own = table[table["statistic"] == label]
        ax.plot(factor * own["variance_error"], own["false_alarm"], **line(look, len(own)))
    ax.set(yscale="log", ylim=(min([_NOMINAL, *table["false_alarm"].dropna()]) / 2, 1))
    ax.grid(True)
    label_panels(
        figure, f"Excess noise variance ({unit})", f"True false alarm α, nominally {_NOMINAL:g}"
    )
    legend_above(figure)
    return figure, table
