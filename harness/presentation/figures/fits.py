"""Whitened data beside the families fitted to it."""

import numpy as np
import pandas as pd

from harness.models.noise.fitting import PER_UNIT, Fitted, Sizes
from harness.presentation.figures.parts import legend_above, line
from harness.presentation.figures.style import SINGLE_COLUMN, Drawn, Style
from harness.presentation.palette import model_looks


def fit_figure(sizes: Sizes, fits: list[Fitted], style: Style) -> Drawn:
    """The histogram on a logarithmic axis. Bins widen outwards, so that lone outliers show."""
    reach = np.arcsinh(max(1.05 * float(sizes.values.max()), 6.0) / 3)
    # Samples are known by their size alone, in narrow bins that these must not cut.
    outer = np.sinh(
        np.round(np.arcsinh(3 * np.sinh(np.linspace(0, reach, 61))) * PER_UNIT) / PER_UNIT
    )
    half = np.histogram(sizes.values, outer, weights=sizes.counts)[0] / np.diff(outer)
    edges, density = np.r_[-outer[:0:-1], outer], np.r_[half[::-1], half] / (2 * sizes.counts.sum())
    numbers = pd.DataFrame({"sample": (edges[1:] + edges[:-1]) / 2, "data": density})
    figure = style.figure_like(SINGLE_COLUMN, 2.7)
    ax = figure.subplots()
    ax.stairs(density, edges, fill=True, color="0.82", gid="Data")
    styles = model_looks(sorted(fit.family.name for fit in fits))
    for family, *_ in fits:
        x = numbers["sample"].to_numpy()
        numbers[family.name] = np.exp(family.log_pdf(x / family.sigma)) / family.sigma
        ax.plot(x, numbers[family.name], **line(styles[family.name], x.size))
    if edges[-1] > 12:
        ax.set_xscale("asinh", linear_width=3)
        ax.set_xticks([], minor=True)
        ticks = [tick for tick in (5, 20, 100, 1000, 10_000) if tick < edges[-1]]
        ticks = [*(-tick for tick in ticks), 0, *ticks]
        ax.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set(yscale="log", ylim=(density[density > 0].min() / 10, 1), xlim=(edges[0], edges[-1]))
    ax.set(xlabel="Whitened sample (σ)", ylabel="Probability density")
    legend_above(figure)
    return figure, numbers
