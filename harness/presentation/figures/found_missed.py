"""The injections that other searches found and missed, from the sample in `injections.csv`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harness.errors import InputError, suggest
from harness.presentation.figures.injections import MOST_PANELS, draw_markers, positions
from harness.presentation.figures.parts import grid_of_axes, legend_above, plain_decades
from harness.presentation.figures.style import Drawn, Style
from harness.rates import DAY
from harness.results.result import Result, manifest_of
from harness.results.tables import RATE

_AXES = {
    "chirp_mass": "Detector-frame chirp mass (M☉)",
    "time": "Time from the first injection (days)",
    "injection": "Injection",
    "distance": "Distance (Mpc)",
    "snr": "Optimal SNR",
}


def _choices(rows: pd.DataFrame) -> list[str]:
    return [name for name in _AXES if name in rows and rows[name].nunique() > 1]


def _vertical(rows: pd.DataFrame) -> str | None:
    return next((name for name in ("distance", "snr") if name in _choices(rows)), None)


def draw_found_and_missed(
    ax: Axes, result: Result, label: str | None, x: str | None
) -> pd.DataFrame:
    """Draw one search's at the rate nearest the checks' lowest, and return the plotted numbers."""
    (record,), volumes = manifest_of(result).points, result.volume
    label = label or next(iter(record.statistics))
    rows = result.injections[result.injections["statistic"] == label]
    x, y = x or next(iter(_choices(rows)), "injection"), _vertical(rows)
    for key, name, choices in (("statistic", label, record.statistics), ("x", x, _choices(rows))):
        if name not in choices:
            raise InputError(f"{key}: there is no {name!r} to draw. {suggest(name, choices)}")
    volumes = volumes[volumes["statistic"] == label]
    if y is None or volumes.empty:
        raise InputError(f"{label} has no found injections with distances or SNRs to draw.")
    usual = record.rates[record.settings["evaluation"]["false_alarm"][0]]
    at = volumes.iloc[np.argmin(abs(np.log(volumes["false_alarm"] / usual)))]
    found = rows[RATE] <= at[RATE] * (1 + 1e-12)
    across = (rows[x] - rows[x].min()) / DAY if x == "time" else positions(rows[x])
    draw_markers(
        ax, across, rows[y], found, f"{label}, at {record.alarm_unit.name(at['false_alarm'])}"
    )
    is_wide = x in ("chirp_mass", "distance", "snr") and across.max() > 10 * across.min() > 0
    ax.set(xlabel=_AXES[x], ylabel=_AXES[y], xscale="log" if is_wide else "linear", yscale="log")
    plain_decades(ax.xaxis)
    plain_decades(ax.yaxis)
    return rows.assign(found=found.astype(int))


def found_and_missed_figure(result: Result, style: Style) -> Drawn | None:
    """A panel for each search, or None if the result has no such injections."""
    own = dict(list(result.injections.groupby("statistic", sort=False)))
    labels = [label for label in result.volume["statistic"].unique() if label in own]
    labels = [label for label in labels if _vertical(own[label])][:MOST_PANELS]
    if not labels:
        return None
    alike = len({_vertical(own[label]) for label in labels}) == 1
    figure, axes = grid_of_axes(style, len(labels), 2.1, sharey=alike)
    pairs = zip(axes, labels, strict=True)
    numbers = [draw_found_and_missed(ax, result, label, None) for ax, label in pairs]
    legend_above(figure)
    return figure, pd.concat(numbers, ignore_index=True)
