"""The paper's figures that are drawn from a scenario itself, with no stored run."""

import numpy as np
import pandas as pd

from harness.engine.streams import Stream
from harness.errors import InputError
from harness.kernels.radial import apply_psi
from harness.presentation.figures.parts import grid_of_axes, legend_above, line
from harness.presentation.figures.style import Drawn, Style
from harness.presentation.figures.sweeps import label_panels
from harness.presentation.figures.text import wrapped
from harness.presentation.labels import point_labels
from harness.presentation.names import human
from harness.presentation.palette import model_looks
from harness.results.sweep_axes import axes_of
from harness.scenario.point import Point
from harness.scenario.scenario import Scenario, points_of

_MAX_DOTS = 20_000
_MAX_PANELS = 12
_SCORE_NAMES = {"bayes_factor": "Log Bayes factor ln Λ"}
_DOTS = {"signal": ("#E69F00", "o"), "noise": ("#0072B2", "x")}


def _labels(scenario: Scenario, figure: str) -> list[str]:
    """For each point."""
    if len(scenario) > _MAX_PANELS:
        raise InputError(
            f'{scenario.name}: figure = "{figure}" has room for {_MAX_PANELS} points, and the '
            f"sweep has {len(scenario):,}. Shorten it."
        )
    return point_labels(axes_of(points_of(scenario))) or [""]


def _first_scores(point: Point, hypothesis: str) -> pd.DataFrame:
    injections = point.injections if hypothesis == "signal" else None
    batches = Stream(point.setup, point.seed, injections).batches(0, min(point.trials, _MAX_DOTS))
    values = np.hstack([batch.scores for batch in batches])
    return pd.DataFrame(values.T, columns=point.setup.labels).iloc[:, :2].round(5)


def scores(scenario: Scenario, style: Style) -> Drawn:
    """The second statistic against the first, trial by trial, with a panel for each point."""
    points, titles, tables = points_of(scenario), _labels(scenario, "scores"), []
    if (
        len({tuple(point.setup.labels[:2]) for point in points}) > 1
        or len(points[0].setup.labels) < 2
    ):
        raise InputError(
            f'{scenario.name}: figure = "scores" needs two statistics, the same at every point. '
            "List them in statistics."
        )
    figure, axes = grid_of_axes(style, len(points), 2.4, sharey=True)
    room = figure.get_figwidth() / min(len(points), 3) - 5 * style.em
    for number, (ax, point, title) in enumerate(zip(axes, points, titles, strict=True)):
        for hypothesis, (colour, marker) in _DOTS.items():
            pair = _first_scores(point, hypothesis)
            ax.plot(
                *pair.to_numpy().T,
                marker,
                color=colour,
                gid=hypothesis.title(),
                markersize=2,
                markeredgewidth=0.4,
            )
            about = {"scenario": scenario.name, "hypothesis": hypothesis, "point": number}
            tables.append(pair.assign(**about))
        ax.set_title(wrapped(title, room, style.small))
    across, up = (
        entry.legend or _SCORE_NAMES.get(entry.label, f"{human(entry.label)} statistic")
        for entry in points[0].setup.entries[:2]
    )
    label_panels(figure, across, up)
    legend_above(figure)
    return figure, pd.concat(tables)


def densities(scenario: Scenario, style: Style) -> Drawn:
    """The density of each point's noise, beside its score function f′."""
    families = [point.setup.families for point in points_of(scenario)]
    labels = _labels(scenario, "densities")
    figure, (left, right) = grid_of_axes(style, 2, 2.4)
    u, tables = np.linspace(-8, 8, 400), []
    for (label, look), found in zip(model_looks(labels).items(), families, strict=False):
        if not found:
            raise InputError(
                f'{scenario.name}: figure = "densities" needs a built-in noise.model. Choose one.'
            )
        family, look = found[0], look._replace(name=label)
        density = np.exp(family.log_pdf(u))
        slope = apply_psi(family.density(1), u.reshape(1, 1, -1)).ravel()
        left.plot(u, density, **line(look, u.size))
        right.plot(u, slope, **line(look, u.size))
        tables.append(
            pd.DataFrame({"model": family.name, "u": u, "density": density, "slope": slope})
        )
    left.set(yscale="log", ylim=(1e-6, 1), xlabel="Sample x (σ)", ylabel="Density p(x)")
    right.set(ylim=(-4, 4), xlabel="Sample x (σ)", ylabel="Score function ψ(x)")
    legend_above(figure)
    return figure, pd.concat(tables).round(10)
