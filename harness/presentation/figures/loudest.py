"""The whitened data of a recording's loudest noise trials."""

from harness.presentation.figures.style import DOUBLE_COLUMN, Drawn, Style
from harness.presentation.figures.text import wrapped
from harness.presentation.palette import looks
from harness.results.result import Result, manifest_of

_MAX_ROWS = 6
_DETECTORS = ("#D55E00", "#0072B2", "#009E73")


def loudest_figure(result: Result, style: Style) -> Drawn:
    """A row for each statistic, from its loudest trial down."""
    traces = result.traces
    point = int(traces["point"].iloc[0])
    record, events = (
        manifest_of(result).points[point],
        result.loudest[result.loudest["point"] == point],
    )
    events = events.drop_duplicates(["statistic", "rank"]).set_index(["statistic", "rank"])
    styles = [each for each in looks([record]).items() if each[0] in events.index][:_MAX_ROWS]
    figure = style.figure_like(DOUBLE_COLUMN, 0.6 + 1.15 * len(styles))
    grid = figure.subplots(len(styles), traces["rank"].max(), squeeze=False)
    room = (figure.get_figwidth() - 5 * style.em) / grid.shape[1] - 3 * style.em
    for axes, (label, look) in zip(grid, styles, strict=True):
        for ax, (rank, rows) in zip(
            axes, traces[traces["statistic"] == label].groupby("rank"), strict=False
        ):
            event = events.loc[label, rank]
            for k, site in enumerate(record.sites):
                own = rows[rows["detector"] == site]
                ax.plot(own["time"], own["sample"], color=_DETECTORS[k], linewidth=0.5, label=site)
            if not record.sites:
                ax.plot(rows["time"], rows["sample"], color=look.colour, linewidth=0.4)
            title = f"{event['peak_time']:.2f} s, score {event['score']:.3g}"
            ax.set_title(wrapped(title, room, style.small))
            ax.margins(x=0)
        axes[0].set_ylabel(wrapped(look.name, 8 * style.em, style.small), fontsize=style.small)
        for ax in axes:
            ax.set_visible(bool(ax.lines))
    if record.sites:
        handles = grid[0, 0].lines
        figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    origin = "the first detector's peak" if record.sites else "the trial's largest sample"
    figure.supxlabel(f"Time from {origin} (s)")
    figure.supylabel("Whitened strain (σ)")
    return figure, traces
