"""Whitened data beside the families fitted to it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.arrays import Array
from harness.noise.fitting import Fitted
from harness.presentation.palette import looks
from harness.presentation.style import SINGLE_COLUMN, legend_above, line


def fit_figure(samples: Array, fits: list[Fitted]) -> tuple[Figure, pd.DataFrame]:
    """The histogram on a logarithmic axis. Bins widen outwards, so that lone outliers show."""
    reach = np.arcsinh(max(1.05 * float(abs(samples).max()), 6.0) / 3)
    edges = 3 * np.sinh(np.linspace(-reach, reach, 121))
    density = np.histogram(samples, edges)[0] / (samples.size * np.diff(edges))
    numbers = pd.DataFrame({"sample": (edges[1:] + edges[:-1]) / 2, "data": density})
    figure = Figure(figsize=(SINGLE_COLUMN, 2.7))
    ax = figure.subplots()
    ax.stairs(density, edges, fill=True, color="0.82", gid="data")
    styles = looks({name: {"model": name} for name in sorted(fit.family.name for fit in fits)})
    for family, *_ in fits:
        x = numbers["sample"].to_numpy()
        numbers[family.name] = np.exp(family.log_pdf(x / family.sigma)) / family.sigma
        ax.plot(x, numbers[family.name], gid=family.name, **line(styles[family.name], x.size))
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
