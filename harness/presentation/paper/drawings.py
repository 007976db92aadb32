"""The paper's figures that are neither curves nor maps of verdicts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.errors import InputError
from harness.kernels.radial import apply_psi
from harness.models.noise import FAMILIES
from harness.presentation.names import alarm_name, setting_name, setting_value
from harness.presentation.palette import looks, model_looks
from harness.presentation.style import draw_intervals, legend_above, line
from harness.presentation.sweeps import at_one_false_alarm, draw_trend, grid_of_axes
from harness.results.folder import STORE
from harness.results.result import Result, manifest_of
from harness.tallies.store import FolderStore

Drawn = tuple[Figure, pd.DataFrame]


def _first_trials(result: Result, hypothesis: str) -> pd.DataFrame:
    assert result.folder
    record = manifest_of(result).points[0]
    store = FolderStore(result.folder / STORE)
    tally = store.latest(getattr(record.streams, hypothesis), record.trials)
    if tally is None:
        raise InputError(f"{result.folder}: its trials are lost. Run figures without --stored.")
    scores = pd.DataFrame(tally.head.T, columns=list(record.statistics))
    pair = scores[["locally_optimal", "bayes_factor"]].round(5)
    return pair.assign(scenario=result.name, hypothesis=hypothesis)


def relation(long: Result, short: Result) -> Drawn:
    """ln Λ against the locally optimal statistic, trial by trial."""
    figure, axes = grid_of_axes(2, 2.4)
    tables = []
    for ax, result, title in zip(
        axes, (long, short), ("Long template", "Short burst"), strict=True
    ):
        for hypothesis, colour, marker in (("signal", "#E69F00", "o"), ("noise", "#0072B2", "x")):
            tables.append(_first_trials(result, hypothesis))
            x, y = tables[-1]["locally_optimal"], tables[-1]["bayes_factor"]
            ax.plot(
                x,
                y,
                marker,
                color=colour,
                markersize=2,
                markeredgewidth=0.4,
                gid=hypothesis.title(),
            )
        ax.set(title=title, xlabel="Locally optimal statistic")
    axes[0].set_ylabel("Log Bayes factor ln Λ")
    legend_above(figure)
    return figure, pd.concat(tables)


def densities() -> Drawn:
    """Each family at its default settings, beside its f′."""
    figure, (left, right) = grid_of_axes(2, 2.4, share=False)
    u, tables = np.linspace(-8, 8, 400), []
    for name, look in model_looks(sorted(FAMILIES)).items():
        family = FAMILIES[name]()
        density = np.exp(family.log_pdf(u))
        slope = apply_psi(family.density(1), u.reshape(1, 1, -1)).ravel()
        left.plot(u, density, **line(look, u.size))
        right.plot(u, slope, **line(look, u.size))
        tables.append(pd.DataFrame({"model": name, "u": u, "density": density, "slope": slope}))
    left.set(yscale="log", ylim=(1e-6, 1), xlabel="Sample u (σ)", ylabel="Density p(u)")
    right.set(ylim=(-4, 4), xlabel="Sample u (σ)", ylabel="Clipping function f′(u)")
    legend_above(figure)
    return figure, pd.concat(tables).round(10)


def efficiency(result: Result) -> Drawn:
    """The chance of detection against SNR."""
    figure, (ax,) = grid_of_axes(1)
    rows = at_one_false_alarm(result, result.curves)
    ends = ["false_dismissal", "false_dismissal_low", "false_dismissal_high"]
    found = rows.assign(**{name: 1 - rows[name] for name in ends})
    draw_trend(ax, found, "snr", looks(manifest_of(result).points))
    ax.set_ylabel(f"Share found at {alarm_name(rows['false_alarm'].max(), None)}")
    legend_above(figure)
    names = dict(zip(ends, ["detection", "detection_high", "detection_low"], strict=True))
    return figure, found.rename(columns=names).round(8)


def clip_level(result: Result) -> Drawn:
    """How many more signals a fixed clip misses than the locally optimal statistic."""
    statistics = manifest_of(result).points[0].statistics
    rows = result.gaps.assign(
        model=[statistics[label]["model"] for label in result.gaps["first"]],
        level=[statistics[label]["level"] for label in result.gaps["first"]],
    )
    groups = rows.groupby("noise", sort=False)
    figure, axes = grid_of_axes(len(groups))
    for ax, (noise, group) in zip(axes, groups, strict=True):
        for model, look in model_looks(group["model"]).items():
            own = group[group["model"] == model]
            ax.plot(own["level"], own["gap"], **line(look, len(own)))
            band = own["gap_low"], own["gap_high"]
            ax.fill_between(own["level"], *band, color=look.colour, alpha=0.25, linewidth=0)
        ax.set_yscale("symlog", linthresh=0.01)
        ax.set(title=setting_value("noise", noise), xlabel="Level (σ)", ylim=(-0.004, 1))
        ax.grid(True)
    figure.supylabel(
        f"Extra false dismissal Δβ at {alarm_name(rows['false_alarm'].max(), None)}", fontsize=8
    )
    legend_above(figure)
    return figure, rows


def volume_lost(result: Result) -> Drawn:
    """What each statistic loses to the Bayes factor, by the weight of the tails."""
    rows, key = result.gaps, "noise.tail_probability"
    lost = rows.assign(
        statistic=rows["first"],
        lost=-100 * rows["gap"],
        lost_low=-100 * rows["gap_high"],
        lost_high=-100 * rows["gap_low"],
    )
    figure, (ax,) = grid_of_axes(1)
    styles = looks(manifest_of(result).points)
    shown = {label: styles[label] for label in rows["first"]}
    draw_intervals(ax, rows["point"].to_numpy(), lost, "lost", shown)
    ax.set_xticks(rows["point"].unique(), [f"{value:g}" for value in rows[key].unique()])
    ax.set_yscale("symlog", linthresh=2, linscale=0.5)
    ax.set_yticks([0, 1, 2, 5, 10, 20, 50, 100], ["0", "1", "2", "5", "10", "20", "50", "100"])
    ax.set(xlabel=setting_name(key), ylabel="Volume lost at one a year (%)")
    ax.set_ylim(-0.6, 130)
    legend_above(figure)
    return figure, rows


def variance_error(result: Result, nominal: float = 0.01) -> Drawn:
    """The true false alarm at a threshold that was set for the first point's variance."""
    rows = []
    for label, curves in result.curves.groupby("statistic", sort=False):
        first = curves[curves["point"] == 0].set_index("false_alarm")
        for _, curve in curves.groupby("point"):
            logs = np.log(curve["false_alarm"])
            found = np.exp(np.interp(-first["threshold"][nominal], -curve["threshold"], logs))
            rows.append((label, curve["noise.sigma"].iloc[0] ** 2 - 1, found))
    table = pd.DataFrame(rows, columns=["statistic", "variance_error", "false_alarm"]).round(8)
    figure, (ax,) = grid_of_axes(1)
    for label, look in looks(manifest_of(result).points).items():
        own = table[table["statistic"] == label]
        ax.plot(1e6 * own["variance_error"], own["false_alarm"], **line(look, len(own)))
    ax.set(yscale="log", ylim=(nominal / 2, 1), ylabel=f"True false alarm α, nominally {nominal:g}")
    ax.set_xlabel("Excess noise variance (parts per million)")
    ax.grid(True)
    legend_above(figure)
    return figure, table
