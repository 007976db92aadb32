"""Running a scenario, and writing what belongs beside its result."""

import contextlib
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.engine.runner import Options, execute
from harness.errors import InputError, RunError
from harness.models.recordings.cache import whitening_within
from harness.presentation.progress_bars import progress_bar
from harness.rates import seconds_of
from harness.results.folder import claim
from harness.scenario.load import Source, as_scenario
from harness.scenario.scenario import Scenario
from harness.waiting import activity

if TYPE_CHECKING:
    from harness.results.result import Result

Folder = str | os.PathLike[str]


def result_folder(root: Folder, name: str) -> Path:
    """Where a run of this name is stored."""
    if name.lower() in ("reference", "paper"):
        raise InputError(
            f"The name {name} is reserved, as roc-harness uses results/{name}. Choose another."
        )
    return Path(root, "results", name)


@activity("writing the report and the figures")
def present(result: "Result", root: Folder, plots: bool) -> None:
    """Write the figures, unless they are up to date, and the report."""
    from harness.presentation.report import pictures_in, write_report
    from harness.presentation.up_to_date import are_up_to_date, record_figures

    folder, figures = result_folder(root, result.name), Path(root, "plots", result.name)
    pictures: dict[str, bytes] = {}
    try:
        if plots and not are_up_to_date(result, folder, figures):
            from harness.presentation.figures.style import Style
            from harness.presentation.figures.writing import write_figures

            write_figures(result, figures, Style())
            record_figures(result, folder, figures)
        if plots:
            pictures = pictures_in(figures)
    finally:  # A figure that cannot be written does not cost the report.
        write_report(result, folder, pictures)


def carry_out(scenario: Scenario, root: Folder | None, options: Options, plots: bool) -> "Result":
    """Simulate, then present. A point that fails is recorded in the result."""
    folder = None if root is None else result_folder(root, scenario.name)
    with claim(folder) if folder else contextlib.nullcontext():
        result = execute(scenario, folder, options)
        if root is not None:
            present(result, root, plots)
    return result


def run(
    scenario: Scenario | Source,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    plots: bool = True,
    time_limit: float | str | None = None,
    scheduler: Any = None,
    keep_scores: bool = False,
    fresh: bool = False,
    progress: bool = True,
) -> "Result":
    """Simulate a scenario, or resume it.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
    out : str or path, optional
        The root of ``results/NAME`` and ``plots/NAME``. Without it no file is written.
    jobs : int, optional
        Worker processes. The default is one for each processor that this process may use.
    plots : bool
        Whether to draw figures under `out`.
    time_limit : float or str, optional
        Seconds, or a time with its unit such as ``"8h"``. The points still running share it.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, whose workers do the simulating.
    keep_scores : bool
        Whether to write every trial's scores under `out`.
    fresh : bool
        Whether to simulate every trial anew, in place of any that are stored under `out`.
    progress : bool
        Whether to show a progress bar. It is shown only in a notebook or a terminal.

    Raises
    ------
    RunError
        If a point fails. Its ``result`` attribute holds all the other points.

    Examples
    --------
    >>> result = run({"samples": 64, "snr": 3, "trials": 2000, "statistics": ["matched_filter"],
    ...               "noise": {"model": "gaussian"}, "signal": {"model": "chirp"}})
    >>> float(result.curves["false_alarm"].min())
    0.01
    """
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= 4096):
        raise InputError(f"jobs must be a whole number from 1 to 4,096, but it is {jobs!r}.")
    limit = None if time_limit is None else seconds_of(time_limit, "time_limit")
    if keep_scores and out is None:
        raise InputError("keep_scores writes files. Give out= as well.")
    start = time.monotonic()
    with whitening_within(jobs, limit):
        loaded = as_scenario(scenario)
    left = limit and limit - (time.monotonic() - start)
    options = Options(
        jobs=jobs, scheduler=scheduler, time_limit=left, keep_scores=keep_scores, fresh=fresh
    )
    with progress_bar(progress) as listener:
        result = carry_out(loaded, out, replace(options, listener=listener), plots)
    if result.manifest["state"] == "failed":
        from harness.presentation.words import troubles

        error = RunError(" ".join(troubles(result)))
        error.result = result
        raise error
    return result
