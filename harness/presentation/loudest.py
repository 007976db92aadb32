"""The whitened data of a recording's loudest noise trials."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from harness.presentation.palette import looks
from harness.presentation.style import DOUBLE_COLUMN, plain
from harness.results.result import Result, manifest_of

_MAX_ROWS = 6


def loudest_figure(result: Result) -> tuple[Figure, pd.DataFrame]:
    """A row for each statistic, from its loudest trial down."""
    traces = result.traces
    point = int(traces["point"].iloc[0])
    events = result.loudest[result.loudest["point"] == point].set_index(["statistic", "rank"])
    styles = list(looks([manifest_of(result).points[point]]).items())[:_MAX_ROWS]
    figure = Figure(figsize=(DOUBLE_COLUMN, 0.4 + 1.15 * len(styles)))
    grid = figure.subplots(len(styles), traces["rank"].max(), squeeze=False)
    for axes, (label, look) in zip(grid, styles, strict=True):
        for ax, (rank, rows) in zip(
            axes, traces[traces["statistic"] == label].groupby("rank"), strict=False
        ):
            event = events.loc[label, rank]
            ax.plot(rows["time"], rows["sample"], color=look.colour, linewidth=0.4)
            ax.set_title(f"{event['peak_time']:.2f} s, score {event['score']:.3g}", fontsize=7)
            ax.margins(x=0)
        axes[0].set_ylabel(textwrap.fill(plain(look.name, 34), 17), fontsize=7)
    figure.supxlabel("Time from the trial's largest sample (s)", fontsize=8)
    figure.supylabel("Whitened strain (σ)", fontsize=8)
    return figure, traces
