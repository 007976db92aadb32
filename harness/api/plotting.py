"""A result's plots, in figures like the command's or on axes of the user's own."""

import contextlib
import os
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.presentation.figures.curves import draw_curves, draw_gap, record_of, title_room
from harness.presentation.figures.found_missed import draw_found_and_missed
from harness.presentation.figures.injections import draw_injections
from harness.presentation.figures.parts import legend_entries, plain_decades
from harness.presentation.figures.style import SINGLE_COLUMN, Style
from harness.presentation.figures.sweeps import draw_along_snr, sweep_figure
from harness.presentation.figures.verdict_maps import verdict_figure
from harness.presentation.figures.volumes import draw_distance, draw_efficiency, draw_volume
from harness.presentation.layout import Placement
from harness.presentation.words import users_text
from harness.results.result import Result

Sheet = str | os.PathLike[str]


@contextlib.contextmanager
def _panel(
    result: Result,
    ax: Axes | None,
    width: float | None,
    font_size: float | None,
    sheet: Sheet | None,
) -> Iterator[Axes]:
    """The user's axes as they are, or those of a new figure while its style applies."""
    if ax is not None:
        if (width, font_size, sheet) != (None, None, None):
            raise InputError("width, font_size and style are for a new figure. Drop them, or ax.")
        yield ax
        return
    from matplotlib import pyplot

    style = Style.chosen(width, font_size, sheet, pyplot=True)
    with style.applied(users_text(result)):
        figure = style.figure_like(SINGLE_COLUMN, 3.0)
        try:
            yield (ax := figure.subplots())
        except InputError:
            pyplot.close(figure)
            raise
        plain_decades(ax.xaxis)
        plain_decades(ax.yaxis)


def _with_legend(ax: Axes) -> Axes:
    entries = legend_entries([ax], title_room(ax))
    ax.legend(**entries, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def plot_curves(
    result: Result,
    *,
    point: int = 0,
    exact: bool = True,
    detection: bool = False,
    ax: Axes | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Axes:
    """Plot false dismissal against false alarm, with 95% confidence intervals and a legend above.

    Parameters
    ----------
    result : Result
    point : int
        Which point of a sweep.
    exact : bool
        Whether to add the curves that theory gives.
    detection : bool
        Whether to plot the detection probability instead, as a ROC curve usually does.
    ax : matplotlib.axes.Axes, optional
        The default is a new figure, whose ``savefig`` embeds TrueType fonts.
    width : float, optional
        Of a new figure, in inches. The default is 3.4, or 7 for several panels.
    font_size : float, optional
        Of its axes' labels, in points. The default is 8. Ticks and legends are 7/8 of it.
    style : str or path, optional
        A Matplotlib style for it: a file, or a name such as ``"ggplot"``.
    """
    with _panel(result, ax, width, font_size, style) as ax:
        draw_curves(ax, result, point, exact=exact, detection=detection)
        return _with_legend(ax)


def plot_volume(
    result: Result,
    *,
    point: int = 0,
    distance: bool = False,
    ax: Axes | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Axes:
    """Plot a population's sensitive volumes against false alarm, in the scenario's unit.

    Parameters
    ----------
    result : Result
    point : int
        Which point of a sweep.
    distance : bool
        Whether to plot the sensitive distance in Mpc instead.
    ax, width, font_size, style : optional
        As for `plot_curves`.
    """
    with _panel(result, ax, width, font_size, style) as ax:
        (draw_distance if distance else draw_volume)(ax, result, point)
        return _with_legend(ax)


def plot_efficiency(
    result: Result,
    *,
    point: int = 0,
    ax: Axes | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Axes:
    """Plot the fraction of signals that is detected against their SNR, at one false alarm.

    Parameters
    ----------
    result : Result
        Of a population, or of a sweep over SNR.
    point : int
        Which point of a sweep. Where the SNR is swept, this fixes the other settings.
    ax, width, font_size, style : optional
        As for `plot_curves`.
    """
    with _panel(result, ax, width, font_size, style) as ax:
        draw = draw_efficiency if record_of(result, point).volume_unit else draw_along_snr
        draw(ax, result, point)
        return _with_legend(ax)


def plot_injections(
    result: Result,
    *,
    statistic: str | None = None,
    x: str | None = None,
    point: int = 0,
    ax: Axes | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Axes:
    """Plot the injections that a statistic found and missed, at one false alarm.

    Parameters
    ----------
    result : Result
        Of a run with ``keep_scores=True``, or of `evaluate`.
    statistic : str, optional
        Its label. The default is the first.
    x : str, optional
        The column of ``injections/point-N.csv`` on the horizontal axis. The default is the first
        setting that was drawn, or else the time. For `evaluate` it is a column of ``injections``.
    point : int
        Which point of a sweep.
    ax, width, font_size, style : optional
        As for `plot_curves`.
    """
    with _panel(result, ax, width, font_size, style) as ax:
        if record_of(result, point).is_evaluation:
            draw_found_and_missed(ax, result, statistic, x)
        else:
            draw_injections(ax, result, point, statistic, x)
        return _with_legend(ax)


def plot_gap(
    result: Result,
    *,
    check: int = 1,
    point: int = 0,
    ax: Axes | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Axes:
    """Plot a checked pair's gap, with its confidence interval, against the tolerance.

    Parameters
    ----------
    result : Result
    check : int
        Which check, counted from 1.
    point : int
        Which point of a sweep.
    ax, width, font_size, style : optional
        As for `plot_curves`.
    """
    with _panel(result, ax, width, font_size, style) as ax:
        draw_gap(ax, result, point, check)
        return ax


def plot_sweep(
    result: Result,
    *,
    x: str | None = None,
    columns: str | None = None,
    rows: str | None = None,
    detection: bool = False,
    distance: bool = False,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Figure:
    """Plot each statistic along one swept setting, with a panel for each value of the others.

    Parameters
    ----------
    result : Result
    x : str, optional
        The swept key on the axis. The default is the numerical one with the most values.
    columns, rows : str, optional
        The swept key across the panels, and that down them. Commas join several.
    distance : bool
        For a population, whether to plot the sensitive distance in Mpc in place of the volume.
    detection, width, font_size, style : optional
        As for `plot_curves`.
    """
    chosen = Style.chosen(width, font_size, style, detection=detection, pyplot=True)
    with chosen.applied(users_text(result)):
        return sweep_figure(result, chosen, Placement(x, columns, rows), distance=distance)[0]


def plot_verdicts(
    result: Result,
    *,
    x: str | None = None,
    columns: str | None = None,
    rows: str | None = None,
    width: float | None = None,
    font_size: float | None = None,
    style: Sheet | None = None,
) -> Figure:
    """Plot a map of each check's verdicts and largest gaps over a sweep.

    Parameters
    ----------
    result : Result
    x, columns, rows : str, optional
        As for `plot_sweep`.
    width, font_size, style : optional
        As for `plot_curves`.
    """
    chosen = Style.chosen(width, font_size, style, pyplot=True)
    with chosen.applied(users_text(result)):
        return verdict_figure(result, chosen, Placement(x, columns, rows))[0]
