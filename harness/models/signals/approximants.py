"""Inspirals with a merger, or of any other of LALSuite's approximants."""

import contextlib
import difflib
import functools
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Complex
from harness.errors import InputError
from harness.models.sampling import Sampling
from harness.waiting import activity

MEGAPARSEC = 3.0857e22  # metres

_REMEMBERED_BINS = 1 << 14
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


class Binary(NamedTuple):
    """The masses in solar masses, the heavier first, and their spins along the orbit's axis."""

    masses: tuple[float, float]
    spins: tuple[float, float] = (0.0, 0.0)


@functools.cache
def _libraries() -> tuple[Any, Any]:
    try:
        import lal
        import lalsimulation
    except ImportError:
        raise InputError(
            'approximant needs LALSuite. Install roc-harness with its extra "lal", or remove '
            "approximant."
        ) from None
    return lal, lalsimulation


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Keep LALSuite from printing its errors, which it raises too."""
    lal, _ = _libraries()
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)


@functools.cache
def _numbers() -> dict[str, int]:
    _, simulation = _libraries()
    return {
        simulation.GetStringFromApproximant(number): number
        for number in range(simulation.NumApproximants)
        if simulation.SimInspiralImplementedFDApproximants(number)
        or simulation.SimInspiralImplementedTDApproximants(number)
    }


def _arguments(binary: Binary, step: float, low: float, top: float) -> list[float]:
    """LALSuite's, for a face-on, circular binary at 1 Mpc."""
    lal, _ = _libraries()
    kilograms = [mass * lal.MSUN_SI for mass in binary.masses]
    spins = [0.0, 0.0, binary.spins[0], 0.0, 0.0, binary.spins[1]]
    return [*kilograms, *spins, MEGAPARSEC, *[0.0] * 5, step, low, top, low]


def _top(binary: Binary, step: float, nyquist: float) -> float:
    """Its transforms are of a power of two, and a time-domain model needs room for the ringdown."""
    return float(step * 2 ** np.ceil(np.log2(max(nyquist, 3e4 / sum(binary.masses)) / step)))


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


def _refusal(name: str, binary: Binary, low: float, cause: str) -> InputError:
    masses = binary.masses
    spins = " with spins {:.3g} and {:.3g}".format(*binary.spins) if any(binary.spins) else ""
    remedy = "Change the masses or the bottom of band"
    if "LAL_DATA_PATH" in cause:
        remedy = "Put its data in a folder that LAL_DATA_PATH names"
    return InputError(
        f"LALSuite cannot make {name} for masses of {masses[0]:.4g} and {masses[1]:.4g}{spins} "
        f"from {low:g} Hz: {cause}. {remedy}, or use IMRPhenomD, which needs no files of data."
    )


def require_approximant(name: str, spinning: bool) -> None:
    """Refuse a name that LALSuite does not have, or spins that the approximant would ignore."""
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
    if spinning and _is_spinless(name):
        raise InputError(f"LALSuite's {name} has no spins. Use IMRPhenomD, or set them to 0.")


@functools.cache
def _is_spinless(name: str) -> bool:
    _, simulation = _libraries()
    try:
        with _quietly():
            support = simulation.SimInspiralGetSpinSupportFromApproximant(_numbers()[name])
    except RuntimeError:  # LALSuite does not say, and will refuse any spins that it cannot make
        return False
    return bool(support == simulation.SIM_INSPIRAL_SPINLESS)


def _last_frequency(name: str, binary: Binary, step: float, low: float) -> float:
    """Where a frequency-domain model ends by itself. Asked for more, it would be extrapolated."""
    _, simulation = _libraries()
    if not simulation.SimInspiralImplementedFDApproximants(_numbers()[name]):
        return np.inf
    plus, _ = simulation.SimInspiralChooseFDWaveform(
        *_arguments(binary, step, low, top=0.0), None, _numbers()[name]
    )
    return float(step * np.flatnonzero(plus.data.data).max(initial=0))


def _spectrum(name: str, binary: Binary, sampling: Sampling) -> Complex:
    _, simulation = _libraries()
    step, bins = sampling.rate / sampling.samples, sampling.bins
    low, frequencies = bins.start * step, sampling.frequencies[bins]
    arguments = _arguments(binary, step, low, _top(binary, step, sampling.rate / 2))
    if name not in _works and name not in _SELF_CONTAINED:
        if cause := _failure(name, arguments):
            raise _refusal(name, binary, low, cause)
        _works.add(name)
    try:
        with _quietly():
            plus, _ = simulation.SimInspiralFD(*arguments, None, _numbers()[name])
            last = _last_frequency(name, binary, step, low)
    except RuntimeError as error:
        cause = _failure(name, arguments) or f"it ends before that frequency ({error})"
        raise _refusal(name, binary, low, cause) from None
    spectrum = np.where(frequencies < last + step / 2, plus.data.data[bins], 0)
    if not (np.isfinite(spectrum).all() and spectrum.any()):
        raise _refusal(name, binary, low, "it is zero or not finite inside band")
    return spectrum * np.exp(-2j * np.pi * frequencies * float(plus.epoch))


# An injection's spectrum is needed twice in a row: for its waveform, and for its distance.
_remembered = functools.lru_cache(maxsize=128)(_spectrum)


def spectrum_of(name: str, binary: Binary, sampling: Sampling) -> Complex:
    """The band's bins, in strain per Hz, of a face-on binary at 1 Mpc that merges at time 0."""
    is_short = sampling.bins.stop - sampling.bins.start <= _REMEMBERED_BINS
    return (_remembered if is_short else _spectrum)(name, binary, sampling)
