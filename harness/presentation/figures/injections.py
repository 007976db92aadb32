"""Found and missed injections, from the scores and the parameters that a run kept."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harness.errors import InputError, suggest
from harness.presentation.figures.curves import record_of, title_room
from harness.presentation.figures.parts import grid_of_axes, legend_above, plain_decades
from harness.presentation.figures.style import Drawn, Style
from harness.presentation.figures.text import plain, size_of, wrapped
from harness.presentation.names import SNR, alarm_name, setting_name, statistic_names
from harness.results.kept_scores import first_injections
from harness.results.records import PointRecord
from harness.results.result import Result
from harness.results.tables import STANDARD_ALARMS

_SHOWN = 1500  # injections, beyond which the markers would hide each other
MOST_PANELS = 12
_FEW_VALUES = 40
_NOT_INTRINSIC = (
    "signal",
    "trial",
    "snr",
    "time",
    "weight",
    "glitches",
    "phase",
    "file",
    "gps_time",
)
_MARKERS: dict[str, dict[str, Any]] = {
    "Found": {"marker": "o", "color": "#0072B2", "markersize": 1.7, "markeredgewidth": 0},
    "Missed": {"marker": "x", "color": "#D55E00", "markersize": 2.2, "markeredgewidth": 0.5},
}


class _Kept(NamedTuple):
    """A point's first injections, their scores, and the thresholds at one false alarm."""

    record: PointRecord
    injections: pd.DataFrame
    scores: pd.DataFrame
    alarm: float
    thresholds: dict[str, float]


def _kept(result: Result, point: int) -> _Kept | None:
    """At the least of the scenario's rates, or else of the round false alarms, that most reach."""
    record = record_of(result, point)
    rows = result.curves[result.curves["point"] == point]
    tables = first_injections(result.folder, record, _SHOWN) if len(rows) else None
    if tables is None:
        return None
    reached = rows.groupby("false_alarm")["statistic"].nunique()
    common = reached.index[reached == reached.max()]
    choices = (
        common[common.isin(each)] for each in (record.rates.values(), STANDARD_ALARMS, common)
    )
    alarm = next(each.min() for each in choices if len(each))
    rows = rows[rows["false_alarm"] == alarm]
    return _Kept(
        record, *tables, alarm, dict(zip(rows["statistic"], rows["threshold"], strict=True))
    )


def _default_column(injections: pd.DataFrame) -> str:
    drawn = [name for name in injections if name not in _NOT_INTRINSIC]
    return next(name for name in (*drawn, "time", "phase", "trial") if _varies(injections, name))


def _varies(injections: pd.DataFrame, name: str) -> bool:
    return name == "trial" or (name in injections and injections[name].nunique() > 1)


def positions(values: pd.Series) -> pd.Series:
    """Along the axis. The few values of a grid are jittered, so that the markers can be seen."""
    if values.dtype.kind not in "fiu":
        return values.map(lambda text: plain(str(text).removeprefix("'")))
    distinct = np.unique(values)
    if not 2 <= distinct.size <= _FEW_VALUES:
        return values
    reach = min(0.3 * np.diff(distinct).min(), 0.05 * np.ptp(distinct))
    return values + np.random.default_rng(0).uniform(-reach, reach, values.size)


def draw_markers(ax: Axes, x: pd.Series, y: pd.Series, found: pd.Series, title: str) -> None:
    """A marker for each injection, of one kind if it is found and of another if it is missed."""
    for name, own in (("Found", found), ("Missed", ~found)):
        ax.plot(x[own], y[own], linestyle="", gid=name, label=name, **_MARKERS[name])
    ax.set_title(wrapped(title, title_room(ax), size_of("axes.titlesize")), loc="left", pad=3)


def _draw(ax: Axes, kept: _Kept, label: str, column: str) -> pd.DataFrame:
    """Against the SNR or, where all injections have the same, against their scores."""
    record, injections, scores = kept.record, kept.injections, kept.scores[label]
    found, x = scores > kept.thresholds[label], positions(injections[column])
    by_snr = _varies(injections, "snr")
    y = abs(injections["snr"]) if by_snr else scores
    title = f"{statistic_names([record])[label]}, at {alarm_name(kept.alarm, record.alarm_unit)}"
    draw_markers(ax, x, y, found, title)
    unit = "s" if record.settings.get("sample_rate") else "samples"
    names = {"time": f"Time ({unit})", "gps_time": "GPS time (s)"}
    ax.set(
        xlabel=plain(names.get(column) or setting_name(column)), ylabel=SNR if by_snr else "Score"
    )
    if record.population:
        ax.set_yscale("log")
        plain_decades(ax.yaxis)
    table = {"point": record.point, "statistic": label, "false_alarm": kept.alarm}
    shown = injections[list(dict.fromkeys(["trial", "snr", column]))]
    return pd.DataFrame({**table, **shown, "score": scores, "found": np.where(found, 1, 0)})


def draw_injections(
    ax: Axes, result: Result, point: int, label: str | None, column: str | None
) -> pd.DataFrame:
    """Draw one statistic's, and return the plotted numbers."""
    kept = _kept(result, point)
    if kept is None:
        raise InputError(f"{result.name} has no injections to draw. Run it with keep_scores=True.")
    label, column = label or next(iter(kept.thresholds)), column or _default_column(kept.injections)
    for key, name, choices in (
        ("statistic", label, kept.thresholds),
        ("x", column, kept.injections),
    ):
        if name not in choices:
            raise InputError(f"{key}: there is no {name!r} to draw. {suggest(name, choices)}")
    return _draw(ax, kept, label, column)


def injections_figure(result: Result, style: Style, point: int = 0) -> Drawn | None:
    """A panel for each statistic, or None if the run kept no scores."""
    kept = _kept(result, point)
    if kept is None:
        return None
    labels, column = list(kept.thresholds)[:MOST_PANELS], _default_column(kept.injections)
    figure, axes = grid_of_axes(style, len(labels), 2.1, sharey=_varies(kept.injections, "snr"))
    numbers = [_draw(ax, kept, label, column) for ax, label in zip(axes, labels, strict=True)]
    legend_above(figure)
    return figure, pd.concat(numbers, ignore_index=True)
