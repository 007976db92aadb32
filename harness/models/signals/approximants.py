"""Inspirals with a merger, or of any other of LALSuite's approximants."""

import difflib
import functools
import json
import re
import subprocess
import sys
from typing import Any

import numpy as np

from harness.arrays import Complex
from harness.errors import InputError
from harness.models.sampling import Sampling
from harness.waiting import activity

Masses = tuple[float, float]
"""In solar masses."""

_MEGAPARSEC = 3.0857e22
_SELF_CONTAINED = ("IMRPhenomD", "IMRPhenomXAS", "TaylorF2")
"""Closed formulas that need no files of data, and so no trial in another process."""
_BACKWARDS = ("IMRPhenomA",)
"""LALSuite gives their phase with the other sign, so that they run backwards in time."""
_TRIAL = """
import json, sys, lalsimulation
*numbers, approximant = json.loads(sys.argv[1])
lalsimulation.SimInspiralFD(*numbers, None, approximant)
"""
_works: set[str] = set()


@functools.cache
def _libraries() -> tuple[Any, Any]:
    try:
        import lal
        import lalsimulation
    except ImportError:
        raise InputError(
            'approximant needs LALSuite. Install roc-harness with its extra "lal", as in '
            'pip install ".[lal]", or remove approximant.'
        ) from None
    return lal, lalsimulation


@functools.cache
def _numbers() -> dict[str, int]:
    _, simulation = _libraries()
    return {
        simulation.GetStringFromApproximant(number): number
        for number in range(simulation.NumApproximants)
        if simulation.SimInspiralImplementedFDApproximants(number)
        or simulation.SimInspiralImplementedTDApproximants(number)
    }


def _arguments(masses: Masses, step: float, low: float, top: float) -> list[float]:
    """LALSuite's, for a face-on, circular binary without spins at 1 Mpc."""
    lal, _ = _libraries()
    kilograms = [mass * lal.MSUN_SI for mass in masses]
    return [*kilograms, *[0.0] * 6, _MEGAPARSEC, *[0.0] * 5, step, low, top, low]


def _top(masses: Masses, step: float, nyquist: float) -> float:
    """Its transforms are of a power of two, and a time-domain model needs room for the ringdown."""
    return float(step * 2 ** np.ceil(np.log2(max(nyquist, 3e4 / sum(masses)) / step)))


def _failure(name: str, arguments: list[float]) -> str | None:
    """What goes wrong when another process makes the waveform, in LALSuite's words if it has any.

    Some approximants crash their process when a file of data is missing.
    """
    command = [sys.executable, "-c", _TRIAL, json.dumps([*arguments, _numbers()[name]])]
    with activity(f"trying the approximant {name}"):
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if not done.returncode:
        return None
    lines = [line for line in done.stderr.splitlines() if "error" in line.lower()]
    said = re.sub(r"^(XLAL )?Error( - .*?\))?:? *", "", lines[0]).rstrip(". ") if lines else ""
    crashed = "it crashes" if done.returncode < 0 or not said else ""
    return ", and ".join(filter(None, [said, crashed]))


def _refusal(name: str, masses: Masses, low: float, cause: str) -> InputError:
    remedy = "Change the masses or the bottom of band"
    if "LAL_DATA_PATH" in cause:
        remedy = "Put its data in a folder that LAL_DATA_PATH names"
    return InputError(
        f"LALSuite cannot make {name} for masses of {masses[0]:.4g} and {masses[1]:.4g} from "
        f"{low:g} Hz: {cause}. {remedy}, or use IMRPhenomD, which needs no files of data."
    )


def require_approximant(name: str) -> None:
    """Refuse a name that LALSuite does not have."""
    if name not in _numbers():
        names = {each.lower(): each for each in _numbers()}
        close = ", ".join(
            names[k] for k in difflib.get_close_matches(name.lower(), names, cutoff=0)
        )
        raise InputError(f"LALSuite has no approximant {name!r}. The nearest are {close}.")
    if name in _BACKWARDS:
        raise InputError(
            f"LALSuite's {name} runs backwards in time, from the merger to the inspiral. Use "
            "IMRPhenomD."
        )


def _last_frequency(name: str, masses: Masses, step: float, low: float) -> float:
    """Where a frequency-domain model ends by itself. Asked for more, it would be extrapolated."""
    _, simulation = _libraries()
    if not simulation.SimInspiralImplementedFDApproximants(_numbers()[name]):
        return np.inf
    plus, _ = simulation.SimInspiralChooseFDWaveform(
        *_arguments(masses, step, low, top=0.0), None, _numbers()[name]
    )
    return float(step * np.flatnonzero(plus.data.data).max(initial=0))


def spectrum_of(name: str, masses: Masses, sampling: Sampling) -> Complex:
    """The band's bins for a face-on binary without spins that merges at the time 0."""
    lal, simulation = _libraries()
    step, bins = sampling.rate / sampling.samples, sampling.bins
    low, frequencies = bins.start * step, sampling.frequencies[bins]
    arguments = _arguments(masses, step, low, _top(masses, step, sampling.rate / 2))
    if name not in _works and name not in _SELF_CONTAINED:
        if cause := _failure(name, arguments):
            raise _refusal(name, masses, low, cause)
        _works.add(name)
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        plus, _ = simulation.SimInspiralFD(*arguments, None, _numbers()[name])
        last = _last_frequency(name, masses, step, low)
    except RuntimeError as error:
        cause = _failure(name, arguments) or f"it ends before that frequency ({error})"
        raise _refusal(name, masses, low, cause) from None
    finally:
        lal.ClobberDebugLevel(level)
    spectrum = np.where(frequencies < last + step / 2, plus.data.data[bins], 0)
    if not (np.isfinite(spectrum).all() and spectrum.any()):
        raise _refusal(name, masses, low, "it is zero or not finite inside band")
    return spectrum * np.exp(-2j * np.pi * frequencies * float(plus.epoch))
