"""The whitened data of a recording's loudest noise trials."""

from harness.presentation.figures.style import DOUBLE_COLUMN, Drawn, Style
from harness.presentation.figures.text import wrapped
from harness.presentation.palette import looks
from harness.results.result import Result, manifest_of

_MAX_ROWS = 6


def loudest_figure(result: Result, style: Style) -> Drawn:
    """A row for each statistic, from its loudest trial down."""
    traces = result.traces
    point = int(traces["point"].iloc[0])
    events = result.loudest[result.loudest["point"] == point].set_index(["statistic", "rank"])
    styles = list(looks([manifest_of(result).points[point]]).items())[:_MAX_ROWS]
    figure = style.figure_like(DOUBLE_COLUMN, 0.6 + 1.15 * len(styles))
    grid = figure.subplots(len(styles), traces["rank"].max(), squeeze=False)
    room = (figure.get_figwidth() - 5 * style.em) / grid.shape[1] - 3 * style.em
    for axes, (label, look) in zip(grid, styles, strict=True):
        for ax, (rank, rows) in zip(
            axes, traces[traces["statistic"] == label].groupby("rank"), strict=False
        ):
            event = events.loc[label, rank]
            ax.plot(rows["time"], rows["sample"], color=look.colour, linewidth=0.4)
            title = f"{event['peak_time']:.2f} s, score {event['score']:.3g}"
            ax.set_title(wrapped(title, room, style.small))
            ax.margins(x=0)
        axes[0].set_ylabel(wrapped(look.name, 8 * style.em, style.small), fontsize=style.small)
    figure.supxlabel("Time from the trial's largest sample (s)")
    figure.supylabel("Whitened strain (σ)")
    return figure, traces
