"""A result's plots, on axes of the user's own."""

from matplotlib.axes import Axes

from harness.presentation.curves import draw_curves, draw_gap
from harness.presentation.volumes import draw_volume
from harness.results.result import Result


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plot_curves(
    result: Result, *, point: int = 0, exact: bool = True, ax: Axes | None = None
) -> Axes:
    """Plot false dismissal against false alarm, with 95% confidence intervals and a legend above.

    Parameters
    ----------
    result : Result
    point : int
        Which point of a sweep.
    exact : bool
        Whether to add the curves that theory gives.
    ax : matplotlib.axes.Axes, optional
        The default is a new figure.
    """
    ax = _axes(ax)
    draw_curves(ax, result, point, exact)
    return _with_legend(ax)


def plot_volume(result: Result, *, point: int = 0, ax: Axes | None = None) -> Axes:
    """Plot a population's sensitive volumes, against the rate per year if there is a sample rate.

    Parameters
    ----------
    result : Result
    point : int
        Which point of a sweep.
    ax : matplotlib.axes.Axes, optional
        The default is a new figure.
    """
    ax = _axes(ax)
    draw_volume(ax, result, point)
    return _with_legend(ax)


def _with_legend(ax: Axes) -> Axes:
    lines = {str(line.get_gid()): line for line in ax.lines if line.get_gid()}
    ax.legend(
        lines.values(),
        list(lines),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
    )
    return ax


def plot_gap(result: Result, *, check: int = 1, point: int = 0, ax: Axes | None = None) -> Axes:
    """Plot a checked pair's gap, with its confidence interval, against the tolerance.

    Parameters
    ----------
    result : Result
    check : int
        Which check, counted from 1.
    point : int
        Which point of a sweep.
    ax : matplotlib.axes.Axes, optional
        The default is a new figure.
    """
    ax = _axes(ax)
    draw_gap(ax, result, point, check)
    return ax
