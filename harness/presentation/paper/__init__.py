"""The figures that the paper lacks. Each is a scenario, whose key `figure` says what to draw."""

import importlib.util
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from harness.engine.runner import Options, execute
from harness.errors import InputError, RunError
from harness.presentation.figures.curves import point_figure
from harness.presentation.figures.style import Drawn, Style, save_figure
from harness.presentation.figures.sweeps import sweep_figure
from harness.presentation.figures.verdict_maps import verdict_figure
from harness.presentation.figures.volumes import volume_figure
from harness.presentation.figures.writing import with_rates
from harness.presentation.paper import from_models, from_results
from harness.presentation.words import troubles, users_text
from harness.results.folder import STORE, claim
from harness.results.result import Result, manifest_of, open_result
from harness.scenario.load import load, read_settings
from harness.scenario.scenario import points_of
from harness.scenario.schema import Figure

_QUICK_DIVISORS = (10, 4, 2, 1)
"""Of a scenario's trials. Each is tried only if the one before resolved no false alarm at all."""

_FROM_RESULTS: dict[str, Callable[[Result, Style], Drawn]] = {
    "curves": point_figure,
    "volume": volume_figure,
    "sweep": sweep_figure,
    "detection": lambda result, style: sweep_figure(result, replace(style, detection=True)),
    "verdicts": verdict_figure,
    "gap-by-level": from_results.gap_by_level,
    "volume-lost": from_results.volume_lost,
    "false-alarm-drift": from_results.false_alarm_drift,
}
_FROM_MODELS = {"scores": from_models.scores, "densities": from_models.densities}
"""These need no run."""


class Study(NamedTuple):
    """A scenario's source and name, and the kind of figure that it is for."""

    source: str
    name: str
    figure: str


def _study(source: str) -> Study:
    written = read_settings(source)
    settings = written.settings
    try:
        figure = Figure.read({"figure": settings.get("figure")}).figure
    except InputError as error:
        raise InputError(f"{written.origin}: {error}") from None
    if settings.get("sweep"):
        usual = "verdicts" if settings.get("check") else "sweep"
    else:
        usual = "volume" if settings.get("snr") == "population" else "curves"
    return Study(source, written.stem, figure or usual)


def studies(sources: Sequence[str]) -> list[Study]:
    """From bundled names or files. Any that cannot be read is refused before the first one runs."""
    found = [_study(source) for source in dict.fromkeys(sources)]
    names = [study.name for study in found]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two figures are named {name}, and would share a file. Rename one.")
    return found


def installed(chosen: Sequence[Study]) -> list[Study]:
    """Without those that need the extra `lal`, if it is missing. Each of them gets a warning."""
    if importlib.util.find_spec("lalsimulation"):
        return list(chosen)
    kept = []
    for study in chosen:
        if "approximant" in read_settings(study.source).settings["signal"]:
            logging.getLogger("harness").warning(
                '%s is left out, as it needs LALSuite. Install the extra "lal".', study.name
            )
        else:
            kept.append(study)
    return kept


def _folder(root: Path, study: Study) -> Path:
    return root / "results" / "paper" / study.name


def _run(study: Study, root: Path, quick: bool, options: Options) -> Result:
    scenario = load(study.source)
    trials = points_of(scenario)[0].trials
    for divisor in _QUICK_DIVISORS if quick else (1,):
        if quick:
            scenario = load(study.source, overrides={"trials": max(trials // divisor, 1)})
        with claim(_folder(root, study)):
            result = execute(scenario, _folder(root, study), options)
        for text in troubles(result):
            raise RunError(f"{study.name}: {text}")
        if not result.curves.empty:
            break
    return result


def _open(study: Study, root: Path) -> Result:
    folder = _folder(root, study)
    result = open_result(folder) if (folder / STORE).is_dir() else None
    if result is None or manifest_of(result).state != "finished":
        raise InputError(f"{folder}: is missing or unfinished. Run figures without --stored.")
    return result


def make_figures(
    chosen: Sequence[Study], root: Path, style: Style, options: Options | None, quick: bool = False
) -> Iterator[Path]:
    """Write each figure as soon as its trials are done, and yield its PNG file.

    Parameters
    ----------
    chosen, style
        What to draw, and how it looks.
    root
        Holds `results/paper` and `plots/paper`.
    options
        How to run the scenarios, or None to draw from their stored results.
    quick
        Whether to use a tenth of the trials, or more where that would leave nothing to draw.
    """
    for number, study in enumerate(chosen, start=1):
        stem = root / "plots" / "paper" / study.name
        if options:
            logging.getLogger("harness").info("%s (%d of %d)", study.name, number, len(chosen))
        if study.figure in _FROM_MODELS:
            scenario = load(study.source)
            with style.applied(repr(scenario)):
                path = save_figure(stem, *_FROM_MODELS[study.figure](scenario, style))
        else:
            result = _run(study, root, quick, options) if options else _open(study, root)
            with style.applied(users_text(result)):
                drawn = _FROM_RESULTS[study.figure](result, style)
                path = save_figure(stem, *with_rates(result, drawn))
        yield path
