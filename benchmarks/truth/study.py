"""Runs the cases through the public interface alone, so that any release can be studied."""

import logging
import os
import tempfile
import time
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from scipy import optimize

import harness
from benchmarks.truth import bayes, brute_force, events, glitch_bayes, laws
from benchmarks.truth.cases import draw

EXACT = 5e-4
"""How near an exact curve must be."""
SHORTFALL = 0.01
"""The share of the largest possible volume that the Bayes factor among glitches may lose."""
AMONG_GLITCHES = 0.05
"""How near its ln Λ must be, from 0 to 25."""


def _rows(measure, truth, value, low, high, **more):
    """How far each estimate is from the truth, in halves of its band's width."""
    truth, value, low, high = (
        np.atleast_1d(np.asarray(x, float)) for x in (truth, value, low, high)
    )
    slack = 1e-7 * abs(truth) + 1e-9  # the tables have eight figures
    return pd.DataFrame({
        "measure": measure, "truth": truth, "value": value,
        "holds": ~(truth < low - slack) & ~(truth > high + slack),  # an end may be unknown
        "off": np.maximum(abs(value - truth) - slack, 0) / ((high - low) / 2 + 1e-300), **more,
    })  # fmt: skip


def _within_bounds(measure, errors, **more):
    """From errors in units of what is allowed."""
    errors = np.array(errors)
    return _rows(measure, 0 * errors, errors, errors - 1, errors + 1, **more)


def _strengths(settings, snr):
    return laws.prior_nodes(settings["prior"]) if snr == "prior" else ([snr], [1.0])


def _curves(case, result):
    """Every false alarm that the trials should reach has a row, which is empty if unresolved."""
    settings = case.settings
    for point, snr in enumerate(settings.get("sweep", {}).get("snr", [settings["snr"]])):
        trials = result.summary["noise_trials"].iloc[0]
        lowest = settings.get("min_false_alarm") or 20 / trials
        for label, law in case.laws.items():
            rows = result.curves[result.curves["point"] == point].query("statistic == @label")
            # Weights that were not asked for take a curve further, and that is checked too.
            steps = np.arange(np.ceil(10 * np.log10(min([lowest, *rows["false_alarm"]])) - 1e-6), 0)
            alarms = np.array([float(f"{10 ** (step / 10):.6g}") for step in steps])
            rows = rows.set_index("false_alarm").reindex(alarms)
            both = laws.dismissal(law, np.r_[alarms, alarms * 0.8], *_strengths(settings, snr))
            truth, steep = both[: alarms.size], both[alarms.size :] - both[: alarms.size] > 0.08
            smooth = (np.minimum(truth, 1 - truth) > max(0.02, 50 / trials)) & (not case.tied)
            smooth &= ~np.convolve(steep, np.ones(5), "full")[2:-2].astype(bool)
            band = rows[["false_dismissal", "false_dismissal_low", "false_dismissal_high"]]
            yield _rows("curve", truth, *band.T.to_numpy(), smooth=smooth, label=label, at=alarms)


def _volumes(case, result):
    limits = case.settings["population"].values()
    for label, law in case.laws.items():
        rows = result.volume[result.volume["statistic"] == label]
        at, *band = rows[["false_alarm", "volume", "volume_low", "volume_high"]].T.to_numpy(float)
        truth = laws.volume(law, at, *limits)
        smooth = (band[2] - band[1] < 0.2 * truth) & (truth < 0.98 * min(limits) ** -3)
        unit = np.maximum(truth, 1e-300)
        band = np.divide(band, unit)
        yield _rows(
            "volume", truth / unit, *band, smooth=smooth & (not case.tied), label=label, at=at
        )
    for pair, rows in result.gaps.groupby(["first", "second"]):
        at, *band = rows[["false_alarm", "gap", "gap_low", "gap_high"]].T.to_numpy(float)
        truth = 0 * at
        if pair not in case.twins:
            truth = np.divide(*(laws.volume(case.laws[name], at, *limits) for name in pair)) - 1
        yield _rows("volume ratio", truth, *band, label=pair[0], at=at)


def _optimum(case, result, seed):
    """How far each statistic is ahead of the optimum, or else the errors in that one's ln Λ."""
    for label, rows in result.gaps.dropna().groupby("first"):
        at, gap, low, high = rows[["false_alarm", "gap", "gap_low", "gap_high"]].T.to_numpy(float)
        yield _rows("optimum", np.minimum(gap, SHORTFALL), gap, low, high, label=label, at=at)
    if len(case.settings["statistics"]) == 1:
        found, right = glitch_bayes.compare(case.settings, events.length_of(case.settings), seed)
        near = (right > 0) & (right < 25)
        yield _within_bounds("ln Λ among glitches", (found - right)[near] / AMONG_GLITCHES)


def _exact(case):
    if not isinstance(case.settings["snr"], str) and "sweep" not in case.settings:
        rows = harness.exact_curves(case.settings, [0.3, 0.01, 1e-4, 1e-9])
        for label in case.laws.keys() & set(rows["statistic"]):
            at, value = rows.query("statistic == @label")[
                ["false_alarm", "false_dismissal"]
            ].T.to_numpy()
            truth = laws.dismissal(case.laws[label], at, case.settings["snr"])
            yield _rows(
                "exact curve", truth, value, value - EXACT, value + EXACT, label=label, at=at
            )


def _sensitivity(case, result):
    snrs = case.settings.get("sweep", {}).get("snr")
    for row in result.summary.query("point == 0").to_dict("records") if snrs else []:
        law, alarm = case.laws.get(row["statistic"]), row.get("sensitivity_false_alarm")
        for name, missed in (("snr_50", 0.5), ("snr_90", 0.1)) if law and alarm else ():

            def excess(snr, law=law, alarm=alarm, missed=missed):
                return laws.dismissal(law, np.array([alarm]), snr)[0] - missed

            if excess(snrs[0]) > 0 > excess(snrs[-1]):
                truth = optimize.brentq(excess, snrs[0], snrs[-1], xtol=1e-5)
                band = (row[name + end] for end in ("", "_low", "_high"))
                yield _rows("snr needed", truth, *band, label=row["statistic"], at=alarm)


def examine(seed, number, kinds=None):
    """A row for everything that one scenario lets us check."""
    start = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, ROC_HARNESS_CACHE=folder),
        mock.patch.object(logging.getLogger("harness"), "disabled", True),
        np.errstate(over="ignore"),
    ):
        kind, case = draw(seed, number, folder, kinds)
        try:
            result = harness.run(case.settings, jobs=1)
            curves = _volumes if "population" in case.settings else _curves
            found = [*(_optimum(case, result, number) if case.optimum else curves(case, result))]
            found += [*_exact(case), *_sensitivity(case, result)]
            for verdict in result.checks["verdict"] if case.twins else []:
                value = np.nan if verdict == "inconclusive" else float(verdict == "different")
                found.append(_rows("zero gap", 0, value, value - 0.5, value + 0.5))
            found.append(_within_bounds("ln Λ", bayes.errors(case.settings)))
            for label, error in brute_force.score_errors(case, result):
                found.append(_within_bounds("score", [error], label=label))
            shortfalls = brute_force.match_shortfalls(case.settings, result)
            found.append(_within_bounds("match", shortfalls))
        except harness.RunError as error:
            found = [_rows("run", 0, 1, 1, 1, label=str(error))]
    return pd.concat(found).assign(kind=kind, number=number, seconds=time.perf_counter() - start)


def study(numbers, seed=1, jobs=1, kinds=None):
    rows = joblib.Parallel(jobs)(joblib.delayed(examine)(seed, number, kinds) for number in numbers)
    return pd.concat(rows, ignore_index=True)


def summarise(rows, by):
    """Each scenario counts once in a coverage, however many points it has."""

    def summary(group):
        resolved = group.dropna(subset="value")
        smooth = resolved[resolved["smooth"].eq(True)]
        return pd.Series({
            "scenarios": group["number"].nunique(),
            "points": len(group),
            "unresolved": group["value"].isna().mean(),
            "coverage": resolved.groupby("number")["holds"].mean().mean(),
            "where smooth": smooth.groupby("number")["holds"].mean().mean(),
            "furthest": resolved["off"].max(),
        })  # fmt: skip

    return pd.DataFrame({key: summary(group) for key, group in rows.groupby(by)}).T


def faults(rows):
    """The points that are wrong by more than chance explains."""
    banded = rows["measure"].isin(["curve", "snr needed", "volume", "volume ratio", "optimum"])
    return rows[rows["value"].notna() & np.where(banded, rows["off"] > 3, ~rows["holds"])]
