"""One look for every figure, and files whose bytes depend only on what they show."""

import contextlib
import functools
import itertools
import logging
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import font_manager, scale
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from harness.arrays import Array
from harness.files import replacing
from harness.presentation.names import power_of_ten
from harness.presentation.palette import Look
from harness.results.csv_files import write_table

SINGLE_COLUMN, DOUBLE_COLUMN = 3.4, 7.0  # inches

_FONT = "DejaVu Sans"
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "legend.columnspacing": 1.0,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "axes.axisbelow": True,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "savefig.dpi": 220,
    "figure.constrained_layout.use": True,
}


@functools.lru_cache(maxsize=4)
def _fonts_for(letters: frozenset[str]) -> list[str]:
    """The usual font, then any on this machine that have the letters which it lacks."""
    names, missing = [], {ord(letter) for letter in letters if letter.isprintable()}
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda f: (f.name != _FONT, f.name, f.fname)
    )
    for font in fonts:
        if (
            missing
            and font.style == "normal"
            and font.weight == 400
            and "Last Resort" not in font.name
        ):
            with contextlib.suppress(OSError, RuntimeError):
                found = missing & font_manager.get_font(font.fname).get_charmap().keys()
                names += [font.name] if found else []
                missing -= found
    if missing:
        logging.getLogger("harness").warning(
            "No font that matplotlib knows has the letters %s, so figures show boxes for them. "
            "Install one, such as Noto Sans, and clear matplotlib's cache, or rename the labels.",
            "".join(map(chr, sorted(missing)[:20])),
        )
    return list(dict.fromkeys([_FONT, *names]))


def _register(kind: type[scale.ScaleBase]) -> None:
    # matplotlib warns about the constructor of its own class.
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        scale.register_scale(kind)


@contextlib.contextmanager
def _standard_log_scale() -> Iterator[None]:
    """Importing gwpy, as reading a frame file does, replaces the scale and so its tick labels."""
    current = type(scale.scale_factory("log", Figure().add_subplot().xaxis))
    _register(scale.LogScale)
    try:
        yield
    finally:
        _register(current)


@contextlib.contextmanager
def house_style(text: str = "") -> Iterator[None]:
    """Our settings over matplotlib's defaults, not the user's own, with fonts for `text`."""
    with matplotlib.rc_context(), _standard_log_scale(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        matplotlib.rcParams["font.family"] = _fonts_for(frozenset(text))
        yield


def plain(text: object, limit: int = 52) -> str:
    """Users' text as it is, which matplotlib would otherwise read as mathematics."""
    shown = re.sub(r"[\x00-\x1f\x7f]", " ", f"{text:.6g}" if isinstance(text, float) else str(text))
    return (
        (shown if len(shown) <= limit else shown[: limit - 1] + "…")
        .replace("$", r"\$")
        .replace("M☉", r"M$_\odot$")
    )


def name_pair(first: str, second: str, of_volume: bool, end: str, room: int) -> str:
    """A check's title, on two lines if it has more than `room` letters."""
    one = plain(first, room)
    two = f"{'/' if of_volume else '−'} {plain(second, room - 2 - len(end))}{end}"
    return one + (" " if len(one + two) < room else "\n") + two


def line(look: Look, points: int) -> dict[str, Any]:
    """A statistic's line. Markers are staggered, so curves that coincide all stay visible."""
    step = max(points // 5, 1)
    return {
        "label": plain(look.name),
        "gid": plain(look.name),
        "color": look.colour,
        "linewidth": look.width,
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "marker": look.marker,
        "markevery": (int(look.offset * step), step) if points > 12 else 1,
        "markersize": 3.8,
        "markerfacecolor": "white",
        "markeredgewidth": 0.8,
        "zorder": 5 - look.width / 2,
    }


def draw_intervals(
    ax: Axes, x: Array, rows: pd.DataFrame, column: str, looks: dict[str, Look]
) -> None:
    """Each statistic's line and interval, from a column and those that end in _low and _high."""
    for label, look in looks.items():
        own = (rows["statistic"] == label).to_numpy()
        value, low, high = (rows[column + end][own] for end in ("", "_low", "_high"))
        ax.plot(x[own], value, **line(look, own.sum()))
        ax.fill_between(x[own], low, high, color=look.colour, alpha=0.22, linewidth=0)
    ax.grid(True)


def plain_decades(axis: Axis) -> None:
    """Label a wide logarithmic axis with no minor ticks or mathematics, which are slow to draw."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high / low >= 1000:
        axis.set_major_formatter(lambda value, _: power_of_ten(round(math.log10(value))))
        axis.set_minor_locator(NullLocator())


def legend_above(figure: Figure) -> None:
    """One legend for all the axes, where it cannot hide data."""
    found: dict[str, Any] = {}
    for artist in itertools.chain(*([*ax.lines, *ax.patches] for ax in figure.axes)):
        if artist.get_gid():
            found.setdefault(str(artist.get_gid()), artist)
    if found:
        widths = [0.45 + 0.055 * len(name) for name in found]
        columns = next(
            count
            for count in range(len(found), 0, -1)
            if count == 1 or sum(map(max, np.array_split(widths, count))) < figure.get_figwidth()
        )
        figure.legend(found.values(), list(found), loc="outside upper center", ncols=columns)
        figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(found) // columns))


def save_figure(figure: Figure, stem: Path, numbers: pd.DataFrame) -> Path:
    """Write the PDF, the PNG and a CSV file of the plotted numbers. Returns the PNG's path."""
    stamps: Mapping[str, dict[str, None]] = {
        "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
        "png": {"Software": None},
    }
    for kind, metadata in stamps.items():
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as file:
            figure.savefig(file, format=kind, metadata=metadata)
        figure.set_layout_engine("none")  # laid out once, both files are alike
    write_table(stem.with_name(f"{stem.name}.csv"), numbers)
    return stem.with_name(f"{stem.name}.png")
