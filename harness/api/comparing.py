"""Verdicts without simulation: on scores made elsewhere, and against a baseline."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness.api.running import Folder, present, result_folder
from harness.errors import InputError
from harness.presentation.words import check_lines, troubles
from harness.readers.content import read_once
from harness.readers.listing import stem_of
from harness.readers.scores import Choices, frame_scores, read_scores
from harness.results.baselines import comparison as gate
from harness.results.folder import STORE, claim
from harness.results.outside_population import as_population
from harness.results.outside_scores import analyse_scores, default_pairs, reachable_range
from harness.results.result import Result, open_result, save
from harness.scenario.load import require_folder_name


def as_names(names: str | Sequence[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, () if names is None else names))


def compare(
    table: pd.DataFrame | Folder,
    *,
    statistics: Sequence[str] | None = None,
    label: str | None = None,
    signal: object = None,
    smaller: str | Sequence[str] = (),
    weight: str | None = None,
    count: str | None = None,
    snr: str | None = None,
    expect: str | None = None,
    tolerance: float = 0.01,
    false_alarm: gate.FalseAlarms | None = None,
    duration: float | None = None,
    checks: Sequence[Mapping[str, Any]] | None = None,
    out: Folder | None = None,
    name: str | None = None,
    plots: bool = True,
) -> Result:
    """Curves and paired verdicts for scores from any pipeline.

    Parameters
    ----------
    table : pandas.DataFrame, str or path
        A row for each trial, with a column that marks signals and a column for each statistic.
    statistics : list of str, optional
        The columns to compare, in order. The default is all that hold scores.
    label : str, optional
        The column that says which rows are signals, if its name does not.
    signal : optional
        Its value for a signal, unless that is 1, true or a word such as "signal".
    smaller : str or list of str, optional
        Columns in which smaller means signal.
    weight : str, optional
        The column of each row's weight. The default is one named ``weight``, if there is one.
    count : str, optional
        The column that says how many trials each row stands for, if equal rows were merged.
    snr : str, optional
        The column of each injection's SNR. The result then has sensitive volumes, and the default
        checks compare those.
    expect, tolerance, false_alarm
        As in a scenario's ``[[check]]``. They apply to every pair of columns or, with more than
        five, to the first against each of the others.
    duration : float, optional
        The seconds that a noise row stands for. With it, false alarms may be rates.
    checks : list of dict, optional
        ``[[check]]`` tables to use in place of those pairs.
    out : str or path, optional
        The root of ``results/NAME`` and ``plots/NAME``. Without it no file is written.
    name : str, optional
        The default is the file's stem, or ``"scores"``.
    plots : bool
        Whether to draw figures under `out`.
    """
    if duration is not None and not (isinstance(duration, int | float) and 0 < duration < math.inf):
        raise InputError(f"duration must be a positive number of seconds, not {duration!r}.")
    source = None
    choices = Choices(
        statistics=as_names(statistics),
        label=label,
        signal=None if signal is None else str(signal),
        smaller=as_names(smaller),
        weight=weight,
        count=count,
        snr=snr,
    )
    if isinstance(table, pd.DataFrame):
        scores, stem = frame_scores(table, choices), "scores"
    elif isinstance(table, str | os.PathLike):
        content = read_once(read_scores, Path(), os.fspath(table), choices)
        scores, stem = content.value, stem_of(table)
        source = {"file": Path(table).name, "sha256": content.sha256}
    else:
        raise InputError(f"table must be a DataFrame or a path, not {type(table).__name__}.")
    if scores.snrs is not None:
        scores = as_population(scores)
    if checks is None:
        if expect and len(scores.labels) < 2:
            raise InputError("expect needs two columns of scores to compare. Add another.")
        options: dict[str, Any] = {"expect": expect, "tolerance": tolerance}
        if scores.snrs is not None:
            options["measure"] = "volume"
        # An expectation is never met by quietly narrowing its range.
        if false_alarm or not expect:
            options["false_alarm"] = false_alarm or reachable_range(scores)
        checks = [{"statistics": pair, **options} for pair in default_pairs(scores.labels)]
    result = analyse_scores(
        scores, list(checks), require_folder_name(name or stem), source, duration
    )
    return store_outside_result(result, out, plots)


def store_outside_result(result: Result, out: Folder | None, plots: bool) -> Result:
    """Write the tables, figures and report of a result that has no trials, if there is an `out`."""
    if out is None:
        return result
    folder = result_folder(out, result.name)
    if (folder / STORE).exists():
        raise InputError(f"{folder}: holds a scenario's run. Choose another name or --out.")
    with claim(folder):
        save(result, folder)
        result = replace(result, folder=folder)
        present(result, out, plots)
    return result


def _opened(result: Result | Folder) -> Result:
    return result if isinstance(result, Result) else open_result(result)


def check_against(
    result: Result | Folder,
    baseline: Result | Folder,
    *,
    tolerance: float | None = None,
    false_alarm: gate.FalseAlarms | None = None,
) -> gate.Comparison:
    """Compare every curve of a baseline with the result's, allowing for both sides' error.

    Parameters
    ----------
    result, baseline : Result, str or path
    tolerance : float, optional
        In false-dismissal probability, by default 0.02. For a population it is a fraction of the
        baseline's volume, by default 0.05.
    false_alarm : (float or str, float or str), optional
        The range that must be equivalent, as probabilities or rates: by default 0.01 to 0.1. So
        must any other false alarm at which the baseline is precise enough to tell. Trials of
        different lengths are compared at equal rates if this is given as rates or, by default, if
        the baseline's scenario names a rate. For a result of `evaluate`, the default is the range
        of the baseline's checks.
    """
    return gate.against(_opened(result), _opened(baseline), tolerance, false_alarm)


def assert_checks(
    result: Result | Folder,
    *,
    against: Result | Folder | None = None,
    tolerance: float | None = None,
    false_alarm: gate.FalseAlarms | None = None,
) -> None:
    """Raise `AssertionError` unless every check holds. An inconclusive check does not.

    Parameters
    ----------
    result : Result, str or path
    against : Result, str or path, optional
        A baseline to judge the curves by, in place of the result's own checks.
    tolerance, false_alarm
        As in `check_against`.
    """
    __tracebackhide__ = True
    result = _opened(result)
    checks, differences = result.checks, []
    if against is not None:
        found = check_against(result, against, tolerance=tolerance, false_alarm=false_alarm)
        checks, differences = found.checks, found.differences
    problems = list(troubles(result))
    if (checks["outcome"] == "reported").all():
        problems.append("There is nothing to assert: no check has an expect.")
    for line in check_lines(checks, urgent_first=True):
        if line.outcome in ("fails", "inconclusive"):
            where = f" at {line.where}" if line.where else ""
            problems.append(f"{line.pair}{where}: {line.verdict}. {line.explanation}")
    if problems:
        raise AssertionError("\n".join([f"{result.name}:", *problems[:20], *differences[:20]]))
