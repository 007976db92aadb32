"""A figure's width, fonts and Matplotlib settings, and files whose bytes depend on nothing else."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import matplotlib
import matplotlib.style
import pandas as pd
from matplotlib import scale
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.files import replacing
from harness.presentation.figures.fonts import fonts_for, installed
from harness.presentation.figures.style_sheets import read_style_sheet
from harness.results.csv_files import write_table

SINGLE_COLUMN, DOUBLE_COLUMN = 3.4, 7.0  # inches
FONT_SIZE = 8.0  # points

Drawn = tuple[Figure, pd.DataFrame]
"""A figure, and the numbers that it shows."""

_SMALL = 7 / 8  # ticks, titles and legends, relative to the axes' labels
_LEAST_EMS = 20  # a figure's width in units of its font size
_DEFAULTS = {
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "legend.columnspacing": 1.0,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "axes.axisbelow": True,
    "figure.dpi": 130,
    "savefig.dpi": 220,
}
_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42, "pdf.use14corefonts": False}
_FIXED = {
    **_TRUETYPE,
    "text.usetex": False,
    "text.parse_math": True,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
}
"""What no style may change: it would alter the width, or embed other kinds of font."""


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
def _using(settings: Mapping[Any, Any]) -> Iterator[None]:
    with matplotlib.rc_context(dict(settings)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class StyledFigure(Figure):
    """Keeps the settings that it was made with, whenever and by whomever it is drawn or saved.

    Matplotlib reads some of them only then, such as the kind of font to embed.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        ours = [key for key in matplotlib.rcParams if "." in key and "backend" not in key]
        self._settings = {key: matplotlib.rcParams[key] for key in ours}
        self._looks = {k: v for k, v in self._settings.items() if k not in _TRUETYPE}

    def draw(self, renderer: Any) -> None:
        with _using(self._looks):
            super().draw(renderer)

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        # A file of several pages embeds its fonts later, and by the settings of that moment.
        with _using(self._looks if isinstance(fname, PdfPages) else self._settings):
            super().savefig(fname, **kwargs)


def _require_within(name: str, value: Any, low: float, high: float, unit: str) -> None:
    if not (isinstance(value, int | float) and low <= value <= high):
        raise InputError(f"{name} must be from {low:g} to {high:g} {unit}, but it is {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Style:
    """How figures are to look.

    Attributes
    ----------
    width
        In inches. If None, a figure is one column of a journal wide, or two if it has many panels.
    font_size
        Of the axes' labels, in points. If None, the style sheet's, or else `FONT_SIZE`.
    sheet
        The user's Matplotlib settings.
    detection
        Whether to show the detection probability in place of the false dismissal.
    pyplot
        Whether pyplot is to manage the figures, so that it or a notebook can show them.
    """

    width: float | None = None
    font_size: float | None = None
    sheet: Mapping[str, Any] = field(default_factory=dict)
    detection: bool = False
    pyplot: bool = False

    @classmethod
    def chosen(
        cls,
        width: float | None,
        font_size: float | None,
        style: str | os.PathLike[str] | None,
        **more: bool,
    ) -> Self:
        """From the options that the commands and the functions share."""
        sheet = {} if style is None else read_style_sheet(style)
        made = cls(width=width, font_size=font_size, sheet=sheet, **more)
        _require_within("the font size", made.points, 4, 40, "points")
        if width is not None:
            _require_within("the width", width, 1, 40, "inches")
            if 72 * width < _LEAST_EMS * made.points:
                raise InputError(
                    f"a width of {width:g} inches has no room for text of {made.points:g} points. "
                    f"Raise it to {math.ceil(_LEAST_EMS * made.points / 7.2) / 10:g}, or lower the "
                    "font size."
                )
        return made

    @property
    def points(self) -> float:
        """The font size."""
        return self.sheet.get("font.size", FONT_SIZE) if self.font_size is None else self.font_size

    @property
    def small(self) -> float:
        """The size of the lesser text."""
        return _SMALL * self.points

    @property
    def em(self) -> float:
        """The font size in inches, which is the unit that sizes are planned in."""
        return self.points / 72

    def width_or(self, usual: float) -> float:
        """The width asked for, or else the usual one, if that has room for the font."""
        return self.width or max(usual, _LEAST_EMS * self.em)

    def _sizes(self) -> dict[str, float]:
        large = ("font.size", "axes.labelsize", "figure.labelsize", "figure.titlesize")
        small = ("axes.titlesize", "legend.fontsize", "xtick.labelsize", "ytick.labelsize")
        return dict.fromkeys(large, self.points) | dict.fromkeys(small, self.small)

    @contextlib.contextmanager
    def applied(self, text: str = "") -> Iterator[None]:
        """Make figures inside this. It finds fonts for `text`, and ignores any matplotlibrc."""
        if self.pyplot:
            from matplotlib import pyplot

            # The first figure sets up a notebook's display, by settings that must outlast ours.
            pyplot.close(pyplot.figure())
        with _using({}), _standard_log_scale():
            sizes = self._sizes()
            asked = {} if self.font_size is None else sizes
            matplotlib.style.use(["default", _DEFAULTS | sizes, dict(self.sheet), asked, _FIXED])
            own = "font.family" in self.sheet or "font.sans-serif" in self.sheet
            families = installed(matplotlib.rcParams["font.family"]) if own else []
            matplotlib.rcParams["font.family"] = [*families, *fonts_for(frozenset(text))]
            yield

    def figure(self, width: float, height: float) -> Figure:
        """An empty figure of this size in inches."""
        if self.pyplot:
            from matplotlib import pyplot

            return pyplot.figure(
                FigureClass=StyledFigure, figsize=(width, height), layout="constrained"
            )
        return StyledFigure(figsize=(width, height), layout="constrained")

    def figure_like(self, usual_width: float, usual_height: float) -> Figure:
        """One that has this size by default. Its height follows the width and the font."""
        width = self.width_or(usual_width)
        zoom = max(
            math.sqrt(width / usual_width * self.points / FONT_SIZE), self.points / FONT_SIZE
        )
        return self.figure(width, usual_height * zoom)


def save_figure(stem: Path, figure: Figure, numbers: pd.DataFrame) -> Path:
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
