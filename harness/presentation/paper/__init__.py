"""The figures that the paper lacks: running their studies, and drawing them."""

import logging
from pathlib import Path

from harness.engine.runner import Options, execute
from harness.errors import InputError, RunError
from harness.presentation.curves import point_figure
from harness.presentation.paper import drawings
from harness.presentation.paper.studies import CASES, MAPS, STUDIES, VOLUMES
from harness.presentation.style import house_style, save_figure
from harness.presentation.sweeps import verdict_figure
from harness.presentation.volumes import volume_figure
from harness.presentation.words import troubles
from harness.results.folder import STORE, claim
from harness.results.result import Result, manifest_of, open_result
from harness.scenario.catalogue import bundled
from harness.scenario.load import load, points_of

_QUICK_SHARE = 10


def _folder(root: Path, name: str) -> Path:
    return root / "results" / "paper" / name


def run_all(root: Path, quick: bool, options: Options) -> dict[str, Result]:
    """Simulate or resume every study."""
    results = {}
    for number, (name, (source, changes)) in enumerate(STUDIES.items(), start=1):
        logging.getLogger("harness").info("%s (%d of %d)", name, number, len(STUDIES))
        scenario = load(bundled()[source], overrides=changes, name=name)
        if quick:
            fewer = {**changes, "trials": points_of(scenario)[0].trials // _QUICK_SHARE}
            scenario = load(bundled()[source], overrides=fewer, name=name)
        with claim(_folder(root, name)):
            results[name] = execute(scenario, _folder(root, name), options)
        for text in troubles(results[name]):
            raise RunError(f"{name}: {text}")
    return results


def open_all(root: Path) -> dict[str, Result]:
    """Read what `run_all` stored."""
    results = {}
    for name in STUDIES:
        folder = _folder(root, name)
        result = open_result(folder) if (folder / STORE).is_dir() else None
        if result is None or manifest_of(result).state != "finished":
            raise InputError(f"{folder}: is missing or unfinished. Run figures without --stored.")
        results[name] = result
    return results


def draw_all(results: dict[str, Result], folder: Path) -> list[Path]:
    """Write every figure. Returns the PNG files."""
    with house_style():
        drawn = {
            **{name: point_figure(results[name], 0) for name in CASES},
            "monotonic-relation": drawings.relation(
                results["heavy-tails-plain"], results["short-burst"]
            ),
            "densities": drawings.densities(),
            "efficiency": drawings.efficiency(results["efficiency"]),
            **{name: volume_figure(results[name], 0) for name in VOLUMES},
            "volume-by-tail-weight": drawings.volume_lost(results["volume-by-tail-weight"]),
            "clip-level": drawings.clip_level(results["clip-level"]),
            "variance-error": drawings.variance_error(results["variance-error"]),
            **{name: verdict_figure(results[name]) for name in MAPS},
        }
        return [save_figure(figure, folder / name, rows) for name, (figure, rows) in drawn.items()]
