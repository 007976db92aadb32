"""Monte Carlo comparison of detection statistics in non-Gaussian noise.

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from harness.errors import InputError, RunError
from harness.version import __version__

if TYPE_CHECKING:
    from harness.api.comparing import assert_checks, check_against, compare
    from harness.api.datasets import dataset, whiten
    from harness.api.evaluating import evaluate
    from harness.api.plotting import (
        plot_curves,
        plot_efficiency,
        plot_gap,
        plot_injections,
        plot_sweep,
        plot_verdicts,
        plot_volume,
    )
    from harness.api.running import run
    from harness.api.scoring import exact_curves, score, simulate
    from harness.results.baselines.comparison import Comparison
    from harness.results.result import Result, open_result
    from harness.scenario.load import load
    from harness.scenario.scenario import Scenario

_HOMES = {
    "api.comparing": ("assert_checks", "check_against", "compare"),
    "api.datasets": ("dataset", "whiten"),
    "api.evaluating": ("evaluate",),
    "api.plotting": (
        "plot_curves",
        "plot_efficiency",
        "plot_gap",
        "plot_injections",
        "plot_sweep",
        "plot_verdicts",
        "plot_volume",
    ),
    "api.running": ("run",),
    "api.scoring": ("exact_curves", "score", "simulate"),
    "results.baselines.comparison": ("Comparison",),
    "results.result": ("Result", "open_result"),
    "scenario.load": ("load",),
    "scenario.scenario": ("Scenario",),
}

__all__ = [
    "Comparison", "InputError", "Result", "RunError", "Scenario", "__version__", "assert_checks",
    "check_against", "compare", "dataset", "evaluate", "exact_curves", "load", "open_result",
    "plot_curves", "plot_efficiency", "plot_gap", "plot_injections", "plot_sweep", "plot_verdicts",
    "plot_volume", "run", "score", "simulate", "whiten",
]  # fmt: skip


def _public(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"harness.{home}"), name)
    raise AttributeError(f"module 'harness' has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker would take any misspelt name to be one of these
    __getattr__ = _public


def __dir__() -> list[str]:
    return __all__
